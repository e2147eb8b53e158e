"""The units that failed in each row, and those that were removed."""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import DataError, listing, warn
from progbayes.data.reading.assemble import modes
from progbayes.data.reading.assemble.clock import Ends
from progbayes.data.reading.assemble.tallies import Tally
from progbayes.data.reading.grid.numbers import MISSING, Numbers, parse
from progbayes.data.reading.grid.table import Sheet
from progbayes.data.reading.roles import contents, status
from progbayes.data.reading.roles.headers import Named, quoted
from progbayes.data.reading.roles.status import FAILED, LEFT, WORKING
from progbayes.data.reading.roles.wording import is_cumulative, speaks_of_inspections
from progbayes.records import columns


def settle_roles(
    table: Sheet, roles: dict[str, str], named: Named, code: object, has_n: bool
) -> None:
    """Decide what a lone "failed" column holds, and refuse roles that do not go together."""
    is_lone = "failed" in roles and not roles.keys() & {"removed", "status"}
    if is_lone and (code is not None or not _take_inspected(table, roles, named)):
        _take_flags(table, roles, code is not None, is_sure=has_n or "failed" in named)
    ordinary, progressive = roles.keys() & {"status", "count"}, roles.keys() & {"removed", "failed"}
    if ordinary and progressive:
        found = listing(quoted(roles[role]) for role in sorted(ordinary | progressive))
        raise DataError(
            f"{table.name} has {found}, which belong to different layouts. Name either the status, "
            "with status=, or the numbers removed and failed, with removed= and failed=."
        )
    for role in sorted(progressive):
        if is_cumulative(table.with_unit(roles[role])):
            raise DataError(
                f"in {table.name}, {quoted(roles[role])} is a running total. Add a column of the "
                f"units {role} in each row alone, and name it with {role}=."
            )
    if code is not None and "status" not in roles:
        raise DataError(
            f"failure_code needs a status column in {table.name}; name it with status=."
        )


def _take_inspected(table: Sheet, roles: dict[str, str], named: Named) -> bool:
    """Beside the failures, a count that holds them is of units that were each inspected once."""
    if "lower" in roles or "failing" in roles:
        return False
    time, free = roles.get("time") or roles["upper"], set(table.headers) - set(table.spared)
    phrased = contents.counts(table, sorted(free), table[time], "inspected")
    if (header := roles.get("count") or next(iter(phrased), time)) == time:
        return False
    failed, size = (parse(table[h], ".")[0] for h in (roles["failed"], header))
    counts_down = len(size) > 1 and (np.diff(size) == -failed[:-1]).all() and "count" not in named
    if counts_down or not (failed <= size).all() or not (header in phrased or failed.max() > 1):
        return False
    roles["inspected"], name = roles.pop("count", header), quoted(header)
    if "time" in named or not ("count" in named or speaks_of_inspections(header)):
        warn(
            f"in {table.name}, the {name} units of each row were taken to be inspected once, when "
            f"{quoted(roles['failed'])} of them had failed. Confirm it with upper={quoted(time)} "
            f"and count={name}; if the rows follow the same units, give covariates={name}."
        )
    return True


def _take_flags(table: Sheet, roles: dict[str, str], has_code: bool, is_sure: bool) -> None:
    """A column "failed" holds either counts or flags. Flags are a status."""
    codes, name = set(status.codes_of(table[roles["failed"]])[0]), quoted(roles["failed"])
    is_flags = has_code or "count" in roles or not any(code[:1].isdigit() for code in codes)
    if not is_flags and "0" in codes and "upper" in roles:
        if codes <= {"0", "1"} and not is_sure:
            raise DataError(
                f"in {table.name}, a 0 under {name} may be an interval without failures, or a "
                f"unit that had not failed. Say which, with failed={name} or status={name}."
            )
    elif is_flags or ("0" in codes and (codes <= {"0", "1"} or not is_sure)):
        roles["status"] = roles.pop("failed")


