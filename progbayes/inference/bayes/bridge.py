"""Hands a compiled density to nutpie, through the C callbacks that its PyMC backend uses.

``nutpie.compile_pymc_model`` spends several seconds compiling wrappers that are general enough for
any model, and its Python callbacks triple the time of sampling. These two wrappers compile in a
fraction of a second. They rest on the fields of nutpie's compiled model, which is why
pyproject.toml bounds its version.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cache
from math import isfinite
from typing import Any

import numpy as np

_NOT_FINITE = 3  # a positive code makes the sampler reject the point, and go on


def callback(function: Callable[..., Any]) -> Any:
    """Wrap a jitted ``function(point, numbers)``, which gives the density and then its gradient."""
    from numba import carray, cfunc, types

    doubles = types.CPointer(types.double)

    @cfunc(types.int64(types.uint64, doubles, doubles, doubles, doubles))
    def density(size: int, point: Any, gradient: Any, value: Any, numbers: Any) -> int:
        try:
            (result,) = function(carray(point, int(size)), carray(numbers, int(numbers[0])))
        except Exception:
            return _NOT_FINITE
        value[0] = total = result[0]
        for i in range(len(result) - 1):
            gradient[i] = result[i + 1]
            total += result[i + 1]
        return 0 if isfinite(total) else _NOT_FINITE

    return density


@cache
def _copy_point() -> Any:
    from numba import cfunc, types

    doubles = types.CPointer(types.double)

    @cfunc(types.int64(types.uint64, types.uint64, doubles, doubles, doubles))
    def copy(size: int, _size: int, point: Any, draw: Any, _numbers: Any) -> int:
        for i in range(size):
            draw[i] = point[i]
        return 0

    return copy


def nutpie_model(density: Any, size: int, numbers: np.ndarray) -> Any:
    """What ``nutpie.sample`` takes. Its trace has one variable, the point ``z``."""
    from nutpie.compile_pymc import CompiledPyMCModel

    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": density,
        "compiled_expand_func": _copy_point(),
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        "user_data": numbers,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)
