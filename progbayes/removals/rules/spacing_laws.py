"""The exact laws of withdrawals from auxiliary spacings, between the first failure and the last.

Given W_1 = w, the withdrawals are independent with q(r) = exp(−w r²) − exp(−w (r + 1)²). Averaged
over a fresh W_1 for each, q(r) = 1 / (1 + r²) − 1 / (1 + (r + 1)²). Conditioning on a budget needs
the chance that k further withdrawals fit in b units, which is a convolution of positive terms. So
there is no alternating sum, and no rejection: feasible schemes can be rarer than one in a million.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import logsumexp

from progbayes.core import limits


@dataclass(frozen=True)
class SpacingLaw:
    """A mixture over values of W_1, which run along the first axis of each array."""

    log_weights: np.ndarray
    log_q: np.ndarray
    log_fits: np.ndarray | None
    """By k and b, the chance that k withdrawals total at most b. None ignores what is to come."""

    def _ahead(self, index: int, left: np.ndarray, node: np.ndarray) -> np.ndarray:
        """The log-chance that the withdrawals after this failure fit in what is left."""
        fits = (
            0.0 if self.log_fits is None else self.log_fits[node, -1 - index, np.maximum(left, 0)]
        )
        return np.where(left < 0, -np.inf, fits)

    def _conditional(self, index: int, spare: np.ndarray, node: np.ndarray) -> np.ndarray:
        """Unnormalised log-probabilities of each count, along a new last axis."""
        counts = np.arange(self.log_q.shape[1])
        return self.log_q[node] + self._ahead(index, spare[..., None] - counts, node[..., None])

    @np.errstate(invalid="ignore")
    def log_pmf(
        self, count: np.ndarray, index: int, spare: np.ndarray, past: np.ndarray | None
    ) -> np.ndarray:
        """The law of one withdrawal, given the earlier ones after the first."""
        node, most = np.arange(len(self.log_q))[:, None], self.log_q.shape[1] - 1
        weights = self.log_weights[:, None] + (0 if past is None else self.log_q[:, past].sum(-1))
        by_node = self._conditional(index, np.minimum(spare, most), node)
        joint = logsumexp(weights[..., None] + by_node, 0)
        table = joint - logsumexp(joint, -1, keepdims=True)
        chosen = table[np.arange(len(table)), np.minimum(count, most)]
        return np.where(count > spare, -np.inf, chosen)

    @np.errstate(invalid="ignore")
    def log_table(self, index: int, spare: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The law of one withdrawal given W_1, by node, spare units and count."""
        table = self._conditional(index, spare[None], nodes[:, None])
        return np.fmax(table - logsumexp(table, -1, keepdims=True), -np.inf)

    def feasible_weights(self, past: Sequence[int] = ()) -> np.ndarray:
        """The law of W_1, given a feasible scheme that has these withdrawals after the first."""
        budget, nodes = np.array(self.log_q.shape[1] - 1 - sum(past)), np.arange(len(self.log_q))
        chances = (
            self.log_weights
            + self.log_q[:, list(past)].sum(1)
            + self._ahead(len(past), budget, nodes)
        )
        return np.exp(chances - logsumexp(chances))

    def sampler(
        self, rng: np.random.Generator, size: int, past: Sequence[int]
    ) -> Callable[[int, np.ndarray], np.ndarray]:
        """Draw each test's W_1 given that its scheme is feasible, and then its withdrawals."""
        width = self.log_q.shape[1]
        node = rng.choice(len(self.log_q), size, p=self.feasible_weights(past))

        def draw(index: int, spare: np.ndarray) -> np.ndarray:
            states, test = np.unique(node * width + spare, return_inverse=True)
            table = self._conditional(index, states % width, states // width)
            cumulative = np.exp(table - table.max(1, keepdims=True)).cumsum(1)
            # With each state's row raised by its number, one search serves all the tests.
            ladder = cumulative / cumulative[:, -1:] + np.arange(len(states))[:, None]
            found = np.searchsorted(ladder.ravel(), test + rng.random(size), side="right")
            return np.minimum(found - test * width, spare)

        return draw


@lru_cache(maxsize=4)
@np.errstate(divide="ignore")
def spacing_law(kind: str, n: int, m: int) -> SpacingLaw:
    """The law for a test of this size."""
    limits.SPARE_UNITS.check(n - m)
    counts = np.arange(max(n - m, 1), dtype=float)
    if kind == "mrc":
        # The trapezoid rule in log W_1, with a step that resolves a peak of m factors.
        step = min(0.7 / np.sqrt(m), 0.2)
        w = np.exp(np.arange(-2 * np.log(len(counts)) - 5 - 40 / max(m - 1, 1), 4.0, step))
        limits.SPACING_TABLE.check(len(w) * len(counts) * m)
        log_weights = np.log(w * step) - w
        log_q = -np.outer(w, counts**2) + np.log(-np.expm1(-np.outer(w, 2 * counts + 1)))
    else:
        log_weights = np.zeros(1)
        log_q = np.log((2 * counts + 1) / (1 + counts**2) / (1 + (counts + 1) ** 2))[None]
    if kind == "mfc_sequential":
        return SpacingLaw(log_weights, log_q, None)
    limits.SPACING_TABLE.check(log_q.size * m)
    log_fits = np.zeros((len(log_q), max(m - 1, 1), len(counts)))
    for node, q in enumerate(np.exp(log_q)):
        q, fits, log_scale = np.trim_zeros(q, "b"), np.ones(len(counts)), 0.0
        for k in range(1, m - 1):
            fits = np.convolve(fits, q)[: len(counts)]
            fits, log_scale = fits / fits[-1], log_scale + np.log(fits[-1])
            log_fits[node, k] = np.log(fits) + log_scale
    return SpacingLaw(log_weights, log_q, log_fits)
