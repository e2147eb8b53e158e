"""The maxima of a batch of data sets, one to a lane. ``solve`` adds a search, for one data set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import Maxima, maximise, with_last_curvature
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.search import Several, climb, spikes
from progbayes.inference.fitting.solution import Solution, solve, solve_each
from progbayes.joint.observe import Factor
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.law import Regression


def batch_objective(
    factor: Factor, usable: np.ndarray, has_priors: bool, jacobian: bool = False
) -> Objective:
    """Every lane shares the first usable one's coordinates, but has its own default priors."""
    data, first = factor.data, int(np.argmax(usable))
    one = factor.take(first)
    priors = one.priors() if has_priors else {}
    objective = Objective.of(one, priors, jacobian=jacobian).on(data)
    defaults = [name for name in priors if factor.component.given()[name] is None]
    lanes = np.where(usable, np.arange(len(usable)), first)
    return replace(objective, numbers=_default_numbers(factor, defaults, lanes) if defaults else {})


def _default_numbers(factor: Factor, names: list[str], lanes: np.ndarray) -> dict[str, np.ndarray]:
    """The constants of these parameters' default priors, each (constants, lanes)."""
    component = factor.component
    if type(component) is Law and not component.parts():
        # A plain family's follow from the typical life alone, which spares a loop over the lanes.
        reference, declared = factor.data.reference[lanes], component.declarations()
        return {name: declared[name].default_numbers(reference) for name in names}
    each = [factor.take(lane).shortcuts.default_priors() for lane in lanes.tolist()]
    return {name: np.array([x[name].numbers for x in each]).T for name in names}


def refit(
    objective: Objective, near: Mapping[str, Array], data: Any, size: int, tolerance: float = 1e-8
) -> tuple[Objective, Maxima]:
    """Climb again for each of ``size`` data sets, whose maxima are near these values.

    The last step is shorter than the ``tolerance``, and leaves an error of about its square.
    """
    objective = objective.on(data)
    with np.errstate(all="ignore"):
        guess = objective.factor.component.shortcuts(data).guess()
    start = objective.coordinates(guess or near, size)
    return objective, climb(objective, start, tolerance=tolerance, iterations=100)


@np.errstate(all="ignore")
def fit_batch(objective: Objective, usable: np.ndarray, near: Mapping[str, Array]) -> Maxima:
    """Each lane's peak. One has converged only if no ridge of the family rises above it.

    ``usable`` is (lanes,). ``near`` has a likely value of each parameter, or NaN.
    """
    factor, size, component = objective.factor, len(usable), objective.factor.component
    is_likelihood = not objective.priors and not factor.rewrite
    if is_likelihood and (closed := component.shortcuts(factor.data).maxima()):
        values, hessian = closed
        x, found = objective.coordinates(values, size), np.isfinite(hessian).all((1, 2)) & usable
        return Maxima(x, np.full(size, np.nan), hessian, found, np.zeros_like(found))
    if factor.shortcuts.has_peaks and not isinstance(component, Regression):
        return _highest_peaks(objective, usable)
    if np.isnan(list(near.values())).any() and not component.shortcuts(factor.data).guess():
        near = _typical(objective, usable) or near
    _, found = refit(objective, near, factor.data, size)
    converged = found.converged & usable
    if is_likelihood and isinstance(component, Regression):
        # A regression's further starts are made for one data set at a time.
        family = component.lifetime.family().shortcuts(factor.data.as_like_exact_lives())
        return found._replace(converged=converged & (not family.starts()))
    if len(objective.names) > 2:
        found = with_last_curvature(objective.derivatives, found)
    for start in component.shortcuts(factor.data).starts() if is_likelihood else ():
        other = maximise(objective.derivatives, objective.coordinates(start, size), iterations=40)
        converged &= ~(other.value > found.value + 1e-7)
    return found._replace(converged=converged)


def solve_lanes(objective: Objective, lanes: np.ndarray) -> list[Solution]:
    """For each of these lanes, what ``solve`` gives for its data set alone."""
    each = [_alone(objective, lane) for lane in lanes.tolist()]
    if not each or each[0].factor.data.summary() is not each[0].factor.data:
        return list(map(solve, each))
    return solve_each(Several(each, objective.factor.take(lanes)))


def _alone(objective: Objective, lane: int) -> Objective:
    one = objective.factor.take(lane)
    return Objective.of(one, one.priors() if objective.priors else {}, jacobian=objective.jacobian)


def with_solutions(
    found: Maxima, objective: Objective, lanes: np.ndarray, solutions: Sequence[Solution]
) -> Maxima:
    """With those of these lanes in their place. One on a boundary, or none, has not converged."""
    found = Maxima(*(x.copy() for x in found))
    found.converged[lanes] = [not (x.failure or x.objective.pinned) for x in solutions]
    lines = [
        x.objective.line(x.x) for x, y in zip(solutions, found.converged[lanes], strict=True) if y
    ]
    if len(inner := lanes[found.converged[lanes]]):
        found.x[inner] = np.linalg.solve(objective.axes, (lines - objective.centre).T).T
        found.value[inner], _, found.hessian[inner] = objective.derivatives(found.x[inner], inner)
    return found


def _highest_peaks(objective: Objective, usable: np.ndarray) -> Maxima:
    """A mixture's, from all its starts. A climb that ends higher, and at no spike, leaves doubt."""
    lanes, starts = np.arange(len(usable)), objective.factor.shortcuts.starts()
    climbs = [climb(objective, objective.coordinates(x, len(lanes)), iterations=60) for x in starts]
    every = Maxima(*map(np.array, zip(*climbs, strict=True)))
    best = np.argmax(np.where(every.converged, every.value, -np.inf), 0)
    found = Maxima(*(field[best, lanes] for field in every))
    is_higher = (every.value > found.value + 1e-6) & ~np.array(
        [spikes(objective, x, lanes) for x in every.x]
    )
    return found._replace(converged=found.converged & usable & ~is_higher.any(0))


def _typical(objective: Objective, usable: np.ndarray) -> dict[str, float] | None:
    """The fit of one of the first data sets, as the start for all."""
    for lane in np.flatnonzero(usable)[:5].tolist():
        if not (solution := solve(_alone(objective, lane))).failure:
            return solution.estimates
    return None
