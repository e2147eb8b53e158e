"""Common random numbers, so that two designs differ by their design and not by their luck."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special


class CommonNumbers(np.random.Generator):
    """A generator whose every draw inverts one uniform number, whatever its parameters are.

    NumPy's own binomial and beta samplers use up a varying count of numbers, after which two runs
    have nothing in common. Failure times have a stream to themselves, so a rule cannot shift them.
    """

    def __init__(self, *key: int) -> None:
        streams = np.random.SeedSequence(key).spawn(3)
        super().__init__(np.random.PCG64(streams[0]))
        self._times, self._chances = map(np.random.default_rng, streams[1:])

    def standard_exponential(self, size: Any) -> np.ndarray:  # type: ignore[override]
        return self._times.standard_exponential(size)

    def integers(self, high: Any) -> np.ndarray:  # type: ignore[override]
        return (self.random(np.shape(high)) * high).astype(np.int64)

    def beta(self, a: Any, b: Any, size: int) -> np.ndarray:  # type: ignore[override]
        return special.betaincinv(a, b, self._chances.random(size))

    @np.errstate(all="ignore")
    def binomial(self, n: Any, p: Any) -> np.ndarray:  # type: ignore[override]
        n, p = np.broadcast_arrays(n, p)
        uniform, flipped = self.random(n.shape), p > 0.5
        left, p = np.where(flipped, 1 - uniform, uniform), np.where(flipped, 1 - p, p)
        term, count = np.exp(n * np.log1p(-p)), np.zeros(n.shape, dtype=np.int64)
        if (large := term < 1e-100).any():
            from scipy import stats

            count[large] = np.maximum(stats.binom.ppf(left[large], n[large], p[large]), 0)
        going = np.flatnonzero((left > term) & ~large)
        left, term, odds, trials = (x[going] for x in (left, term, p / (1 - p), n))
        for taken in range(1, int(n.max()) + 1):
            if not len(going):
                break
            count[going], left = taken, left - term
            term = term * odds * (trials - taken + 1) / taken
            on = (left > term) & (trials > taken)
            going, left, term, odds, trials = (x[on] for x in (going, left, term, odds, trials))
        return np.where(flipped, n - count, count)
