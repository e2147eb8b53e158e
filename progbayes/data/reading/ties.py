"""Times that are given as exact, but look like the inspections at which failures were found."""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import warn
from progbayes.data.reading.headers import quoted
from progbayes.data.reading.table import Table
from progbayes.data.reading.wording import speaks_of_inspections

_MOST_INSPECTIONS = 120
_FEWEST_FAILURES = 5
_SAMPLE = 2_000
_TICKS = 10**6
"""Times are compared in whole parts, this many to their unit."""


def warn_of_inspections(
    table: Table, roles: dict[str, str], times: np.ndarray, failed: np.ndarray, removed: np.ndarray
) -> None:
    """Say so if a column that was taken for exact times may hold those of inspections."""
    header = roles["time"]
    headers = table.headers if "failed" in roles else [header]
    said = [
        h for h in headers if h not in table.spared and speaks_of_inspections(table.with_unit(h))
    ]
    if not failed.any():
        return
    if said:
        reason = f"the header {quoted(said[0])} speaks of inspections"
    elif "failed" not in roles and "removed" in roles:
        return  # a row for each failure, as in a progressive test
    # ``to_frame`` writes a column "failed" for any data, so there it shows nothing.
    elif _is_on_a_grid(times, failed, removed, roles.get("failed", "failed") != "failed"):
        reason = "its failures fall on a few regular times, as at inspections"
    else:
        return
    warn(
        f"in {table.name}, {quoted(header)} was read as exact times of failure, but {reason}. If "
        f"the units failed at some time since the inspection before, give upper={quoted(header)}. "
        f"If the times are exact, confirm it with time={quoted(header)}."
    )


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
