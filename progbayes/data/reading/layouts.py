"""From a table and the roles of its columns to life data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data import columns
from progbayes.data.lifedata import LifeData
from progbayes.data.reading import covariates
from progbayes.data.reading.clock import read_ends, read_lists, unit_of_times
from progbayes.data.reading.closing import close_tests
from progbayes.data.reading.footer import without_footer
from progbayes.data.reading.headers import Named, quoted
from progbayes.data.reading.numbers import MISSING, Numbers
from progbayes.data.reading.roles import assign_roles, own_columns, require_one_layout
from progbayes.data.reading.status import codes_of, is_failure
from progbayes.data.reading.table import Cells, Table
from progbayes.data.reading.tidy import is_row_number

_COUNTS = ("failed", "removed", "count")


def interpret(
    table: Table,
    named: Named,
    failure_code: object,
    n: Any,
    decimal: str | None,
    dayfirst: bool | None,
) -> LifeData:
    """The life data in a table."""
    roles = assign_roles(table, named)
    own = own_columns(table)
    is_own = table.file is None and bool(own)  # then every row and column is meant
    is_all_data = is_own and all(table[h].is_numeric for h in own) and not table[own[0]].empty[-1]
    if not is_all_data:
        table = without_footer(table, roles)
    _settle_failed(roles, table, failure_code, is_sure=n is not None or "failed" in named)
    require_one_layout(roles, table)
    if failure_code is not None and "status" not in roles:
        raise DataError(
            f"failure_code needs a status column in {table.name}; name it with status=."
        )
    numbers = Numbers(table, decimal, [roles[role] for role in _COUNTS if role in roles])
    others = [
        cells
        for cells in table.columns
        if cells.header not in roles.values()
        and (is_own or cells.header in table.spared or not is_row_number(cells))
    ]
    if "failing" in roles:
        return _from_lists(numbers, roles, others, n)

    lower, upper, has_plus = read_ends(numbers, roles, dayfirst)
    failed, removed = _outcomes(numbers, roles, failure_code, has_plus, upper)
    labels = covariates.labels(table[roles["test"]], numbers) if "test" in roles else None
    if upper is not lower and (is_open := np.isinf(upper)).any():
        # Whatever their column is called, these units outlasted the test.
        removed = np.where(is_open, np.nan_to_num(removed) + failed, removed)
        failed, upper = failed * ~is_open, np.where(is_open, lower, upper)
    if n is not None:
        removed = close_tests(n, upper, failed, removed, labels, table.name)
    elif removed.dtype.kind == "f" and np.isnan(removed).any():
        removed = _without_gaps(removed, upper, table, roles)
    is_typed = any(table[roles[role]].is_numeric for role in ("time", "lower") if role in roles)
    frame = covariates.frame(others, numbers, is_typed)
    removed = removed.astype(np.int64, copy=False)
    data = _assemble(table, lower, upper, failed, removed, frame, labels, roles)
    has_outcomes = bool(roles.keys() & {"status", "removed", "upper"}) or has_plus is not None
    covariates.warn_of_unused(table, frame, has_outcomes or n is not None)
    if n is None and labels is None:
        covariates.warn_of_stated_size(table, data.n)
    return data


def _settle_failed(
    roles: dict[str, str], table: Table, failure_code: object, is_sure: bool
) -> None:
    """A lone "failed" column holds either counts or flags. Flags are a status."""
    if "failed" not in roles or roles.keys() & {"removed", "status"}:
        return
    codes = set(codes_of(table[roles["failed"]])[0])
    is_flags = failure_code is not None or "count" in roles
    is_flags = is_flags or not any(code[:1].isdigit() for code in codes)
    if not is_flags and "0" in codes and "upper" in roles:
        if codes <= {"0", "1"} and not is_sure:
            header = quoted(roles["failed"])
            raise DataError(
                f"in {table.name}, a 0 under {header} may be an interval without failures, or a "
                f"unit that had not failed. Say which, with failed={header} or status={header}."
            )
    elif is_flags or ("0" in codes and (codes <= {"0", "1"} or not is_sure)):
        roles["status"] = roles.pop("failed")


def _outcomes(
    numbers: Numbers,
    roles: dict[str, str],
    failure_code: object,
    has_plus: np.ndarray | None,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The units that failed in each row, and those removed: NaN where the table does not say."""
    table, origin = numbers.table, numbers.table.origin._replace(headers=roles)

    def counts(role: str, values: np.ndarray | None = None) -> np.ndarray:
        if values is None and role in roles:
            values = numbers.read(table[roles[role]])
        return columns.counts(role, values, origin, len(table), default=1)

    if has_plus is not None and roles.keys() & {"removed", "failed"}:
        row = int(np.argmax(has_plus))
        need = "a plain number, where another column counts the units failed or removed"
        raise origin.refuse(row, "time", table[roles["time"]][row], need)
    if "status" in roles:
        died = is_failure(table[roles["status"]], failure_code, origin)
        clash = died & np.isinf(upper) if has_plus is None else died == has_plus
        if clash.any():
            row, header = int(np.argmax(clash)), roles.get("time") or roles["upper"]
            raise DataError(
                f"{origin.place(row)}: {quoted(header)} is {quoted(table[header][row])}, but "
                f"{quoted(roles['status'])} says that the unit had {'' if died[row] else 'not '}"
                "failed. Correct either."
            )
    elif has_plus is not None:
        died = ~has_plus
    elif "removed" not in roles:
        return counts("count" if "count" in roles else "failed"), np.full(len(table), np.nan)
    else:
        removed = numbers.read(table[roles["removed"]], blank=MISSING)
        gaps = np.isnan(removed)
        whole = counts("removed", np.where(gaps, 0, removed) if gaps.any() else removed)
        removed = removed if gaps.any() else whole
        if "failed" not in roles:
            if "upper" in roles:
                raise DataError(
                    f"{table.name} counts the units removed at each inspection, but not those that "
                    "failed. Name their column with failed=."
                )
            return counts("failed"), removed
        failed = numbers.read(table[roles["failed"]], blank=MISSING)
        gaps = np.isnan(failed)
        if gaps.any() and not (failed == 0).any() and not np.isnan(removed[gaps]).any():
            _warn_of_gaps(table, roles["failed"], gaps)
            failed = np.where(gaps, 0, failed)
        return counts("failed", failed), removed
    units = counts("count")
    return units * died, units * ~died


