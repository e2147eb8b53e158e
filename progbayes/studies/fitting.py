"""A block's maxima and their intervals, all replicates at once.

What the batch cannot settle beyond doubt is handed to ``mle``, one replicate at a time. So a
replicate's figures are those that ``mle`` would give, and so is the cause if it has none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from progbayes.core.jet import Jet
from progbayes.core.links import Link
from progbayes.inference import delta
from progbayes.inference.mle import rewritten
from progbayes.inference.newton import Maxima, maximise
from progbayes.inference.problem import Problem, parameter_links
from progbayes.inference.quantities import Quantity
from progbayes.inference.solution import refit, solve
from progbayes.joint.observed import Factor
from progbayes.lifetimes.regression import Regression
from progbayes.studies.replicates import Figures, Part, Replicates
from progbayes.studies.singly import fit_one
from progbayes.studies.spec import NO_INTERVAL, Estimator
from progbayes.studies.thresholds import can_survey, survey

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


def batch_problem(part: Part, factor: Factor, has_priors: bool, jacobian: bool = False) -> Problem:
    """Every lane shares the first usable one's coordinates, but has its own default priors."""
    data = factor.data
    one = replace(factor, data=data.take(int(np.argmax(part.usable))))
    priors = one.priors() if has_priors else {}
    problem = Problem.of(one, priors, jacobian=jacobian).on(data)
    if defaults := [name for name in priors if factor.component._given()[name] is None]:
        lanes = np.where(part.usable, np.arange(len(part.usable)), np.argmax(part.usable))
        each = [factor.component._default_priors(data.take(lane)) for lane in lanes.tolist()]
        return replace(
            problem, numbers={k: np.array([x[k].numbers for x in each]).T for k in defaults}
        )
    return problem


@np.errstate(all="ignore")
def maxima(problem: Problem, part: Part, replicates: Replicates) -> Maxima:
    """Each lane's peak. One has converged only if no ridge of the family rises above it."""
    factor, size, component = problem.factor, len(replicates), problem.factor.component
    is_plain = not problem.priors and not factor.rewrite
    if is_plain and (closed := getattr(component, "_maxima", lambda _: None)(factor.data)):
        values, hessian = closed
        x = problem.coordinates(values, size)
        found = np.isfinite(hessian).all((1, 2)) & part.usable
        return Maxima(x, np.full(size, np.nan), hessian, found, found & False)
    near = dict(zip(component._free(), replicates.truths[part.parameters], strict=True))
    if np.isnan(list(near.values())).any() and not component._guess(factor.data):
        near = _typical(problem, part, near)
    _, found = refit(problem, near, factor.data, size)
    converged = found.converged & part.usable
    if is_plain and isinstance(component, Regression):
        # A regression's further starts are for one data set at a time.
        has_ridges = bool(component.lifetime._family()._starts(factor.data.rows))
        return found._replace(converged=converged & (not has_ridges))
    for start in component._starts(factor.data) if is_plain else ():
        other = maximise(problem.derivatives, problem.coordinates(start, size), iterations=40)
        converged &= ~(other.value > found.value + 1e-7)
    return found._replace(converged=converged)


