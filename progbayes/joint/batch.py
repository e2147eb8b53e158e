"""A batch of simulated tests, and its forms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, warn
from progbayes.data.lifedata import LifeData
from progbayes.data.rows import Rows
from progbayes.designs.design import Design
from progbayes.lifetimes.base import Lifetime
from progbayes.records.columns import Origin
from progbayes.removals.stage import Stages


class Batch(NamedTuple):
    """Tests along the first axis, and their rows in order of time along the second.

    A row has at most one failure. A short test is padded with (end time, 0, 0).
    """

    times: np.ndarray
    failed: np.ndarray
    removed: np.ndarray

    @classmethod
    def of(cls, data: LifeData) -> Batch:
        """One observed test, with its tied failures in rows of their own."""
        rows, removed = data._by_failure()
        stray = data._stray_rows
        times = np.concatenate([data.times[rows], data.times[stray]])
        failed = np.arange(len(times)) < data.m
        removed = np.concatenate([removed, data.removed[stray]])
        order = np.argsort(times, kind="stable")
        return cls(times[None, order], failed[None, order], removed[None, order])

    @classmethod
    def join(cls, batches: Sequence[Batch]) -> Batch:
        """Several batches as one."""
        if len(batches) == 1:
            return batches[0]
        width = max(batch.times.shape[1] for batch in batches)
        return cls(*map(np.concatenate, zip(*(b.padded(width) for b in batches), strict=True)))

    def padded(self, width: int) -> Batch:
        """With exactly this many rows to a test."""
        if self.times.shape[1] >= width:
            return Batch(*(field[:, :width] for field in self))
        more = ((0, 0), (0, width - self.times.shape[1]))
        return Batch(np.pad(self.times, more, "edge"), *(np.pad(x, more) for x in self[1:]))

    @property
    def end_time(self) -> np.ndarray:
        return self.times[:, -1]

    def failure_times(self) -> np.ndarray:
        """The times of each test's failures, padded with NaN."""
        if self.failed.all():
            return self.times
        times = np.sort(np.where(self.failed, self.times, np.nan), axis=1)
        return times[:, : self.failed.sum(1).max()]

    def data(self, test: int, design: Design | None) -> LifeData:
        """One test as data, with the design's covariates."""
        times, failed, removed = (field[test] for field in self)
        require_finite(times)
        covariates = None
        if design is not None:
            failure = np.minimum(np.arange(len(times)), design.m - 1)
            covariates = {name: values[failure] for name, values in design.covariates.items()}
        times, table = np.maximum(times, 0.0), pd.DataFrame(covariates) if covariates else None
        size = design and design.group_size
        return LifeData._of(
            Origin(), times, times, failed.astype(np.int64), removed, table, group_sizes=size
        )

    def rows(self) -> Rows:
        """The batch as a lifetime's likelihood sees it."""
        times, used = self.failure_times(), self.removed.any(0)
        failures = ~np.isnan(times)
        harmless = np.fmin(np.fmin.reduce(times, 1, initial=np.inf), self.end_time)[:, None]
        survivors = self.removed[:, used] * (self.times[:, used] > 0)
        return Rows(
            np.where(failures, times, harmless),
            failures.astype(float),
            np.where(survivors > 0, self.times[:, used], harmless),
            survivors.astype(float),
        )

    def on_hazard_scale(self, lifetime: Lifetime, group_size: int = 1) -> Batch:
        """Timed by the cumulative hazard of a lifetime that is bound to a value for each test."""
        hazard = lifetime._select(np.s_[:, None]).cumulative_hazard(self.times)
        return self._replace(times=hazard * group_size)

    def stages(self, design: Design) -> Stages:
        """The batch as a rule's likelihood sees it."""
        times, failed, removed = self.padded(design.m - 1)
        applied = failed & (np.cumsum(failed + removed, 1) < design.n)
        return Stages.of(design.n, design.m, times, removed, applied, design._rule_covariates)

    def variables(self, design: Design | None) -> dict[str, np.ndarray]:
        """The arrays that users get. Only under a design are withdrawals tied to failures."""
        failures = self.failed.sum(1)
        if design is None:
            return {"time": self.failure_times(), "failures": failures, "end_time": self.end_time}
        if not design._has_clock:
            time, removed, at_end = self.times, self.removed, np.zeros_like(failures)
        else:
            times, failed, removed = self.padded(max(design.m, failures.max()))
            time, removed = np.where(failed, times, np.nan), removed * failed
            at_end = (self.removed * ~self.failed).sum(1)
        return {
            "time": time,
            "removed": removed,
            "failures": failures,
            "end_time": self.end_time,
            "end_removed": at_end,
        }

    def dataset(self, design: Design) -> Any:
        """The batch as an xarray Dataset. Failures are numbered from 1."""
        import xarray as xr

        variables = self.variables(design)
        size, width = variables["time"].shape
        return xr.Dataset(
            {name: (("draw", "failure")[: x.ndim], x) for name, x in variables.items()},
            coords={"draw": np.arange(size), "failure": np.arange(1, width + 1)},
        )


class Endless(ModelError):
    """A simulated test never ends."""


def require_finite(times: np.ndarray) -> None:
    """Refuse a simulated test that never ends."""
    if not np.isfinite(times).all():
        raise Endless(
            "a simulated time is infinite: the lifetime's tail is too heavy. "
            "Narrow the priors, or give the design a time_limit."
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
