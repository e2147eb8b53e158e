"""The maxima of a batch of data sets, one to a lane. ``solve`` adds a search, for one data set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.search import climb, spikes
from progbayes.inference.fitting.solution import solve
from progbayes.joint.observe import Factor
from progbayes.lifetimes.regression.law import Regression


def batch_objective(
    factor: Factor, usable: np.ndarray, has_priors: bool, jacobian: bool = False
) -> Objective:
    """Every lane shares the first usable one's coordinates, but has its own default priors."""
    data, first = factor.data, int(np.argmax(usable))
    one = replace(factor, data=data.take(first))
    priors = one.priors() if has_priors else {}
    objective = Objective.of(one, priors, jacobian=jacobian).on(data)
    if defaults := [name for name in priors if factor.component.given()[name] is None]:
        lanes = np.where(usable, np.arange(len(usable)), first)
        each = [
            factor.component.shortcuts(data.take(lane)).default_priors() for lane in lanes.tolist()
        ]
        numbers = {name: np.array([x[name].numbers for x in each]).T for name in defaults}
        return replace(objective, numbers=numbers)
    return objective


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
        # A regression's further starts are for one data set at a time.
        has_ridges = bool(
            component.lifetime.family().shortcuts(factor.data.as_like_exact_lives()).starts()
        )
        return found._replace(converged=converged & (not has_ridges))
    for start in component.shortcuts(factor.data).starts() if is_likelihood else ():
        other = maximise(objective.derivatives, objective.coordinates(start, size), iterations=40)
        converged &= ~(other.value > found.value + 1e-7)
    return found._replace(converged=converged)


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
        one = replace(objective.factor, data=objective.factor.data.take(lane))
        solution = solve(Objective.of(one, objective.priors, jacobian=objective.jacobian))
        if not solution.failure:
            return solution.estimates
    return None
