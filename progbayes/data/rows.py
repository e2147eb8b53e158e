"""The data as a lifetime's likelihood sees them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from progbayes.core.jet import Array
from progbayes.data.lifedata import LifeData

_SUMMARY_ROWS = 600  # of failures, and as many of survivors


class Rows(NamedTuple):
    """Times at which units failed and times at which they were last seen working, with counts.

    Rows run along the last axis. A leading axis, if there is one, runs over data sets; those with
    fewer rows are padded with a count of 0 at a harmless time.
    """

    failure_times: Array
    failures: Array
    survivor_times: Array
    survivors: Array

    @property
    def has_spans(self) -> bool:
        """Whether any failure is known only to lie between two times."""
        return False

    @classmethod
    def of(cls, data: LifeData) -> Rows:
        """The rows of one data set. A survivor at time 0 says nothing, and is left out."""
        died, lived = data.failed > 0, (data.removed > 0) & (data.times > 0)
        return cls(
            data.times[died],
            data.failed[died].astype(float),
            data.times[lived],
            data.removed[lived].astype(float),
        )

    @property
    def reference(self) -> Array:
        """A typical life: the total time on test for each failure."""
        exposure = (self.failures * self.failure_times).sum(-1)
        exposure = exposure + (self.survivors * self.survivor_times).sum(-1)
        return np.where(exposure > 0, exposure, 1.0) / np.maximum(self.failures.sum(-1), 1.0)

    @property
    def first_failure(self) -> Array:
        """The time of the first failure, or infinity if there is none."""
        return np.min(self.failure_times, -1, where=self.failures > 0, initial=np.inf)

    @property
    def last_time(self) -> Array:
        """The last time at which any unit was seen."""
        return np.maximum(
            np.max(self.failure_times, -1, where=self.failures > 0, initial=0.0),
            np.max(self.survivor_times, -1, where=self.survivors > 0, initial=0.0),
        )

    @property
    def width(self) -> int:
        """The number of terms in the likelihood."""
        return self.failures.shape[-1] + self.survivors.shape[-1]

    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """All times and their counts, failures first."""
        times = np.concatenate([self.failure_times, self.survivor_times], -1)
        return times, np.concatenate([self.failures, self.survivors], -1)

    def arrays(self) -> list[Array]:
        """Every field, in the order that ``with_arrays`` takes."""
        return list(self)

    def with_arrays(self, arrays: list[Array]) -> Rows:
        """The same rows, held in other arrays, such as tensors."""
        return Rows(*arrays)

    def take(self, sets: Array) -> Rows:
        """Some data sets of a batch. One data set serves every index."""
        return self if self.failures.ndim == 1 else Rows(*(field[sets] for field in self))

    def summary(self) -> Rows:
        """Far fewer rows with nearly the same likelihood; these rows, if they are few already.

        Neighbours are merged at their mean time: few in the tails, and none at the very ends.
        """
        if self.width <= 2 * _SUMMARY_ROWS:
            return self
        fields = []
        for times, counts in (self[:2], self[2:]):
            order = np.argsort(times, kind="stable")
            share = np.linspace(0, np.pi / 2, _SUMMARY_ROWS)
            cuts = np.r_[0, 1, np.sin(share) ** 2 * len(times), len(times) - 1].astype(int)
            cuts = np.unique(cuts[(cuts >= 0) & (cuts < len(times))])
            totals = np.add.reduceat(counts[order], cuts)
            merged = np.add.reduceat((counts * times)[order], cuts) / totals
            is_single = np.diff(cuts, append=len(times)) == 1
            fields += [np.where(is_single, times[order][cuts], merged), totals]
        return Rows(*fields)

    def pieces(self, size: int) -> list[Rows]:
        """The rows in runs of at most this size, whose likelihoods add up."""
        longest = max(self.failures.shape[-1], self.survivors.shape[-1])
        if longest <= size:
            return [self]
        return [Rows(*(x[..., i : i + size] for x in self)) for i in range(0, longest, size)]
