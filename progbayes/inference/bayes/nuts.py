"""Running NUTS with nutpie, on a density that is compiled once for each form of model.

The compiled density takes a point and one vector with every number of the model and the data. That
vector begins with its own length, then the offsets of the arrays in it, then the scalars.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count, pairwise
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.inference.bayes import bridge, compat
from progbayes.inference.bayes.density import PosteriorDensity
from progbayes.inference.bayes.regression_density import RegressionDensity

Density: TypeAlias = PosteriorDensity | RegressionDensity

_MOST_KEPT = 32
_COMPILERS_CHATTER = (
    r"Numba will use object mode|Cannot cache compiled|Loop fusion failed|.*np\.dot\(\) is faster"
)
_compiled: dict[object, tuple[Any, Any]] = {}
_compiling = threading.RLock()


def run_nuts(
    densities: Sequence[Density],
    rng: np.random.Generator,
    **options: Any,
) -> tuple[dict[str, np.ndarray], Any]:
    """The draws of each parameter by chain, and the sampler's statistics."""
    # PyTensor's compiler is not safe in threads. Nor are first imports that go round in circles.
    with _compiling:
        compat.arviz()
        (_, callback), numbers = compiled_density(densities)
        sampler = bridge.nutpie_model(callback, _size(densities), numbers)
    options = {"save_warmup": False, "seed": int(rng.integers(2**63))} | options
    try:
        groups = compat.groups_of(_run(sampler, options))
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(f"NUTS refused an option ({error}); see nutpie.sample.") from None
    except RuntimeError as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise FitError(f"NUTS could not run: {reason}. Check the priors and the data.") from error
    z, draws = groups["posterior"]["z"].values, dict[str, np.ndarray]()
    for one, part in _parts(densities):
        path = one.factor.component.path
        draws |= {path + name: x for name, x in one.draws(z[..., part]).items()}
    return draws, groups["sample_stats"]


def _run(model: Any, options: dict[str, Any]) -> Any:
    """A blocking ``nutpie.sample`` would swallow Ctrl-C, and return the draws so far."""
    import nutpie

    running = nutpie.sample(model, **options | {"blocking": False})
    try:
        return running.wait()
    except KeyboardInterrupt:
        with suppress(Exception):  # the chains may have ended already
            running.cancel()
        raise


def compiled_density(
    densities: Sequence[Density],
) -> tuple[tuple[Any, Any], np.ndarray]:
    """The log-density with its gradient, for Python and for nutpie, and the numbers it takes."""
    scalars: list[float] = []
    arrays: list[np.ndarray] = []

    def collect(leaf: Any) -> int:
        (arrays if np.ndim(leaf) else scalars).append(leaf)
        return np.ndim(leaf)

    key = (repr([_map(collect, t.numbers) for t in densities]), *(t.form for t in densities))
    offsets = np.cumsum([len(arrays) + 2 + len(scalars), *map(len, arrays)])
    numbers = np.concatenate([offsets[-1:], offsets, scalars, *arrays], dtype=float)
    if key not in _compiled or _is_stale(_compiled[key][0], densities, numbers):
        if len(_compiled) >= _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _COMPILERS_CHATTER)
            function = _compile(densities, len(arrays))
            _compiled[key] = function, bridge.callback(function)
    return _compiled[key], numbers


@np.errstate(all="ignore")
def _is_stale(function: Any, densities: Sequence[Density], numbers: np.ndarray) -> bool:
    """A user's formula may read a constant that has changed since it was compiled."""
    point = np.linspace(0.3, -0.6, _size(densities))
    now = sum(one.log_density(point[part], one.numbers) for one, part in _parts(densities))
    return not np.isclose(function(point, numbers)[0][0], now, rtol=1e-10, atol=1e-8)


def _compile(densities: Sequence[Density], array_count: int) -> Callable[..., Any]:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_graph

    point, numbers = pt.dvector(), pt.dvector()
    points = [
        pt.specify_shape(point[part], one.size)
        if one.takes_vector
        else [point[i] for i in range(part.start, part.stop)]
        for one, part in _parts(densities)
    ]
    offsets = [numbers[i + 1].astype("int64") for i in range(array_count + 1)]
    arrays = (numbers[start:end] for start, end in pairwise(offsets))
    scalars = (numbers[i] for i in count(array_count + 2))

    def symbol(leaf: Any) -> Any:
        return next(arrays if np.ndim(leaf) else scalars)

    density = sum(
        one.log_density(z, _map(symbol, one.numbers))
        for one, z in zip(densities, points, strict=True)
    )
    inputs = [x for z in points for x in (z if isinstance(z, list) else [z])]
    outputs = [density, *pt.grad(density, inputs, disconnected_inputs="ignore")]
    is_flat = not any(one.takes_vector for one in densities)
    outputs = pt.stack(outputs) if is_flat else pt.concatenate(list(map(pt.atleast_1d, outputs)))
    return compile_graph([point, numbers], [outputs], mode="NUMBA").vm.jit_fn


def _size(densities: Sequence[Density]) -> int:
    return sum(one.size for one in densities)


def _parts(densities: Sequence[Any]) -> list[tuple[Any, slice]]:
    """Each density, with its share of a point."""
    edges = np.cumsum([0, *(one.size for one in densities)]).tolist()
    return [(one, slice(*ends)) for one, ends in zip(densities, pairwise(edges), strict=True)]


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    """Nested lists and dicts, with a function applied to each leaf in order."""
    if isinstance(tree, dict):
        return {key: _map(function, branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_map(function, branch) for branch in tree]
    return None if tree is None else function(tree)
