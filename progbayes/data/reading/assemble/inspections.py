"""A log that gives only the time of each inspection: how it shows, and its intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from progbayes.core.errors import warn
from progbayes.data.reading.assemble.tallies import Tally
from progbayes.data.reading.grid.dates import holds_dates
from progbayes.data.reading.roles import wording
from progbayes.data.reading.roles.headers import Named, quoted

_MOST_INSPECTIONS = 120
_FEWEST_FAILURES = 5
_SAMPLE = 2_000
_TICKS = 10**6
"""Times are compared in whole parts, this many to their unit."""


def interval_starts(tally: Tally) -> np.ndarray:
    """The inspection before each row's, among the same units; 0 before their first.

    Tests have their own inspections, and so have sets of covariates. But a column may as well
    describe the inspection, or one unit, and then it must not divide the log.
    """
    log, table = _Log(tally), tally.table
    keys = log.needed()
    for header in log.columns:
        if header in keys or log.agree(log.groups(keys), finer := log.groups([*keys, header])):
            continue
        name, is_condition = quoted(header), wording.is_condition(table.with_unit(header))
        if not (is_condition or _recurs(finer)):
            continue
        if header in table.spared:
            keys.append(header)
        elif is_condition and _recurs(finer):
            keys.append(header)
            warn(
                f"in {table.name}, each {name} was taken to have only the inspections in its own "
                f"rows. Confirm it with covariates={name}. If all units were inspected at every "
                "time, add a column of the inspections before, and name it with lower=."
            )
        else:
            warn(
                f"in {table.name}, all units were taken to be inspected at every time, whatever "
                f"their {name}. If each {name} has its own inspections, give covariates={name}."
            )
    groups = log.groups(keys)
    _warn_of_restarts(log, groups)
    return log.starts(groups)


class _Log:
    """The times of a log, and the columns that could divide it."""

    def __init__(self, tally: Tally) -> None:
        table = tally.table
        self.tally, self.times = tally, tally.ends
        self.tests = np.zeros(len(table), np.int64)
        if tally.labels is not None:
            self.tests = pd.factorize(tally.labels)[0]
        if "start" in tally.roles:  # units that started apart are of different ages when inspected
            started = table[tally.roles["start"]].text.dictionary_encode().indices.to_numpy()
            self.tests = _crossed(self.tests, started)
        columns = {
            header: pd.factorize(values.astype(str) if values.dtype == object else values)[0]
            for header, values in tally.unused.items()
            if not (values.hasnans or holds_dates(table[header]))
            and not wording.is_bookkeeping(table.with_unit(header))
        }

        def rank(header: str) -> tuple[bool, int]:
            is_condition = wording.is_condition(table.with_unit(header))
            return not is_condition, int(np.count_nonzero(np.diff(columns[header])))

        self.columns = {header: columns[header] for header in sorted(columns, key=rank)}
        """Each column's levels as numbers. The likeliest to divide the log comes first."""

    def groups(self, headers: Iterable[str]) -> np.ndarray:
        """A number for each row, shared by those alike in their test and in these columns."""
        groups = self.tests
        for header in headers:
            groups = _crossed(groups, self.columns[header])
        return groups

    def starts(self, groups: np.ndarray) -> np.ndarray:
        """The latest time before each row's in its group, or 0."""
        order = np.lexsort((self.times, groups))
        times, is_first = self.times[order], np.r_[True, np.diff(groups[order]) != 0]
        before = np.where(is_first, 0, np.r_[0, times[:-1]])
        is_new = is_first | (times != before)
        lower = np.empty_like(times)
        lower[order] = before[is_new][np.cumsum(is_new) - 1]
        return lower

    def agree(self, groups: np.ndarray, others: np.ndarray) -> bool:
        """Whether two ways to divide the log give every failure the same interval."""
        return not ((self.starts(groups) != self.starts(others)) & (self.tally.failed > 0)).any()

    def needed(self) -> list[str]:
        """The fewest columns that leave each group's times in order, or else without repeats."""
        keys = [header for header, levels in self.columns.items() if _recurs(levels)]
        checks: list[Callable[[np.ndarray], bool]] = [self._is_in_order, self._has_no_repeats]
        for is_one_log in checks:
            if is_one_log(self.groups(keys)):
                for header in keys[::-1]:
                    fewer = [key for key in keys if key != header]
                    keys = fewer if is_one_log(self.groups(fewer)) else keys
                return keys if _recurs(self.groups(keys)) else []
        return []

    def _is_in_order(self, groups: np.ndarray) -> bool:
        order = np.argsort(groups, kind="stable")
        steps = np.diff(self.times[order])[np.diff(groups[order]) == 0]
        return bool((steps > 0).all() or (steps < 0).all())

    def _has_no_repeats(self, groups: np.ndarray) -> bool:
        return bool(_crossed(groups, pd.factorize(self.times)[0]).max() + 1 == len(groups))


