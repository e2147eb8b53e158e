"""Two likelihoods that stay bounded, with probabilities of intervals in place of densities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from progbayes.core.jet import Array
from progbayes.data.rows import Rows
from progbayes.joint.likelihood import lifetime_loglik, log_chance_within
from progbayes.lifetimes.base import Lifetime


@dataclass(frozen=True)
class Spans:
    """Ordinary rows, and ``counts`` of failures that are placed between ``starts`` and ``ends``."""

    rows: Rows
    starts: np.ndarray
    ends: np.ndarray
    counts: np.ndarray

    def take(self, sets: Array) -> Spans:
        if self.counts.ndim == 1:
            return self
        return Spans(self.rows.take(sets), self.starts[sets], self.ends[sets], self.counts[sets])

    def pieces(self, size: int) -> list[Spans]:
        rows = self.rows.pieces(size)
        count = max(len(rows), -(-self.counts.shape[-1] // size))
        rows += [Rows(*(x[..., :0] for x in self.rows))] * (count - len(rows))
        arrays = (self.starts, self.ends, self.counts)
        return [
            Spans(piece, *(x[..., i * size : (i + 1) * size] for x in arrays))
            for i, piece in enumerate(rows)
        ]


def spans_loglik(lifetime: Lifetime, spans: Spans) -> Array:
    """A failure within a span adds log(S(start) − S(end))."""
    within = spans.counts * log_chance_within(lifetime, spans.starts, spans.ends)
    return lifetime_loglik(lifetime, spans.rows) + within.sum(-1)


def corrected(rows: Rows) -> Spans:
    """Cheng and Iles (1987): the first failure is placed between its time and the next one's."""
    first = rows.first_failure[..., None]
    later = (rows.failure_times > first) & (rows.failures > 0)
    second = np.min(rows.failure_times, -1, where=later, initial=np.inf, keepdims=True)
    rest = rows._replace(
        failure_times=np.where(later, rows.failure_times, second), failures=rows.failures * later
    )
    return Spans(rest, first, second, (rows.failures * ~later).sum(-1, keepdims=True))


def spacings(rows: Rows) -> Spans:
    """The product of spacings, for progressive censoring as in Ng, Luo, Hu and Duan (2012).

    Each failure is placed between the one before and its own time, and one more spacing lies beyond
    the last. Tied failures share their spacing (Shao and Hahn, 1999).
    """
    times, seen = rows.failure_times, rows.failures > 0
    before = np.concatenate([np.full_like(times[..., :1], -np.inf), times[..., :-1]], -1)
    starts = np.maximum.accumulate(np.where(seen & (before < times), before, -np.inf), -1)
    last = times.max(-1, keepdims=True)
    others = Rows(
        times[..., :0],
        rows.failures[..., :0],
        np.concatenate([rows.survivor_times, last], -1),
        np.concatenate([rows.survivors, np.ones_like(last)], -1),
    )
    return Spans(others, np.where(seen, starts, -np.inf), times, rows.failures)
