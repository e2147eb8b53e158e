"""The usual names of columns, and which row of a grid is its header."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

from progbayes.data.reading.roles import units, wording

Named: TypeAlias = Mapping[str, str]
"""The columns that the user named, by role."""

HEAD = 100
"""The header is among this many first rows."""

UNITS = (
    "ms, s, sec, secs, second, seconds, min, mins, minute, minutes, h, hr, hrs, "
    "hour, hours, d, day, days, wk, week, weeks, month, months, yr, yrs, year, "
    "years, cycle, cycles, kilocycles, kcycles, revolutions, km, kilometers, "
    "kilometres, mi, miles"
)
FAILURE_TIMES = "failure time, failure times, time to failure, times to failure, ttf"
WORKING_TIMES = (
    "right censored times, censored times, censored time, censoring times, censoring time, "
    "suspension times, suspension time"
)
CENSORED = "censored, suspended, is censored, right censored, suspension"
EITHER_WAY = "censor, cens, c, censor code, censoring, censoring indicator, censor indicator"
ROLES = {
    "time": f"time, times, {FAILURE_TIMES}, event time, time to event, lifetime, lifetimes, "
    "life, duration, survival time, futime, state end time, "
    "time to state, time to f or s, "
    "time on test, operating time, operating hours, hours to failure, "
    "cycles to failure, days to failure, hours, hrs, minutes, seconds, days, weeks, "
    "months, years, cycles, kilocycles, revolutions, miles, mileage, kilometers, "
    "kilometres, km, t, ti, timn, x, xi, ximn, xim",
    "removed": "removed, removal, removals, withdrawn, withdrawals, number removed, "
    "units removed, number withdrawn, units withdrawn, number censored, suspensions, "
    "censoring scheme, scheme, r, ri",
    "failed": "failed, fail, failures, number failed, units failed, number of failures",
    "status": "status, event, failure, fustat, observed, event observed, state, state f or s, "
    f"state f/s, f or s, f/s, delta, {CENSORED}, {EITHER_WAY}",
    "count": "count, counts, frequency, freq, quantity, qty, number of events, number in state, "
    "number of units",
    "lower": "lower, left, lower bound, lower limit, interval start, last inspected, xl",
    "upper": "upper, right, upper bound, upper limit, interval end, xr",
    "start": "start, start time, from, begin, start date, date started, started, installed, "
    "install date, installation date, date installed, date in, in service date",
    "end": "end, end time, to, stop, stop time, end date, date ended, ended, stop date, "
    "failure date, date failed, removal date, date removed, date out, last seen",
    "working": WORKING_TIMES,
}
TIMES = ("time", "lower", "upper", "start", "end", "working")
WEAK = "t, x, c, r, state, delta, observed, scheme"
"""Names that often mean something else. They yield to any other."""

_ANY_MEASURE = "life, lifetime, lifetimes, xi, ximn, xim"
"""Names of a life, even in units of load or charge."""

_VALUE = re.compile(r"[-+−<>]?[.,]?\d|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}")


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without its case, its unit in brackets, or its spaces and underscores."""
    header = header[:200].casefold()
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", header) or re.sub(r"[\W_]", "", header)


@cache
def _words(words: str) -> frozenset[str]:
    return frozenset(map(plain, words.split(",")))


def is_among(header: str, words: str) -> bool:
    """Whether a header is one of these comma-separated words."""
    return plain(header) in _words(words)


@lru_cache(maxsize=4096)
def usual_role(header: str) -> str | None:
    """The role that a header usually stands for, unless its unit is of another kind."""
    role, unit = role_by_name(header), units.stated(header)
    if role is None or not unit or not units.words_of(header):
        return role
    if _is_symbol(header, role, unit):
        return role
    is_time = bool(units.of_time(unit))
    if is_time and role not in TIMES:  # "Failures (h)" and "Censored (h)" are lists of times
        if is_among(header, f"{CENSORED}, suspensions, removed, withdrawn"):
            return "working"
        return role if is_among(header, "failed, failures") else None
    if units.is_physical(unit):
        is_minutes = unit == "m" and role in TIMES and not is_among(header, WEAK)
        return role if is_minutes or is_among(header, _ANY_MEASURE) else None
    if role in ("failed", "removed") and re.search(r"\bcum|\btotal", unit):
        return None
    if is_time or not (role == "count" or is_among(header, "t, x, r")):
        return role
    is_note = re.fullmatch(r"[ijk]([:,; ]+[mn])*", unit) or role_by_name(unit) == role
    return role if is_note or wording.is_about_counting(unit) else None


