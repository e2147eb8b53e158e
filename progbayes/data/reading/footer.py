"""The rows at the foot of a table that are not data: totals, statistics and notes."""

from __future__ import annotations

import re

import numpy as np

from progbayes.core.errors import warn
from progbayes.data.reading.headers import is_value, quoted
from progbayes.data.reading.numbers import parse
from progbayes.data.reading.summaries import judge
from progbayes.data.reading.table import Table

TOTAL = (
    r"(grand |sub-? ?)?(totals?|totale|totaal|sums?|summe|gesamt|somme|suma|σ|∑)"
    r"( ?\(.*\)| units| of .*)?[ :=]*"
)
_SUMMARY = r"(mean|average|avg|median|std\.? ?dev|standard deviation|count|n)[ :=]*"
_MOST_ROWS = 20


def without_footer(table: Table, roles: dict[str, str]) -> Table:
    """The table without its last rows, if they are totals or notes.

    A row of totals that add up is dropped quietly, and any other with a warning.
    """
    measured = [header for role, header in roles.items() if role != "test"]
    times = [roles[role] for role in ("time", "lower", "upper") if role in roles]
    end = len(table)
    while end > max(len(table) - _MOST_ROWS, 1) and _kind(table, end - 1, measured, times):
        end -= 1
    data = table.take(slice(end)) if end < len(table) else table
    for row in range(max(end - _MOST_ROWS, 1), end):
        if judge(table, row, measured, times):
            warn(
                f"{table.line(row)}: {_shown(table, row)} is unlike the rows above, but was read "
                "as data. If it is a summary, delete it."
            )
    for row in range(end, len(table)):
        shown = _shown(table, row)
        if _kind(table, row, measured, times) != "total":
            warn(f"{table.line(row)}: {shown} was taken for a note, and left out.")
        elif wrong := _not_sums(data, table, row, measured):
            warn(
                f"{table.line(row)}: {shown} was left out as a row of totals, but its "
                f"{quoted(wrong[0])} is not the sum of the rows above. Check that none is missing."
            )
    return _without_bare_totals(data, measured, times) if end == len(table) else data


def _shown(table: Table, row: int) -> str:
    return quoted(" ".join(filter(None, table.row(row))))


def _kind(table: Table, row: int, measured: list[str], times: list[str]) -> str | None:
    """Whether a row is a "total" or a "note"; None if it may be data."""
    filled = [(cells, cells[row]) for cells in table.columns if not cells.empty[row]]
    for cells, cell in filled:
        is_total = re.fullmatch(TOTAL, cell, re.IGNORECASE)
        is_first = cells is filled[0][0]
        is_label = is_total or (is_first and re.fullmatch(_SUMMARY, cell, re.IGNORECASE))
        if not is_label or (cell.casefold() == "n" and cells.header not in times):
            continue
        # A word that other rows hold as well is a covariate's value.
        if cells.header in times or cells.text.index(cell).as_py() == row:
            return "total" if is_total else "note"
    if judge(table, row, measured, times) == "summary":
        return "note"
    first = filled[0][1]
    if is_value(first) or any(is_value(table[header][row]) for header in times):
        return None
    if len(re.findall(r"[^\W\d]{2,}", " ".join(cell for _, cell in filled))) < 2:
        return None
    is_apart = table.lines[row] > table.lines[row - 1] + 1
    if first.startswith(("#", "Note", "Source")) or (is_apart and table.sep == " "):
        return "note"
    if len(filled) == 1:
        return "note" if is_apart or len(table.columns) > 1 else None
    has_values = any(is_value(table[header][row]) for header in measured)
    return "note" if is_apart and " " in first and not has_values else None


def _not_sums(data: Table, table: Table, row: int, headers: list[str]) -> list[str]:
    """The columns in which a row holds a number other than the sum of the data, or their count."""

    def adds_up(header: str, mark: str) -> bool:
        total = parse(table[header].take(slice(row, row + 1)), mark)[0][0]
        if not np.isfinite(total):
            return False
        values, good = parse(data[header], mark)
        # A sum of fractions may have been rounded.
        decimals = len(table[header][row].partition(mark)[2])
        slack = 0.5 * 10.0**-decimals if (values[good] % 1).any() else 0
        if not good.any():
            return bool(total == len(data))
        return bool(abs(total - values[good].sum()) <= slack + 1e-9 * abs(total))

    with np.errstate(all="ignore"):
        return [
            header
            for header in headers
            if is_value(table[header][row]) and not (adds_up(header, ".") or adds_up(header, ","))
        ]


def _without_bare_totals(table: Table, measured: list[str], times: list[str]) -> Table:
    """Totals that have no label. With a time, such a row could be data, and it stays."""
    last = len(table) - 1
    numbers = [header for header in measured if is_value(table[header][last])]
    has_time = not all(table[header].empty[last] for header in times)
    counts = [h for h in numbers if h not in times and table[h][last] not in ("0", "1")]
    if not times or not counts or last < (3 if has_time else 2):
        return table
    if has_time and not set(times) <= set(numbers):
        return table
    above = table.take(slice(last))
    if has_time and last > 1000 and _exceeds(above, table, counts[0]):
        return table
    if _not_sums(above, table, last, counts) or _not_sums(above, table, last, numbers):
        return table
    if has_time:
        warn(
            f"{table.line(last)} holds the sums of the rows above, but was read as data. If it is "
            'a row of totals, write "Total" in place of its time.'
        )
        return table
    warn(f"{table.line(last)} has no time and holds the sums of the rows above; it was left out.")
    return above


def _exceeds(above: Table, table: Table, header: str) -> bool:
    """Whether the first rows alone add up to more than the last, which spares reading the rest."""
    first = parse(above[header].take(slice(1000)), ".")[0]
    return bool(np.nansum(first) > parse(table[header].take(slice(len(above), None)), ".")[0][0])
