"""The times of a table's rows, however they are written."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from progbayes.core.errors import DataError, warn
from progbayes.data.reading.grid import dates
from progbayes.data.reading.grid.numbers import MISSING, Numbers
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles import units
from progbayes.data.reading.roles.headers import quoted
from progbayes.data.reading.roles.status import SURVIVAL
from progbayes.records import columns

_OPEN = rf"{MISSING}|[-+]?∞"


class Calendar(NamedTuple):
    """The options of ``read`` for dates."""

    dayfirst: bool | None
    as_of: object


class Ends(NamedTuple):
    """Each row's two times; whether a + marks it as a survivor; and whether it ends at as_of."""

    header: str
    lower: np.ndarray
    upper: np.ndarray
    is_marked: np.ndarray
    is_running: np.ndarray


def unit_of_times(table: Sheet, roles: dict[str, str]) -> str:
    """The unit that the times are in, or "" if none is stated. Its columns must agree on it."""
    timed = ("time", "lower", "upper", "start", "entry", "failing", "working")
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


def read_ends(numbers: Numbers, roles: dict[str, str], calendar: Calendar) -> Ends:
    """The times of each row, from one column or two."""
    table, origin = numbers.table, numbers.table.origin._replace(headers=roles)
    ends = [table[roles[role]] for role in ("time", "lower", "upper") if role in roles]
    header, is_marked = ends[-1].header, np.zeros(len(table), bool)
    ends[0], is_running = _run_until(table, roles, ends, calendar.as_of)
    if len(ends) == 1:
        cells, is_marked = numbers.marked(ends[0])
        (times,) = _elapsed(numbers, roles, [cells], calendar.dayfirst, blank="")
        need = "the moment at which the unit failed, or was last seen working. If such units are "
        need += "still running, give as_of=, the date up to which they have run"
        table.require(~np.isnan(times) | ("start" not in roles), cells, need)
        times = columns.times("time" if "time" in roles else "upper", times, origin)
        is_marked |= is_running & (not roles.keys() & {"status", "removed", "failed"})
        return Ends(header, times, times, is_marked, is_running)
    lower, upper = _elapsed(numbers, roles, ends, calendar.dayfirst, blank=_OPEN)
    no_lower, no_upper = np.isnan(lower) | (lower == -np.inf), np.isnan(upper)
    table.require(~(no_lower & no_upper), ends[0], "a time, where the other end is open")
    lower = columns.times("lower", np.where(no_lower, 0, lower), origin)
    upper = columns.ends(np.where(no_upper, np.inf, upper), lower, origin)
    return Ends(header, lower, upper, is_marked, is_running)


def read_entry(numbers: Numbers, roles: dict[str, str], dayfirst: bool | None) -> np.ndarray | None:
    """The age at each row's entry. A unit that started after a date of entry was seen from new."""
    if "entry" not in roles:
        return None
    table, cells = numbers.table, numbers.table[roles["entry"]]
    if not dates.holds_dates(cells):
        if "start" in roles:
            _require_days(table, cells, table[roles["start"]])
        ages = _lengths(numbers, cells, MISSING)
    elif "start" in roles:
        # The other dates may be those that show whether the day comes first.
        ends = [table[roles[role]] for role in ("time", "lower", "upper") if role in roles]
        ends = [
            replace(x.spelt, values=pc.if_else(x.matches(dates.DATE), x.text, "")) for x in ends
        ]
        ages = np.maximum(
            dates.days_since(table, table[roles["start"]], [cells, *ends], dayfirst)[0], 0
        )
    else:
        ages = _elapsed(numbers, roles, [cells], dayfirst, "")[0]  # which asks for start=
    return columns.entry(ages, table.origin._replace(headers=roles), len(table))


