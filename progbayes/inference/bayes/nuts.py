"""Running NUTS with nutpie, on a density that is compiled once for each form of model.

The compiled density takes a point and one vector with every number of the problem. That vector
begins with its own length, then the offsets of the arrays in it, then the scalars.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count, pairwise
from typing import Any

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.inference.bayes import bridge, compat
from progbayes.inference.bayes.density import PosteriorDensity
from progbayes.inference.bayes.regression_density import RegressionDensity

_MOST_KEPT = 32
_COMPILERS_CHATTER = (
    r"Numba will use object mode|Cannot cache compiled|Loop fusion failed|.*np\.dot\(\) is faster"
)
_compiled: dict[object, tuple[Any, Any]] = {}
_compiling = threading.RLock()


def run_nuts(
    targets: Sequence[PosteriorDensity | RegressionDensity],
    rng: np.random.Generator,
    **options: Any,
) -> tuple[dict[str, np.ndarray], Any]:
    """The draws of each parameter by chain, and the sampler's statistics."""
    # PyTensor's compiler is not safe in threads. Nor are first imports that go round in circles.
    with _compiling:
        compat.arviz()
        (_, callback), numbers = compiled_density(targets)
        sampler = bridge.nutpie_model(callback, _size(targets), numbers)
    options = {"save_warmup": False, "seed": int(rng.integers(2**63))} | options
    try:
        groups = compat.groups_of(_run(sampler, options))
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(f"NUTS refused an option ({error}); see nutpie.sample.") from None
    except RuntimeError as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise FitError(f"NUTS could not run: {reason}. Check the priors and the data.") from error
    z, draws = groups["posterior"]["z"].values, dict[str, np.ndarray]()
    for target, part in _parts(targets):
        path = target.factor.component._path
        draws |= {path + name: x for name, x in target.draws(z[..., part]).items()}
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
    targets: Sequence[PosteriorDensity | RegressionDensity],
) -> tuple[tuple[Any, Any], np.ndarray]:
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
            warnings.filterwarnings("ignore", _COMPILERS_CHATTER)
            function = _compile(targets, len(arrays))
            _compiled[key] = function, bridge.callback(function)
    return _compiled[key], numbers


@np.errstate(all="ignore")
def _is_stale(
    function: Any, targets: Sequence[PosteriorDensity | RegressionDensity], numbers: np.ndarray
) -> bool:
    """A user's formula may read a constant that has changed since it was compiled."""
    point = np.linspace(0.3, -0.6, _size(targets))
    now = sum(target.log_density(point[part], target.numbers) for target, part in _parts(targets))
    return not np.isclose(function(point, numbers)[0][0], now, rtol=1e-10, atol=1e-8)


def _compile(
    targets: Sequence[PosteriorDensity | RegressionDensity], array_count: int
) -> Callable[..., Any]:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_graph

    point, numbers = pt.dvector(), pt.dvector()
    points = [
        pt.specify_shape(point[part], target.size)
        if target.takes_vector
        else [point[i] for i in range(part.start, part.stop)]
        for target, part in _parts(targets)
    ]
    offsets = [numbers[i + 1].astype("int64") for i in range(array_count + 1)]
    arrays = (numbers[start:end] for start, end in pairwise(offsets))
    scalars = (numbers[i] for i in count(array_count + 2))

    def symbol(leaf: Any) -> Any:
        return next(arrays if np.ndim(leaf) else scalars)

    density = sum(
        target.log_density(z, _map(symbol, target.numbers))
        for target, z in zip(targets, points, strict=True)
    )
    inputs = [x for z in points for x in (z if isinstance(z, list) else [z])]
    outputs = [density, *pt.grad(density, inputs, disconnected_inputs="ignore")]
    is_flat = not any(target.takes_vector for target in targets)
    outputs = pt.stack(outputs) if is_flat else pt.concatenate(list(map(pt.atleast_1d, outputs)))
    return compile_graph([point, numbers], [outputs], mode="NUMBA").vm.jit_fn


def _size(targets: Sequence[PosteriorDensity | RegressionDensity]) -> int:
    return sum(target.size for target in targets)


def _parts(targets: Sequence[Any]) -> list[tuple[Any, slice]]:
    """Each target, with its share of a point."""
    edges = np.cumsum([0, *(target.size for target in targets)]).tolist()
    return [(target, slice(*ends)) for target, ends in zip(targets, pairwise(edges), strict=True)]


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    """Nested lists and dicts, with a function applied to each leaf in order."""
    if isinstance(tree, dict):
        return {key: _map(function, branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_map(function, branch) for branch in tree]
    return None if tree is None else function(tree)
