"""The units that a table leaves out: the last removal, or those still working at the end."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number
from progbayes.core.errors import DataError, counted, listing, warn
from progbayes.data.reading.assemble.tallies import Tally
from progbayes.data.reading.roles.headers import quoted
from progbayes.data.reading.roles.wording import are_samples
from progbayes.records.columns import MOST_UNITS

_STATED_SIZE = re.compile(
    r"(?i)(?:\bn ?=|^n |units on test|sample size|number of units)[ :=]*(\d{1,15})\b(?![.,]\d)"
)


def close_tests(n: Any, tally: Tally) -> tuple[np.ndarray, list[str]]:
    """The removals, checked against n; and the unused columns that were weighed in doing so.

    Units that the rows lack were still working at each test's last time, if the table leaves room
    for that. Any other NaN is 0, provided that n then leaves no doubt about it.
    """
    table, removed = tally.table, tally.known.copy()
    sizes = _sizes(n, tally.held, bool(np.isnan(tally.removed).any()), table.name)
    settled = [header for header, shown in tally.running.items() if shown]
    for header, shown in tally.running.items():
        if shown and header not in table.spared and any(sizes[k] not in shown[k] for k in sizes):
            raise DataError(
                f"n is {n}, but {quoted(header)} of {table.name} shows that the units on test were "
                f"{_as_option(shown)}. Correct either; if the column means something else, give "
                f"covariates={quoted(header)}."
            )
    witness = next(
        (h for h in settled if all(sizes[k] in tally.running[h][k] for k in sizes)), None
    )
    missing = sum(sizes.values()) - sum(tally.held.values())
    if missing > 0 and witness is None:
        settled += _weigh_counts(tally, missing)
    for label, size in sizes.items():
        if rest := size - tally.held[label]:
            removed[_last_row(tally, label, size, witness)] += rest
    return removed, settled + _warn_of_running(tally, settled, has_size=True)


def _last_row(tally: Tally, label: Any, size: int, witness: str | None) -> int:
    """The row that takes the units that a test lacks. It is refused if they may be a miscount."""
    table, rows, held = tally.table, tally.tests[label], tally.held[label]
    where = table.name if label is None else f'the test "{label}" of {table.name}'
    facts = f"n is {size}, but the rows of {where} hold {counted(held, 'unit')}"
    if size < held:
        raise DataError(f"{facts}. Correct either.")
    end = tally.ends[rows].max()
    last = rows[tally.ends[rows] == end]
    gaps = last[np.isnan(tally.removed[last])]
    group = None if witness else tally.grouping(rows)
    guess = f"The other {size - held:,} were taken to be still working at the last time, {end:g}"
    if len(gaps):
        if group:
            warn(
                f"{facts}. {guess}, with that row's {quoted(group)}. If they differ in it, give "
                "them rows of their own."
            )
        return int(gaps[-1])
    if witness:
        if witness not in table.spared:
            warn(
                f"{facts}. {guess}, as {quoted(witness)} bears out. To confirm it, keep n= and add "
                f"covariates={quoted(witness)}."
            )
        return int(last[-1])
    # With a status, the survivors have rows; if some are there, the others should be too.
    has_removals = "removed" in tally.roles
    is_written = tally.known[last if has_removals else rows].any()
    place = f"the last row's {quoted(tally.roles['removed'])}" if has_removals else "the table"
    if not group and is_written and are_samples(tally.roles.get("removed", "")):
        return int(last[-1])
    is_written = is_written and not tally.is_unfinished(rows)
    if is_written or group or np.isnan(tally.removed[rows]).any():
        each = f" for each {quoted(group)}" if group else ""
        raise DataError(
            f"{facts}. Check n, and look for a missing row or a wrong count. If the other "
            f"{size - held:,} were still working at the end, add them to {place}{each}."
        )
    warn(
        f"{facts}. {guess}. To confirm it, add them to {place}; otherwise look for a missing row "
        "or a wrong count."
    )
    return int(last[-1])


def _weigh_counts(tally: Tally, missing: int) -> list[str]:
    """Stop if an unused column holds just the missing units, and warn if it may hold some."""
    suspects = tally.could_hold(missing)
    for header, is_exact in sorted(suspects.items(), key=lambda item: not item[1]):
        doubt = (
            f"the rows of {tally.table.name} hold {counted(missing, 'unit')} fewer than n, and "
            f"{quoted(header)}, which is unused, could account for {'all' if is_exact else 'some'} "
            f"of them. {_how_to_use(tally, header)} If it does not, give "
            f"covariates={quoted(header)}."
        )
        if is_exact:
            raise DataError(doubt)
        warn(doubt)
    return list(suspects)


def _how_to_use(tally: Tally, header: str) -> str:
    """What to do with an unused column that counts units."""
    roles, name = tally.roles, quoted(header)
    if "status" in roles or "count" in roles:
        return f"If it counts the units in each row, give count={name}."
    if tally.could_be_inspected(header):
        return f"If it counts the units inspected once, at each time, give count={name}."
    advice = f"give removed={name}"
    if "removed" in roles:
        advice = f"add it to {quoted(roles['removed'])}"
    failures = "" if "failed" in roles else f"; if those that failed, give failed={name}"
    return f"If it counts the units withdrawn at each time, {advice}{failures}."


def warn_of_missing(tally: Tally) -> list[str]:
    """Without n, say so if a column or a title shows more units. Returns the columns weighed."""
    table = tally.table
    settled = _warn_of_running(tally, [], has_size=False)
    titles = filter(None, map(_STATED_SIZE.search, table.titles if tally.labels is None else ()))
    if stated := next((title for title in titles if int(title[1]) != tally.held[None]), None):
        held = tally.held[None]
        suspects = tally.could_hold(int(stated[1]) - held)
        advice = f"If the rest were withdrawn at the end, give n={stated[1]}."
        if int(stated[1]) < held:
            advice = "Look for a row too many, or a wrong count."
        elif suspects:
            header = max(suspects, key=suspects.__getitem__)
            advice = f"{quoted(header)} could account for the rest. {_how_to_use(tally, header)}"
        warn(
            f"a title of {table.name} says {quoted(stated[0])}, but its rows hold {held:,} units. "
            f"{advice}"
        )
    elif not (settled or any(map(_STATED_SIZE.search, table.titles))) and any(
        tally.is_unfinished(rows) and not tally.grouping(rows) for rows in tally.tests.values()
    ):
        warn(
            f"{table.name} states no survivors at its end, so the {sum(tally.held.values()):,} "
            "units in its rows were taken to be all. Give n=, the units that started."
        )
    return settled


def _warn_of_running(tally: Tally, settled: list[str], has_size: bool) -> list[str]:
    """Say how to count the survivors in an unused column, unless the rows hold them already."""
    table = tally.table
    for header, shown in tally.running.items():
        if header in (*settled, *table.spared):
            continue
        if shown and all(held in shown[label] for label, held in tally.held.items()):
            continue
        start = f"in {table.name}, {quoted(header)} looks like the units still working"
        if shown:
            warn(
                f"{start}, and those left at the end were not counted: the rows hold "
                f"{sum(tally.held.values()):,} units. To count them, give n={_as_option(shown)}."
            )
            continue
        if not tally.falls(header):
            advice = _how_to_use(tally, header)
        elif not tally.roles.keys() & {"failed", "status", "count"}:
            advice = "Each row is one failure, unless you name a column of them with failed=."
        else:
            advice = "Check the counts."
        if group := next(filter(None, map(tally.grouping, tally.tests.values())), None):
            advice += f" Write those left at the end as removed, for each {quoted(group)}."
        elif not has_size and "failed" in tally.roles:
            advice += " To count those left at the end, give n=, the units that started."
        warn(
            f"{start}, but it was not counted, and it does not fall by the units that leave in "
            f"each row. {advice} To ignore it, give covariates={quoted(header)}."
        )
    return list(tally.running)


def _as_option(shown: dict[Any, list[int]]) -> str:
    """The sizes of tests, as n takes them."""
    sizes = [" or ".join(map(str, choices)) for choices in shown.values()]
    if None in shown:
        return sizes[0]
    labels = pd.Index(list(shown)).tolist()
    return "{" + ", ".join(f"{k!r}: {size}" for k, size in zip(labels, sizes, strict=True)) + "}"


def _sizes(n: Any, held: dict[Any, int], has_gaps: bool, file: str) -> dict[Any, int]:
    """The units on each test."""
    if isinstance(n, Mapping):
        if set(n) != set(held):
            tests = "no tests; name their column with test=" if None in held else listing(held)
            raise DataError(f"n is given for {listing(map(repr, n))}, but {file} has {tests}.")
        return {label: _whole(size) for label, size in n.items()}
    size, total = _whole(n), sum(held.values())
    if len(held) == 1 or size < total:
        return dict.fromkeys(held, size)
    if size == total and not has_gaps:
        return held
    raise DataError(
        f"{file} has {len(held)} tests, whose rows hold {total} units, and n is {size}. Give the "
        f"units on each test, as in n={{{pd.Index(list(held)).tolist()[0]!r}: {size}, ...}}."
    )


def _whole(n: Any) -> int:
    if isinstance(n, int) and abs(n) >= MOST_UNITS:
        raise DataError("n is too large to count exactly.")
    size = as_number(n)
    if size is None or not size.is_integer() or not 0 < size < MOST_UNITS:
        raise DataError(f"n is {n!r}; it must be the whole number of units on test.")
    return int(size)
