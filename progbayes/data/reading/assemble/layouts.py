"""From a table and the roles of its columns to life data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data.lifedata import LifeData, life_data
from progbayes.data.reading.assemble import clock, closing, covariates, inspections, modes, outcomes
from progbayes.data.reading.assemble.suspects import warn_of_unused
from progbayes.data.reading.assemble.tallies import Tally
from progbayes.data.reading.grid.footer import without_footer
from progbayes.data.reading.grid.numbers import Numbers
from progbayes.data.reading.grid.table import Sheet
from progbayes.data.reading.grid.tidy import is_row_number
from progbayes.data.reading.roles.assignment import assign_roles, own_columns
from progbayes.data.reading.roles.contents import names_modes
from progbayes.data.reading.roles.headers import Named, quoted, usual_role
from progbayes.data.reading.roles.status import LEFT, ends_by_fate
from progbayes.records.records import Records

_COUNTS = ("failed", "removed", "count", "inspected")


def interpret(
    table: Sheet, named: Named, code: object, n: Any, decimal: str | None, calendar: clock.Calendar
) -> LifeData:
    """The life data in a table. ``code`` is the status of a failure, if the user gave it."""
    roles, own = assign_roles(table, named), own_columns(table)
    is_own = table.file is None and bool(own)  # then every row and column is meant
    if not is_own or not all(table[h].is_numeric for h in own) or table[own[0]].empty[-1]:
        table = without_footer(table, roles)
    modes.take_as_status(table, roles, code)
    outcomes.settle_roles(table, roles, named, code, has_n=n is not None)
    numbers = Numbers(table, decimal, [roles[role] for role in _COUNTS if role in roles])
    others = [
        cells
        for cells in table.columns
        if (is_own or cells.header in table.spared or not is_row_number(cells))
        # The names of the modes of failure are kept, though their column is the status.
        and (cells.header not in roles.values() or _names_modes(table, roles, cells.header))
    ]
    if "failing" in roles:
        ends, rows = clock.read_lists(numbers, roles)
        if others and len(np.unique(rows)) < len(rows):
            left_out, others = listing(quoted(cells.header) for cells in others), []
            warn(f"a row of {table.name} holds two units' times, so {left_out} was left out.")
        table, others = table.take(rows), [cells.take(rows) for cells in others]
        failed = fates = (~ends.is_marked).astype(np.int64)
        removed = 1 - failed if "working" in roles else np.where(failed, np.nan, 1)
    else:
        ends = clock.read_ends(numbers, roles, calendar)
        failed, removed, fates = outcomes.read_outcomes(numbers, roles, named, code, ends)
        need = "the date of the row's failure; as_of is only for units that are still running"
        table.require(
            ~ends.is_running | (failed == 0) | np.isinf(ends.upper), table[ends.header], need
        )
    lower, upper = ends.lower, ends.upper
    if has_kinds := bool((fates >= LEFT).any()):
        lower, upper = ends_by_fate(table, roles, fates, lower, upper)
    elif (is_open := np.isinf(upper)).any():
        # Whatever their column is called, these units outlasted the test.
        removed = np.where(is_open, np.nan_to_num(removed) + failed, removed)
        failed, upper = failed * ~is_open, np.where(is_open, lower, upper)
    causes = modes.read_causes(table, roles, ends, failed, code is not None)
    labels = covariates.labels(table[roles["test"]], numbers) if "test" in roles else None
    frame = covariates.frame(others, numbers, is_typed=table[ends.header].is_numeric)
    unused = frame.drop(columns=[header for header in frame if header in roles.values()])
    tally = Tally(table, roles, unused, upper, failed, removed, labels)
    has_ends_alone = "upper" in roles and "lower" not in roles
    if not has_kinds and (
        has_ends_alone or inspections.look_like_a_log(tally, named, bool(own), n)
    ):
        tally = replace(tally, is_log=not own)
    if n is not None:
        removed, settled = closing.close_tests(n, tally)
    else:
        removed = outcomes.known_removals(tally, "removed" in named)
        settled = closing.warn_of_missing(tally)
    entry = clock.read_entry(numbers, roles, calendar.dayfirst)
    if has_ends_alone and not (has_kinds and (fates % 2 == 0).all()):
        if entry is not None and np.ptp(entry):
            raise DataError(
                f"the units of {table.name} entered at different ages, so it is not plain which "
                "inspections each had. Add a column of the inspection before each row's, and name "
                "it with lower=."
            )
        lower = np.where(fates == LEFT, 0, inspections.interval_starts(tally))
    if entry is not None and np.ptp(entry) and removed.sum() > tally.known.sum():
        raise DataError(
            f"n is {n}, which is more than the rows of {table.name} hold, and the entry times of "
            "the others are unknown. Give them rows of their own."
        )
    removed = removed.astype(np.int64, copy=False)
    running = None if calendar.as_of is None else ends.is_running
    data = _assemble(tally, lower, removed, frame, entry, causes, running)
    is_stated = n is not None or data.m < data.n or bool((upper > lower).all())
    warn_of_unused(
        tally, is_stated or bool(roles.keys() & {"status", "removed", "failing"}), settled
    )
    return data


def _names_modes(table: Sheet, roles: dict[str, str], header: str) -> bool:
    is_spare = header == roles.get("status") and not _is_status(roles, "cause")
    return is_spare and not usual_role(header) and names_modes(table[header])


def _is_status(roles: dict[str, str], role: str) -> bool:
    return role in roles and roles[role] == roles.get("status")


def _assemble(
    tally: Tally,
    lower: np.ndarray,
    removed: np.ndarray,
    frame: pd.DataFrame,
    entry: np.ndarray | None,
    causes: np.ndarray | None,
    running: np.ndarray | None,
) -> LifeData:
    """Units that were removed at the end of an interval get a row of their own, at that time."""
    table, upper, failed, labels = tally.table, tally.ends, tally.failed, tally.labels
    if not (failed.any() or removed.any()):
        raise DataError(f"{table.name} must hold at least one unit.")
    origin = table.origin._replace(
        headers=tally.roles, unit=clock.unit_of_times(table, tally.roles)
    )
    records = Records(lower, upper, failed, removed, labels=labels, table=frame, origin=origin)
    records = replace(records, running=running).with_causes(causes, origin).entering(entry, origin)
    if len(leaving := np.flatnonzero((upper > lower) & (removed > 0))):
        records = replace(
            records.take(np.r_[np.arange(len(table)), leaving]),
            times=np.r_[records.times, upper[leaving]],
            failed=np.r_[failed, np.zeros_like(leaving)],
            removed=np.r_[removed * (upper == lower), removed[leaving]],
        )
    return life_data(records)
