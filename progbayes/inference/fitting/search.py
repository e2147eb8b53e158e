"""Climbing from many starts, for a likelihood that may have several peaks, or none."""

from __future__ import annotations

from functools import cache

import numpy as np

from progbayes.inference.fitting.newton import Maxima, maximise
from progbayes.inference.fitting.objective import Objective

_CANDIDATES, _STARTS = 256, 6


def search(objective: Objective, starts: list[np.ndarray]) -> Maxima:
    """Where the climbs end: from these starts, and from the best of many trial points."""
    summary = objective.factor.data.summary()
    small = objective if summary is objective.factor.data else objective.on(summary)
    with np.errstate(all="ignore"):
        known = objective.factor.component.shortcuts(summary).starts()
    starts = starts + [objective.coordinates(values, 1) for values in known]
    points = _candidates(len(objective.names))
    points = _distinct(points, small.value(points), 1.0, _STARTS)
    found = maximise(small.derivatives, np.concatenate([*starts, points]), race=True)
    if small is objective:
        return found
    # Many rows are searched in summary, and only the best peak and the best other lane go on.
    peaks, rest = (
        _distinct(found.x[k], found.value[k], 0.0, 1) for k in (found.converged, ~found.converged)
    )
    bar = found.value[found.converged].max(initial=-np.inf)
    rest_may_win = found.value.max() > bar + 1e-6 or not len(peaks)
    rest = rest if rest_may_win else rest[:0]
    return maximise(objective.derivatives, np.concatenate([peaks, rest]), iterations=60, race=True)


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
