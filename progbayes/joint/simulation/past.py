"""What has happened in a test that is still running. It is fact, whatever the plan was."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, counted
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.runs import Runs
from progbayes.records.records import Records


def still_on_test(data: Records) -> np.ndarray:
    """By row of one test, its survivors at the last time, which is the present.

    Those that share a row with a failure were withdrawn at it, unless that row is the last.
    """
    is_present = (data.times == data.upper.max()) & (data.failed == 0)
    if not data.has_intervals and data.failed[-1]:
        is_present = np.arange(len(data)) == len(data) - 1
    return data.removed * is_present


@dataclass(frozen=True, eq=False)
class Past:
    """One test of like units, up to the present."""

    records: Records
    """The data so far, whose last survivors are still on test."""
    removed: tuple[int, ...]
    """For each step at which the rule has acted, the units that left from then until the next."""

    @classmethod
    def of(cls, data: Records, design: Schedule) -> Past | None:
        """None if the design has ended the test, or no unit is left.

        If the present is a failure or a stop, the rule has yet to act on it.
        """
        if data.n != design.n:
            raise DataError(
                f"the design has n = {design.n}, but the data have {counted(data.n, 'unit')}. The "
                "units that are still on test belong in the data, and in the fit: add a last row "
                "with the present time, 0 failed, and them as removed."
            )
        past = cls(data, ())
        gone = past.gone
        if isinstance(design, Timetable):
            end, made = design.stops[-1] * (1 - 1e-9), design.counts(gone)[1]
            made = made[: design.steps_of(np.array(past.now))]
        else:
            times = np.pad(past.times, (0, max(design.m - data.m, 0)), constant_values=np.inf)
            end, acted = float(design.end_time(times)), data.m - bool(data.failed[-1])
            made = np.bincount(np.cumsum(data.failed), gone.removed, data.m + 1)[1:]
            made = made[: min(acted, design.m - 1)].astype(np.int64)
        return None if past.now >= end or not past.on_test else cls(data, tuple(made.tolist()))

    @property
    def now(self) -> float:
        return float(self.records.upper.max())

    @property
    def on_test(self) -> int:
        return int(still_on_test(self.records).sum())

    @property
    def times(self) -> np.ndarray:
        """Of the failures, or of the inspections that found them."""
        return np.repeat(self.records.upper, self.records.failed)

    @property
    def gone(self) -> Records:
        """The failures, and the units that have really left."""
        return replace(self.records, removed=self.records.removed - still_on_test(self.records))

    @property
    def events(self) -> Runs:
        return Runs.of(self.gone)

    def on_test_by_stretch(self) -> tuple[np.ndarray, np.ndarray]:
        """The times from 0 at which units left or were inspected; the units at all but the last."""
        data = self.records
        inspections = np.r_[data.times, data.upper, data.quiet] if data.has_intervals else ()
        edges = np.unique(np.r_[0.0, data.times[data.removed > 0], inspections])
        ends, units = np.r_[data.upper, data.times], np.r_[data.failed, data.removed]
        gone = np.cumsum(np.bincount(np.searchsorted(edges, ends), units, len(edges)))
        return edges, data.n - gone[:-1]

    def adjusted(self, design: Schedule) -> Schedule:
        """A design that acts at failures, as it goes on after withdrawals that it did not plan.

        If too few units are left for its m failures, it waits for all of them.
        """
        seen = self.records.m + self.on_test
        m = min(design.m, seen)
        n, least = seen + sum(self.removed[: m - 1]), min(design.min_failures, m)
        return replace(design, n=n, m=m, min_failures=least)

    def before(self, rest: Runs) -> Runs:
        """Whole tests, from the events that are still to come."""
        events = self.events
        arrays: dict[str, Any] = {
            name: np.repeat(x, len(rest), 0)
            for name in ("times", "upper", "failed", "removed", "cause")
            if np.ndim(x := getattr(events, name))
        }
        if rest.upper is rest.times and events.upper is events.times:
            arrays["upper"] = arrays["times"]
        arrays["cause"] = arrays.get("cause", 0 * arrays["removed"]) if rest.causes else 0
        events = replace(events, **arrays, causes=rest.causes)
        return replace(Runs.side_by_side([events, rest]), group_size=rest.group_size, entry=0.0)
