"""From delimited text to a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from progbayes.core.errors import DataError
from progbayes.data.reading import limits
from progbayes.data.reading.files.separators import (
    first_rows,
    guess_separator,
    split_lines,
    with_one_character,
)
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles.headers import Named, is_value

_SPELLINGS = {"\\t": "\t", "tab": "\t", "space": " ", "\\s+": " "}
_DECLARED = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_RULED = re.compile(rb"(?<![^\r\n])(```[^\r\n]*|(?=[^\r\n]*(---|===))[-=+|: \t]+)(?![^\r\n])")
_WORTH_THREADS = 1 << 22


def read_text(raw: bytes, file: str, named: Named, sep: str | None, decimal: str | None) -> Sheet:
    """Every cell of a text in UTF-8, trimmed. Empty lines and ruled lines are left out."""
    if declared := _DECLARED.match(raw):
        raw, sep = raw[declared.end() :], sep or declared[1].decode()
    lines = raw.count(b"\n") + (not raw.endswith((b"\n", b"\r")))
    lines += raw.count(b"\r") - raw.count(b"\r\n") if b"\r" in raw else 0
    limits.require_shape(lines, 1, file)
    if any(rule[:1] in raw and rule in raw for rule in (b"```", b"---", b"===")):
        raw = _RULED.sub(b"", raw)
    sep = _SPELLINGS.get(sep, sep) if sep else guess_separator(raw, named, decimal)
    indented = sep in (" ", "  ") and bool(re.search(rb"(?m)^[ \t]+\S", raw))
    raw, mark = with_one_character(raw, sep)
    widths = Counter(map(len, first_rows(raw, mark))) or Counter([1])
    limits.require_shape(lines, max(widths), file)
    grid = _split_quickly(raw, mark, widths, lines, file)
    grid = _split_strictly(raw.decode(), mark, file) if grid is None else grid
    return replace(grid, sep=" " if sep == "  " else sep, indented=indented).without_empty_rows()


def _arrow_table(raw: bytes, sep: str, width: int, odd: dict[int, str] | None) -> pa.Table:
    """The lines of this width. Others go into ``odd``, by a number that threads would not keep."""

    def set_aside(row: Any) -> str:
        assert odd is not None
        odd[row.number - 1] = row.text
        return "skip"

    types = {str(i): pa.string() for i in range(width)}
    return pyarrow.csv.read_csv(
        pa.BufferReader(raw),
        pyarrow.csv.ReadOptions(column_names=list(types), use_threads=odd is None),
        pyarrow.csv.ParseOptions(
            delimiter=sep,
            newlines_in_values=b'"' in raw,
            ignore_empty_lines=False,
            invalid_row_handler=None if odd is None else set_aside,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types),
    )


def _split_quickly(raw: bytes, sep: str, seen: Counter[int], size: int, file: str) -> Sheet | None:
    """Split with Arrow, if each line is a row. Lines of an unusual width are split apart."""
    if sep != " " and b'"' in raw and b" " in raw and f'{sep} "'.encode() in raw:
        return None
    width, even = seen.most_common(1)[0][0], None
    odd: dict[int, str] = {}
    if len(raw) > _WORTH_THREADS and len(seen) == 1:
        with suppress(pa.ArrowInvalid):
            even = _arrow_table(raw, sep, width, None)
    try:
        even = _arrow_table(raw, sep, width, odd) if even is None else even
        rest = list(split_lines(odd.values(), sep, strict=True))
    except (pa.ArrowInvalid, csv.Error):
        return None
    if len(rest) != len(odd) or len(even) + len(odd) != size:
        return None
    columns = [column.combine_chunks() for column in even.columns]
    widths = np.full(size, width, np.int32)
    if odd:
        widths[list(odd)] = [len(row) for row in rest]
        limits.require_shape(size, int(widths.max()), file)
        is_odd = np.zeros(size, dtype=bool)
        is_odd[list(odd)] = True
        order = np.where(is_odd, len(even) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
        columns += [pa.repeat("", len(even))] * (int(widths.max()) - width)
        extra = _columns(rest, len(columns))
        columns = [pa.concat_arrays(pair).take(order) for pair in zip(columns, extra, strict=True)]
    if not raw.isascii() or any(space.encode() in raw for space in {" ", "\t"} - {sep}):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    lines = np.arange(1, size + 1, dtype=np.int32)
    return Sheet(list(map(Cells, columns)), lines, file, widths=widths)


def _split_strictly(text: str, sep: str, file: str) -> Sheet:
    """Split text whose quotes need care: an open one could swallow the rows beneath it."""
    reader = split_lines(io.StringIO(text, newline=""), sep, strict=True)
    rows, ends = [], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise DataError(f"{file}, line {ends[-1] + 1}: {error}. Check its quotes.") from None
    widths = np.array([len(row) for row in rows], dtype=int)
    limits.require_shape(len(rows), width := int(widths.max(initial=1)), file)
    for row in np.flatnonzero(np.diff(ends) > 1):
        inner = (line for cell in rows[row] for line in cell.splitlines()[1:])
        if any(is_value(line) and line.count(sep) >= max(widths[row] - 1, 1) for line in inner):
            raise DataError(
                f"{file}, line {ends[row] + 1}: a quote opens here and takes in the rows down to "
                f"line {ends[row + 1]}. Close it, or remove it."
            )
    columns = [Cells(pc.utf8_trim_whitespace(column)) for column in _columns(rows, width)]
    return Sheet(columns, np.array(ends[:-1], dtype=int) + 1, file, widths=widths)


def _columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    return [
        pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())
        for i in range(width)
    ]
