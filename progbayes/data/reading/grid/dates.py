"""From cells that hold dates or clock readings to lengths of time."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from progbayes.core.errors import DataError
from progbayes.data.reading.grid.numbers import MISSING
from progbayes.data.reading.grid.table import Cells, Sheet, matches

_ZONE = r"z|utc|[+-]\d\d:?\d\d"
_CLOCK = rf"(,?[ t]+\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?({_ZONE}))?)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = r"\d{4}[-/.]\d\d?[-/.]\d\d?"
_YEAR_LAST = r"\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[/.]\d\d?[/.]\d\d"
_IN_WORDS = rf"\d\d?\.?[- ]?{_MONTH}[-, ]*(\d\d)?\d\d|{_MONTH} \d\d?,? \d{{4}}"
DATE = rf"({_YEAR_FIRST}|{_YEAR_LAST}|{_IN_WORDS}){_CLOCK}"
_DURATION = r"\d+:[0-5]\d:[0-5]\d(\.\d+)?"
_PARTS = r"^(\d\d?)[-/.](\d\d?)[-/.](\d+)"


def _first(cells: Cells) -> str:
    """The first cell that holds a digit, among the first that hold anything."""
    rows = np.flatnonzero(~cells.empty)[:50] if cells.empty[:50].any() else range(len(cells))[:50]
    return next((cell for row in rows if re.search(r"\d", cell := cells[int(row)])), "")


def holds_dates(cells: Cells) -> bool:
    """Whether a column is one of dates."""
    return not cells.is_numeric and bool(re.fullmatch(DATE, _first(cells), re.IGNORECASE))


def holds_durations(cells: Cells) -> bool:
    """Whether a column is written as hours:minutes:seconds."""
    return not cells.is_numeric and bool(re.fullmatch(_DURATION, _first(cells)))


def hours(table: Sheet, cells: Cells) -> np.ndarray:
    """A column of hours:minutes:seconds, in hours."""
    need = "hours:minutes:seconds, as other cells are (in a workbook, format it as [h]:mm:ss)"
    table.require(cells.matches(_DURATION), cells, need)
    parts = pc.cast(pc.split_pattern(cells.text, ":").flatten(), pa.float64()).to_numpy()
    return parts.reshape(-1, 3) @ np.array([3600.0, 60.0, 1.0]) / 3600


def days_since(
    table: Sheet, start: Cells, ends: Sequence[Cells], dayfirst: bool | None
) -> list[np.ndarray]:
    """The days from the start to each end. An end that is left out is NaN."""
    columns = [start, *ends]
    for cells in columns:
        pattern = DATE if cells is start else f"{DATE}|{MISSING}"
        table.require(cells.matches(pattern), cells, "a date, such as 2024-01-31")
    zoned = [cells.matches(rf".*:.*({_ZONE})") for cells in columns]
    for cells, has_zone in zip(columns, zoned, strict=True):
        alike = (has_zone == zoned[0][0]) | cells.matches(MISSING)
        table.require(alike, cells, "like the other dates: all with a time zone, or none")
    if dayfirst is None:
        dayfirst = _is_day_first(columns, table)
    first, *others = (_moments(cells, table, dayfirst) for cells in columns)
    return [((moments - first) / pd.Timedelta(days=1)).to_numpy(dtype=float) for moments in others]


def _is_day_first(columns: Sequence[Cells], table: Sheet) -> bool:
    """The order of day and month, from a date that allows only one. With points, the day leads."""
    late = r"(1[3-9]|[23]\d)"
    for order, pattern in ((True, rf"{late}[-/.]\d.*"), (False, rf"\d\d?[-/.]{late}[-/.].*")):
        if any(cells.matches(pattern).any() for cells in columns):
            return order
    for cells in columns:
        if (doubtful := cells.matches(r"\d\d?[-/]\d.*")).any():
            row = int(np.argmax(doubtful))
            raise DataError(
                f"{table.cell(row, cells)}, and no date shows whether the day or the month comes "
                "first. Give dayfirst=True or dayfirst=False."
            )
    return True


def _moments(cells: Cells, table: Sheet, dayfirst: bool) -> pd.DatetimeIndex:
    coded = cells.text.dictionary_encode()
    text, index = coded.dictionary, coded.indices.to_numpy()
    is_date = matches(text, DATE)
    # Put the year first, so that the parser has no order to guess.
    short = r"^(\d\d?[/.]\d\d?[/.])"
    text = pc.replace_substring_regex(text, short + r"([0-6]\d)\b", r"\120\2")
    text = pc.replace_substring_regex(text, short + r"([7-9]\d)\b", r"\119\2")
    text = pc.replace_substring_regex(text, _PARTS, r"\3-\2-\1" if dayfirst else r"\3-\1-\2")
    words = pd.Series(pc.if_else(is_date, text, None).to_pylist(), dtype=object)
    moments = pd.to_datetime(words, format="ISO8601", errors="coerce", utc=True)
    moments = moments.astype("datetime64[us, UTC]")
    rest = moments.isna().to_numpy() & is_date & ~matches(text, r"\d{4}[-/.](1[3-9]|[2-9]\d).*")
    if rest.any():
        slow = pd.to_datetime(words[rest], format="mixed", errors="coerce", utc=True)
        moments[rest] = slow.astype(moments.dtype)
    order = "the day before the month" if dayfirst else "the month before the day"
    need = f"a date of the calendar (with {order}, unless the year is first)"
    table.require((moments.notna().to_numpy() | ~is_date)[index], cells, need)
    return pd.DatetimeIndex(moments)[index]
