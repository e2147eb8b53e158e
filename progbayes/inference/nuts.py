"""Running NUTS with nutpie, compiled once for each form of model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.inference import compat
from progbayes.inference.target import Target

_MOST_KEPT = 32
_compiled: dict[object, Any] = {}


def run_nuts(
    targets: Sequence[Target], rng: np.random.Generator, **options: Any
) -> tuple[dict[str, np.ndarray], Any]:
    """The draws of each parameter by chain, and the sampler's statistics."""
    compat.arviz()
    import nutpie

    scalars: list[float] = []
    arrays: list[np.ndarray] = []

    def collect(leaf: Any) -> str:
        (arrays if np.ndim(leaf) else scalars).append(leaf)
        return type(leaf).__name__ if isinstance(leaf, int) else str(np.asarray(leaf).dtype)

    layout = repr([_map(collect, target.numbers) for target in targets])
    inputs = {"scalars": np.array(scalars, float)} | {f"array{i}": x for i, x in enumerate(arrays)}
    key = (layout, *(target.form for target in targets))
    if key not in _compiled:
        if len(_compiled) >= _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = _compile(targets, inputs)
    sampler, used = _compiled[key]
    sampler = sampler.with_data(**{name: inputs[name] for name in used})
    try:
        trace = nutpie.sample(sampler, seed=int(rng.integers(2**63)), save_warmup=False, **options)
    except (AttributeError, TypeError) as error:
        raise ModelError(
            f"NUTS does not take these options ({error}); see nutpie.sample."
        ) from None
    except RuntimeError as error:
        raise FitError(f"NUTS could not run: {str(error).splitlines()[0]}") from error
    groups = compat.groups_of(trace)
    z = iter(np.moveaxis(groups["posterior"]["z"].values, -1, 0))
    draws = {}
    for target in targets:
        values, _ = target.parameters([next(z) for _ in target.problem.names], target.numbers)
        draws |= {target.problem.factor.component._path + k: v for k, v in values.items()}
    return draws, groups["sample_stats"]


def _compile(targets: Sequence[Target], inputs: dict[str, np.ndarray]) -> tuple[Any, list[str]]:
    """The compiled sampler, and the inputs that it reads."""
    import nutpie
    import pymc as pm
    import pytensor
    from pytensor.graph.traversal import ancestors

    with pm.Model(model=None, check_bounds=False) as model:
        shared = {name: pytensor.shared(x, name=name) for name, x in inputs.items()}
        scalars = (shared["scalars"][i] for i in range(len(inputs["scalars"])))
        arrays = (shared[name] for name in inputs if name != "scalars")
        size = sum(len(target.problem.names) for target in targets)
        point = pm.Flat("z", shape=size)
        z = (point[i] for i in range(size))
        density = sum(
            target.log_density(
                [next(z) for _ in target.problem.names],
                _map(lambda leaf: next(arrays if np.ndim(leaf) else scalars), target.numbers),
            )
            for target in targets
        )
        pm.Potential("density", density)
    read = set(ancestors([density]))
    # The flag spares compiling the one-line function for starting points; the density is not
    # affected by it.
    with pytensor.config.change_flags(mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        sampler = nutpie.compile_pymc_model(model)
    return sampler, [name for name, variable in shared.items() if variable in read]


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _map(function, branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_map(function, branch) for branch in tree]
    return None if tree is None else function(tree)
