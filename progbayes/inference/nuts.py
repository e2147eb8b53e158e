"""Running NUTS with nutpie, on a density that is compiled once for each form of model.

The compiled density takes a point and one vector with every number of the problem. That vector
begins with its own length, then the offsets of the arrays in it, then the scalars.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.inference import bridge, compat
from progbayes.inference.target import Target

_MOST_KEPT = 32
_compiled: dict[object, tuple[Any, Any]] = {}


def run_nuts(
    targets: Sequence[Target], rng: np.random.Generator, **options: Any
) -> tuple[dict[str, np.ndarray], Any]:
    """The draws of each parameter by chain, and the sampler's statistics."""
    compat.arviz()
    import nutpie

    (_, callback), numbers = compiled_density(targets)
    sampler = bridge.nutpie_model(callback, _size(targets), numbers)
    options = {"save_warmup": False, "seed": int(rng.integers(2**63))} | options
    try:
        groups = compat.groups_of(nutpie.sample(sampler, **options))
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(f"NUTS refused an option ({error}); see nutpie.sample.") from None
    except RuntimeError as error:
        raise FitError(f"NUTS could not run: {str(error).splitlines()[0]}") from error
    z = iter(np.moveaxis(groups["posterior"]["z"].values, -1, 0))
    draws: dict[str, np.ndarray] = {}
    for target in targets:
        values, _ = target.parameters([next(z) for _ in target.problem.names], target.numbers)
        draws |= {target.problem.factor.component._path + k: v for k, v in values.items()}
    return draws, groups["sample_stats"]


def compiled_density(targets: Sequence[Target]) -> tuple[tuple[Any, Any], np.ndarray]:
    """The log-density with its gradient, for Python and for nutpie, and the numbers it takes."""
    scalars: list[float] = []
    arrays: list[np.ndarray] = []

    def collect(leaf: Any) -> int:
        (arrays if np.ndim(leaf) else scalars).append(leaf)
        return np.ndim(leaf)

    key = (repr([_map(collect, t.numbers) for t in targets]), *(t.form for t in targets))
    offsets = np.cumsum([len(arrays) + 2 + len(scalars), *map(len, arrays)])
    numbers = np.concatenate([offsets[-1:], offsets, scalars, *arrays], dtype=float)
    if key not in _compiled or _is_stale(_compiled[key][0], targets, numbers):
        if len(_compiled) >= _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode|Cannot cache compiled")
            function = _compile(targets, len(arrays))
            _compiled[key] = function, bridge.callback(function)
    return _compiled[key], numbers


@np.errstate(all="ignore")
def _is_stale(function: Any, targets: Sequence[Target], numbers: np.ndarray) -> bool:
    """A user's formula may read a constant that has changed since it was compiled."""
    point = np.linspace(0.3, -0.6, _size(targets))
    z = iter(point)
    now = sum(t.log_density([next(z) for _ in t.problem.names], t.numbers) for t in targets)
    return not np.isclose(function(point, numbers)[0][0], now, rtol=1e-10, atol=1e-8)


def _compile(targets: Sequence[Target], array_count: int) -> Callable[..., Any]:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_graph

    point, numbers = pt.dvector(), pt.dvector()
    coordinates = [point[i] for i in range(_size(targets))]
    offsets = [numbers[i + 1].astype("int64") for i in range(array_count + 1)]
    arrays = (numbers[start:end] for start, end in pairwise(offsets))
    z, scalars = iter(coordinates), (numbers[i] for i in count(array_count + 2))
    density = sum(
        target.log_density(
            [next(z) for _ in target.problem.names],
            _map(lambda leaf: next(arrays if np.ndim(leaf) else scalars), target.numbers),
        )
        for target in targets
    )
    outputs = pt.stack([density, *pt.grad(density, coordinates, disconnected_inputs="ignore")])
    return compile_graph([point, numbers], [outputs], mode="NUMBA").vm.jit_fn


def _size(targets: Sequence[Target]) -> int:
    return sum(len(target.problem.names) for target in targets)


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _map(function, branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_map(function, branch) for branch in tree]
    return None if tree is None else function(tree)