def _typical(problem: Problem, part: Part, near: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Where the truth is of another family, the fit of one replicate is the start for all."""
    for lane in np.flatnonzero(part.usable)[:5].tolist():
        one = replace(problem.factor, data=problem.factor.data.take(lane))
        if not (
            solution := solve(Problem.of(one, problem.priors, jacobian=problem.jacobian))
        ).failure:
            return {name: np.array(x) for name, x in solution.estimates.items()}
    return near


@np.errstate(all="ignore")
def _batch(
    replicates: Replicates, part: Part, estimator: Estimator, figures: Figures
) -> np.ndarray:
    """Fill in the lanes that are settled, and say which they are."""
    factor = (
        part.factor if part.factor.component._path else rewritten(part.factor, estimator.method)
    )
    problem = batch_problem(part, factor, estimator.method == "map")
    settled = np.zeros(len(replicates), dtype=bool)
    # Where the data confine a parameter, a peak may lie below the edge of its range.
    is_confined = bool(factor.component._ranges(factor.data))
    if can_survey(problem):
        found, edges, hopeless = survey(problem, part.usable)
        settled = _without_peaks(replicates, part, estimator, figures, edges, hopeless)
    elif is_confined and (factor.rewrite or problem.priors):
        return settled
    else:
        found = maxima(problem, part, replicates)
    # With hardly a failure, a prior or a rewritten likelihood may have a higher peak elsewhere.
    is_sure = replicates.batch.failed.sum(1) > 2 * bool(factor.rewrite or problem.priors)
    lanes = np.flatnonzero(found.converged & is_sure)
    if not len(lanes) or (is_confined and "profile" in estimator.intervals):
        return settled
    settled[lanes] = True
    x, hessian, z = (
        found.x[lanes],
        found.hessian[lanes],
        special.ndtri((1 + replicates.spec.level) / 2),
    )
    spread, sides = np.linalg.inv(-hessian), np.array([-z, z])[:, None]

    # A parameter's link is a coordinate, so it needs no differences.
    values = problem.values(x, lanes)
    line, variances = (
        problem.centre + x @ problem.axes.T,
        np.einsum("ij,ljk,ik->il", problem.axes, spread, problem.axes),
    )
    own = parameter_links(factor, {}, problem.names)
    for i, (place, name) in enumerate(zip(part.parameters, problem.names, strict=True)):
        link, free = (
            Link(*(end[lanes] if np.ndim(end) else end for end in x))
            for x in (problem.links[i], own[i])
        )
        estimate = values[name][:, 0]
        se = np.sqrt(variances[i]) * link.from_line(Jet(line[:, i], {0: 1.0})).first[0]
        figures.estimates[place, lanes] = estimate
        if "wald" in figures.bounds:
            linked = free.to_line(Jet(estimate, {0: 1.0}))
            figures.bounds["wald"][:, place, lanes] = free.from_line(
                linked.value + sides * se * linked.first[0]
            )
        if "normal" in figures.bounds:
            figures.bounds["normal"][:, place, lanes] = np.clip(estimate + sides * se, *free.ends)

    for place, quantity in part.derived.items():
        estimate = quantity.report(quantity.at(values, quantity.everything))[:, 0]
        centre, se = (y[:, 0] for y in delta.standard_errors(problem, quantity, x, hessian, lanes))
        figures.estimates[place, lanes] = estimate
        settled[lanes] &= np.isfinite(centre + se) & (se > 0)

        def reported(line: np.ndarray, quantity: Quantity = quantity) -> np.ndarray:
            return quantity.report(quantity.from_line(line, quantity.everything))

        if "wald" in figures.bounds:
            figures.bounds["wald"][:, place, lanes] = np.sort(reported(centre + sides * se), 0)
        if "normal" in figures.bounds:
            low, high = reported(centre + 1e-5 * np.minimum(se, 1.0) * np.sign(sides))
            slope = np.abs(high - low) / (2e-5 * np.minimum(se, 1.0))
            figures.bounds["normal"][:, place, lanes] = np.clip(
                estimate + sides * se * slope, *quantity.ends()[:, 0]
            )

    if "profile" in figures.bounds:
        one = replace(factor, data=factor.data.take(int(lanes[0])))
        for places, quantity in part.quantities(one):
            for which, place in enumerate(places):
                ends = np.array(
                    [
                        _profile(problem, quantity, which, x, hessian, lanes, side)
                        for side in (-z, z)
                    ]
                )
                figures.bounds["profile"][:, place, lanes] = np.sort(ends, 0)
                settled[lanes] &= ~np.isnan(ends).any(0)
    return settled


def _without_peaks(
    replicates: Replicates,
    part: Part,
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
        figures.estimates[place, settled] = quantity.report(
            quantity.at(values, quantity.everything)
        )[:, 0]
    for lanes in (lanes for lanes in hopeless if len(lanes)):
        # mle confirms it of one lane, and words the cause for all.
        trial = Figures.empty(len(replicates.names), len(replicates), ())
        fit_one(replicates, part, int(lanes[0]), estimator, trial, [], 0)
        figures.causes.update(dict.fromkeys(trial.causes, len(lanes)))
        settled[lanes] = bool(trial.causes)
    return settled


def _profile(
    problem: Problem,
    quantity: Quantity,
    which: int,
    peak: np.ndarray,
    hessian: np.ndarray,
    lanes: np.ndarray,
    z: float,
) -> np.ndarray:
    """Where the likelihood has fallen by z² / 2 and its gradient is parallel to the quantity's.

    This is Newton's method on those equations (Venzon and Moolgavkar, 1988). NaN where it fails.
    """
    (size, k), columns = peak.shape, np.full(len(lanes), which)
    cut, bounds = problem.derivatives(peak, lanes)[0] - z**2 / 2, np.full(size, np.nan)
    slope = delta.derivatives(problem, quantity, peak, columns, hessian)[1]
    direction = np.linalg.solve(-hessian, slope[..., None])[..., 0]
    weight = z / np.sqrt(np.vecdot(slope, direction))
    x, active = peak + weight[:, None] * direction, np.flatnonzero(np.isfinite(weight))
    for _ in range(30):
        value, gradient, bend = problem.derivatives(x[active], lanes[active])
        g, slope, curve = delta.derivatives(
            problem, quantity, x[active], columns[active], hessian[active]
        )
        system = np.zeros((len(active), k + 1, k + 1))
        system[:, :k, :k] = bend + weight[active, None, None] * curve
        system[:, :k, k], system[:, k, :k] = slope, gradient
        miss = np.c_[gradient + weight[active, None] * slope, value - cut[active]]
        sound = np.isfinite(system.sum((1, 2)) + miss.sum(1))
        sound[sound] = np.linalg.det(system[sound]) != 0
        active, system, miss, g = (y[sound] for y in (active, system, miss, g))
        step = -np.linalg.solve(system, miss[..., None])[..., 0]
        length = np.sqrt(np.einsum("li,lij,lj->l", step[:, :k], -hessian[active], step[:, :k]))
        step /= np.maximum(length / (1 + np.abs(x[active] - peak[active]).max(1)), 1.0)[:, None]
        x[active], weight[active] = x[active] + step[:, :k], weight[active] + step[:, k]
        # With the wrong sign of the multiplier it is the other end, and with that of the
        # determinant a saddle.
        done = length < 1e-7
        good = done & (weight[active] * z > 0) & (np.linalg.det(system) * z * (-1) ** k < 0)
        bounds[active[good]], active = g[good], active[~done]
        if not len(active):
            break
    return quantity.report(quantity.from_line(bounds, np.array([which])))