def _is_symbol(header: str, role: str, unit: str) -> bool:
    """Whether a letter in brackets is a symbol or a code, as in ``Failures (d)``."""
    if len(unit) > 1 or not unit.isalpha() or unit == "h" or role in TIMES:
        return False
    return not is_among(header, "r, c, delta") and (role != "count" or unit in "cdfknw")


def role_by_name(header: str) -> str | None:
    """The role that a header's words stand for. A time may name its unit: ``time_h``."""
    if counted := wording.counted_role(header):
        return counted
    if "#" in header and wording.is_serial(header) and not is_among(header, ROLES["time"]):
        return None
    for role, words in ROLES.items():
        if is_among(header, words):
            return role
    parts = re.fullmatch(r"(.+?)[ _,/.]+(?:in[ _])?([a-z]+)", header[:200].casefold())
    if parts and is_among(parts[2], UNITS):
        stem = parts[1]
        if not is_among(stem, f"{UNITS}, to, from, left, right"):
            return next((role for role in TIMES if is_among(stem, ROLES[role])), None)
    return None


def may_be_time(header: str) -> bool:
    """Whether only its unit marks a header as a time, as in ``Breakdown (h)``."""
    role = usual_role(header)
    is_free = role is None or (role == "failed" and bool(units.stated(header).strip("ds")))
    return is_free and (units.ends_in_time_unit(header) or units.is_multiple(header))


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number or a date does."""
    return bool(_VALUE.match(cell))


def is_called(header: str, name: str) -> bool:
    """Whether the user's name for a column means this header. Case and units may differ."""
    return header == name or (bool(plain(name)) and plain(header) == plain(name))


def row_score(row: Sequence[str], named: Named) -> int:
    """How many roles the cells of a row name; 0 if it would give no times."""
    words = [cell for cell in row if cell and (not is_value(cell) or cell in named.values())]
    asked = {role for role, name in named.items() if any(is_called(cell, name) for cell in words)}
    roles = asked | {role for cell in words if (role := usual_role(cell))}
    if roles and "time" not in named and any(map(may_be_time, words)):
        roles.add("time")
    has_times = roles & {"time", "upper", "end", "failed"}
    is_mostly_values = sum(map(bool, row)) >= 2 * len(words)
    if not has_times or (len(roles) == 1 and is_mostly_values):
        return 0
    return len(roles) + len(asked)


def find_header(rows: Sequence[Sequence[str]], named: Named) -> int | None:
    """The row that names the most roles. Of equals, the first that has values just beneath it."""

    def merit(i: int) -> tuple[int, bool]:
        beneath = rows[i + 1] if i + 1 < len(rows) else []
        score = row_score(rows[i], named)
        if score and _is_data(rows, i):
            score = 0
        return score, any(map(is_value, beneath[: len(rows[i])]))

    best = max(range(min(len(rows), HEAD)), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def _is_data(rows: Sequence[Sequence[str]], i: int) -> bool:
    """Whether a row is data, though its words could be headers, as in ``3, C, 200, Failed``.

    It has values in the same places as a row next to it, or one beneath a header of times.
    """
    row, above = rows[i], rows[i - 1] if i else []
    for other in (above, *rows[i + 1 : i + 2]):
        kinds = {(is_value(a), is_value(b)) for a, b in zip(row, other, strict=False) if a and b}
        if kinds == {(True, True), (False, False)}:
            return True
    values = [j for j, cell in enumerate(row) if is_value(cell)]
    return any(
        any(usual_role(words[j]) in TIMES for j in values if j < len(words))
        and sum(map(bool, words)) > 1
        and not any(map(is_value, words))
        for words in rows[:i]
    )


def quoted(header: str) -> str:
    """A header or a cell as a message shows it."""
    text = " ".join(header.split())
    return f'"{text[:60]}{"..." * (len(text) > 60)}"'
