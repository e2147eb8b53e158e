"""Empty cells among counts. They are 0 in a column that never writes 0."""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import warn
from progbayes.data.reading.headers import quoted
from progbayes.data.reading.numbers import MISSING, Numbers
from progbayes.data.reading.table import Table
from progbayes.data.reading.tallies import Tally


def failures(
    numbers: Numbers, roles: dict[str, str], removed: np.ndarray, is_named: bool
) -> np.ndarray:
    """The units that failed in each row; NaN where an empty cell cannot be taken for 0."""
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


def removals(tally: Tally, is_named: bool) -> np.ndarray:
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


def _warn(table: Table, header: str, gaps: np.ndarray, advice: str) -> None:
    warn(
        f"{table.origin.place(int(np.argmax(gaps)))}: {quoted(header)} has no number; this and "
        f"any other such cell was read as 0. {advice}"
    )
