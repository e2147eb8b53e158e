"""The maximum of one factor, or the reason that there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from progbayes.core.errors import listing
from progbayes.core.jet import Jet
from progbayes.inference.newton import Maxima, maximise
from progbayes.inference.problem import Problem

_CANDIDATES, _STARTS = 512, 8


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

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance of the coordinates: the inverse of the observed information."""
        return np.linalg.inv(-self.hessian)

    @property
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
    component, data = problem.factor.component, problem.factor.data
    with np.errstate(all="ignore"):
        guess = component._guess(data) if problem.names else {}
    starts = []
    for values in (start, guess):
        if values is not None:
            starts.append(problem.coordinates({**(guess or {}), **values}, 1))
            # A prior may add maxima that the component's guess knows nothing of.
            if values is start or not problem.priors or problem.jacobian or not problem.names:
                found = maximise(problem.derivatives, starts[-1])
                if found.converged[0]:
                    return _lane(problem, found, 0)
    found = maximise(problem.derivatives, np.concatenate([*starts, _promising(problem)]))
    best = int(np.argmax(found.value))
    proper = int(np.argmax(np.where(found.converged, found.value, -np.inf)))
    if found.converged[proper] and found.value[proper] > found.value[best] - 1e-6:
        return _lane(problem, found, proper)
    runaway = _lane(problem, found, best)
    if not problem.jacobian and (edge := _on_boundary(runaway)):
        return edge
    return _lane(problem, found, best, _cause(runaway, bool(found.flat[best])))


def refit(solution: Solution, data: Any, size: int) -> tuple[Problem, Maxima]:
    """Solve the same problem for each of a batch of data sets that resemble the first."""
    problem = solution.problem.on(data)
    with np.errstate(all="ignore"):
        guess = solution.component._guess(data)
    start = problem.coordinates(guess or solution.estimates, size)
    return problem, maximise(problem.derivatives, start, iterations=100)


def _lane(problem: Problem, found: Maxima, lane: int, failure: str | None = None) -> Solution:
    return Solution(problem, found.x[lane], float(found.value[lane]), found.hessian[lane], failure)


@cache
def _candidates(k: int) -> np.ndarray:
    """Points that fill the space, densest near the centre: Roberts's additive sequence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (k + 1))
    even = (0.5 + np.arange(_CANDIDATES)[:, None] * root ** -np.arange(1.0, k + 1)) % 1
    return 1.5 * np.log(even / (1 - even))


def _promising(problem: Problem) -> np.ndarray:
    """The best of many trial points, passing over those that lie beside a better one."""
    points = _candidates(len(problem.names))
    points = points[np.argsort(-problem.value(points), kind="stable")]
    chosen: list[np.ndarray] = []
    while len(points) and len(chosen) < _STARTS:
        chosen.append(points[0])
        points = points[np.abs(points - points[0]).max(1, initial=0) > 1]
    return np.array(chosen)


def _on_boundary(runaway: Solution) -> Solution | None:
    """The maximum on an end of a parameter's range, if that is where the search was heading."""
    problem = runaway.problem
    declared = runaway.component._declarations()
    for name, link, x in zip(problem.names, problem.links, runaway.x, strict=True):
        end = link.upper if x > 0 else link.lower
        if abs(x) > 8 and end is not None and declared[name].contains(end):
            pinned = {**problem.pinned, name: float(end)}
            edge = solve(Problem.of(problem.factor, problem.priors, pinned))
            if not edge.failure and edge.value > runaway.value - 1e-6:
                return edge
    return None


def _cause(runaway: Solution, flat: bool) -> str:
    """In words, why the best point is no maximum, and what to do."""
    problem, component = runaway.problem, runaway.component
    if runaway.value == -np.inf:
        return (
            "the data are impossible at every value that was tried. Check the fixed parameters "
            "against the data, or give start="
        )
    if not problem.priors and (known := component._why_no_maximum(problem.factor.data)):
        return known
    remedy = "Fix one of the parameters, or give them priors and use pb.sample"
    limits = []
    for name, link, x in zip(problem.names, problem.links, runaway.x, strict=True):
        if abs(x) > 8:
            end = link.ends[int(x > 0)]
            limits.append(f"{component._path}{name} tends to {end:g}".replace("inf", "infinity"))
    if limits:
        return f"it keeps rising as {listing(limits)}. {remedy}"
    if flat:
        direction = np.abs(np.linalg.eigh(-runaway.hessian)[1][:, 0])
        tied = [
            component._path + k for k, w in zip(problem.names, direction, strict=True) if w > 0.05
        ]
        return f"it is flat along a ridge, so the data do not determine {listing(tied)}. {remedy}"
    return "the search did not converge. Give start= values near the answer, or use pb.sample"
