"""Checks of the columns of life data. Each error names the place of the first bad value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from progbayes.core.arguments import require_aligned
from progbayes.core.errors import DataError
from progbayes.core.formulas.profiles import Profile

MOST_UNITS = 2**53
"""Counts are exact in double precision up to here."""


class Places(Protocol):
    """Whatever can tell a user where to find a row."""

    @property
    def unit(self) -> str: ...

    def place(self, row: int) -> str: ...


class Origin(NamedTuple):
    """Where data came from, so that an error can point there."""

    file: str | None = None
    lines: np.ndarray | None = None
    headers: Mapping[str, str] = {}
    word: str = "line"
    """What ``lines`` counts: a sheet has rows, and a table on its side has columns."""
    unit: str = ""
    """The unit of the times, if the source states it."""

    def place(self, row: int) -> str:
        """The place of a row, which is counted from 0 in the order given."""
        if self.lines is None:
            return f"row {row + 1}"
        if self.file is None:
            return f"{self.word} {self.lines[row]}"
        return f"{self.file}, {self.word} {self.lines[row]} (data row {row + 1})"

    def refuse(self, row: int, column: str, value: object, need: str) -> DataError:
        """The error for one bad cell."""
        if isinstance(value, float | np.floating):
            shown = "missing (NaN)" if np.isnan(value) else f"{value:.15g}"
        elif isinstance(value, str):
            shown = f'"{value[:60]}{"..." * (len(value) > 60)}"' if value else "empty"
        else:
            shown = str(value)
        name = self.headers.get(column, column)
        return DataError(f'{self.place(row)}: "{name}" is {shown}; it must be {need}.')


def vector(name: str, values: Any, length: int | None = None) -> np.ndarray:
    """One column, of the right length."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(list(values) if hasattr(values, "__next__") else values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f'"{name}" must be a flat list, with one value for each row.')
    if length is not None and len(array) != length:
        raise DataError(
            f'"{name}" has {len(array)} values, but there are {length} times; '
            "give one value for each time."
        )
    return array


def numbers(name: str, values: Any, origin: Origin, length: int | None = None) -> np.ndarray:
    """A column of floats."""
    array = vector(name, values, length)
    if array.dtype.kind in "mMc":
        raise DataError(
            f'"{origin.headers.get(name, name)}" holds {array.dtype} values. Give plain numbers: '
            "for durations, divide by a unit, as in durations / np.timedelta64(1, 'h')."
        )
    try:
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        for row, value in enumerate(array.tolist()):
            try:
                float(value)
            except (TypeError, ValueError):
                raise origin.refuse(row, name, value, "a number") from None
        raise


def times(name: str, values: Any, origin: Origin) -> np.ndarray:
    """A column of times."""
    array = numbers(name, values, origin)
    _require(np.isfinite(array) & (array >= 0), name, array, origin, "a finite time, 0 or more")
    return array + 0.0


def entry(values: Any, origin: Origin, length: int) -> np.ndarray | None:
    """A column of entry times, from one for all rows or one for each."""
    if values is None:
        return None
    values = np.full(length, values) if np.isscalar(values) else values
    array = numbers("entry", values, origin, length)
    need = "a finite age, which is 0 for units that were observed from new"
    _require(np.isfinite(array) & (array >= 0), "entry", array, origin, need)
    return array + 0.0


def ends(values: Any, lower: np.ndarray, origin: Origin) -> np.ndarray:
    """A column of the upper ends of intervals. Infinity is an open end."""
    array = numbers("upper", values, origin, len(lower))
    need = f'at least "{origin.headers.get("lower", "lower")}", or inf for a unit still working'
    _require(array >= lower, "upper", array, origin, need)
    return array + 0.0


def with_open_ends(lower: Any, upper: Any, origin: Origin) -> tuple[np.ndarray, np.ndarray]:
    """The ends of intervals, with 0 or infinity in place of one that is missing."""
    lower = numbers("lower", lower, origin)
    upper = numbers("upper", upper, origin, len(lower))
    has_no_start = np.isnan(lower) & np.isfinite(upper)
    return np.where(has_no_start, 0.0, lower), np.where(np.isnan(upper), np.inf, upper)


def require_one_order(covariates: Any, **given: Any) -> None:
    """Refuse pandas columns, the covariates' included, that are sorted differently."""
    others = covariates if isinstance(covariates, Mapping) else {"covariates": covariates}
    require_aligned({**others, **given}, DataError)


def counts(name: str, values: Any, origin: Origin, length: int, default: int) -> np.ndarray:
    """A column of numbers of units."""
    if values is None:
        return np.full(length, default, dtype=np.int64)
    if isinstance(values, str):
        scheme = " For a scheme written as text, give pb.Design(n, m, text).scheme."
        raise DataError(
            f'"{name}" is text, but counts are a list of numbers, one for each time, such as '
            f"[1, 0, 0].{scheme if name == 'removed' else ''}"
        )
    array = numbers(name, values, origin, length)
    with np.errstate(all="ignore"):
        units, total = array.astype(np.int64), array.sum()
        if not (total < MOST_UNITS and (units == array).all() and units.min(initial=0) >= 0):
            whole = np.isfinite(array) & (array >= 0) & (array == np.floor(array))
            _require(whole, name, array, origin, "a whole number of units, 0 or more")
            is_exact = np.cumsum(array) < MOST_UNITS
            _require(is_exact, name, array, origin, "small enough to count exactly")
    return units


def flags(name: str, values: Any, origin: Origin, length: int) -> np.ndarray:
    """A column that says which rows are failures."""
    array = numbers(name, values, origin, length)
    need = "1 (or true) for a failure, or 0 (or false) for a unit that had not failed"
    _require((array == 0) | (array == 1), name, array, origin, need)
    return array == 1


def labels(values: Any, origin: Origin, length: int) -> np.ndarray:
    """A column of the labels of tests."""
    array = vector("test", values, length)
    if (missing := pd.isna(array)).any():
        raise origin.refuse(int(np.argmax(missing)), "test", np.nan, "the label of a test")
    return array


def covariates(values: Any, length: int) -> pd.DataFrame:
    """A table of covariates, from a DataFrame or a mapping of columns."""
    if not isinstance(values, pd.DataFrame | Mapping):
        raise DataError("covariates must be a DataFrame, or a dict of columns by name.")
    table = {}
    for name, column in values.items():
        if str(name) in table:
            raise DataError(f'two covariates are called "{name}"; rename one.')
        array = vector(
            str(name), [column] * length if isinstance(column, Profile) else column, length
        )
        table[str(name)] = column.array if isinstance(column, pd.Series) else array
    return pd.DataFrame(table, index=pd.RangeIndex(length), copy=True)


def _require(good: np.ndarray, name: str, array: np.ndarray, origin: Origin, need: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise origin.refuse(row, name, array[row], need)
