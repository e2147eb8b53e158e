"""The maximum of one factor, or the reason that there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.jet import Jet
from progbayes.inference.fitting import causes
from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.search import CLOSE, Several, search, spikes


class Peaks(NamedTuple):
    """The maxima of some lanes of an objective."""

    objective: Objective
    lanes: np.ndarray
    x: np.ndarray
    """(lanes, coordinates)."""
    hessian: np.ndarray

    def take(self, rows: Any) -> Peaks:
        """Some of the peaks, or the same ones several times."""
        return Peaks(self.objective, self.lanes[rows], self.x[rows], self.hessian[rows])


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
    best = solve_each(Several([objective]), start)[0]
    if best.failure or len(best.x) < 3 or np.linalg.cond(best.hessian) < 1e3:
        return best
    # Beside a ridge the curvature is taken again, as in ``with_last_curvature``.
    return replace(best, hessian=best.objective.derivatives(best.x[None], np.zeros(1, int))[2][0])


def solve_each(several: Several, start: Mapping[str, float] | None = None) -> list[Solution]:
    """``solve`` for each objective. Every step is taken by all that are still unsolved."""
    each, first = several.each, several.each[0]
    with np.errstate(all="ignore"):
        guesses = [x.factor.shortcuts.guess() if x.names else {} for x in each]
    solved: dict[int, Solution] = {}
    # A prior, or another method, may add maxima that the component's guess knows nothing of.
    plain = not first.priors and not first.factor.rewrite
    if plain and not getattr(first.factor.data, "has_intervals", False):
        for j, name in enumerate(first.names):
            ends = {i: x.get(name) for i, x in enumerate(guesses) if x and i not in solved}
            ends = {i: end for i, end in ends.items() if end in each[i].links[j].ends}
            solved |= _pinned(several, name, ends)
    starts: list[list[np.ndarray]] = [[] for _ in each]
    for given in ([start] * len(each), guesses):
        known = {i: x for i, x in enumerate(given) if x is not None and i not in solved}
        for i, values in known.items():
            starts[i].append(each[i].coordinates({**(guesses[i] or {}), **values}, 1))
        if known and (given is not guesses or plain or first.jacobian or not first.names):
            points = [_nearer(each[i], starts[i][-1]) for i in known]
            climbs = zip(known, several.take([*known]).climb(points, iterations=50), strict=True)
            solved |= {i: _lane(each[i], found, 0) for i, found in climbs if found.converged[0]}
    if rest := [i for i in range(len(each)) if i not in solved]:
        searched = several.take(rest)
        solved |= zip(
            rest, _best_of(searched, search(searched, [starts[i] for i in rest])), strict=True
        )
    return [solved[i] for i in range(len(each))]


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


def _pinned(several: Several, name: str, ends: Mapping[int, Any]) -> dict[int, Solution]:
    """For some of the objectives, the maximum with a parameter held at an end, if there is one."""
    declared = several.each[0].factor.component.declarations()[name]
    if not (ends := {i: float(end) for i, end in ends.items() if declared.contains(end)}):
        return {}
    chosen = several.take([*ends])
    held = [
        Objective.of(x.factor, x.priors, {**x.pinned, name: end})
        for x, end in zip(chosen.each, ends.values(), strict=True)
    ]
    edges = zip(ends, solve_each(replace(chosen, each=held)), strict=True)
    return {i: edge for i, edge in edges if not edge.failure}


def _differ(one: Solution, other: Solution) -> bool:
    return not np.allclose([*one.estimates.values()], [*other.estimates.values()], rtol=0.01)


def _best_of(several: Several, climbs: list[Maxima]) -> list[Solution]:
    """After each search: follow the lanes that head for a boundary, and choose."""
    endings = [_Ending(*pair) for pair in zip(several.each, climbs, strict=True)]
    first = several.each[0]
    for (j, name), side in product(enumerate(first.names), (0, 1)):
        if first.links[j][side] is None or first.jacobian:
            continue
        heading = {i: x.heading(j, side) for i, x in enumerate(endings)}
        ends = {i: several.each[i].links[j][side] for i, lanes in heading.items() if lanes.any()}
        edges = _pinned(several, name, ends)
        for i, end in ends.items():
            endings[i].reach(name, end, heading[i], edges.get(i))
    return [ending.best() for ending in endings]


class _Ending:
    """One objective's search: the maxima that it found, and the lanes that were still rising."""

    def __init__(self, objective: Objective, found: Maxima) -> None:
        self.objective, self.found, self.shortcuts = objective, found, objective.factor.shortcuts
        self.maxima = [_lane(objective, found, i) for i in np.flatnonzero(found.converged).tolist()]
        self.running = ~found.converged & ~spikes(objective, found.x, np.arange(len(found.x)))
        if self.shortcuts.has_peaks and self.maxima:
            self.running &= found.value > found.value[found.converged].max()
        self.reasons: list[str] = []

    def heading(self, coordinate: int, side: int) -> np.ndarray:
        """The lanes that run to the lower (0) or the upper (1) end of a parameter's range."""
        return self.running & ((2 * side - 1) * self.found.x[:, coordinate] > causes.FAR)

    def reach(self, name: str, end: float, lanes: np.ndarray, edge: Solution | None) -> None:
        """These lanes run to an end, where ``edge`` is the maximum, if there is one."""
        if edge and edge.value > self.found.value[lanes].max() - 1e-6:
            self.maxima.append(edge)
        elif end in self.shortcuts.ranges().get(name, ()) and not self.objective.factor.rewrite:
            # This spike is always there, and "the MLE" means the best peak away from it.
            self.running &= ~lanes
            self.reasons.append(causes.unbounded(name, end, self.objective.factor.data))

    def best(self) -> Solution:
        """The highest peak or boundary point, unless a lane that runs off to infinity is higher."""
        found, running, has_peaks = self.found, self.running, self.shortcuts.has_peaks
        best = max(self.maxima, key=lambda solution: solution.value, default=None)
        # If every lane of a mixture met a spike, one of them must say so.
        telling = running if running.any() or not has_peaks else ~found.converged
        lane = int(np.argmax(np.where(telling, found.value, -np.inf)))
        if best and (not running[lane] or best.value > found.value[lane] - 1e-6):
            if not has_peaks:
                return best
            rivals = (x for x in self.maxima if x.value > best.value - CLOSE and _differ(x, best))
            return replace(best, rival=max(rivals, key=lambda x: x.value, default=None))
        if not self.reasons or (running[lane] and found.flat[lane]):
            self.reasons.append(causes.runaway(self.objective, found, lane))
        return _lane(self.objective, found, lane, ". Elsewhere ".join(self.reasons))
