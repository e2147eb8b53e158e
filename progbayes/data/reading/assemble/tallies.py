"""The units that a table's rows hold, and what its unused columns say of their number."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.data.reading.grid.table import Sheet
from progbayes.data.reading.roles import units, wording
from progbayes.records.columns import MOST_UNITS


@dataclass(frozen=True, eq=False)
class Tally:
    """The rows of a table as they were read, beside its unused columns."""

    table: Sheet
    roles: dict[str, str]
    unused: pd.DataFrame
    ends: np.ndarray
    failed: np.ndarray
    removed: np.ndarray
    """NaN where the table does not say."""
    labels: np.ndarray | None = None
    is_log: bool = False
    """Whether the times are those of inspections, or look so."""

    @cached_property
    def known(self) -> np.ndarray:
        """The removals, with 0 where the table does not say."""
        if self.removed.dtype.kind != "f":
            return self.removed
        return np.where(np.isnan(self.removed), 0, self.removed)

    @cached_property
    def tests(self) -> dict[Any, np.ndarray]:
        """The rows of each test."""
        if self.labels is None:
            return {None: np.arange(len(self.ends))}
        return dict(pd.Series(self.ends).groupby(self.labels).indices)

    @cached_property
    def held(self) -> dict[Any, int]:
        """The units in the rows of each test."""
        leaving = self.failed + self.known
        return {label: int(leaving[rows].sum()) for label, rows in self.tests.items()}

    @cached_property
    def running(self) -> dict[str, dict[Any, list[int]]]:
        """The columns that count survivors, each with the sizes that it allows for each test.

        A column that does not agree with the rows allows none.
        """
        found = {}
        for header in self.unused:
            is_said = wording.speaks_of_survivors(name := self.table.with_unit(header))
            may_be = "failed" in self.roles and wording.phrased_role(name) in ("inspected", "count")
            if not (is_said or may_be) or (values := self.counts(header)) is None:
                continue
            if np.nanmax(values) <= 1 and "failed" not in self.roles:
                continue  # flags
            sizes = {k: self._sizes(header, values, rows) for k, rows in self.tests.items()}
            if is_said or all(sizes.values()):
                found[header] = sizes if all(sizes.values()) else {}
        return found

    def is_unfinished(self, rows: np.ndarray) -> bool:
        """Whether a test's last removal looks like one more of a series, and not its close."""
        if "failed" not in self.roles or self.roles.keys() & {"lower", "inspected"}:
            return False
        is_last = self.ends[rows] == self.ends[rows].max()
        last, before = self.known[rows[is_last]].sum(), self.known[rows[~is_last]]
        signs = (self.is_log, wording.are_samples(self.roles.get("removed", "")) and last > 0)
        return all(signs) or (any(signs) and last <= (np.median(before) if len(before) else 0))

    def falls(self, header: str) -> bool:
        """Whether a column falls down the rows and seldom rises, as a count of survivors does."""
        steps = self.unused[header].astype(float).diff().dropna()
        return bool(steps.min() < 0 and 3 * (steps > 0).sum() < len(steps))

    def _sizes(self, header: str, values: np.ndarray, rows: np.ndarray) -> list[int]:
        """The units that started a test, if a column counts down those still on it."""
        rows = rows[np.argsort(self.ends[rows], kind="stable")]
        values, failed, removed = values[rows], self.failed[rows], self.known[rows]
        gone = np.cumsum(failed + removed)
        if not np.nansum(values[:-1]):  # only the last row says, and it may repeat its removal
            if np.isnan(values[-1]) or self.grouping(rows):
                return []
            values = np.r_[np.full(len(rows) - 1, np.nan), values[-1]]
        seen = ~np.isnan(values)
        # The count is taken after a row's units leave, before its removals, or before them all.
        after, between, before = (
            set((values + left)[seen].astype(np.int64).tolist())
            for left in (gone, gone - removed, gone - removed - failed)
        )
        if values[-1] == removed[-1] and set((values + gone)[:-1][seen[:-1]]) <= {gone[-1]}:
            return [int(gone[-1])]
        words = set(units.words_of(header))
        choices = [[after, between], [before]]
        if words & {"risk", "start", "before"}:
            choices = [[before], [between, after]]
        elif "test" in words and not words & {"still", "left", "remaining"}:
            choices = [[after, between, before]]
        for choice in choices:
            sizes = {min(size) for size in choice if len(size) == 1 and min(size) >= gone[-1]}
            if sizes:
                return sorted(sizes)
        return []

    def could_hold(self, missing: int) -> dict[str, bool]:
        """The unused columns that could count these units, each with whether it has just them."""
        found = {}
        is_one_each = not self.roles.keys() & {"failed", "count"}
        for header in self.unused:
            name = self.table.with_unit(header)
            if header in self.table.spared or self.running.get(header):
                continue
            if units.is_physical(units.stated(name)) or (values := self.counts(header)) is None:
                continue
            is_sparse = not (values > 0).all()
            is_other = wording.is_condition(name) or wording.is_bookkeeping(name)
            is_other = is_other or wording.is_serial(name) or (np.diff(values) == 1).all()
            if is_other and not (is_sparse or wording.hinted_meaning(name)):
                continue
            # As the size of each row, a column would replace the units that the rows hold now.
            total = np.nansum(values)
            instead = (
                self.failed.sum() if self.could_be_inspected(header) else len(values) * is_one_each
            )
            if 0 < total <= missing + instead:
                found[header] = bool(missing in (total, total - instead))
        return found

    def could_be_inspected(self, header: str) -> bool:
        """Whether a column could count the units among which each row's failures were found."""
        is_free = "failed" in self.roles and not self.roles.keys() & {"removed", "inspected"}
        values = self.counts(header) if is_free else None
        return values is not None and bool((values >= self.failed).all())

    def grouping(self, rows: np.ndarray) -> str | None:
        """A stress or a group in which these rows differ, if there is one."""
        for header, values in self.unused.items():
            is_condition = wording.is_condition(self.table.with_unit(header))
            if is_condition and 1 < values.iloc[rows].nunique() < len(rows):
                return header
        return None

    def counts(self, header: str) -> np.ndarray | None:
        """A column's numbers, if they could be counts; NaN for an empty cell."""
        if self.unused[header].dtype.kind not in "iuf":
            return None
        values = self.unused[header].to_numpy(dtype=float, na_value=np.nan)
        seen = values[~np.isnan(values)]
        are_counts = ((seen >= 0) & (seen < MOST_UNITS) & (seen == np.floor(seen))).all()
        return values if len(seen) and are_counts else None
