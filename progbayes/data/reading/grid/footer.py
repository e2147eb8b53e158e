"""The rows at the foot of a table that are not data: totals, statistics and notes."""

from __future__ import annotations

import re

import numpy as np

from progbayes.core.errors import warn
from progbayes.data.reading.grid.numbers import MISSING, parse
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles.headers import is_value, quoted

TOTAL = (
    r"(grand |sub-? ?)?(totals?|totale|totaal|sums?|summe|gesamt|somme|suma|σ|∑)"
    r"( ?\(.*\)| units| of .*)?[ :=]*"
)
_SUMMARY = r"(mean|average|avg|median|std\.? ?dev|standard deviation|count|n)[ :=]*"
_MOST_ROWS = 20
AVERAGE = r"(mean|average|avg|median|mttf|mtbf)\b.*"
_STATISTIC = re.compile(
    r"(?i)((weibull|sample|est\.?|estimated|overall|observed|fitted) )*"
    r"(mean|average|avg|median|mttf|mtbf|mctf|min(imum)?|max(imum)?|range|variance|sd|cv"
    r"|st(d|andard)?\.? ?(dev(iation)?|err(or)?)?|[bl] ?(0\.1|1|5|10|50)"
    r"|beta|eta|β|η|shape|scale|slope"
    r"|char(\.|acteristic) life|failure rate|count|n|size|(no\.?|number) of \w+|\d\d? ?% \w+)"
    r"\.?( (life|lifetime|time|hours|cycles|value|parameter|to|between|failures?|beta|eta))*"
    r"( ?[(\[].*[)\]])?[ :=]*"
)
_ABOVE = 50


def without_footer(table: Sheet, roles: dict[str, str]) -> Sheet:
    """The table without its last rows, if they are totals or notes.

    A row of totals that add up is dropped quietly, and any other with a warning.
    """
    measured = [header for role, header in roles.items() if role != "test"]
    times = [roles[role] for role in ("time", "lower", "upper", "entry") if role in roles]
    end = len(table)
    while end > max(len(table) - _MOST_ROWS, 1) and _kind(table, end - 1, measured, times):
        end -= 1
    data = table.take(slice(end)) if end < len(table) else table
    for row in range(max(end - _MOST_ROWS, 1), end):
        if _judge(table, row, measured, times):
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


def _shown(table: Sheet, row: int) -> str:
    return quoted(" ".join(filter(None, table.row(row))))


def _kind(table: Sheet, row: int, measured: list[str], times: list[str]) -> str | None:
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
    if _judge(table, row, measured, times) == "summary":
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


def _not_sums(data: Sheet, table: Sheet, row: int, headers: list[str]) -> list[str]:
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


def _without_bare_totals(table: Sheet, measured: list[str], times: list[str]) -> Sheet:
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


def _judge(table: Sheet, row: int, measured: list[str], times: list[str]) -> str | None:
    """Whether a row is a "summary", or only "doubtful"; None if it is like the rows above."""
    start = max(row - _ABOVE, 0)
    filled = [cells for cells in table.columns if not cells.empty[row]]
    is_apart = _is_apart(table.lines[start : row + 1])
    has_outcomes = [not table[h].empty[row] for h in measured if h not in times]
    verdict = None
    for cells in filled:
        cell, is_first = cells[row], cells is filled[0]
        if cells.is_numeric or re.fullmatch(MISSING, cell, re.IGNORECASE):
            continue
        if cells.header in measured and not (is_first and cells.header in times):
            continue
        is_named = bool(_STATISTIC.fullmatch(cell))
        if not (is_named or (is_first and not is_value(cell) and cells.header not in measured)):
            continue
        above = _labels(cells, start, row)
        if cells.text.index(cell).as_py() < row:  # a value of a covariate
            continue
        shapes = set(map(_shape, above))
        if _shape(cell) in shapes:  # B10 after B9 is a unit
            is_new = not any(label[0] == cell[0] for label in above)
            if is_named and cell.endswith("0") and (is_apart or is_new):
                if _STATISTIC.fullmatch(cells[row - 1]) and is_new:
                    return "summary"
                verdict = "doubtful"
            continue
        is_odd = bool(above) and all(map(is_value, above))
        is_numbered = is_first and all("0" in shape for shape in shapes)
        is_set_off = is_apart or is_odd or is_numbered or not all(has_outcomes)
        if (is_named and is_set_off) or (is_odd and is_apart and not any(has_outcomes)):
            return "summary"
        is_patterned = len(shapes) == 1 and "0" in next(iter(shapes))
        if (is_named and len(cell) > 1) or (is_odd and row > 1) or (is_apart and is_patterned):
            verdict = "doubtful"
    first = table.columns[0]
    if is_apart and first.header not in measured and first.empty[row]:
        return verdict if first.empty[start:row].any() else "doubtful"
    return verdict


def _labels(cells: Cells, start: int, row: int) -> list[str]:
    """A column's cells above a row, as far as the run of statistics that the row may end."""
    whole = [cell for cell in cells.take(slice(start, row)).text.to_pylist() if cell]
    above = list(whole)
    numbered = [i for i, cell in enumerate(above) if is_value(cell)]
    if len(numbered) > 1 and numbered[-1] == len(numbered) - 1:
        return above[: len(numbered)]
    while above and _STATISTIC.fullmatch(above[-1]) and "0" not in _shape(above[-1]):
        above.pop()
    return above if len(above) > 1 else whole


def _shape(cell: str) -> str:
    """A label without its particular digits, or the letter before them: A1 is like B10."""
    return re.sub(r"^[A-Za-z](?=0)", "A", re.sub(r"\d+", "0", cell))


def _is_apart(lines: np.ndarray) -> bool:
    """Whether the last row is in a block that a wider gap than any before sets off."""
    steps = np.diff(lines)
    if len(steps) < 2:
        return False
    widest = int(np.argmax(steps))
    return widest > 0 and len(steps) - widest <= _MOST_ROWS
