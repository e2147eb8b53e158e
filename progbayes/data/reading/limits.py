"""How much ``read`` takes. Whatever is larger is refused before it is held in memory."""

from __future__ import annotations

from progbayes.core.errors import DataError

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000
MOST_SHEET_CELLS = 25_000_000

_REMEDY = "Give like units one row with a count, or load the columns yourself and use pb.LifeData."


def require_at_most(size: int, most: int, what: str, file: str) -> None:
    """Refuse a size past its limit."""
    if size > most:
        raise DataError(f"{file} has more than {most:,} {what}, the most that is read. {_REMEDY}")


def require_shape(rows: int, columns: int, file: str) -> None:
    """Refuse a text table that is too long or too wide."""
    require_at_most(rows, MOST_ROWS, "lines", file)
    require_at_most(columns, MOST_COLUMNS, "columns", file)
    require_at_most(rows * columns, MOST_CELLS, "cells", file)


def require_extent(rows: int, columns: int, file: str) -> None:
    """Refuse a sheet that reaches too far: the empty cells before its last one take room too."""
    if rows * columns > MOST_SHEET_CELLS or columns > MOST_COLUMNS:
        raise DataError(
            f"a sheet of {file} reaches to row {rows:,} and column {columns:,}; the most that is "
            f"read is {MOST_SHEET_CELLS:,} cells, in {MOST_COLUMNS:,} columns. Delete any stray "
            "cell far from the table, or save the sheet as CSV."
        )
