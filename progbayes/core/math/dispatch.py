"""How one function comes to serve NumPy arrays, PyTensor tensors and jets."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from progbayes.core.jet import Array, Jet, innermost

_NUMPY = {np.ndarray, np.float64, np.bool_, float, int}


def is_tensor(x: object) -> bool:
    """Whether this is a PyTensor variable, found out without importing PyTensor."""
    return hasattr(x, "owner") and hasattr(x, "type")


def is_numpy(*values: object) -> bool:
    """Whether these are all numbers or NumPy arrays."""
    return not any(isinstance(x, Jet) or is_tensor(x) for x in values)


def backend(*values: Array) -> Any:
    """``pytensor.tensor`` if any of these holds a tensor, else ``numpy``."""
    for x in values:
        if type(x) not in _NUMPY and is_tensor(innermost(x)):
            import pytensor.tensor

            return pytensor.tensor
    return np


def elementary(
    *,
    tensor: Callable[[Any, Array], Array],
    slope: Callable[[Array, Array], Array],
    curvature: Callable[[Array, Array, Array], Array],
    replaces: Any = None,
) -> Callable[[Callable[[Array], Array]], Callable[[Array], Array]]:
    """Extend a NumPy function of one argument to tensors and jets.

    ``tensor(pt, x)`` is its PyTensor form. With y its value, ``slope(x, y)`` and
    ``curvature(x, y, slope)`` are its derivatives. ``replaces`` is the NumPy or SciPy function
    that it stands in for when a user's formula hands that one a jet.
    """

    def extend(plain: Callable[[Array], Array]) -> Callable[[Array], Array]:
        @functools.wraps(plain)
        def function(x: Array) -> Array:
            if isinstance(x, Jet):
                y = function(x.value)
                if not x.first:
                    return x.constant(y)
                derivative = slope(x.value, y)
                return x.chain(y, derivative, lambda: curvature(x.value, y, derivative))
            if is_tensor(x):
                return tensor(backend(x), x.astype("float64"))
            return plain(x)

        if replaces is not None:
            Jet.functions[replaces] = function
        return function

    return extend
