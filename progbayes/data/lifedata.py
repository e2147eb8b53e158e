"""The outcome of a life test."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from html import escape
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.errors import DataError, counted, listing
from progbayes.core.text.characters import encodable, printable
from progbayes.records import columns
from progbayes.records.columns import Origin, Places
from progbayes.records.ordering import reordered, row_order


class LifeData:
    """Times, with the number of units that failed and that were withdrawn at each.

    That covers progressive, complete and ordinary right-censored data, with ties and counts;
    ``from_intervals`` adds inspection data. Rows are sorted by test and time, and may share a time.
    A row with no unit in it is left out.

    Args:
        times: The time of each row, since the start of its test.
        removed: The units withdrawn, still working, at each time. By default 0.
        failed: The units that failed at each time. By default 1.
        covariates: A DataFrame or a dict of columns. A value describes every unit of its row.
        test: A label for each row, if the data hold several tests.

    Example:
        >>> LifeData([0.19, 0.78, 0.96], removed=[0, 2, 3]).n
        8
    """

    times: np.ndarray
    """The time of each row."""
    upper: np.ndarray
    """Equal to ``times``, except where a row's failures fell between ``times`` and this."""
    failed: np.ndarray
    """The units that failed in each row."""
    removed: np.ndarray
    """The units withdrawn in each row."""
    n: int
    """The units on test, in all."""
    m: int
    """The failures seen, in all."""

    _covariates: pd.DataFrame | None
    _labels: np.ndarray | None
    _has_intervals: bool
    _origin: Places
    _rows: np.ndarray
    """Each row's number in ``_origin``."""
    _group_sizes: np.ndarray | None = None
    """For simulated first-failure data, the units in each row's groups."""

    _fixed_design: ClassVar[Callable[..., Any]]
    """Builds a ``Design``. That class stands on this one, so its module supplies the builder."""

    def __init__(
        self,
        times: Any,
        removed: Any = None,
        *,
        failed: Any = None,
        covariates: Any = None,
        test: Any = None,
    ) -> None:
        origin = Origin()
        columns.require_one_order(
            covariates, times=times, removed=removed, failed=failed, test=test
        )
        times = columns.times("times", times, origin)
        failed = columns.counts("failed", failed, origin, len(times), default=1)
        if removed is None and not failed.all():
            raise DataError(
                f"{origin.place(int(np.argmin(failed)))}: no unit failed, and none was removed. If "
                "it was still working, use LifeData.from_status(times, status), or give removed."
            )
        removed = columns.counts("removed", removed, origin, len(times), default=0)
        labels = None if test is None else columns.labels(test, origin, len(times))
        table = None if covariates is None else columns.covariates(covariates, len(times))
        vars(self).update(vars(self._of(origin, times, times, failed, removed, table, labels)))

    @classmethod
    def _of(
        cls,
        origin: Places,
        times: np.ndarray,
        upper: np.ndarray,
        failed: np.ndarray,
        removed: np.ndarray,
        covariates: pd.DataFrame | None = None,
        labels: np.ndarray | None = None,
        sources: np.ndarray | None = None,
        group_sizes: Any = None,
    ) -> LifeData:
        """Data from checked columns. ``sources`` gives each row's number in ``origin``."""
        has_units = (failed > 0) | (removed > 0)
        if not has_units.any():
            raise DataError("the data must hold at least one unit.")
        has_intervals = upper is not times and bool((has_units & (upper > times)).any())
        rows = row_order(labels, times, upper if has_intervals else None)
        rows = rows if has_units.all() else rows[has_units[rows]]
        given = {"times": times, "failed": failed, "removed": removed}
        given |= {"upper": upper} if has_intervals else {}
        arrays, covariates = reordered(given, covariates, rows)
        arrays.setdefault("upper", arrays["times"])
        for array in arrays.values():
            array.flags.writeable = False
        data = object.__new__(cls)
        vars(data).update(
            arrays,
            n=int(failed.sum() + removed.sum()),
            m=int(failed.sum()),
            _covariates=covariates,
            _labels=None if labels is None else labels[rows],
            _has_intervals=has_intervals,
            _origin=origin,
            _rows=rows if sources is None else sources[rows],
        )
        if group_sizes is not None and np.any(group_sizes != 1):
            vars(data)["_group_sizes"] = np.broadcast_to(group_sizes, times.shape)[rows].astype(int)
        return data

    @classmethod
    def from_status(
        cls, times: Any, status: Any, *, count: Any = None, covariates: Any = None
    ) -> LifeData:
        """Data with a row for each unit, or for each group of ``count`` alike.

        Args:
            times: When each unit failed, or was last seen working.
            status: True (or 1) for a failure, and false (or 0) for a unit that was still working.
            count: The units in each row. By default 1.
            covariates: A DataFrame or a dict of columns.

        Returns:
            ``LifeData``.
        """
        origin = Origin()
        columns.require_one_order(covariates, times=times, status=status, count=count)
        times = columns.times("times", times, origin)
        is_failure = columns.flags("status", status, origin, len(times))
        count = columns.counts("count", count, origin, len(times), default=1)
        return cls(times, count * ~is_failure, failed=count * is_failure, covariates=covariates)

    @classmethod
    def from_intervals(
        cls, lower: Any, upper: Any, *, count: Any = None, covariates: Any = None
    ) -> LifeData:
        """Inspection data: each unit, or group of ``count``, failed between two times.

        ``lower == upper`` is a failure that was seen, ``lower == 0`` one that came before the first
        inspection, and ``upper == inf`` a unit that was still working at ``lower``. A missing
        value (NaN) at one end means the same as 0 or inf there.

        Args:
            lower: When each unit was last seen working.
            upper: The time by which it had failed.
            count: The units in each row. By default 1.
            covariates: A DataFrame or a dict of columns.

        Returns:
            ``LifeData``.
        """
        origin = Origin()
        columns.require_one_order(covariates, lower=lower, upper=upper, count=count)
        lower, upper = columns.with_open_ends(lower, upper, origin)
        lower = columns.times("lower", lower, origin)
        upper = columns.ends(upper, lower, origin)
        count = columns.counts("count", count, origin, len(lower), default=1)
        table = None if covariates is None else columns.covariates(covariates, len(lower))
        working = np.isinf(upper)
        upper = np.where(working, lower, upper)
        return cls._of(origin, lower, upper, count * ~working, count * working, table)

    @classmethod
    def from_array(cls, value: Any) -> LifeData:
        """Data from one value of a ``Progressive`` variable.

        Args:
            value: Rows of (time, failed, removed). Those that only pad it are left out.

        Returns:
            ``LifeData``.
        """
        array = np.asarray(value)
        if array.ndim != 2 or array.shape[1] != 3:
            raise DataError(
                f"the array has shape {array.shape}; it must have rows of (time, failed, removed). "
                "Select one chain and one draw first."
            )
        return cls(array[:, 0], array[:, 2], failed=array[:, 1])

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates, with a row for each of ``times``."""
        if self._covariates is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self.times)))
        return self._covariates.copy()

    @property
    def tests(self) -> dict[Hashable, LifeData]:
        """Each test, by its label. Data without labels are one test, under None."""
        if self._labels is None:
            return {None: self}
        runs = self._test_rows
        names = pd.Index(self._labels[[run.start for run in runs]], tupleize_cols=False).tolist()
        return dict(zip(names, map(self._part, runs), strict=True))

    @property
    def _test_rows(self) -> list[slice]:
        """The rows of each test, in the order of ``tests``."""
        labels = self._labels
        changes = [] if labels is None else (np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()
        return [slice(*ends) for ends in pairwise([0, *changes, len(self.times)])]

    def _part(self, rows: slice) -> LifeData:
        """A run of rows, without labels. They remember where they came from."""
        times, upper, failed, removed = (
            array[rows] for array in (self.times, self.upper, self.failed, self.removed)
        )
        table = None if self._covariates is None else self._covariates.iloc[rows]
        return self._of(
            self._origin,
            times,
            upper,
            failed,
            removed,
            table,
            None,
            self._rows[rows],
            None if self._group_sizes is None else self._group_sizes[rows],
        )

    @cached_property
    def design(self) -> Any:
        """The ``Design`` with the fixed scheme that was seen, if this is one progressive test.

        It is None if there are several tests or intervals, or if units left when none failed.
        """
        if not self._is_progressive:
            return None
        size = 1 if self._group_sizes is None else self._group_sizes[0]
        return LifeData._fixed_design(self.n, self.m, self._by_failure()[1], group_size=size)

    @property
    def _is_one_test(self) -> bool:
        return self._labels is None or bool(self._labels[0] == self._labels[-1])

    @cached_property
    def _stray_rows(self) -> np.ndarray:
        """The rows that withdraw units at a time when none failed."""
        lone = np.flatnonzero(self.failed == 0)
        return lone[~np.isin(self.times[lone], self.times[self.failed > 0])]

    @property
    def _is_progressive(self) -> bool:
        """Whether this is one test, whose units all left at exact failure times."""
        return self._is_one_test and not self._has_intervals and not len(self._stray_rows)

    def _by_failure(self) -> tuple[np.ndarray, np.ndarray]:
        """The row of each failure, and the units withdrawn at it. Stray rows are left out.

        Of failures that share a row, the last withdraws. A row of withdrawals alone belongs to the
        last failure at its time.
        """
        limits.FAILURES.check(self.m)
        rows = np.repeat(np.arange(len(self.times)), self.failed)
        last = np.searchsorted(self.times[rows], self.times, side="right") - 1
        owner = np.where(self.failed > 0, np.cumsum(self.failed) - 1, last)
        removed = np.zeros(self.m, dtype=np.int64)
        stray = self._stray_rows
        np.add.at(removed, np.delete(owner, stray), np.delete(self.removed, stray))
        return rows, removed

    @property
    def _unit(self) -> str:
        """The unit of the times, such as "hours", if the file states it."""
        return getattr(self._origin, "unit", "")

    def _place(self, row: int) -> str:
        """Where the user will find a row."""
        return self._origin.place(int(self._rows[row]))

    def _describe(self, group_sizes: Any = None) -> str:
        sizes = np.unique(next(x for x in (group_sizes, self._group_sizes, 1) if x is not None))
        units, failures = counted(self.n, "unit"), counted(self.m, "failure")
        if sizes[-1] > 1:
            units = f"{counted(self.n, 'group')} of {listing(sizes, 'or')} units"
            left = counted(self.n - self.m, "group")
            return f"{units}, {counted(self.m, 'first failure')}, {left} withdrawn"
        if self._has_intervals:
            failures += f" ({self.failed[self.upper > self.times].sum():,} between inspections)"
        return f"{units}, {failures}, {self.n - self.m:,} withdrawn"

    def to_frame(self) -> pd.DataFrame:
        """The rows as a DataFrame, which ``read`` reads back.

        The columns are ``time``, ``failed`` and ``removed``. With intervals, ``lower`` and
        ``upper`` take the place of ``time``.
        """
        ends = {"lower": self.times, "upper": self.upper}
        own = ends if self._has_intervals else {"time": self.times}
        own |= {"failed": self.failed, "removed": self.removed}
        frame = pd.DataFrame(own if self._labels is None else {"test": self._labels} | own)
        return pd.concat([frame, self.covariates], axis=1)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("LifeData cannot be changed; build another from to_frame().")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeData):
            return NotImplemented
        return bool(self.to_frame().equals(other.to_frame()))

    def __hash__(self) -> int:
        return hash((self.n, self.m, self.times.tobytes()))

    def __repr__(self) -> str:
        text = f"LifeData: {self._describe()}\n{self.to_frame().to_string(max_rows=30)}"
        return encodable("\n".join(map(printable, text.split("\n"))))

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=30)
        return f"<div><p><b>LifeData:</b> {escape(self._describe())}</p>{table}</div>"


def require_data(data: object) -> LifeData:
    """Refuse anything else where data are due."""
    if not isinstance(data, LifeData):
        raise DataError(
            f"the data must be LifeData, not {type(data).__name__}. Use pb.read(file_or_frame) "
            "or pb.LifeData(times, removed)."
        )
    return data
