"""From a text file to a table of cells, with the line that each row came from."""

from __future__ import annotations

import codecs
import csv
import io
from collections import Counter
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError
from progbayes.data.columns import Origin

SEPARATORS = ",;\t|"


def read_table(path: str | PathLike[str], sep: str | None) -> tuple[pd.DataFrame, Origin]:
    """The cells of a delimited file, as stripped text under its header. Empty rows are skipped."""
    file = Path(path).name
    try:
        text = _decode(Path(path).expanduser().read_bytes(), file)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    first = next((line for line in text.splitlines() if line.strip(f' "{SEPARATORS}')), "")
    sep = sep or max(SEPARATORS, key=first.count)
    if len(sep) != 1:
        raise DataError(f"sep is {sep!r}; it must be one character, such as ';'.")
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True, strict=True
    )
    rows, lines = [], []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise DataError(f"{file}, line {reader.line_num}: {error}. Check its quotes.") from None
    if len(rows) < 2:
        raise DataError(f"{file} has no data: it needs a header line, and rows beneath it.")
    header = rows[0]
    for row, line in zip(rows, lines, strict=True):
        if any(row[len(header) :]):
            raise DataError(
                f"{file}, line {line}: {len(row)} cells, but the header on line {lines[0]} has "
                f"{len(header)}. The header must come first, and a number must hold no {sep!r}."
            )
    width = len(header)
    table = pd.DataFrame([(row + [""] * width)[:width] for row in rows[1:]], dtype=object)
    table.columns = [name or f"column {i + 1}" for i, name in enumerate(header)]
    used = [bool(name) or table.iloc[:, i].any() for i, name in enumerate(header)]
    table.attrs["sep"] = sep
    return table.loc[:, used], Origin(file, np.array(lines[1:]))


def require_distinct_headers(table: pd.DataFrame, file: str) -> None:
    """Refuse a table in which two columns have one name."""
    name, count = max(Counter(table.columns).items(), key=lambda item: item[1], default=("", 0))
    if count > 1:
        raise DataError(f'{file} has {count} columns called "{name}"; rename all but one.')


def _decode(raw: bytes, file: str) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if b"\0" in raw:
        raise DataError(f"{file} is not a text file. If it is a workbook, save the sheet as CSV.")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
