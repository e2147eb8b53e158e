"""Withdrawals that are planned in advance."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core import math
from progbayes.core.errors import ModelError, counted
from progbayes.core.jet import Array
from progbayes.removals.base import Removal
from progbayes.removals.scheme import (
    Scheme,
    complete_scheme,
    for_each_stop,
    format_scheme,
    parse_scheme,
)
from progbayes.removals.stage import Stage, Stages


class FixedRemoval(Removal):
    """Withdraw ``scheme[i]`` units at failure i: the classical progressive Type-II test.

    Args:
        scheme: A list, or text as papers print it: ``"0*4, 5"`` or ``"(0^4, 5)"``. It has an entry
            for each of the m failures, and sums to n − m. The last entry may be left out.
    """

    scheme: tuple[int, ...]
    uses_times = False
    _is_random = False
    _written = ()

    def __init__(self, scheme: Scheme) -> None:
        super().__init__()
        self.scheme = parse_scheme(scheme)
        # What "4*0" means is settled only by the test's m.
        self._text = scheme if isinstance(scheme, str) and "*" in scheme else None

    def log_pmf(self, count: Array, stage: Stage) -> Array:
        return math.where(count == self._planned(stage), 0.0, -np.inf)

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        return np.minimum(self.scheme[stage.index], stage.spare)

    def _planned(self, stages: Stages | Stage) -> np.ndarray:
        return np.minimum(np.array(self.scheme, dtype=int)[stages.index], stages.spare)

    def _for_stops(self, n: int, stops: int) -> FixedRemoval:
        counts = for_each_stop("counts", self._entries(stops), stops)
        if sum(counts) > n:
            raise ModelError(
                f"the withdrawals {list(counts)} add up to {sum(counts):,}, but only n = {n:,} "
                "units go on test. Withdraw fewer, or raise n."
            )
        return FixedRemoval(counts)

    def _for_test(self, n: int, m: int) -> FixedRemoval:
        return FixedRemoval(np.array(complete_scheme(self._entries(m), n, m)))

    def _at_stop_in_words(self, index: int) -> str:
        count = self.scheme[index]
        return f"take off {counted(count, 'working unit')} (or all, if fewer are left)" * (
            count > 0
        )

    def _entries(self, m: int) -> tuple[int, ...]:
        """The scheme, as it reads for a test of m failures."""
        return parse_scheme(self._text, m) if self._text else self.scheme

    @property
    def _scheme(self) -> tuple[int, ...]:
        return self.scheme

    @property
    def _as_text(self) -> str:
        """The scheme as text that has the same entries at every m."""
        return self._text or format_scheme(self.scheme)

    def _settings(self) -> dict[str, Any]:
        return {"scheme": self._text or self.scheme}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FixedRemoval) and self.scheme == other.scheme

    def __hash__(self) -> int:
        return hash(self.scheme)

    def __repr__(self) -> str:
        return f"FixedRemoval({self._as_text!r})"
