"""From a grid of cells to the table in it: beneath any titles, and the right way up."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, warn
from progbayes.data.reading import limits
from progbayes.data.reading.grid.table import Cells, Sheet, spell
from progbayes.data.reading.grid.tidy import check_widths, fill_merged, stack_blocks
from progbayes.data.reading.roles.headers import (
    HEAD,
    TIMES,
    UNITS,
    WEAK,
    Named,
    find_header,
    is_among,
    is_called,
    is_value,
    quoted,
    row_score,
    usual_role,
)


def locate(grid: Sheet, named: Named) -> Sheet:
    """The table of a grid, with a header on each column."""
    if not len(grid):
        raise DataError(f"{grid.name} has no data: it is empty.")
    rows = grid.top(HEAD + 1)
    top = find_header(rows, named)
    if (first := _first_row_on_its_side(grid, rows, top, named)) is not None:
        turned = _beneath_titles(grid, rows, first).transposed()
        rows = turned.top(HEAD + 1)
        return _under_header(turned, rows, find_header(rows, named) or 0, named)
    return _unnamed(grid, rows, named) if top is None else _under_header(grid, rows, top, named)


def from_frame(frame: pd.DataFrame, named: Named) -> Sheet:
    """The table of a DataFrame. If its columns' names give no times, the header may be a row."""
    is_named = any(name is not None for name in frame.index.names)
    if is_named and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    headers = [spell(name[-1] if isinstance(name, tuple) else name) for name in frame.columns]
    headers = [re.sub(r"^Unnamed: \d+$", "", header) for header in headers]
    series = [frame.iloc[:, i].reset_index(drop=True) for i in range(len(headers))]
    lines = np.arange(len(frame) + 1)
    if row_score(headers, named):
        columns = [Cells(*pair) for pair in zip(series, headers, strict=True)]
        return _finish(Sheet(columns, lines[1:], word="row").without_empty_rows())
    if frame.index.dtype.kind == "O":
        headers, series = ["", *headers], [frame.index.to_series(), *series]
    if frame.columns.dtype.kind == "i":
        headers = [""] * len(headers)
    columns = [Cells.of([h, *cells.tolist()]) for h, cells in zip(headers, series, strict=True)]
    return locate(Sheet(columns, lines, word="row").without_empty_rows(), named)


def has_header(grid: Sheet, named: Named) -> bool:
    """Whether a grid names a column of times, with some value beneath or beside it."""
    rows = grid.top(HEAD + 1)
    top = find_header(rows, named)
    if _first_row_on_its_side(grid, rows, top, named) is not None:
        return True
    return top is not None and any(is_value(cell) for row in rows[top + 1 :] for cell in row)


def is_bare(grid: Sheet) -> bool:
    """Whether a grid is several rows of values, with no header."""
    return len(grid) > 2 and all(is_value(cell) for row in grid.top(3) for cell in row if cell)


def has_numbers(grid: Sheet) -> bool:
    """Whether a grid has a table of values, whatever its header."""
    return sum(sum(map(is_value, row)) > 1 for row in grid.top(HEAD)) > 2


def _first_row_on_its_side(
    grid: Sheet, rows: list[list[str]], top: int | None, named: Named
) -> int | None:
    """Where a table starts whose headers run down its first column, if there is one."""
    if len(grid) > HEAD:
        return None
    filled = [[cell for cell in row if cell] for row in rows]
    labels = [cells[0] if len(cells) > 1 else "" for cells in filled]
    score = row_score(labels, named)
    known = [
        bool(label)
        and (bool(usual_role(label)) or any(is_called(label, n) for n in named.values()))
        for label in labels
    ]
    if not score or not any(known):
        return None
    first, last = known.index(True), len(known) - known[::-1].index(True)
    width = max(len(cells) for cells in filled[first:last])
    if top is not None and _is_upright(filled, top, labels, named, top >= last):
        return None
    if width < 3 and (score < 2 or any(is_value(cells[0]) for cells in filled[first:])):
        return None  # a note such as "Hours, 500"
    while first and len(filled[first - 1]) >= max(width - 1, 3):
        if is_among(filled[first - 1][0], "table"):
            break
        first -= 1
    return first


def _is_upright(
    filled: list[list[str]], top: int, labels: list[str], named: Named, is_beneath: bool
) -> bool:
    """Whether a row makes a better header than the first column does.

    Either may hold data that look like headers: the lots T and R, or the status Failed. A row
    that ``is_beneath`` every known label is the header, unless it only continues their table.
    """

    def names_times(cell: str) -> bool:
        return usual_role(cell) in TIMES or any(
            is_called(cell, name) for role, name in named.items() if role in TIMES
        )

    header = filled[top]
    timed = [
        cells
        for cells, label in zip(filled, labels, strict=True)
        if names_times(label) and not is_among(label, WEAK)
    ]
    across = [cell for cell in header if names_times(cell)]
    is_plain = any(usual_role(cell) and not is_among(cell, WEAK) for cell in header)
    if across and is_plain and not timed and not any(map(is_value, header)):
        return True
    is_beside = any(len(row) == len(header) > 2 and all(map(is_value, row[1:])) for row in timed)
    if is_beneath and across and any(is_value(cell) for row in filled[top + 1 :] for cell in row):
        return True
    if is_beside and all(is_among(cell, WEAK) for cell in across):
        return False
    return is_beneath or row_score(labels, named) <= row_score(header, named)


