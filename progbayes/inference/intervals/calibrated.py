"""Profile bounds whose cut-off is found by simulation, so that they hold with few failures.

A profile bound is where the signed root of the likelihood ratio reaches a normal quantile. Here the
design is simulated at the best fit that lies on the bound, and the root's own quantile in those
replicates takes the normal one's place. That moves the bound, so it is done again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from progbayes.core.arguments import generator
from progbayes.core.errors import ModelError, warn
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.bootstrap import Replicator, factor_data
from progbayes.inference.intervals.constrained import constrained_maxima
from progbayes.inference.intervals.profile import Sought, profile_bounds
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.simulation.simulator import Simulator

_ROUNDS, _SETTLED = 4, 0.02


def calibrated_bounds(solution: Solution, sought: Sought, replicator: Replicator) -> np.ndarray:
    """As ``profile_bounds``, with the tail that each normal quantile z stands for."""
    _, quantity, which, z, *_ = sought
    if (needed := draws_needed(special.ndtr(z))) > replicator.draws:
        raise ModelError(f"a calibrated bound at so high a level needs at least draws={needed}.")
    # With no seed the draws are the same each time, so a bound is a function of the data.
    key = int(generator(0 if replicator.seed is None else replicator.seed).integers(2**63))
    simulator, cuts, active = replicator.simulator(), z.copy(), np.arange(len(z))
    bounds, points = profile_bounds(sought)
    kept = np.ones(len(z))
    for _ in range(_ROUNDS):
        active, before = active[np.isfinite(points[active]).all(1)], cuts.copy()
        for i in active.tolist():
            roots = _roots(
                solution, quantity, which[i], points[i], simulator, key, replicator.draws
            )
            kept[i] = len(roots) / replicator.draws
            side = np.sign(z[i])
            cuts[i] = side * _beyond(side * roots, special.ndtr(-abs(z[i]))) or 1e-9
        # Where hardly a test has an estimate, the data are as likely as any, and rule nothing out.
        bounds[active], points[active] = np.sign(z[active]) * np.inf, np.nan
        active = active[np.isfinite(cuts[active])]
        bounds[active], points[active] = profile_bounds(sought._replace(z=cuts).take(active))
        active = active[np.abs(cuts - before)[active] > _SETTLED]
    if (is_thin := (kept < 0.5) & ~np.isnan(bounds)).any():
        warn(
            f"at a bound of {quantity.in_words(np.unique(which[is_thin]))}, most simulated "
            "tests have no estimate. The level holds only among tests that have one."
        )
    return bounds


def draws_needed(chances: np.ndarray) -> int:
    """So that five lie beyond each bound, where the chances below the bounds are these."""
    tails = np.minimum(chances, 1 - chances)
    return round(5 / tails[tails > 0].min(initial=0.5))


@np.errstate(all="ignore")
def _roots(
    solution: Solution,
    quantity: Quantity,
    which: int,
    point: np.ndarray,
    simulator: Simulator,
    key: int,
    draws: int,
) -> np.ndarray:
    """The signed root at the true value, in each replicate at this point that has an estimate.

    It is positive where the estimate is below the true value.
    """
    component, column = solution.component, np.array([which])
    truth = {name: float(x[0, 0]) for name, x in solution.objective.values(point[None]).items()}
    true_value = delta.line_at(solution.objective, quantity, point[None], column)[0]
    model = simulator.model.bind({component.path + name: x for name, x in truth.items()})
    simulator, roots = replace(simulator, model=model), [np.empty(0)]
    for _, runs in simulator.batches(generator(key), draws):
        data = factor_data(component, simulator.experiment, runs)
        objective, best = refit(solution.objective, truth, data, len(runs))
        if (lanes := np.flatnonzero(best.converged)).size:
            held = constrained_maxima(objective, quantity, which, point, lanes)[0]
            estimates = delta.line_at(objective, quantity, best.x[lanes], column)[:, 0]
            drop = np.maximum(best.value[lanes] - held, 0.0)
            roots.append(np.sign(true_value - estimates) * np.sqrt(2 * drop))
    every = np.concatenate(roots)
    return every[np.isfinite(every)]


def _beyond(roots: np.ndarray, tail: float) -> float:
    """The least of the roots that at most this share of them reach; NaN if they are too few.

    Where failures are only counted, many replicates share one root, and all of those count.
    """
    if len(roots) * tail < 1:
        return np.nan
    values, counts = np.unique(np.round(roots, 4), return_counts=True)
    is_rare = np.cumsum(counts[::-1])[::-1] <= tail * len(roots)
    return float(values[is_rare][0]) if is_rare.any() else float(values[-1]) + _SETTLED
