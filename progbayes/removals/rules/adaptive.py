"""A planned scheme that gives way when the test runs late."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core.arguments import numbers_within
from progbayes.core.errors import ModelError
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.rules.flexible import FlexibleRemoval
from progbayes.removals.scheme import Scheme


class AdaptiveRemoval(FlexibleRemoval):
    """Follow the scheme until the threshold time; after it, withdraw none until the end.

    Keeping the units on test hastens the remaining failures (Ng, Kundu and Chan, 2009).

    Args:
        scheme: The planned withdrawals, as ``FixedRemoval`` takes them.
        threshold: A time since the start. A failure that comes later withdraws none, unless it is
            the last.
    """

    _written = ("R[i] = scheme[i] if t[i] <= threshold else 0",)

    def __init__(self, scheme: Scheme, threshold: float) -> None:
        if numbers_within("threshold", threshold, 0, np.inf).ndim:
            raise ModelError("threshold is one time; for several, use FlexibleRemoval.")
        super().__init__(scheme, np.zeros(len(FixedRemoval(scheme).scheme), dtype=int), threshold)
        self.scheme, self.threshold = self.early, self.thresholds

    def _for_test(self, n: int, m: int) -> AdaptiveRemoval:
        return AdaptiveRemoval(self._schemes[0]._for_test(n, m).scheme, self.threshold)  # type: ignore[arg-type]

    def _in_words(self, spare: int, unit: str) -> str:
        # A whole scheme ends with the last failure's entry, at which the rule does not act.
        before_last = FlexibleRemoval(self.early[:-1], self.late[:-1], self.threshold)
        return before_last._in_words(spare, unit)

    def _settings(self) -> dict[str, Any]:
        return {"scheme": self._schemes[0]._as_text, "threshold": self.threshold}
