"""A batch of simulated tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.errors import ModelError, warn
from progbayes.core.jet import Array
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.lifetimes.protocol import Law
from progbayes.records.causes import Causes, numbered
from progbayes.records.records import Records
from progbayes.removals.stage import Stages


@dataclass(frozen=True)
class Runs:
    """Arrays of shape (replicates, events). An event has at most one failure.

    The events of one test are in order of time, and a short test is padded with (end time, 0, 0).
    """

    times: np.ndarray
    upper: np.ndarray
    """``times`` itself, unless failures are found at inspections."""
    failed: np.ndarray
    """True or false."""
    removed: np.ndarray
    group_size: Array = 1
    """One number, or one for each event."""
    entry: Array = 0.0
    """Likewise, the age at which its units came under observation."""
    cause: Array = 0
    """The causes that each failure may have had, as bits of ``causes``; 0 is any."""
    causes: Causes = ()

    @classmethod
    def of(cls, test: Records) -> Runs:
        """One observed test. Its tied failures get events of their own."""
        if test.has_intervals:
            limits.FAILURES.check(test.m)
            rows, stray = np.repeat(np.arange(len(test)), test.failed), np.flatnonzero(test.removed)
            removed = np.zeros(test.m, dtype=np.int64)
        else:
            (rows, removed), stray = test.by_failure(), test.stray_rows
        times = np.concatenate([test.times[rows], test.times[stray]])
        failed = np.arange(len(times)) < test.m
        removed = np.concatenate([removed, test.removed[stray]])
        upper = np.concatenate([test.upper[rows], test.times[stray]])
        order = np.argsort(upper, kind="stable")
        times = times[None, order]
        upper = upper[None, order] if test.has_intervals else times
        runs = cls(times, upper, failed[None, order], removed[None, order], np.max(test.group_size))
        cause = np.broadcast_to(test.cause, len(test))[np.r_[rows, stray]]
        return replace(runs, cause=cause[None, order], causes=test.causes) if test.causes else runs

    @classmethod
    def stack(cls, batches: Sequence[Runs]) -> Runs:
        """The replicates of several batches, one batch after another."""
        width = max(batch.width for batch in batches)
        return _joined([batch.padded(width) for batch in batches], 0)

    @classmethod
    def side_by_side(cls, parts: Sequence[Runs]) -> Runs:
        """The events of several tests, in each replicate."""
        sizes = np.concatenate([np.broadcast_to(x.group_size, x.width) for x in parts])
        entry = np.concatenate([np.broadcast_to(x.entry, x.width) for x in parts])
        return replace(_joined(parts, 1), group_size=sizes, entry=entry)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def width(self) -> int:
        """The number of events in a replicate."""
        return self.times.shape[1]

    def events(self, columns: slice) -> Runs:
        """Some of each replicate's events."""
        size, entry = (x[columns] if np.ndim(x) else x for x in (self.group_size, self.entry))
        failed, removed = self.failed[:, columns], self.removed[:, columns]
        timed = self.retimed(lambda times: times[:, columns])
        cause = self.cause[:, columns] if np.ndim(self.cause) else 0
        return replace(
            timed, failed=failed, removed=removed, group_size=size, entry=entry, cause=cause
        )

    def padded(self, width: int) -> Runs:
        """One test, with exactly this many events."""
        if self.width >= width:
            return self if self.width == width else self.events(slice(width))
        more = ((0, 0), (0, width - self.width))
        timed = self.retimed(lambda times: np.pad(times, more, "edge"))
        if timed.upper is not timed.times:
            timed.times[:, self.width :] = self.upper[:, -1:]
        failed, removed = np.pad(self.failed, more), np.pad(self.removed, more)
        cause = np.pad(self.cause, more) if np.ndim(self.cause) else 0
        return replace(timed, failed=failed, removed=removed, cause=cause)

    @np.errstate(all="ignore")
    def with_causes(self, lifetime: Law, rng: np.random.Generator, at: Array = None) -> Runs:
        """With a cause for each failure, drawn in proportion to the causes' hazards at its time.

        The lifetime broadcasts against the events. ``at`` has the times, if they were not seen.
        """
        if not (causes := lifetime.causes):
            return self
        logs = lifetime.log_densities(self.times if at is None else at, causes)
        logs = np.clip(np.nan_to_num(np.broadcast_arrays(*logs), nan=-np.inf), -1e300, 1e300)
        shares = np.cumsum(np.exp(logs - logs.max(0)), 0)
        chosen = (shares < rng.random(self.times.shape) * shares[-1]).sum(0)
        return replace(self, cause=self.failed * (1 << chosen), causes=causes)

    def retimed(self, change: Callable[[np.ndarray], np.ndarray]) -> Runs:
        """With a function applied to the times, and to the upper ends."""
        times = change(self.times)
        upper = times if self.upper is self.times else change(self.upper)
        return replace(self, times=times, upper=upper)

    @property
    def end_time(self) -> np.ndarray:
        return self.upper.max(1)

    def failure_times(self) -> np.ndarray:
        """In order, padded with NaN. A failure between inspections is at the one that found it."""
        return np.sort(np.where(self.failed, self.upper, np.nan), 1)[:, : self.failed.sum(1).max()]

    def failure_causes(self) -> np.ndarray:
        """The same failures' causes, numbered from 1; 0 where that is masked, or there is none."""
        order = np.argsort(np.where(self.failed, self.upper, np.nan), 1, kind="stable")
        causes = np.take_along_axis(numbered(self.cause * self.failed), order, 1)
        return causes[:, : self.failed.sum(1).max()]

    def stages(self, design: Schedule) -> Stages:
        """One test, as a rule's likelihood sees it."""
        if isinstance(design, Timetable):
            return design.stages(self)
        runs = self.padded(design.m - 1)
        applied = runs.failed & (np.cumsum(runs.failed + runs.removed, 1) < design.n)
        covariates = design.rule_covariates
        return Stages.of(design.n, design.m, runs.times, runs.removed, applied, covariates)


def _joined(parts: Sequence[Runs], axis: int) -> Runs:
    if len(parts) == 1:
        return parts[0]

    def join(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts], axis)

    times = join("times")
    upper = times if all(part.upper is part.times for part in parts) else join("upper")
    counts: dict[str, Any] = {name: join(name) for name in ("failed", "removed")}
    counts["cause"] = join("cause") if np.ndim(parts[0].cause) else 0
    return replace(parts[0], times=times, upper=upper, **counts)


class Endless(ModelError):
    """A simulated test never ends."""


def require_finite(times: np.ndarray) -> None:
    """Refuse a simulated test that never ends."""
    if not np.isfinite(times).all():
        raise Endless(
            "a simulated time is infinite: too few of the units ever fail, or the lifetime's tail "
            "is too heavy. Give the design a time_limit, or narrow the priors."
        )


def from_the_start(times: np.ndarray, tolerated: float = 0.0) -> np.ndarray:
    """Times as a test would record them: a unit that is dead on arrival fails at time 0."""
    early = (times < 0).reshape(len(times), -1).any(1)
    if early.mean() > tolerated:
        warn(
            f"in {early.sum():,} of {len(times):,} simulated tests a time is negative, because the "
            "lifetime's threshold is below 0; it is recorded as 0. To rule that out, give the "
            "threshold a number or a prior that is 0 or more."
        )
    return np.maximum(times, 0.0) if early.any() else times
