"""Climbing from many starts, for a likelihood that may have several peaks, or none."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective

_CANDIDATES, _STARTS = 256, 6
CLOSE = 2.0
"""A second peak whose log-likelihood is within this of the best is worth a warning."""


def spikes(objective: Objective, x: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """Which of these points explain a few failures by a spike, as a mixture can."""
    factor = objective.factor
    found = factor.component.shortcuts(factor.data.take(lanes)).spikes(objective.values(x, lanes))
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
    if len(
        moved := np.flatnonzero(found.converged & (np.abs(x - found.x).max(1, initial=0) > 1e-6))
    ):
        found.x[moved], found.hessian[moved] = x[moved], objective.derivatives(x[moved], moved)[2]
    return found


def search(objective: Objective, starts: list[np.ndarray]) -> Maxima:
    """Where the climbs end: from these starts, and from the best of many trial points."""
    summary = objective.factor.data.summary()
    small = objective if summary is objective.factor.data else objective.on(summary)
    with np.errstate(all="ignore"):
        known = objective.factor.component.shortcuts(summary).starts()
    starts = starts + [objective.coordinates(values, 1) for values in known]
    has_peaks = objective.factor.shortcuts.has_peaks
    if not has_peaks:
        points = _candidates(len(objective.names))
        starts.append(_distinct(points, small.value(points), 1.0, _STARTS))
    found = climb(small, np.concatenate(starts), race=True)
    if small is objective:
        return found
    # Many rows are searched in summary, and only the best peak and the best other lane go on.
    others = ~found.converged & ~spikes(small, found.x, np.arange(len(found.x)))
    others = others if others.any() or found.converged.any() else ~others
    peaks = _distinct(found.x[found.converged], found.value[found.converged], 0.05, 1 + has_peaks)
    rest = _distinct(found.x[others], found.value[others], 0.0, 1)
    bar = found.value[found.converged].max(initial=-np.inf)
    rest_may_win = found.value[others].max(initial=-np.inf) > bar + 1e-6 or not len(peaks)
    rest = rest if rest_may_win else rest[:0]
    return climb(objective, np.concatenate([peaks, rest]), iterations=60, race=True)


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
