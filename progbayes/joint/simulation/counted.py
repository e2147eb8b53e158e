"""Replicates of data that have no design: the conditional bootstrap of Davison and Hinkley (1997).

A unit that was censored keeps its censoring time. One that failed draws a censoring time, beyond
its failure, from the Kaplan-Meier estimate of the censoring times. Every unit then gets a new
lifetime. Units are handled as counts, and only failures get rows of their own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from progbayes.core import limits
from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.records import Records


@dataclass(frozen=True)
class CountedCensoring:
    """The censoring of one test of like units, with exact failure times."""

    records: Records

    @property
    def width(self) -> int:
        """About how many events a replicate has."""
        limits.FAILURES.check(self.records.m)
        return 2 * self.records.m + len(self.records)

    def seen(self) -> Runs:
        return Runs.of(self.records)

    @np.errstate(all="ignore")
    def sample(
        self, lifetime: Law, conditions: Conditions, rng: np.random.Generator, size: int
    ) -> Runs:
        """Replicates. The lifetime is bound to numbers, or to a value for each."""
        ends, units = _censoring_times(self.records, rng, size)
        life = lifetime.select(np.s_[:, None])
        chance = np.broadcast_to(-np.expm1(life.log_survival(ends[:-1])), (size, len(ends) - 1))
        chance = np.column_stack([np.where(ends[:-1] > 0, chance, 0.0), np.ones(size)])
        failures = rng.binomial(units, chance)

        # Each failure's time comes from the lifetime, given that it is before its unit's limit.
        cell = np.repeat(np.arange(failures.size), failures.ravel())
        test, total = cell // len(ends), failures.sum(1)
        hazard = -np.log1p(-rng.random(len(cell)) * chance.ravel()[cell])
        failure_times = np.full((size, total.max()), np.inf)
        failure_times[np.arange(total.max()) < total[:, None]] = lifetime.select(test).time_at(
            hazard
        )

        survivors = (units - failures)[:, :-1]
        times = np.column_stack([failure_times, np.where(survivors > 0, ends[:-1], np.inf)])
        failed: np.ndarray = np.arange(times.shape[1]) < total[:, None]
        removed = np.column_stack([np.zeros(failure_times.shape, dtype=np.int64), survivors])
        used = failed | (removed > 0)
        order = np.lexsort((times, ~used), axis=1)[:, : used.sum(1).max()]
        times, failed, removed, used = (
            np.take_along_axis(x, order, 1) for x in (times, failed, removed, used)
        )
        times = np.maximum.accumulate(np.where(used, times, 0.0), 1)
        return Runs(times, times, failed, removed).with_causes(life, rng)


def _censoring_times(
    data: Records, rng: np.random.Generator, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct censoring times, ending in infinity, and each replicate's units at each."""
    limits, row = np.unique(data.times[data.removed > 0], return_inverse=True)
    censored = np.bincount(row, data.removed[data.removed > 0]).astype(np.int64)
    before = np.searchsorted(limits, data.times)
    failed = np.bincount(before, data.failed, len(limits) + 1).astype(np.int64)
    at_risk = data.n - np.cumsum(failed[:-1] + censored) + censored
    units, waiting = np.empty((size, len(limits) + 1), dtype=np.int64), np.zeros(size, np.int64)
    for j in range(len(limits)):
        waiting += failed[j]
        drawn = rng.binomial(waiting, censored[j] / at_risk[j])
        units[:, j] = censored[j] + drawn
        waiting -= drawn
    units[:, -1] = waiting + failed[-1]
    return np.append(limits, np.inf), units