def _crossed(groups: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return pd.factorize(groups * (int(levels.max()) + 1) + levels)[0]


def _recurs(groups: np.ndarray) -> bool:
    """Whether groups tend to have several rows, as a reading or a serial number would not."""
    return bool(3 * (groups.max() + 1) <= 2 * len(groups))


def _warn_of_restarts(log: _Log, groups: np.ndarray) -> None:
    """Say so if one group looks like several logs, one beneath another."""
    order = np.argsort(groups, kind="stable")
    is_first = np.r_[True, np.diff(groups[order]) != 0]
    restarts = np.r_[False, np.diff(log.times[order]) < 0] & ~is_first
    runs = np.empty_like(groups)
    runs[order] = np.cumsum(is_first | restarts) - 1
    if "failed" not in log.tally.roles or not restarts.any() or np.bincount(runs).min() < 2:
        return
    if not log.agree(groups, runs):
        warn(
            f"{log.tally.table.origin.place(int(order[np.argmax(restarts)]))}: the times start "
            "again, but the rows were read as inspections of the same units. If they are several "
            "tests, label every row and give test=; if they are one, sort the rows by time."
        )


def look_like_a_log(tally: Tally, named: Named, is_own: bool, n: object) -> bool:
    """Whether exact times may be those of inspections. That draws a warning, unless named."""
    table, roles, times, failed = tally.table, tally.roles, tally.ends, tally.failed
    if "time" not in roles or not failed.any():
        return False
    headers = [h for h in table.headers if "failed" in roles or h == roles["time"]]
    said = [h for h in headers if wording.speaks_of_inspections(table.with_unit(h))]
    if said := [header for header in said if header not in table.spared]:
        sign = f"the header {quoted(said[0])} speaks of inspections"
    elif "failed" not in roles and "removed" in roles:
        return False  # a row for each failure, as in a progressive test
    # ``to_frame`` writes a column "failed" for any data, so there it shows nothing.
    elif _is_on_a_grid(times, failed, tally.removed, roles.get("failed", "failed") != "failed"):
        sign = "its failures fall on a few regular times, as at inspections"
    elif not is_own and _come_in_heaps(tally, has_n=n is not None):
        sign = "its failures come many at a time, as at inspections"
    else:
        return False
    if "time" not in named and (name := quoted(roles["time"])):
        warn(
            f"in {table.name}, {name} was read as exact times of failure, but {sign}. If the units "
            f"failed at some time since the inspection before, give upper={name}. If the times "
            f"are exact, confirm it with time={name}."
        )
    return True


def _come_in_heaps(tally: Tally, has_n: bool) -> bool:
    """Whether failures are counted several at a time, at times that are not merely rounded."""
    found, times = tally.failed[tally.failed > 0], tally.ends[tally.failed > 0]
    if not 3 <= len(found) <= _MOST_INSPECTIONS or np.median(found) < 3 + (found.min() < 2):
        return False
    leaving = tally.ends[tally.known > 0]
    is_tally = "failed" in tally.roles or (
        np.isin(leaving, times).all() and (has_n or len(leaving))
    )
    return bool(is_tally and (np.ptp(times) > 2 * len(times) or (times % 1).any()))


def _is_on_a_grid(
    times: np.ndarray, failed: np.ndarray, removed: np.ndarray, is_counted: bool
) -> bool:
    """Whether a few regular times have most failures tied, or rows in which nothing happened."""
    if len(np.unique(times[:_SAMPLE][failed[:_SAMPLE] > 0])) > _MOST_INSPECTIONS:
        return False
    is_idle = (failed == 0) & (removed == 0) & (times > 0)
    seen = (failed > 0) | is_idle
    grid, index = np.unique(times[seen], return_inverse=True)
    if not 3 <= len(grid) <= _MOST_INSPECTIONS or grid[-1] * _TICKS > 2**53:
        return False
    found = np.bincount(index, failed[seen])
    is_tied = found.sum() >= _FEWEST_FAILURES and 2 * found[found > 1].sum() > found.sum()
    if not (is_tied or (found == 0).any()):
        return False
    if ((grid % 24 == 0) | (grid % 50 == 0)).all():  # the usual readouts: 168, 500, 1000
        return True
    ticks = np.round(grid * _TICKS).astype(np.int64)
    step = int(np.gcd.reduce(np.diff(ticks)))
    if len(grid) < 4 or not step or np.ptp(ticks) > 2 * len(grid) * step:
        return False
    # A step of one in the last digit is how any times look once they are rounded.
    return is_counted or step not in (10**k for k in range(7))
