"""Withdrawals of a share of the survivors."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core.arguments import numbers_within, one_of
from progbayes.core.errors import ModelError, listing
from progbayes.core.jet import Array
from progbayes.removals.base import Removal
from progbayes.removals.scheme import for_each_stop
from progbayes.removals.stage import Stage, Stages

_ROUNDINGS = {
    "down": ("rounded down", "R[i] = floor(share[i] * s[i])"),
    "nearest": ("rounded to the nearest", "R[i] = floor(share[i] * s[i] + 1 / 2)"),
    "up": ("rounded up", "R[i] = -floor(-share[i] * s[i])"),
    "random": (
        "rounded up with a chance equal to the fraction left over, and else down",
        "P(R[i]) = max(1 - abs(R[i] - share[i] * s[i]), 0)",
    ),
}


class ShareRemoval(Removal):
    """Withdraw a share of the survivors at each stop of a ``TimedDesign``.

    In a ``Design`` it is a share of the spare units, at each failure.

    Args:
        share: From 0 to 1: one for all the stops, or one for each stop before the last.
        rounding: How to make a whole number: "down", "nearest" or "up"; or "random", which rounds
            2.3 up with a chance of 0.3, and so is exact on average.
    """

    share: float | tuple[float, ...]
    rounding: str
    uses_times = False

    def __init__(self, share: Any, rounding: str = "down") -> None:
        super().__init__()
        shares = numbers_within("a share", share, 0, 1)
        self.share = tuple(shares.ravel().tolist()) if shares.ndim else float(shares)
        self.rounding = one_of("rounding", rounding, _ROUNDINGS)
        vars(self).update(_is_random=rounding == "random", _is_stationary=not shares.ndim)

    def _share_at(self, index: Array) -> Array:
        return np.array(self.share)[index] if np.ndim(self.share) else self.share

    def _mean(self, stage: Stage | Stages) -> np.ndarray:
        """The mean count, which is whole unless the rounding is random."""
        # Without the first rounding, 0.29 of 100 would be 28.999… and then 28.
        exact = np.round(self._share_at(stage.index) * stage.spare, 7)
        whole = {"down": np.floor(exact), "nearest": np.floor(exact + 0.5), "up": np.ceil(exact)}
        return whole.get(self.rounding, exact)

    @np.errstate(divide="ignore")
    def log_pmf(self, count: Array, stage: Stage) -> Array:
        return np.log(np.maximum(1 - np.abs(count - self._mean(stage)), 0.0))

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        jitter = rng.random(len(stage.spare)) if self._is_random else 0.0
        return np.floor(self._mean(stage) + jitter).astype(np.int64)

    def _planned(self, stages: Stages) -> np.ndarray:
        return super()._planned(stages) if self._is_random else self._mean(stages).astype(np.int64)

    def _mean_share(self, stage: Stage) -> Array:
        share = self._share_at(stage.index)
        return share if self._is_random or share in (0, 1) else None

    def _for_stops(self, n: int, stops: int) -> ShareRemoval:
        if isinstance(self.share, float):
            return self
        return ShareRemoval(for_each_stop("shares", self.share, stops), self.rounding)

    def _for_test(self, n: int, m: int) -> ShareRemoval:
        if not isinstance(self.share, float) and len(self.share) not in (m - 1, m):
            raise ModelError(
                f"there are {len(self.share)} shares, but m is {m}. Give one for all, or one for "
                "each failure before the last."
            )
        return self._for_stops(n, m)

    def _equations(self) -> tuple[str, ...]:
        return (_ROUNDINGS[self.rounding][1],)

    def _in_words(self, spare: int, unit: str) -> str:
        shares = listing(f"{100 * x:.4g}%" for x in np.ravel(self.share))
        return (
            f"take off {shares}{' in turn' * np.ndim(self.share)} of the {unit}s that can be "
            f"spared ({spare}, less those taken off so far), {_ROUNDINGS[self.rounding][0]}."
        )

    def _at_stop_in_words(self, index: int) -> str:
        share = self._share_at(index)
        how = _ROUNDINGS[self.rounding][0]
        return f"take off {100 * share:.4g}% of the working units, {how}" if share else ""

    def _settings(self) -> dict[str, Any]:
        share = self.share if isinstance(self.share, float) else list(self.share)
        return {"share": share} | ({} if self.rounding == "down" else {"rounding": self.rounding})
