"""A block's maxima and their intervals, all replicates at once.

What the batch cannot settle beyond doubt is handed to ``mle``, one replicate at a time. So a
replicate's figures are those that ``mle`` would give, and so is the cause if it has none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import refit, solve
from progbayes.inference.mle import rewritten
from progbayes.joint.observe import Factor
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression.law import Regression
from progbayes.lifetimes.verify import first_invalid_time, has_own_formula
from progbayes.studies.bounds import Peaks, record_peaks
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.singly import fit_one
from progbayes.studies.spec import NO_INTERVAL, Estimator
from progbayes.studies.thresholds import can_scan, scan_thresholds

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


def batch_problem(
    part: Estimand, factor: Factor, has_priors: bool, jacobian: bool = False
) -> Objective:
    """Every lane shares the first usable one's coordinates, but has its own default priors."""
    data = factor.data
    one = replace(factor, data=data.take(int(np.argmax(part.usable))))
    priors = one.priors() if has_priors else {}
    objective = Objective.of(one, priors, jacobian=jacobian).on(data)
    if defaults := [name for name in priors if factor.component._given()[name] is None]:
        lanes = np.where(part.usable, np.arange(len(part.usable)), np.argmax(part.usable))
        each = [factor.component._default_priors(data.take(lane)) for lane in lanes.tolist()]
        numbers = {name: np.array([x[name].numbers for x in each]).T for name in defaults}
        return replace(objective, numbers=numbers)
    return objective


@np.errstate(all="ignore")
def maxima(objective: Objective, part: Estimand, replicates: Replicates) -> Maxima:
    """Each lane's peak. One has converged only if no ridge of the family rises above it."""
    factor, size, component = objective.factor, len(replicates), objective.factor.component
    is_plain = not objective.priors and not factor.rewrite
    if is_plain and (closed := getattr(component, "_maxima", lambda _: None)(factor.data)):
        values, hessian = closed
        x = objective.coordinates(values, size)
        found = np.isfinite(hessian).all((1, 2)) & part.usable
        return Maxima(x, np.full(size, np.nan), hessian, found, np.zeros_like(found))
    near = dict(zip(component._free(), replicates.truths[part.parameters], strict=True))
    if np.isnan(list(near.values())).any() and not component._guess(factor.data):
        near = _typical(objective, part, near)
    _, found = refit(objective, near, factor.data, size)
    converged = found.converged & part.usable
    if is_plain and isinstance(component, Regression):
        # A regression's further starts are for one data set at a time.
        has_ridges = bool(component.lifetime._family()._starts(factor.data.as_like_exact_lives()))
        return found._replace(converged=converged & (not has_ridges))
    for start in component._starts(factor.data) if is_plain else ():
        other = maximise(objective.derivatives, objective.coordinates(start, size), iterations=40)
        converged &= ~(other.value > found.value + 1e-7)
    return found._replace(converged=converged)


def _typical(
    objective: Objective, part: Estimand, near: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Where the truth is of another family, the fit of one replicate is the start for all."""
    for lane in np.flatnonzero(part.usable)[:5].tolist():
        one = replace(objective.factor, data=objective.factor.data.take(lane))
        solution = solve(Objective.of(one, objective.priors, jacobian=objective.jacobian))
        if not solution.failure:
            return {name: np.array(x) for name, x in solution.estimates.items()}
    return near


@np.errstate(all="ignore")
def _batch(
    replicates: Replicates, part: Estimand, estimator: Estimator, figures: Figures
) -> np.ndarray:
    """Fill in the lanes that are settled, and say which they are."""
    is_rule = bool(part.factor.component._path)
    factor = part.factor if is_rule else rewritten(part.factor, estimator.method)
    objective = batch_problem(part, factor, estimator.method == "map")
    settled = np.zeros(len(replicates), dtype=bool)
    # Where the data confine a parameter, a peak may lie below the edge of its range.
    is_confined = bool(factor.component._ranges(factor.data))
    if can_scan(objective):
        found, edges, hopeless = scan_thresholds(objective, part.usable)
        settled = _without_peaks(replicates, part, estimator, figures, edges, hopeless)
    elif is_confined and (factor.rewrite or objective.priors):
        return settled
    else:
        found = maxima(objective, part, replicates)
    # With hardly a failure, a prior or a rewritten likelihood may have a higher peak elsewhere.
    is_sure = replicates.runs.failed.sum(1) > 2 * bool(factor.rewrite or objective.priors)
    lanes = np.flatnonzero(found.converged & is_sure)
    if isinstance(factor.component, Lifetime) and has_own_formula(factor.component) and len(lanes):
        values = {k: x[:, 0] for k, x in objective.values(found.x[lanes], lanes).items()}
        lanes = lanes[np.isnan(first_invalid_time(factor.component._bind(values)))]
    if not len(lanes) or (is_confined and "profile" in estimator.intervals):
        return settled
    peaks = Peaks(objective, lanes, found.x[lanes], found.hessian[lanes])
    z = special.ndtri((1 + replicates.spec.level) / 2)
    settled[lanes] = record_peaks(peaks, part, z, figures)
    return settled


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
    values = dict(zip(part.factor.component._free(), edges[:, settled, None], strict=True))
    for place, quantity in part.derived.items() if settled.any() else ():
        figures.estimates[place, settled] = quantity.table(values)[:, 0]
    for lanes in (lanes for lanes in hopeless if len(lanes)):
        # mle confirms it of one lane, and words the cause for all.
        trial = Figures.empty(len(replicates.names), len(replicates), ())
        fit_one(replicates, part, int(lanes[0]), estimator, trial, [], 0)
        figures.causes.update(dict.fromkeys(trial.causes, len(lanes)))
        settled[lanes] = bool(trial.causes)
    return settled
