"""The best schemes seen so far, and the region in which a better one would have to lie."""

from __future__ import annotations

import numpy as np

from progbayes.planning.search.spaces import Space

TOLERANCE = 1e-10
"""A proof rules out any scheme that is better by more than this share. Less could be rounding."""


class Incumbent:
    """The best scheme that keeps to the limits. Of equals, the first stays."""

    def __init__(self, space: Space) -> None:
        self.space, self.caps = space, space.scorer.limits.loose_caps
        self.path, self.value = np.zeros(space.m, dtype=np.int64), np.inf
        self.tried = 0
        self.progress: list[tuple[int, float]] = []
        """At each improvement, the schemes tried so far and the new value."""

    def within_limits(self, values: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The values, with infinity where a limit is broken."""
        return np.where((loads <= self.caps).all(-1), values, np.inf)

    def offer(self, paths: np.ndarray) -> np.ndarray:
        """Score these paths, and keep what is worth keeping."""
        if not len(paths):
            return np.empty(0)
        self.tried += len(paths)
        return self.keep(paths, *self.space.evaluate(paths))

    def keep(self, paths: np.ndarray, values: np.ndarray, loads: np.ndarray) -> np.ndarray:
        values = self.within_limits(values, loads)
        best = int(np.argmax(values <= values.min() + 1e-12 * np.minimum(abs(values.min()), 1e300)))
        if is_better(values[best], self.value):
            self.path, self.value = paths[best].copy(), float(values[best])
            self.progress.append((self.tried, self.value))
        return values

    def is_promising(self, values: np.ndarray, loads: list[np.ndarray]) -> np.ndarray:
        """Which of these scores might be kept."""
        promising = values < self.value * (1 - 1e-12)
        for load, cap in zip(loads, self.caps, strict=True):
            promising &= load <= cap
        return promising

    def corners(self) -> np.ndarray:
        """Rows of (value, loads). A scheme worth keeping is below one of them in every column."""
        return np.array([[self.value * (1 - TOLERANCE), *(self.caps * (1 + 1e-14))]])


class Front(Incumbent):
    """The schemes that no other beats in both the criterion and the one load, by rising load."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.paths = np.empty((0, space.m), dtype=np.int64)
        self.values: np.ndarray = np.empty(0)
        self.times: np.ndarray = np.empty(0)
        self.longest = space.evaluate(space.one_step(np.array([0])))[1][0, 0]

    def keep(self, paths: np.ndarray, values: np.ndarray, loads: np.ndarray) -> np.ndarray:
        new = self.is_promising(values, [loads[:, 0]])
        if new.any():
            old, fresh = (self.paths, self.values, self.times), (paths, values, loads[:, 0])
            paths, scores, times = (
                np.concatenate([a, b[new]]) for a, b in zip(old, fresh, strict=True)
            )
            order = np.lexsort((scores, times))
            earlier = np.minimum.accumulate(np.r_[np.inf, scores[order]])[:-1]
            order = order[is_better(scores[order], earlier)]
            self.paths, self.values, self.times = paths[order], scores[order], times[order]
        return values

    def is_promising(self, values: np.ndarray, loads: list[np.ndarray]) -> np.ndarray:
        rival = np.searchsorted(self.times, loads[0] * (1 + 1e-12), side="right")
        return is_better(values, np.r_[np.inf, self.values][rival])

    def corners(self) -> np.ndarray:
        return np.c_[self.values, np.r_[self.times[1:], 2 * self.longest]] * (1 - TOLERANCE)


def is_better(value: np.ndarray | float, rival: np.ndarray | float) -> np.ndarray:
    """By more than rounding."""
    return np.less(value, rival * (1 - 1e-12 * np.sign(rival)))