def read_outcomes(
    numbers: Numbers, roles: dict[str, str], named: Named, code: object, ends: Ends
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units that failed in each row; those removed, or NaN if not said; and the row's fate."""
    table, origin = numbers.table, numbers.table.origin._replace(headers=roles)
    times, fates = table[ends.header], np.where(ends.is_marked, WORKING, FAILED)

    def counts(role: str, values: np.ndarray | None = None) -> np.ndarray:
        if values is None and role in roles:
            values = numbers.read(table[roles[role]])
        return columns.counts(role, values, origin, len(table), default=1)

    if roles.keys() & {"removed", "failed"}:
        need = "a plain number, where another column counts the units failed or removed"
        table.require(~ends.is_marked, times, need)
    if "inspected" in roles:
        return counts("failed"), counts("inspected") - counts("failed"), fates * LEFT
    if "status" in roles or ends.is_marked.any():
        units = counts("count")
        if "status" in roles:
            if roles["status"] == roles.get("cause"):
                fates = modes.fates(table, table[roles["cause"]], code)
            else:
                fates = status.Status(table, roles, units > 0).fates(code, "status" in named)
            is_open = ends.is_marked | (np.isinf(ends.upper) & (fates.max() < LEFT))
            clash = np.where(fates == WORKING, ends.is_marked.any() & ~is_open, is_open)
            if (clash := clash & (units > 0)).any():
                row = int(np.argmax(clash))
                says = f"that the unit had {'' if fates[row] else 'not '}failed. Correct either."
                raise DataError(
                    f"{table.cell(row, times)}, but {quoted(roles['status'])} says {says}"
                )
        return units * (fates != WORKING), units * (fates == WORKING), fates
    removed = np.full(len(table), np.nan)
    if "removed" in roles:
        removed = numbers.read(table[roles["removed"]], blank=MISSING)
        whole = counts("removed", np.where(gaps := np.isnan(removed), 0, removed))
        removed = removed if gaps.any() else whole
        if "failed" not in roles and "upper" in roles:
            raise DataError(
                f"{table.name} counts the units removed at each inspection, but not those that "
                "failed. Name their column with failed=."
            )
    if "failed" not in roles:
        return counts("count"), removed, fates
    return counts("failed", _failures(numbers, roles, removed, "failed" in named)), removed, fates


def _failures(
    numbers: Numbers, roles: dict[str, str], removed: np.ndarray, is_named: bool
) -> np.ndarray:
    """The units that failed in each row. An empty cell is 0 in a column that never writes 0."""
    table, header = numbers.table, roles["failed"]
    failed = numbers.read(table[header], blank=MISSING)
    gaps = np.isnan(failed)
    if not gaps.any() or (failed == 0).any():
        return failed
    if "removed" not in roles and not (failed > 1).any():
        return failed  # these may be flags, and an empty cell a survivor
    if (bare := gaps & np.isnan(removed)).any() and not (is_named or "upper" in roles):
        need = f"a whole number of units; if an empty cell means none, give failed={quoted(header)}"
        raise table.origin.refuse(int(np.argmax(bare)), header, np.nan, need)
    if not is_named:
        _warn(table, header, gaps, f"Confirm it with failed={quoted(header)}.")
    return np.where(gaps, 0, failed)


def known_removals(tally: Tally, is_named: bool) -> np.ndarray:
    """The units removed in each row, without n. A test's last removal may have been left out."""
    table, roles, removed = tally.table, tally.roles, tally.removed
    if "removed" not in roles or removed.dtype.kind != "f" or not (gaps := np.isnan(removed)).any():
        return tally.known
    header, last = roles["removed"], np.zeros_like(gaps)
    for rows in tally.tests.values():
        last[rows] = gaps[rows] & (tally.ends[rows] == tally.ends[rows].max())
    is_left_out = last.any() and ("failed" not in roles or (gaps == last).all() or "test" in roles)
    if is_left_out or (removed == 0).any():
        row = int(np.argmax(last if is_left_out else gaps))
        need = "a whole number of units, 0 or more; or give n=, the units on test"
        raise table.origin.refuse(row, header, table[header][row] or np.nan, need)
    if last.any():
        advice = "Confirm it with n=, the units on test, which also counts any left at the end."
        _warn(table, header, last, advice)
    elif not is_named:
        _warn(table, header, gaps, f"Confirm it with removed={quoted(header)}.")
    return tally.known


def _warn(table: Sheet, header: str, gaps: np.ndarray, advice: str) -> None:
    warn(
        f"{table.origin.place(int(np.argmax(gaps)))}: {quoted(header)} has no number; this and "
        f"any other such cell was read as 0. {advice}"
    )
