"""A block's maxima and their intervals, all replicates at once.

What the batch cannot settle beyond doubt is handed to ``mle``, one replicate at a time. So a
replicate's figures are those that ``mle`` would give, and so is the cause if it has none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from progbayes.inference.fitting.batch import batch_objective, fit_batch
from progbayes.inference.fitting.bounded import rewritten
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.fitting.thresholds import can_scan, scan_thresholds
from progbayes.inference.intervals.bounds import batch_bounds
from progbayes.inference.intervals.delta import Linearised
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import first_invalid_time, has_own_formula
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.singly import fit_one
from progbayes.studies.spec import NO_INTERVAL, Estimator

_BATCHED = (NO_INTERVAL, "wald", "normal", "profile")


def fit_figures(replicates: Replicates, estimator: Estimator, rng: np.random.Generator) -> Figures:
    figures = Figures.empty(len(replicates.names), len(replicates), estimator.intervals)
    kinds, seed = list(estimator.intervals), int(rng.integers(2**62))
    for part in replicates.parts:
        settled = np.zeros(len(replicates), dtype=bool)
        if set(kinds) <= set(_BATCHED) and part.usable.any() and len(part.parameters):
            settled = _batch(replicates, part, estimator, figures)
        for lane in np.flatnonzero(~settled).tolist():
            fit_one(replicates, part, lane, estimator, figures, kinds, seed + lane)
    return figures


@np.errstate(all="ignore")
def _batch(
    replicates: Replicates, part: Estimand, estimator: Estimator, figures: Figures
) -> np.ndarray:
    """Fill in the lanes that are settled, and say which they are."""
    is_rule = bool(part.factor.component.path)
    factor = part.factor if is_rule else rewritten(part.factor, estimator.method)
    objective = batch_objective(factor, part.usable, estimator.method == "map")
    settled = np.zeros(len(replicates), dtype=bool)
    # Where the data confine a parameter, a peak may lie below the edge of its range.
    is_confined = bool(factor.shortcuts.ranges())
    if can_scan(objective):
        found, edges, hopeless = scan_thresholds(objective, part.usable)
        settled = _without_peaks(replicates, part, estimator, figures, edges, hopeless)
    elif is_confined and (factor.rewrite or objective.priors):
        return settled
    else:
        found = fit_batch(objective, part.usable, replicates.true_values(part))
    # With hardly a failure, a prior or a rewritten likelihood may have a higher peak elsewhere.
    is_sure = replicates.runs.failed.sum(1) > 2 * bool(factor.rewrite or objective.priors)
    lanes = np.flatnonzero(found.converged & is_sure)
    if type(factor.component) is Law and has_own_formula(factor.component) and len(lanes):
        values = {k: x[:, 0] for k, x in objective.values(found.x[lanes], lanes).items()}
        lanes = lanes[np.isnan(first_invalid_time(factor.component.bind(values)))]
    if not len(lanes) or (is_confined and "profile" in estimator.intervals):
        return settled
    peaks = Peaks(objective, lanes, found.x[lanes], found.hessian[lanes])
    z = special.ndtri((1 + replicates.spec.level) / 2)
    settled[lanes] = _record(peaks, part, z, figures)
    return settled


def _record(peaks: Peaks, part: Estimand, z: float, figures: Figures) -> np.ndarray:
    """Fill in the estimates, and bounds at the normal quantile z. Says which peaks gave all."""
    factor, is_sound = peaks.objective.factor, np.ones(len(peaks.lanes), dtype=bool)
    for places, quantity in part.quantities(replace(factor, data=factor.data.take(peaks.lanes[0]))):
        linear, cells = Linearised.of(peaks, quantity), np.ix_(places, peaks.lanes)
        figures.estimates[cells] = linear.estimate.T
        is_sound &= (np.isfinite(linear.centre + linear.se) & (linear.se > 0)).all(1)
        for kind in figures.bounds.keys() - {NO_INTERVAL}:
            bounds = batch_bounds(peaks, quantity, linear, z, kind)
            figures.bounds[kind][:, cells[0], cells[1]] = bounds.mT
            is_sound &= ~np.isnan(bounds).any((0, 2))
    return is_sound


def _without_peaks(
    replicates: Replicates,
    part: Estimand,
    estimator: Estimator,
    figures: Figures,
    edges: np.ndarray,
    hopeless: list[np.ndarray],
) -> np.ndarray:
    """Fill in the estimates on an edge, which have no intervals, and count the lanes with none."""
    settled = ~np.isnan(edges[0])
    figures.estimates[part.parameters] = edges
    values = dict(zip(part.factor.component.free(), edges[:, settled, None], strict=True))
    for place, quantity in part.derived.items() if settled.any() else ():
        figures.estimates[place, settled] = quantity.table(values)[:, 0]
    for lanes in (lanes for lanes in hopeless if len(lanes)):
        # mle confirms it of one lane, and words the cause for all.
        trial = Figures.empty(len(replicates.names), len(replicates), ())
        fit_one(replicates, part, int(lanes[0]), estimator, trial, [], 0)
        figures.causes.update(dict.fromkeys(trial.causes, len(lanes)))
        settled[lanes] = bool(trial.causes)
    return settled
