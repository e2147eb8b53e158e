"""From a workbook to the grid of cells of one sheet."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data.reading.files import archive
from progbayes.data.reading.grid.locate import has_header, has_numbers, is_bare
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles.headers import Named, quoted

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ISO_DURATION = re.compile(
    r"P((?P<days>\d{1,6})D)?T(?P<hours>\d{1,9})H((?P<minutes>\d\d?)M)?((?P<seconds>\d\d?(\.\d+)?)S)?"
)


def is_workbook(raw: bytes) -> bool:
    """Whether a file starts as a workbook does. Its name may say anything."""
    return raw.startswith((_ZIP, _OLE))


def read_sheet(raw: bytes, file: str, named: Named, sheet: str | int | None) -> Sheet:
    """The sheet that was asked for, or else the only one that holds life data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if raw.startswith(_ZIP):
        archive.inspect(raw, file)
    else:
        archive.inspect_xls(raw, file)
    with _parsing(file):
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        return _grid(book, _find(sheet, [entry.name for entry in sheets], file), file)
    shown = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    grids = {name: grid for name in shown if len(grid := _grid(book, name, file))}
    if not grids:
        raise DataError(f"{file} has no data on any visible sheet. Name a hidden one with sheet=.")
    likely = [name for name, grid in grids.items() if has_header(grid, named) or is_bare(grid)]
    if len(choice := likely or list(grids)) > 1:
        found = "each hold life data" if likely else "have no time column; name it with time="
        raise DataError(
            f"in {file}, the sheets {listing(map(quoted, choice))} {found}. Say which to read, as "
            f"in sheet={quoted(choice[0])}; pb.concat joins several."
        )
    if rivals := [name for name in grids if name != choice[0] and has_numbers(grids[name])]:
        warn(
            f"in {file}, the sheet {quoted(choice[0])} was read, and not the numbers on "
            f"{listing(map(quoted, rivals))}. Give sheet= to choose."
        )
    return grids[choice[0]]


def _find(sheet: str | int, names: list[str], file: str) -> str:
    if not isinstance(sheet, str) and 0 <= sheet < len(names):
        return names[sheet]
    alike = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if alike:
        return str(sheet) if sheet in names else alike[0]
    numbered = {str(i): name for i, name in enumerate(names)}  # a command line gives only text
    if (number := str(sheet).strip()) in numbered:
        return numbered[number]
    counting = ", numbered from 0" if number.lstrip("-").isdigit() else ""
    raise DataError(
        f"{file} has no sheet {sheet!r}; it has {listing(map(quoted, names))}{counting}."
    )


def _grid(book: Any, name: str, file: str) -> Sheet:
    from python_calamine import MergedCellsNotSupported

    with _parsing(file):
        try:
            sheet = book.get_sheet_by_name(name, load_merged_cells=True)
            ranges = sheet.merged_cell_ranges
        except MergedCellsNotSupported:  # in an ods workbook
            sheet, ranges = book.get_sheet_by_name(name, load_merged_cells=False), []
        rows = sheet.to_python(skip_empty_area=False)
    columns = [Cells.of(_with_durations(column)) for column in zip(*rows, strict=True)]
    merged = tuple((left, top + 1, end + 1) for (top, left), (end, _) in ranges if end > top)
    place = f"{file}, sheet {quoted(name)}"
    grid = Sheet(columns, np.arange(len(rows)) + 1, place, "row", merged=merged)
    return grid.without_empty_rows()


def _with_durations(column: Sequence[Any]) -> Sequence[Any]:
    """Durations past 24 hours come as ISO 8601 text from ods, and as dates of 1900 from Excel."""
    days = [value for value in column if isinstance(value, date)]
    are_durations = bool(days) and max(day.year for day in days) < 1904

    def duration(value: Any) -> Any:
        if isinstance(value, str) and (parts := _ISO_DURATION.fullmatch(value)):
            return timedelta(**{unit: float(x) for unit, x in parts.groupdict("0").items()})
        if not (are_durations and isinstance(value, date)):
            return value
        span = pd.Timestamp(value).to_pydatetime() - datetime(1899, 12, 31)
        # Excel counts a 29 February 1900, and both it and the day before come as the 28th.
        return value if span.days == 59 else span + timedelta(days=span.days > 59)

    return [duration(value) for value in column]


@contextmanager
def _parsing(file: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic of the Rust parser is not an Exception
        raise DataError(
            f"cannot read {file} as a workbook ({error}). Save it again as xlsx or CSV, without a "
            "password."
        ) from None
