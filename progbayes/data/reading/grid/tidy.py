"""Repairs to a table's shape that its own cells vouch for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from progbayes.core.errors import DataError, counted
from progbayes.data.reading.grid.numbers import plain_numbers
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles.headers import Named, is_among, is_called, is_value, usual_role
from progbayes.data.reading.roles.wording import phrased_role

_ROW_NUMBERS = (
    "i, j, no, nr, index, row, obs, failure no, failure number, order, rank, column 1, rownames"
)


def is_row_number(cells: Cells) -> bool:
    """Whether a column only numbers the rows, as ``i`` does in a paper."""
    if not is_among(cells.header.replace("#", "no"), _ROW_NUMBERS):
        return False
    values = plain_numbers(cells)
    if values is None or not len(values) or (first := values.min()) not in (0, 1):
        return False
    return bool((np.sort(values) == first + np.arange(len(values))).all())


def check_widths(grid: Sheet, headers: list[str]) -> tuple[Sheet, list[str]]:
    """Refuse lines whose cells may be under the wrong headers. The first row is the header."""
    if grid.widths is None or len(grid) < 2:
        return grid, headers
    width, body = int(grid.widths[0]), grid.widths[1:]
    if grid.sep in (" ", "\t") and (body == width + 1).all():
        first = replace(grid.columns[0].take(slice(1, None)), header="i")
        if is_row_number(first) and not grid.columns[width].empty[1:].all():
            return grid, ["", *headers[:-1]]  # R writes no header above its row names
    if grid.sep == " " and headers[0] == "#" and (body == width - 1).all():
        return grid, [*headers[1:], ""]  # NumPy writes its header as a comment
    wrong = np.zeros(len(grid), dtype=bool)
    for cells in grid.columns[width:]:
        wrong |= ~cells.empty
    remedy = f"A cell that holds {grid.sep!r} needs quotes; if that is not the separator, give sep="
    if grid.sep == " " and not wrong.any():
        wrong = grid.widths < width
        if not grid.indented:  # what is missing is then the end of a list, or the last removal
            wrong[slice(None) if width == 2 else -1] &= grid.widths[-1] < width - 1
        remedy = "Between spaces, no one can tell which cell is empty: write NA or * for it"
    # Notes beneath the last row of values are judged later.
    last = len(grid) - 1
    while last > max(len(grid) - 20, 1) and not is_value(next(filter(None, grid.row(last)))):
        wrong[last] &= any(map(is_value, grid.row(last)[1:])) and grid.sep != " "
        last -= 1
    if wrong.any():
        row = int(np.argmax(wrong))
        raise DataError(
            f"{grid.line(row)}: {counted(grid.widths[row], 'cell')}, but the header on line "
            f"{grid.lines[0]} has {width}. {remedy}."
        )
    return grid, headers


def fill_merged(table: Sheet, named: Named) -> Sheet:
    """Give each row of a merged cell its value. Not a count, which would then count twice."""
    columns = list(table.columns)
    counts = [name for role, name in named.items() if role in ("failed", "removed", "count")]
    for i in {column for column, _, _ in table.merged if column < len(columns)}:
        header = columns[i].header
        is_outcome = usual_role(header) in ("failed", "removed", "count", "working", "status")
        if is_outcome or phrased_role(header) or any(is_called(header, name) for name in counts):
            continue
        rows = np.arange(len(table))
        for column, first, last in table.merged:
            if column == i:
                start, stop = np.searchsorted(table.lines, [first, last + 1])
                rows[start:stop] = start
        columns[i] = columns[i].take(rows)
    return replace(table, columns=columns)


def stack_blocks(table: Sheet) -> Sheet:
    """Join a table that was printed in blocks, if its row numbers run on from each to the next."""
    headers = table.headers
    width = len(set(headers))
    blocks = len(headers) // width
    if blocks == 1 or headers != headers[:width] * blocks:
        return table
    columns = [
        Cells.stacked([cells.spelt for cells in table.columns[i::width]], headers[i])
        for i in range(width)
    ]
    lines = np.tile(table.lines, blocks)
    stacked = replace(table, columns=columns, lines=lines, widths=None).without_empty_rows()
    return stacked if any(map(is_row_number, stacked.columns)) else table
