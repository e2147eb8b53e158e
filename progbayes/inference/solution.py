"""The maximum of one factor, or the reason that there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.core.jet import Jet
from progbayes.data.sheet import Sheet
from progbayes.inference import causes
from progbayes.inference.newton import Maxima, maximise
from progbayes.inference.problem import Problem
from progbayes.inference.search import search


@dataclass(frozen=True)
class Solution:
    """The best point found. It is a verified maximum unless there is a ``failure``."""

    problem: Problem
    x: np.ndarray
    value: float
    hessian: np.ndarray
    failure: str | None = None

    @property
    def component(self) -> Any:
        return self.problem.factor.component

    @cached_property
    def estimates(self) -> dict[str, float]:
        """Each free parameter's value, in the order declared; NaN after a failure."""
        values, free = self.problem.values(self.x[None]), self.component._free()
        return {name: np.nan if self.failure else float(values[name][0, 0]) for name in free}

    @property
    def edges_are_sharp(self) -> bool:
        """Whether the other parameters' intervals hold beside those on a boundary.

        They do if the likelihood itself rises to the edge of the data, as for Pareto's scale: that
        estimate's error is then of order 1 / n, and negligible beside theirs.
        """
        problem = self.problem
        edges = self.component._ranges(problem.factor.data)
        return not problem.factor.rewrite and all(
            end in edges.get(name, ()) for name, end in problem.pinned.items()
        )

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance of the coordinates: the inverse of the observed information."""
        return np.linalg.inv(-self.hessian)

    @property
    @np.errstate(over="ignore")
    def covariance(self) -> np.ndarray:
        """The covariance of the estimates; NaN for one that is on a boundary."""
        problem, free = self.problem, self.component._free()
        covariance = np.full((len(free), len(free)), np.nan)
        if problem.names and not self.failure:
            line = problem.centre + problem.axes @ self.x
            slopes = [
                link.from_line(Jet(u, {0: 1.0})).first[0]
                for link, u in zip(problem.links, line, strict=True)
            ]
            jacobian = np.array(slopes)[:, None] * problem.axes
            inner = np.array([free.index(name) for name in problem.names])
            covariance[inner[:, None], inner] = jacobian @ self.spread @ jacobian.T
        return covariance


def solve(problem: Problem, start: Mapping[str, float] | None = None) -> Solution:
    """Find the maximum: from the user's start, from the component's guess, or by a search."""
    factor = problem.factor
    with np.errstate(all="ignore"):
        guess = factor.component._guess(factor.data) if problem.names else {}
    # A prior, or another method, may add maxima that the component's guess knows nothing of.
    plain = not problem.priors and not factor.rewrite
    if plain and guess and not getattr(factor.data, "has_spans", False):
        for name, link in zip(problem.names, problem.links, strict=True):
            if guess.get(name) in link.ends and (edge := _pin(problem, name, guess[name])):
                return edge
    starts = []
    for values in (start, guess):
        if values is not None:
            starts.append(problem.coordinates({**(guess or {}), **values}, 1))
            if values is start or plain or problem.jacobian or not problem.names:
                found = maximise(problem.derivatives, _nearer(problem, starts[-1]), iterations=50)
                if found.converged[0]:
                    return _lane(problem, found, 0)
    return _best_of(problem, search(problem, starts))


def refit(
    problem: Problem, near: Mapping[str, float], data: Any, size: int
) -> tuple[Problem, Maxima]:
    """Solve a problem again for each of a batch of data sets, whose answers are near these."""
    problem = problem.on(data)
    with np.errstate(all="ignore"):
        guess = problem.factor.component._guess(data)
    start = problem.coordinates(guess or near, size)
    return problem, maximise(problem.derivatives, start, iterations=100)


def _nearer(problem: Problem, start: np.ndarray) -> np.ndarray:
    """A guess that knows nothing of covariates or intervals is first improved on a few rows."""
    data = problem.factor.data
    if not isinstance(data, Sheet) or data.width < 10_000:
        return start
    found = maximise(problem.on(data.summary()).derivatives, start, tolerance=1e-2, iterations=30)
    return found.x if found.converged[0] else start


def _lane(problem: Problem, found: Maxima, lane: int, failure: str | None = None) -> Solution:
    return Solution(problem, found.x[lane], float(found.value[lane]), found.hessian[lane], failure)


def _pin(problem: Problem, name: str, end: float) -> Solution | None:
    """The maximum with a parameter held at an end of its range, if there is one."""
    if not problem.factor.component._declarations()[name]._contains(end):
        return None
    edge = solve(Problem.of(problem.factor, problem.priors, {**problem.pinned, name: float(end)}))
    return None if edge.failure else edge


def _best_of(problem: Problem, found: Maxima) -> Solution:
    """The highest peak or boundary point, unless a lane that runs off to infinity is higher."""
    maxima = [_lane(problem, found, lane) for lane in np.flatnonzero(found.converged).tolist()]
    running, reasons = ~found.converged, []
    thresholds = problem.factor.component._ranges(problem.factor.data)
    for i, (name, link) in enumerate(zip(problem.names, problem.links, strict=True)):
        for sign, end in zip((-1, 1), link, strict=True):
            heading = running & (sign * found.x[:, i] > causes.FAR)
            if end is None or problem.jacobian or not heading.any():
                continue
            edge = _pin(problem, name, end)
            if edge and edge.value > found.value[heading].max() - 1e-6:
                maxima.append(edge)
            elif end in thresholds.get(name, ()) and not problem.factor.rewrite:
                # This spike is always there, and "the MLE" means the best peak away from it.
                running &= ~heading
                reasons.append(causes.unbounded(name, end))
    best = max(maxima, key=lambda solution: solution.value, default=None)
    lane = int(np.argmax(np.where(running, found.value, -np.inf)))
    if best and (not running[lane] or best.value > found.value[lane] - 1e-6):
        return best
    if not reasons or (running[lane] and found.flat[lane]):
        reasons.append(causes.runaway(problem, found, lane))
    return _lane(problem, found, lane, ". Elsewhere ".join(reasons))
