"""Climbing from many starts, for a likelihood that may have several peaks, or none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.joint.observe import Factor

_CANDIDATES, _STARTS = 256, 6
CLOSE = 2.0
"""A second peak whose log-likelihood is within this of the best is worth a warning."""


def spikes(objective: Objective, x: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """Which of these points explain a few failures by a spike, as a mixture can."""
    if not objective.factor.shortcuts.has_peaks:
        return np.zeros(len(x), dtype=bool)
    found = objective.factor.take(lanes).shortcuts.spikes(objective.values(x, lanes))
    return np.broadcast_to(found, len(x))


def climb(objective: Objective, start: np.ndarray, **options: Any) -> Maxima:
    """``maximise``. A mixture's lanes stop at a spike, and end with its components in order."""
    shortcuts = objective.factor.shortcuts
    if not shortcuts.has_peaks:
        return maximise(objective.derivatives, start, **options)
    is_lost = partial(spikes, objective)
    found = maximise(objective.derivatives, start, margin=CLOSE, is_lost=is_lost, **options)
    values = shortcuts.relabelled(objective.values(found.x, np.arange(len(start))))
    x = objective.coordinates({name: np.ravel(x) for name, x in values.items()}, len(start))
    moved = np.flatnonzero(found.converged & (np.abs(x - found.x).max(1, initial=0) > 1e-6))
    if len(moved):
        found.x[moved], found.hessian[moved] = x[moved], objective.derivatives(x[moved], moved)[2]
    return found


@dataclass(frozen=True)
class Several:
    """One objective for each of some data sets. Each climbs as it would alone, but in one batch."""

    each: Sequence[Objective]
    batch: Factor | None = None
    """With all those data sets. One alone needs none."""

    def take(self, chosen: Sequence[int]) -> Several:
        return Several([self.each[i] for i in chosen], self.batch and self.batch.take([*chosen]))

    def _stacked(self, sets: np.ndarray) -> Objective:
        return Objective.stacked(self.each, self.batch, sets) if self.batch else self.each[0]

    def values(self, points: np.ndarray) -> np.ndarray:
        """Each objective at all the points: (objectives, points)."""
        sets = np.arange(len(self.each))
        tiled, lanes = np.tile(points, (len(sets), 1)), np.repeat(sets, len(points))
        return self._stacked(sets).value(tiled, lanes).reshape(len(sets), -1)

    def climb(self, starts: list[np.ndarray], race: bool = False, **options: Any) -> list[Maxima]:
        """Each objective from its own starts, which are (starts, coordinates)."""
        if not self.batch:
            races = np.zeros(len(starts[0]), int) if race else None
            return [climb(self.each[0], starts[0], races=races, **options)]
        counts = list(map(len, starts))
        sets, ends = np.repeat(np.arange(len(starts)), counts), np.cumsum([0, *counts]).tolist()
        races = sets if race else None
        found = climb(self._stacked(sets), np.concatenate(starts), races=races, **options)
        return [Maxima(*(x[start:end] for x in found)) for start, end in pairwise(ends)]


def search(several: Several, starts: list[list[np.ndarray]]) -> list[Maxima]:
    """Where each one's climbs end: from its starts, and from the best of many trial points."""
    first, small = several.each[0], several
    if not several.batch and (summary := first.factor.data.summary()) is not first.factor.data:
        small = Several([first.on(summary)])
    every = [[*own] for own in starts]
    for own, objective, summarised in zip(every, several.each, small.each, strict=True):
        with np.errstate(all="ignore"):
            own += [objective.coordinates(x, 1) for x in summarised.factor.shortcuts.starts()]
    if not first.factor.shortcuts.has_peaks:
        points = _candidates(len(first.names))
        for own, values in zip(every, small.values(points), strict=True):
            own.append(_distinct(points, values, 1.0, _STARTS))
    found = small.climb(list(map(np.concatenate, every)), race=True)
    if small is several:
        return found
    return several.climb([_finalists(small.each[0], found[0])], iterations=60, race=True)


def _finalists(small: Objective, found: Maxima) -> np.ndarray:
    """Many rows are searched in summary, and only the best peak and the best other lane go on."""
    others = ~found.converged & ~spikes(small, found.x, np.arange(len(found.x)))
    others = others if others.any() or found.converged.any() else ~others
    most = 1 + small.factor.shortcuts.has_peaks
    peaks = _distinct(found.x[found.converged], found.value[found.converged], 0.05, most)
    rest = _distinct(found.x[others], found.value[others], 0.0, 1)
    bar = found.value[found.converged].max(initial=-np.inf)
    rest_may_win = found.value[others].max(initial=-np.inf) > bar + 1e-6 or not len(peaks)
    return np.concatenate([peaks, rest]) if rest_may_win else peaks


def even_points(numbers: np.ndarray, k: int) -> np.ndarray:
    """These members of Roberts's additive sequence, which fills the unit cube in k dimensions."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (k + 1))
    return (0.5 + numbers[:, None] * root ** -np.arange(1.0, k + 1)) % 1


@cache
def _candidates(k: int) -> np.ndarray:
    """Points that fill the space, densest near the centre."""
    even = even_points(np.arange(_CANDIDATES), k)
    return 1.5 * np.log(even / (1 - even))


def _distinct(points: np.ndarray, values: np.ndarray, apart: float, most: int) -> np.ndarray:
    """The best points, passing over those that lie beside a better one."""
    points, chosen = points[np.argsort(-values, kind="stable")], points[:0]
    while len(points) and len(chosen) < most:
        chosen = np.concatenate([chosen, points[:1]])
        points = points[np.abs(points - points[0]).max(1, initial=0) > apart]
    return chosen
