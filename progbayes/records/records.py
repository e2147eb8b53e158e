"""The rows of life data, as the library sees them. ``LifeData`` is their public face."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.errors import DataError, counted, listing
from progbayes.core.jet import Array
from progbayes.records.causes import Causes, bits_of, coded
from progbayes.records.columns import Origin, Places

MOST_READOUTS = 50
_MOST_LEVELS = 12
_BY_ROW = (
    *("times", "upper", "failed", "removed"),
    *("group_size", "labels", "entry", "cause", "running"),
)


@dataclass(frozen=True, eq=False)
class Records:
    """Checked columns, each of shape (rows,). ``in_order`` sorts them by test and time."""

    times: np.ndarray
    upper: np.ndarray
    """Equal to ``times``, except where a row's failures fell between ``times`` and this."""
    failed: np.ndarray
    removed: np.ndarray
    group_size: Array = 1
    """The units in each group that the counts count: one number, or one for each row."""
    labels: np.ndarray | None = None
    """Each row's test."""
    table: pd.DataFrame | None = None
    """The covariates."""
    origin: Places = field(default_factory=Origin)
    sources: np.ndarray | None = None
    """Each row's number in ``origin``, if that is not its own."""
    entry: Array = 0.0
    """The age at which the units came under observation: one number, or one for each row."""
    quiet: tuple[float, ...] = ()
    """Readouts of like units that found nothing, and so left no row. Only figures show them."""
    cause: Array = 0
    """The causes that each row's failures may have had, as bits of ``causes``; 0 is any."""
    causes: Causes = ()
    running: np.ndarray | None = None
    """Whether each row's units had no end date, if the file was read ``as_of`` a date."""

    def with_causes(self, values: Any, origin: Origin) -> Records:
        """With a user's column of causes, if there is one and it names any."""
        if values is None:
            return self
        cause, causes = coded(values, self.failed > 0, origin)
        return replace(self, cause=cause, causes=causes) if causes else self

    def failures_of(self, label: str) -> int:
        """How many failures are known to be of this cause."""
        return int(self.failed[self.cause == 1 << self.causes.index(label)].sum())

    def only(self, labels: Causes) -> Records:
        """With failures as withdrawals, unless they are known to be of one of these causes."""
        is_kept = (self.cause != 0) & (self.cause & ~bits_of(labels, self.causes) == 0)
        failed = self.failed * is_kept
        return replace(
            self,
            upper=np.where(is_kept, self.upper, self.times),
            failed=failed,
            removed=self.removed + self.failed - failed,
            cause=self.cause * is_kept,
        )

    def entering(self, entry: np.ndarray | None, origin: Origin) -> Records:
        """With this checked column of entry times. Units were working at their entry."""
        if entry is None or not entry.any():
            return self
        is_late = (entry > self.upper) | ((entry == self.upper) & (self.upper > self.times))
        if is_late.any():
            row = int(np.argmax(is_late))
            need = (
                f"before the row's time, {self.upper[row]:.15g}. That time is the units' age, and "
                "not the time since their entry"
            )
            raise origin.refuse(
                row if self.sources is None else self.sources[row], "entry", entry[row], need
            )
        if (entry == self.upper).all():
            raise DataError(
                "every entry equals its row's time, so no unit was ever at risk. The entry is the "
                "age at which observation began, and the time the age at which it ended."
            )
        times = np.maximum(self.times, entry) if self.has_intervals else self.times
        return replace(self, times=times, entry=entry)

    def in_order(self) -> Records:
        """Read-only, and without rows that have no unit. Rows that tie keep their order."""
        has_units, records = (self.failed > 0) | (self.removed > 0), self
        if not has_units.all():
            records = self.take(np.flatnonzero(has_units))
            is_plain = self.labels is None and (self.table is None or self.table.empty)
            quiet = np.unique(self.upper[~has_units])
            if is_plain and records.has_intervals and len(quiet) <= MOST_READOUTS:
                records = replace(records, quiet=tuple(quiet.tolist()))
        if not len(records):
            raise DataError("the data must hold at least one unit.")
        keys = _sort_keys(records.times)
        if records.has_intervals:
            keys = _sort_keys(records.upper) + keys
        elif records.upper is not records.times:
            records = replace(records, upper=records.times)
        if records.labels is not None:
            keys.append(pd.factorize(records.labels, sort=True)[0])
        records = records.take(np.lexsort(keys))
        for column in (getattr(records, name) for name in _BY_ROW):
            if isinstance(column, np.ndarray):
                column.flags.writeable = False
        return records

    def take(self, rows: slice | np.ndarray) -> Records:
        """Some rows, by a slice, a mask or their numbers. They remember where they came from."""
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        elif rows.dtype == bool:
            rows = np.flatnonzero(rows)
        given = {name: getattr(self, name) for name in _BY_ROW}
        if self.upper is self.times:
            del given["upper"]
        taken: dict[str, Any] = {
            name: x.take(rows) for name, x in given.items() if isinstance(x, np.ndarray)
        }
        taken.setdefault("upper", taken["times"])
        table = None
        if self.table is not None and len(self.table.columns):
            table = self.table.take(rows).reset_index(drop=True)
        sources = rows if self.sources is None else self.sources[rows]
        return replace(self, **taken, table=table, sources=sources)

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def n(self) -> int:
        return self.m + int(self.removed.sum())

    @cached_property
    def m(self) -> int:
        return int(self.failed.sum())

    @cached_property
    def has_intervals(self) -> bool:
        return self.upper is not self.times and bool((self.upper > self.times).any())

    @cached_property
    def late_units(self) -> int:
        """How many units entered after age 0."""
        return int((self.failed + self.removed) @ (self.entry > 0)) if np.ndim(self.entry) else 0

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the table, which has no column if there are no covariates."""
        if self.table is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self)))
        return self.table.copy()

    @property
    def is_one_test(self) -> bool:
        return self.labels is None or bool(self.labels[0] == self.labels[-1])

    @property
    def test_rows(self) -> list[slice]:
        """The rows of each test, in the order of ``tests``."""
        labels = self.labels
        changes = [] if labels is None else (np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()
        return [slice(*ends) for ends in pairwise([0, *changes, len(self)])]

    @property
    def test_places(self) -> list[np.ndarray]:
        """The same, as the rows' numbers."""
        return [np.arange(run.start, run.stop) for run in self.test_rows]

    @cached_property
    def tests(self) -> dict[Hashable, Records]:
        """Each test, by its label. Rows without labels are one test, under None."""
        if self.labels is None:
            return {None: self}
        runs = self.test_rows
        names = pd.Index(self.labels[[run.start for run in runs]], tupleize_cols=False).tolist()
        unlabelled = replace(self, labels=None)
        return dict(zip(names, map(unlabelled.take, runs), strict=True))

    @cached_property
    def stray_rows(self) -> np.ndarray:
        """The rows that withdraw units at a time when none failed."""
        lone = np.flatnonzero(self.failed == 0)
        return lone[~np.isin(self.times[lone], self.times[self.failed > 0])]

    @property
    def is_progressive(self) -> bool:
        """Whether this is one test, whose units started together and left at exact failures."""
        return self.is_one_test and not (
            self.has_intervals or self.late_units or len(self.stray_rows)
        )

    def by_failure(self) -> tuple[np.ndarray, np.ndarray]:
        """The row of each failure, and the units withdrawn at it: two arrays of shape (m,).

        Of failures that share a row, the last withdraws. A row of withdrawals alone belongs to the
        last failure at its time. Stray rows are left out.
        """
        limits.FAILURES.check(self.m)
        rows = np.repeat(np.arange(len(self)), self.failed)
        last = np.searchsorted(self.times[rows], self.times, side="right") - 1
        owner = np.where(self.failed > 0, np.cumsum(self.failed) - 1, last)
        removed, stray = np.zeros(self.m, dtype=np.int64), self.stray_rows
        np.add.at(removed, np.delete(owner, stray), np.delete(self.removed, stray))
        return rows, removed

    @cached_property
    def still_working(self) -> np.ndarray:
        """By row, the survivors that lasted to the end. The other survivors were withdrawn earlier.

        Each test has its own end, and so has each of a few conditions, such as an oven.
        """
        if self.running is not None:
            return self.removed * self.running
        keys = [] if self.labels is None else [self.labels]
        for _, column in () if self.table is None else self.table.items():
            codes, levels = pd.factorize(column)
            # A column of remarks or of modes has no level with both failures and survivors.
            is_few = 1 < len(levels) <= _MOST_LEVELS and codes.min() >= 0
            if is_few and np.isin(codes[self.failed > 0], codes[self.removed > 0]).any():
                keys.append(codes)
        ends = pd.Series(self.upper).groupby(keys).transform("max") if keys else self.upper.max()
        return self.removed * (self.times == np.asarray(ends))

    @property
    def file(self) -> str | None:
        """The name of the one file that the rows were read from."""
        return getattr(self.origin, "file", None)

    def place(self, row: int) -> str:
        """Where the user will find a row."""
        return self.origin.place(int(row if self.sources is None else self.sources[row]))

    def describe(self) -> str:
        """The counts in words. Under first-failure censoring they are of groups."""
        sizes = np.unique(self.group_size)
        units, failures = counted(self.n, "unit"), counted(self.m, "failure")
        working = int(self.still_working.sum())
        counts = {"withdrawn": self.n - self.m - working, "still working": working}
        counts = {words: count for words, count in counts.items() if count}
        if sizes[-1] > 1:
            units = f"{counted(self.n, 'group')} of {listing(sizes, 'or')} units"
            left = "".join(f", {counted(x, 'group')} {words}" for words, x in counts.items())
            return f"{units}, {counted(self.m, 'first failure')}{left}"
        if between := self.failed[self.upper > self.times].sum():
            failures += f" ({between:,} between inspections)"
        if self.causes:
            failures += f" of {counted(len(self.causes), 'cause')}"
        if self.late_units:
            units += f" ({self.late_units:,} entered late)"
        return ", ".join([units, failures, *(f"{x:,} {words}" for words, x in counts.items())])


def _sort_keys(times: np.ndarray) -> list[np.ndarray]:
    """For ``np.lexsort``: times sort as their 16-bit words do, and three times as fast."""
    return list((times + 0.0).astype("<f8", copy=False).view("<u2").reshape(-1, 4).T)


class HasRecords:
    """The base of ``LifeData``, for the packages beneath it."""

    _records: Records


def records_of(data: object) -> Records:
    """The records of ``LifeData``. Anything else is refused."""
    if not isinstance(data, HasRecords):
        raise DataError(
            f"the data must be LifeData, not {type(data).__name__}. Use pb.read(file_or_frame) "
            "or pb.LifeData(times, removed)."
        )
    return data._records