def _beneath_titles(grid: Sheet, rows: list[list[str]], first: int) -> Sheet:
    """The grid from this row on. The rows above become its titles."""
    for i, row in enumerate(rows[:first]):
        cells = [cell for cell in row if cell]
        if 2 * sum(map(is_value, cells)) > len(cells) or re.fullmatch(r"[\d.,+]+", cells[0]):
            warn(f"{grid.line(i)} holds numbers, but is above the table's header; it was left out.")
            break
    titles = tuple(" ".join(filter(None, row)) for row in rows[:first])
    return replace(grid.take(slice(first, None)), titles=grid.titles + titles)


def _under_header(grid: Sheet, rows: list[list[str]], top: int, named: Named) -> Sheet:
    """The table whose header is the row ``top``."""
    grid, headers = check_widths(_beneath_titles(grid, rows, top), rows[top])
    headers = [" ".join(header.split()) for header in headers]
    has_units = len(rows) > top + 2 and _is_units(rows[top + 1], headers, named)
    body = grid.take(slice(1 + has_units, None))
    if has_units:
        body = replace(body, units=tuple(zip(headers, rows[top + 1], strict=False)))
    columns = [replace(cells, header=h) for cells, h in zip(body.columns, headers, strict=True)]
    return _finish(fill_merged(replace(body, columns=columns), named))


def _is_units(row: list[str], headers: list[str], named: Named) -> bool:
    """Whether a row gives the columns' units. A row of data with its time missing does not."""
    cells = {header: cell for header, cell in zip(headers, row, strict=False) if cell}
    if set(cells.values()) <= set("-–—"):
        return True
    times = [name for role, name in named.items() if role in TIMES]
    return not any(map(is_value, cells.values())) and any(
        (usual_role(header) in TIMES or any(is_called(header, name) for name in times))
        and (is_among(cell, UNITS) or cell[0] + cell[-1] in ("()", "[]"))
        for header, cell in cells.items()
    )


def _unnamed(grid: Sheet, rows: list[list[str]], named: Named) -> Sheet:
    """A grid in which no row names a column of times."""
    first = next((i for i, row in enumerate(rows) if is_value(next(filter(None, row)))), None)
    used = [i for i, cells in enumerate(grid.columns) if not cells.empty[first or 0 :].all()]
    by_number = any(re.fullmatch(r"(?i)column ?\d+", name) for name in named.values())
    if first is None or (named and not by_number) or (first and len(used) > 1 and not by_number):
        # Take the fullest row of words as the header, for the message that lists the columns.
        words = [sum(bool(cell) and not is_value(cell) for cell in row) for row in rows]
        if max(words) and not (first and _is_notebook(grid.take(slice(first, None)))):
            return _under_header(grid, rows, words.index(max(words)), named)
    grid = _beneath_titles(grid, rows, first or 0)
    if not by_number and (len(used) == 1 or _is_notebook(grid)):
        if grid.titles:
            warn(
                f"{grid.name} has no header that is known, so the values beneath "
                f"{quoted(grid.titles[-1])} were read as times."
            )
        return _as_one_column(grid, used)
    if not by_number:
        commas = (
            '; or, if the commas are decimal marks, give decimal=","' if grid.sep == "," else ""
        )
        raise DataError(
            f"{grid.name} has no time column: it has {len(used)} columns and no header. Say which "
            f'is which, as in time="column 1" with status="column 2", or time="column 1" with '
            f'removed="column 2"{commas}. For inspections, give upper= in place of time=.'
        )
    return _finish(grid)


def _is_notebook(grid: Sheet) -> bool:
    """Whether times run along the lines, as in ``12.5 13+ 20``."""
    marked = sum(bool(cells.matches(r".*\d ?\+").any()) for cells in grid.columns)
    if len(grid) == 1:
        return len(grid.columns) > 2 or (marked > 0 and grid.sep != ",")
    return marked > 1


def _as_one_column(grid: Sheet, used: list[int]) -> Sheet:
    """These columns' cells as one column of times, in the order in which a page is read."""
    parts = [grid.columns[i] for i in used]
    order = np.arange(len(grid) * len(parts)).reshape(len(parts), -1).T.ravel()
    cells = Cells.stacked(parts, "time").take(order)
    lines = np.repeat(grid.lines, len(parts))
    return replace(grid, columns=[cells], lines=lines, widths=None).without_empty_rows()


def _finish(table: Sheet) -> Sheet:
    """Drop the columns that hold nothing, and see that each of the rest has a name of its own."""
    if not len(table):
        raise DataError(f"{table.name} has no data: it needs rows beneath its header.")
    limits.require_at_most(len(table.columns), limits.MOST_COLUMNS, "columns", table.name)
    columns = [
        cells if cells.header else replace(cells, header=f"column {i + 1}")
        for i, cells in enumerate(table.columns)
        if not cells.empty.all()
        or usual_role(cells.header)
        or (cells.header and table.file is None)
    ]
    table = stack_blocks(replace(table, columns=columns))
    name, count = Counter(table.headers).most_common(1)[0]
    if count > 1:
        raise DataError(
            f"{table.name} has {count} columns called {quoted(name)}; rename all but one."
        )
    return table