def _require_days(table: Sheet, entry: Cells, start: Cells) -> None:
    """Where times are counted from a start, numbers are entries only if they are plainly ages."""
    name, since = quoted(entry.header), quoted(start.header)
    if not dates.holds_dates(start):
        raise DataError(
            f"in {table.name}, {name} may be an age, or a reading of the same clock as {since}. "
            "Write the entries and the times as ages, and leave out the start."
        )
    if units.time_unit(table.with_unit(entry.header)) != "days":
        raise DataError(
            f"the times of {table.name} are the days since {since}, but {name} is not stated in "
            'days. Write the dates of entry, or ages in days under a header such as "entry (days)".'
        )


def _run_until(
    table: Sheet, roles: dict[str, str], ends: list[Cells], as_of: object
) -> tuple[Cells, np.ndarray]:
    """The first column of times, with ``as_of`` in the rows that have no time; and those rows."""
    if as_of is None:
        return ends[0], np.zeros(len(table), bool)
    if "start" not in roles:
        raise DataError(f"as_of needs the units' start dates in {table.name}; give start=.")
    moment = Cells.of([as_of])
    if dates.holds_dates(table[roles["start"]]) and not dates.holds_dates(moment):
        raise DataError(f'as_of is {as_of!r}; it must be a date, such as "2024-01-31 08:00".')
    rows = np.all([cells.matches(rf"{MISSING}|{SURVIVAL}|running") for cells in ends], axis=0)
    return replace(ends[0].spelt, values=pc.if_else(rows, moment[0], ends[0].text)), rows


def read_lists(numbers: Numbers, roles: dict[str, str]) -> tuple[Ends, np.ndarray]:
    """The times of two lists side by side, with the survivors marked; and the row of each."""
    table, parts = numbers.table, []
    for role in filter(roles.get, ("failing", "working")):
        cells, has_plus = numbers.marked(table[roles[role]])
        times = numbers.read(cells, blank=MISSING)
        rows = np.flatnonzero(is_given := ~np.isnan(times))
        # A mark such as NA may pad a short list, but within it a unit has lost its time.
        table.require((is_given | cells.empty)[: rows.max(initial=0)], cells, "a time")
        times = columns.times(cells.header, np.where(is_given, times, 0), table.origin)
        parts.append((times[rows], has_plus[rows] | (role == "working"), rows))
    times, is_marked, rows = (np.concatenate(field) for field in zip(*parts, strict=True))
    if not len(rows):
        raise DataError(f"{table.name} must hold at least one unit.")
    return Ends(roles["failing"], times, times, is_marked, np.zeros_like(is_marked)), rows


def _elapsed(
    numbers: Numbers, roles: dict[str, str], ends: list[Cells], dayfirst: bool | None, blank: str
) -> list[np.ndarray]:
    """The time on test at each of some columns. Between dates it is in days."""
    table, dated = numbers.table, [cells for cells in ends if dates.holds_dates(cells)]
    if "start" not in roles:
        if dated:
            raise DataError(
                f"in {table.name}, {quoted(dated[0].header)} holds dates. Name the column of the "
                "dates on which the units started, with start=."
            )
        return [_lengths(numbers, cells, blank) for cells in ends]
    start = table[roles["start"]]
    if dated or dates.holds_dates(start):
        spans = dates.days_since(table, start, ends, dayfirst)
    else:
        table.require(np.isfinite(zero := _lengths(numbers, start, "")), start, "a number")
        if "date" in start.header.casefold() and zero.min() >= 1e6:
            raise table.refuse(0, start, "a date, such as 2024-01-31")
        spans = [_lengths(numbers, cells, blank) - zero for cells in ends]
    for cells, span in zip(ends, spans, strict=True):
        row = int(np.argmax(span < 0))
        table.require(~(span < 0), cells, f"no earlier than {quoted(start.header)}, {start[row]}")
    return spans


def _lengths(numbers: Numbers, cells: Cells, blank: str) -> np.ndarray:
    """A column of numbers, or of hours:minutes:seconds."""
    if not dates.holds_durations(cells):
        return numbers.read(cells, blank)
    hours, name = dates.hours(numbers.table, cells), quoted(cells.header)
    warn(f"in {numbers.table.name}, {name} was read in hours: {cells[0]} is {hours[0]:g}.")
    return hours
