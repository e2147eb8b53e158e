"""The outcome of a life test."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import whole_number
from progbayes.core.errors import DataError
from progbayes.core.text.characters import encodable, printable
from progbayes.data.reading.roles.units import named_unit
from progbayes.designs.conform import seen_design
from progbayes.records import columns
from progbayes.records.causes import MOST_CAUSES, labels_of, spelt
from progbayes.records.columns import Origin
from progbayes.records.observations import as_array
from progbayes.records.records import HasRecords, Records


class LifeData(HasRecords):
    """Times, with the number of units that failed and that were withdrawn at each.

    That covers progressive, complete and ordinary right-censored data, with ties and counts;
    ``from_intervals`` adds inspection data. Rows are sorted by test and time, and may share a time.
    A row with no unit in it is left out.

    Args:
        times: The time of each row, since the start of its test.
        removed: The units withdrawn, still working, at each time. By default 0.
        failed: The units that failed at each time. By default 1.
        covariates: A DataFrame or a dict of columns. A value describes every unit of its row. It
            may be ``Steps`` or a ``Ramp``, and one of those may stand for a whole column.
        test: A label for each row, if the data hold several tests.
        entry: The age at which each row's units came under observation, if units that failed
            earlier would have been missed (left truncation). The times are then ages too.
        cause: A label for each row's failures. None, an empty text or "unknown" means any cause. A
            set, or a text such as "seal|wear", means one of those.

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

    def __init__(
        self,
        times: Any,
        removed: Any = None,
        *,
        failed: Any = None,
        covariates: Any = None,
        test: Any = None,
        entry: Any = None,
        cause: Any = None,
    ) -> None:
        origin = Origin()
        columns.require_one_order(
            covariates,
            times=times,
            removed=removed,
            failed=failed,
            test=test,
            entry=entry,
            cause=cause,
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
        records = Records(times, times, failed, removed, labels=labels, table=table)
        records = records.with_causes(cause, origin)
        self._hold(records.entering(columns.entry(entry, origin, len(times)), origin).in_order())

    def _hold(self, records: Records) -> None:
        shown = ("times", "upper", "failed", "removed", "n", "m")
        vars(self).update({name: getattr(records, name) for name in shown}, _records=records)

    @classmethod
    def from_status(
        cls,
        times: Any,
        status: Any,
        *,
        count: Any = None,
        covariates: Any = None,
        entry: Any = None,
        cause: Any = None,
    ) -> LifeData:
        """Data with a row for each unit, or for each group of ``count`` alike.

        Args:
            times: When each unit failed, or was last seen working.
            status: True (or 1) for a failure, and false (or 0) for a unit that was still working.
            count: The units in each row. By default 1.
            covariates: A DataFrame or a dict of columns.
            entry, cause: As for ``LifeData``.

        Returns:
            ``LifeData``.
        """
        origin = Origin()
        columns.require_one_order(
            covariates, times=times, status=status, count=count, entry=entry, cause=cause
        )
        times = columns.times("times", times, origin)
        is_failure = columns.flags("status", status, origin, len(times))
        count = columns.counts("count", count, origin, len(times), default=1)
        return cls(
            times,
            count * ~is_failure,
            failed=count * is_failure,
            covariates=covariates,
            entry=entry,
            cause=cause,
        )

    @classmethod
    def from_intervals(
        cls,
        lower: Any,
        upper: Any,
        *,
        count: Any = None,
        covariates: Any = None,
        entry: Any = None,
        cause: Any = None,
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
            entry, cause: As for ``LifeData``.

        Returns:
            ``LifeData``.
        """
        origin = Origin()
        columns.require_one_order(
            covariates, lower=lower, upper=upper, count=count, entry=entry, cause=cause
        )
        lower, upper = columns.with_open_ends(lower, upper, origin)
        lower = columns.times("lower", lower, origin)
        upper = columns.ends(upper, lower, origin)
        count = columns.counts("count", count, origin, len(lower), default=1)
        table = None if covariates is None else columns.covariates(covariates, len(lower))
        working = np.isinf(upper)
        upper = np.where(working, lower, upper)
        records = Records(lower, upper, count * ~working, count * working, table=table)
        records = records.with_causes(cause, origin)
        return life_data(records.entering(columns.entry(entry, origin, len(lower)), origin))

    @classmethod
    def from_array(cls, value: Any, causes: Iterable[str] | None = None) -> LifeData:
        """Data from one value of a ``Progressive`` variable.

        Args:
            value: Rows of (time, failed, removed). Those that only pad it are left out. A fourth
                column is the number of the cause, from 1, or 0 if that is not known.
            causes: The labels of those numbers. By default the numbers are the labels.

        Returns:
            ``LifeData``.
        """
        array = np.asarray(value)
        if array.ndim != 2 or array.shape[1] not in (3, 4):
            raise DataError(
                f"the array has shape {array.shape}; it must have rows of (time, failed, removed). "
                "Select one chain and one draw first."
            )
        cause = None
        if array.shape[1] == 4:
            numbers = columns.counts("cause", array[:, 3], Origin(), len(array), default=0)
            labels = [None, *(range(1, MOST_CAUSES + 1) if causes is None else causes)]
            if numbers.max(initial=0) >= len(labels):
                raise DataError(f"a cause is number {numbers.max()}; give a label for each number.")
            cause = [labels[i] for i in numbers]
        return cls(array[:, 0], array[:, 2], failed=array[:, 1], cause=cause)

    def to_array(self, rows: int | None = None) -> np.ndarray:
        """One test as a value of a ``Progressive`` variable, for ``pm.Data`` and ``pm.set_data``.

        Args:
            rows: The rows of such a value. By default there is one for each failure, and for each
                other withdrawal, which suits a design that has no clock.

        Returns:
            What ``from_array`` reads, with the causes numbered in the order of their labels. A
            failure that was found at an inspection has the time of that.
        """
        records = self._records
        if not records.is_one_test or records.late_units:
            raise DataError("an array holds one test, seen from new. Take one of data.tests.")
        limits.FAILURES.check(records.m)
        array = as_array(records)[np.lexsort((records.failed == 0, records.upper))]
        counts = np.maximum(array[:, 1], 1).astype(int)
        array = np.repeat(array, counts, 0)
        array[:, 1] = array[:, 1] > 0
        array[:, 2] *= np.isin(np.arange(len(array)), np.cumsum(counts) - 1)
        if (more := (len(array) if rows is None else whole_number("rows", rows)) - len(array)) < 0:
            raise DataError(f"rows is {rows}, but the data need {len(array)}.")
        return np.vstack([array, np.tile(array[-1] * np.eye(array.shape[1])[0], (more, 1))])

    def with_covariates(self, covariates: Mapping[str, Any]) -> LifeData:
        """A copy that has these covariates too, or in place of those of the same names.

        Args:
            covariates: By name, one value for all rows, or one for each row of ``times``, which are
                sorted. A value may be ``Steps`` or a ``Ramp``.

        Returns:
            ``LifeData``.

        Example:
            >>> import progbayes as pb
            >>> data = LifeData([3, 6]).with_covariates({"temp": pb.Steps([20, 80], at=[5])})
            >>> data.covariates["temp"][0]
            Steps([20, 80], at=[5])
        """
        if not isinstance(covariates, Mapping | pd.DataFrame):
            raise DataError('give the covariates as a dict by name, as in {"temp": 85}.')
        size, table = len(self.times), self.covariates
        given = {
            k: x if pd.api.types.is_list_like(x) else [x] * size for k, x in covariates.items()
        }
        for name, column in columns.covariates(given, size).items():
            table[name] = column
        return life_data(replace(self._records, table=table))

    def with_unit(self, unit: str) -> LifeData:
        """A copy whose times are said to be in this unit. They are not converted.

        Tables, figures, reports and plans from these data then name it.

        Args:
            unit: Such as "hours" or "cycles".

        Returns:
            ``LifeData``.
        """
        origin: Any = self._records.origin
        return life_data(replace(self._records, origin=origin._replace(unit=named_unit(unit))))

    @property
    def cause(self) -> np.ndarray:
        """For each row, its failures' label, or a set of candidates; None if any cause will do."""
        labels = self._records.causes
        distinct, places = np.unique(self._records.cause + 0 * self.failed, return_inverse=True)
        found = (labels_of(bits, labels) for bits in distinct.tolist())
        cells = [frozenset(x) if len(x) > 1 else next(iter(x), None) for x in found]
        return pd.Series(cells, dtype=object).to_numpy()[places]

    @property
    def entry(self) -> np.ndarray:
        """The age at which each row's units came under observation; 0 if seen from new."""
        return np.broadcast_to(self._records.entry, self.times.shape)

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates, with a row for each of ``times``."""
        return self._records.covariates

    @property
    def tests(self) -> dict[Hashable, LifeData]:
        """Each test, by its label. Data without labels are one test, under None."""
        tests = self._records.tests
        return {label: self if label is None else life_data(x) for label, x in tests.items()}

    @cached_property
    def design(self) -> Any:
        """The design with the withdrawals that were seen, if the data show one.

        One progressive test has a ``Design``, and one readout log a ``TimedDesign``. It is None for
        several tests or late entry, if units were not all inspected together, or if the times are
        exact and units left when none failed.
        """
        seen = seen_design(self._records)
        return seen and seen.owner

    def to_frame(self) -> pd.DataFrame:
        """The rows as a DataFrame, which ``read`` reads back.

        The columns are ``time``, ``failed`` and ``removed``. With intervals, ``lower`` and
        ``upper`` take the place of ``time``. ``entry`` and ``cause`` follow if the data have any;
        name them to ``read``, as with ``test``.
        """
        ends = {"lower": self.times, "upper": self.upper}
        own = ends if self._records.has_intervals else {"time": self.times}
        own |= {"failed": self.failed, "removed": self.removed}
        own |= {"entry": self.entry} if self._records.late_units else {}
        if causes := self._records.causes:
            own["cause"] = np.where(self.failed > 0, spelt(self._records.cause, causes), "")
        labels = self._records.labels
        frame = pd.DataFrame(own if labels is None else {"test": labels} | own)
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
        text = f"LifeData: {self._records.describe()}\n{self.to_frame().to_string(max_rows=30)}"
        return encodable("\n".join(map(printable, text.split("\n"))))

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=30)
        return f"<div><p><b>LifeData:</b> {escape(self._records.describe())}</p>{table}</div>"


def life_data(records: Records) -> LifeData:
    """The public form of some records, which it puts in order."""
    data = object.__new__(LifeData)
    data._hold(records.in_order())
    return data
