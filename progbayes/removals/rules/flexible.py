"""Withdrawals that depend on whether a failure comes early or late."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core import math
from progbayes.core.arguments import numbers_within
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.removals.base import Removal
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.scheme import Scheme
from progbayes.removals.stage import Stage, Stages


class FlexibleRemoval(Removal):
    """Withdraw ``early[i]`` units if failure i comes by ``thresholds[i]``, and else ``late[i]``.

    The m-th failure withdraws the rest, so each list needs only m − 1 entries (Bairamov and Parsi).

    Args:
        early: The withdrawals at failures that come in time: a list, or text such as ``"2^3, 0"``.
        late: Likewise, at failures that come after their threshold.
        thresholds: A time since the start for each failure, or one for all.
    """

    _is_random = False
    _written = ("R[i] = early[i] if t[i] <= thresholds[i] else late[i]",)

    def __init__(self, early: Scheme, late: Scheme, thresholds: Any) -> None:
        super().__init__()
        self._schemes = (FixedRemoval(early), FixedRemoval(late))
        self.early, self.late = (rule.scheme for rule in self._schemes)
        times = numbers_within("a threshold", thresholds, 0, np.inf)
        self.thresholds = tuple(times.ravel().tolist()) if times.ndim else float(times)

    def _choice(self, index: Array, time: Array) -> Array:
        """What is withdrawn at these failures, if they come at these times."""
        thresholds = np.array(self.thresholds)
        is_early = time <= (thresholds[index] if thresholds.ndim else thresholds)
        return np.where(is_early, np.array(self.early, int)[index], np.array(self.late, int)[index])

    def log_pmf(self, count: Array, stage: Stage) -> Array:
        return math.where(count == self._choice(stage.index, stage.time), 0.0, -np.inf)

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        return self._choice(stage.index, stage.time)

    def _planned(self, stages: Stages) -> np.ndarray:
        return self._choice(stages.index, stages.time)

    def _for_test(self, n: int, m: int) -> FlexibleRemoval:
        early, late = (rule._entries(m) for rule in self._schemes)
        thresholds = self.thresholds if np.ndim(self.thresholds) else (self.thresholds,) * m
        lists: dict[str, Any] = {"early": early, "late": late, "thresholds": thresholds}
        for name, entries in lists.items():
            if len(entries) not in (m - 1, m):
                raise ModelError(
                    f"{name} has {len(entries)} entries, but m is {m}. Give one for each failure "
                    "before the last."
                )
        rule = FlexibleRemoval(*(entries[: m - 1] for entries in lists.values()))
        if (most := rule._most_withdrawn()) > n - m:
            raise ModelError(
                f"{self!r} can withdraw {most} units before the last failure, but only "
                f"n - m = {n - m} can be spared. Withdraw fewer, or raise n."
            )
        return rule

    def _in_words(self, spare: int, unit: str) -> str:
        thresholds = np.broadcast_to(self.thresholds, len(self.early))
        rows = zip(self.early, self.late, thresholds, strict=True)
        cases = []
        for i, (early, late, time) in enumerate(rows, 1):
            if early != late:
                cases.append(
                    f"at failure {i}, {early} if it comes by time {time:g}, and else {late}"
                )
            elif early:
                cases.append(f"at failure {i}, {early}")
        return f"take off this many working {unit}s: {'; '.join([*cases, 'at any other, none'])}."

    def _most_withdrawn(self) -> int:
        """The worst path. A failure cannot come by a threshold that the clock has passed."""
        most = {0.0: 0}  # by the time that the clock is known to have passed
        stages = zip(self.early, self.late, np.ravel(self.thresholds), strict=True)
        for early, late, threshold in stages:
            paths = [
                (passed, total + early) for passed, total in most.items() if threshold > passed
            ]
            if threshold < np.inf:
                paths += [(max(passed, threshold), total + late) for passed, total in most.items()]
            most = dict(sorted(paths, key=lambda path: path[1]))
        return max(most.values())

    @property
    def _switch_times(self) -> tuple[float, ...]:
        thresholds = np.broadcast_to(self.thresholds, len(self.early))
        return tuple(thresholds[np.not_equal(self.early, self.late)].tolist())

    @property
    def _covariate_names(self) -> tuple[str, ...]:
        return ()

    def _settings(self) -> dict[str, Any]:
        early, late = (rule._as_text for rule in self._schemes)
        return {"early": early, "late": late, "thresholds": self.thresholds}
