"""Rows at the foot of a table that hold a statistic, such as ``MTTF, 30``, and not a unit."""

from __future__ import annotations

import re

import numpy as np

from progbayes.data.reading.headers import is_value
from progbayes.data.reading.numbers import MISSING
from progbayes.data.reading.table import Cells, Table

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
_ABOVE, _BLOCK = 50, 20


def judge(table: Table, row: int, measured: list[str], times: list[str]) -> str | None:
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
    return widest > 0 and len(steps) - widest <= _BLOCK