def _without_gaps(
    removed: np.ndarray, ends: np.ndarray, table: Table, roles: dict[str, str]
) -> np.ndarray:
    """Empty cells are 0 in a column that never writes 0; but the last removal may be left out."""
    gaps = np.isnan(removed)
    if "removed" in roles:
        last = gaps & (ends == ends.max())
        is_last = last.any() and ("failed" not in roles or gaps.sum() == 1)
        if is_last or (removed == 0).any() or "test" in roles:
            row = int(np.argmax(last if is_last else gaps))
            need = "a whole number of units, 0 or more; or give n=, the units on test"
            header = roles["removed"]
            raise table.origin.refuse(row, header, table[header][row] or np.nan, need)
        _warn_of_gaps(table, roles["removed"], gaps)
    return np.where(gaps, 0, removed)


def _warn_of_gaps(table: Table, header: str, gaps: np.ndarray) -> None:
    place = table.origin.place(int(np.argmax(gaps)))
    warn(f"{place}: {quoted(header)} has no number; this and any other such cell was read as 0.")


def _from_lists(numbers: Numbers, roles: dict[str, str], others: list[Cells], n: Any) -> LifeData:
    """The data of a list of failure times, and of one of units still working beside it."""
    table = numbers.table
    times, died, sources = read_lists(numbers, roles)
    failed, removed = died.astype(np.int64), (~died).astype(np.int64)
    if not len(times):
        raise DataError(f"{table.name} must hold at least one unit.")
    if n is not None:
        known = removed if "working" in roles else np.where(died, np.nan, 1)
        removed = close_tests(n, times, failed, known, None, table.name).astype(np.int64)
    frame = None
    if others and len(np.unique(sources)) < len(sources):
        left_out = listing(quoted(cells.header) for cells in others)
        warn(f"a row of {table.name} holds two units' times, so {left_out} was left out.")
    elif others:
        frame = covariates.frame(others, numbers, is_typed=False)
        covariates.warn_of_unused(table, frame, has_outcomes=True)
        frame = frame.take(sources)
    origin = table.origin._replace(unit=unit_of_times(table, roles))
    data = LifeData._of(origin, times, times, failed, removed, frame, sources=sources)
    if n is None:
        covariates.warn_of_stated_size(table, data.n)
    return data


def _assemble(
    table: Table,
    lower: np.ndarray,
    upper: np.ndarray,
    failed: np.ndarray,
    removed: np.ndarray,
    frame: pd.DataFrame,
    labels: np.ndarray | None,
    roles: dict[str, str],
) -> LifeData:
    """Units that were removed at the end of an interval get a row of their own, at that time."""
    if not (failed.any() or removed.any()):
        raise DataError(f"{table.name} must hold at least one unit.")
    origin = table.origin._replace(headers=roles, unit=unit_of_times(table, roles))
    leaving = np.flatnonzero((upper > lower) & (removed > 0))
    if not len(leaving):
        return LifeData._of(origin, lower, upper, failed, removed, frame, labels)
    rows = np.r_[np.arange(len(table)), leaving]
    return LifeData._of(
        origin,
        np.r_[lower, upper[leaving]],
        upper[rows],
        np.r_[failed, np.zeros_like(leaving)],
        np.r_[removed * (upper == lower), removed[leaving]],
        frame.take(rows) if frame.size else None,
        None if labels is None else labels[rows],
        rows,
    )
