"""The times of a table's rows, however they are written."""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import DataError, warn
from progbayes.data import columns
from progbayes.data.reading import dates, units
from progbayes.data.reading.headers import quoted
from progbayes.data.reading.numbers import MISSING, Numbers
from progbayes.data.reading.table import Cells, Table

_OPEN = rf"{MISSING}|[-+]?∞"


def unit_of_times(table: Table, roles: dict[str, str]) -> str:
    """The unit that the times are in, or "" if none is stated. Its columns must agree on it."""
    timed = ("time", "lower", "upper", "start", "failing", "working")
    headers = [roles[role] for role in timed if role in roles]
    if any(dates.holds_dates(table[header]) for header in headers):
        return "days"
    stated = {
        "hours" if dates.holds_durations(table[h]) else units.time_unit(table.with_unit(h)): h
        for h in headers
    }
    found = [(unit, header) for unit, header in stated.items() if unit]
    if len(found) > 1:
        raise DataError(
            f"in {table.name}, {quoted(found[0][1])} is in {found[0][0]}, but "
            f"{quoted(found[1][1])} is in {found[1][0]}. Convert them to one unit."
        )
    return found[0][0] if found else ""


def read_ends(
    numbers: Numbers, roles: dict[str, str], dayfirst: bool | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The two ends of each row, and the rows marked ``+``. With one column, they are one array."""
    table = numbers.table
    origin = table.origin._replace(headers=roles)
    if "lower" not in roles:
        role = "time" if "time" in roles else "upper"
        cells, has_plus = numbers.marked(table[roles[role]])
        (times,) = _elapsed(numbers, roles, [cells], dayfirst, blank="")
        if "start" in roles and np.isnan(times).any():
            need = "the moment at which the unit failed, or was last seen working"
            row = int(np.argmax(np.isnan(times)))
            raise origin.refuse(row, role, cells[row], need)
        times = columns.times(role, times, origin)
        return times, times, has_plus
    ends = [table[roles["lower"]], table[roles["upper"]]]
    lower, upper = _elapsed(numbers, roles, ends, dayfirst, blank=_OPEN)
    no_lower, no_upper = np.isnan(lower) | (lower == -np.inf), np.isnan(upper)
    if (neither := no_lower & no_upper).any():
        row = int(np.argmax(neither))
        raise origin.refuse(row, "lower", ends[0][row], "a time, where the other end is open")
    lower = columns.times("lower", np.where(no_lower, 0, lower), origin)
    return lower, columns.ends(np.where(no_upper, np.inf, upper), lower, origin), None


def read_lists(
    numbers: Numbers, roles: dict[str, str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times of two lists side by side, which of them are failures, and the row of each."""
    table, parts = numbers.table, []
    for role in ("failing", "working"):
        if role in roles:
            cells, has_plus = numbers.marked(table[roles[role]])
            times = numbers.read(cells, blank=MISSING)
            rows = np.flatnonzero(~np.isnan(times))
            # A mark such as NA may pad a short list, but within it a unit has lost its time.
            gaps = np.flatnonzero(np.isnan(times) & ~cells.empty)
            if len(gaps) and len(rows) and gaps[0] < rows[-1]:
                raise table.refuse(int(gaps[0]), cells, "a time")
            times = columns.times(cells.header, np.where(np.isnan(times), 0, times), table.origin)
            died = np.full(len(times), role == "failing")
            died = died if has_plus is None else died & ~has_plus
            parts.append((times[rows], died[rows], rows))
    times, died, rows = (np.concatenate(field) for field in zip(*parts, strict=True))
    return times, died, rows


def _elapsed(
    numbers: Numbers, roles: dict[str, str], ends: list[Cells], dayfirst: bool | None, blank: str
) -> list[np.ndarray]:
    """The time on test at each of some columns. Between dates it is in days."""
    table = numbers.table
    dated = [cells for cells in ends if dates.holds_dates(cells)]
    if "start" not in roles:
        if dated:
            raise DataError(
                f"in {table.name}, {quoted(dated[0].header)} holds dates. Name the column of the "
                "dates on which the units started, with start=."
            )
        return [_lengths(numbers, cells, blank) for cells in ends]
    start = table[roles["start"]]
    if dated or dates.holds_dates(start):
        spans = dates.days_since(start, ends, table.origin, dayfirst)
    else:
        zero = _lengths(numbers, start, "")
        if not (is_finite := np.isfinite(zero)).all():
            raise table.refuse(int(np.argmin(is_finite)), start, "a number")
        if "date" in start.header.casefold() and zero.min() >= 1e6:
            raise table.refuse(0, start, "a date, such as 2024-01-31")
        spans = [_lengths(numbers, cells, blank) - zero for cells in ends]
    for cells, span in zip(ends, spans, strict=True):
        if (span < 0).any():
            row = int(np.argmax(span < 0))
            need = f"no earlier than {quoted(start.header)}, {start[row]}"
            raise table.refuse(row, cells, need)
    return spans


def _lengths(numbers: Numbers, cells: Cells, blank: str) -> np.ndarray:
    """A column of numbers, or of hours:minutes:seconds."""
    if not dates.holds_durations(cells):
        return numbers.read(cells, blank)
    hours = dates.hours(cells, numbers.table.origin)
    warn(
        f"in {numbers.table.name}, {quoted(cells.header)} was read in hours: {cells[0]} is "
        f"{hours[0]:g}."
    )
    return hours
