"""The maximum of one factor, or the reason that there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.jet import Jet
from progbayes.inference.fitting import causes
from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.search import CLOSE, climb, search, spikes


class Peaks(NamedTuple):
    """The maxima of some lanes of an objective."""

    objective: Objective
    lanes: np.ndarray
    x: np.ndarray
    """(lanes, coordinates)."""
    hessian: np.ndarray


@dataclass(frozen=True)
class Solution:
    """The best point found. It is a verified maximum unless there is a ``failure``."""

    objective: Objective
    x: np.ndarray
    value: float
    hessian: np.ndarray
    failure: str | None = None
    rival: Solution | None = None
    """Another peak of a mixture, which is nearly as high."""

    @property
    def component(self) -> Any:
        return self.objective.factor.component

    @property
    def peaks(self) -> Peaks:
        """As a batch of one."""
        return Peaks(self.objective, np.zeros(1, int), self.x[None], self.hessian[None])

    @cached_property
    def estimates(self) -> dict[str, float]:
        """Each free parameter's value, in the order declared; NaN after a failure."""
        values, free = self.objective.values(self.x[None]), self.component.free()
        return {name: np.nan if self.failure else float(values[name][0, 0]) for name in free}

    @property
    def edges_are_sharp(self) -> bool:
        """Whether the other parameters' intervals hold beside those on a boundary.

        They do if the likelihood itself rises to the edge of the data, as for Pareto's scale: that
        estimate's error is then of order 1 / n, and negligible beside theirs.
        """
        objective = self.objective
        edges = self.component.shortcuts(objective.factor.data).ranges()
        return not objective.factor.rewrite and all(
            end in edges.get(name, ()) for name, end in objective.pinned.items()
        )

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance of the coordinates: the inverse of the observed information."""
        return np.linalg.inv(-self.hessian)

    @property
    @np.errstate(over="ignore")
    def covariance(self) -> np.ndarray:
        """The covariance of the estimates; NaN for one that is on a boundary."""
        objective, free = self.objective, self.component.free()
        covariance = np.full((len(free), len(free)), np.nan)
        if objective.names and not self.failure:
            line = objective.centre + objective.axes @ self.x
            slopes = [
                link.from_line(Jet(u, {0: 1.0})).first[0]
                for link, u in zip(objective.links, line, strict=True)
            ]
            jacobian = np.array(slopes)[:, None] * objective.axes
            inner = np.array([free.index(name) for name in objective.names])
            covariance[inner[:, None], inner] = jacobian @ self.spread @ jacobian.T
        return covariance


def solve(objective: Objective, start: Mapping[str, float] | None = None) -> Solution:
    """Find the maximum: from the user's start, from the component's guess, or by a search."""
    factor = objective.factor
    with np.errstate(all="ignore"):
        guess = factor.shortcuts.guess() if objective.names else {}
    # A prior, or another method, may add maxima that the component's guess knows nothing of.
    plain = not objective.priors and not factor.rewrite
    if plain and guess and not getattr(factor.data, "has_intervals", False):
        for name, link in zip(objective.names, objective.links, strict=True):
            if guess.get(name) in link.ends and (edge := _pin(objective, name, guess[name])):
                return edge
    starts = []
    for values in (start, guess):
        if values is not None:
            starts.append(objective.coordinates({**(guess or {}), **values}, 1))
            if values is start or plain or objective.jacobian or not objective.names:
                found = climb(objective, _nearer(objective, starts[-1]), iterations=50)
                if found.converged[0]:
                    return _lane(objective, found, 0)
    return _best_of(objective, search(objective, starts))


def _nearer(objective: Objective, start: np.ndarray) -> np.ndarray:
    """A guess that knows nothing of covariates or intervals is first improved on a few rows."""
    data = objective.factor.data
    if data.width < 10_000 or getattr(data, "has_like_exact_lives", True):
        return start
    found = maximise(objective.on(data.summary()).derivatives, start, tolerance=1e-2, iterations=30)
    return found.x if found.converged[0] else start


def _lane(objective: Objective, found: Maxima, lane: int, failure: str | None = None) -> Solution:
    return Solution(
        objective, found.x[lane], float(found.value[lane]), found.hessian[lane], failure
    )


def _pin(objective: Objective, name: str, end: float) -> Solution | None:
    """The maximum with a parameter held at an end of its range, if there is one."""
    if not objective.factor.component.declarations()[name].contains(end):
        return None
    edge = solve(
        Objective.of(objective.factor, objective.priors, {**objective.pinned, name: float(end)})
    )
    return None if edge.failure else edge


def _differ(one: Solution, other: Solution) -> bool:
    return not np.allclose([*one.estimates.values()], [*other.estimates.values()], rtol=0.01)


def _best_of(objective: Objective, found: Maxima) -> Solution:
    """The highest peak or boundary point, unless a lane that runs off to infinity is higher."""
    maxima = [_lane(objective, found, lane) for lane in np.flatnonzero(found.converged).tolist()]
    shortcuts, reasons = objective.factor.shortcuts, []
    running = ~found.converged & ~spikes(objective, found.x, np.arange(len(found.x)))
    if shortcuts.has_peaks and maxima:
        running &= found.value > found.value[found.converged].max()
    thresholds = shortcuts.ranges()
    for i, (name, link) in enumerate(zip(objective.names, objective.links, strict=True)):
        for sign, end in zip((-1, 1), link, strict=True):
            heading = running & (sign * found.x[:, i] > causes.FAR)
            if end is None or objective.jacobian or not heading.any():
                continue
            edge = _pin(objective, name, end)
            if edge and edge.value > found.value[heading].max() - 1e-6:
                maxima.append(edge)
            elif end in thresholds.get(name, ()) and not objective.factor.rewrite:
                # This spike is always there, and "the MLE" means the best peak away from it.
                running &= ~heading
                reasons.append(causes.unbounded(name, end, objective.factor.data))
    best = max(maxima, key=lambda solution: solution.value, default=None)
    # If every lane of a mixture met a spike, one of them must say so.
    telling = running if running.any() or not shortcuts.has_peaks else ~found.converged
    lane = int(np.argmax(np.where(telling, found.value, -np.inf)))
    if best and (not running[lane] or best.value > found.value[lane] - 1e-6):
        rivals = (x for x in maxima if x.value > best.value - CLOSE and _differ(x, best))
        rival = max(rivals, key=lambda x: x.value, default=None) if shortcuts.has_peaks else None
        return replace(best, rival=rival)
    if not reasons or (running[lane] and found.flat[lane]):
        reasons.append(causes.runaway(objective, found, lane))
    return _lane(objective, found, lane, ". Elsewhere ".join(reasons))
