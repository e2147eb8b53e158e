"""From a table and the roles of its columns to life data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data import columns
from progbayes.data.lifedata import LifeData
from progbayes.data.reading import blanks, covariates
from progbayes.data.reading.clock import read_ends, read_lists, unit_of_times
from progbayes.data.reading.closing import close_tests, warn_of_missing
from progbayes.data.reading.footer import without_footer
from progbayes.data.reading.headers import Named, quoted
from progbayes.data.reading.inspections import interval_starts
from progbayes.data.reading.numbers import MISSING, Numbers
from progbayes.data.reading.roles import (
    assign_roles,
    own_columns,
    refuse_running_totals,
    require_one_layout,
)
from progbayes.data.reading.status import codes_of, is_failure
from progbayes.data.reading.table import Cells, Table
from progbayes.data.reading.tallies import Tally
from progbayes.data.reading.tidy import is_row_number
from progbayes.data.reading.ties import warn_of_inspections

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
    refuse_running_totals(roles, table)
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
    failed, removed = _outcomes(numbers, roles, named, failure_code, has_plus, upper)
    labels = covariates.labels(table[roles["test"]], numbers) if "test" in roles else None
    if upper is not lower and (is_open := np.isinf(upper)).any():
        # Whatever their column is called, these units outlasted the test.
        removed = np.where(is_open, np.nan_to_num(removed) + failed, removed)
        failed, upper = failed * ~is_open, np.where(is_open, lower, upper)
    is_typed = table[roles.get("time") or roles.get("lower") or roles["upper"]].is_numeric
    frame = covariates.frame(others, numbers, is_typed)
    tally = Tally(table, roles, frame, upper, failed, removed, labels)
    if n is not None:
        removed, settled = close_tests(n, tally)
    else:
        removed = blanks.removals(tally, "removed" in named)
        settled = warn_of_missing(tally)
    removed = removed.astype(np.int64, copy=False)
    if "upper" in roles and "lower" not in roles:
        lower = interval_starts(tally)
    elif "time" in roles and "time" not in named:
        warn_of_inspections(table, roles, upper, failed, removed)
    data = _assemble(table, lower, upper, failed, removed, frame, labels, roles)
    has_outcomes = bool(roles.keys() & {"status", "removed", "upper"}) or has_plus is not None
    covariates.warn_of_unused(table, frame, has_outcomes or n is not None, settled)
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
    named: Named,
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

    def failures(removed: np.ndarray) -> np.ndarray:
        return counts("failed", blanks.failures(numbers, roles, removed, "failed" in named))

    if has_plus is not None and roles.keys() & {"removed", "failed"}:
        row = int(np.argmax(has_plus))
        need = "a plain number, where another column counts the units failed or removed"
        header = roles.get("time") or roles["upper"]
        raise table.refuse(row, table[header], need)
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
        removed = np.full(len(table), np.nan)
        if "failed" not in roles:
            return counts("count"), removed
        return failures(removed), removed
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
        return failures(removed), removed
    units = counts("count") if "count" in roles else np.int64(1)
    return units * died, units * ~died


def _from_lists(numbers: Numbers, roles: dict[str, str], others: list[Cells], n: Any) -> LifeData:
    """The data of a list of failure times, and of one of units still working beside it."""
    table = numbers.table
    times, died, sources = read_lists(numbers, roles)
    failed, removed = died.astype(np.int64), (~died).astype(np.int64)
    if not len(times):
        raise DataError(f"{table.name} must hold at least one unit.")
    frame = None
    if others and len(np.unique(sources)) < len(sources):
        left_out = listing(quoted(cells.header) for cells in others)
        warn(f"a row of {table.name} holds two units' times, so {left_out} was left out.")
    elif others:
        frame = covariates.frame(others, numbers, is_typed=False)
        covariates.warn_of_unused(table, frame, has_outcomes=True)
        frame = frame.take(sources)
    known = removed if "working" in roles else np.where(died, np.nan, 1)
    tally = Tally(table, roles, pd.DataFrame() if frame is None else frame, times, failed, known)
    if n is None:
        warn_of_missing(tally)
    else:
        removed = close_tests(n, tally)[0].astype(np.int64)
    origin = table.origin._replace(unit=unit_of_times(table, roles))
    return LifeData._of(origin, times, times, failed, removed, frame, sources=sources)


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
