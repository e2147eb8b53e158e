"""From delimited text to a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from progbayes.core.errors import DataError
from progbayes.data.reading import limits
from progbayes.data.reading.headers import HEAD, Named, find_header, is_value, row_score
from progbayes.data.reading.table import Cells, Table

# Two spaces stand for columns that are lined up, whose headers may hold single spaces.
_SEPARATORS = (",", ";", "\t", "|", "  ", " ", ":")
_SPELLINGS = {"\\t": "\t", "tab": "\t", "space": " ", "\\s+": " "}
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_RULED = re.compile(r"(?<![^\r\n])(```[^\r\n]*|(?=[^\r\n]*(---|===))[-=+|: \t]+)(?![^\r\n])")
_RUN_TOGETHER = re.compile(r"[;|\t ]|,$|\..*,|,.*,")
_UNIT_SEPARATOR = "\x1f"
_SAMPLE = 1 << 18


def read_text(text: str, file: str, named: Named, sep: str | None, decimal: str | None) -> Table:
    """Every cell of a text, trimmed. Empty lines are left out."""
    if declared := _DECLARED.match(text):
        text, sep = text[declared.end() :], sep or declared[1]
    lines = _count_lines(text)
    limits.require_shape(lines, 1, file)
    if "`" in text or any(rule[0] in text and rule in text for rule in ("---", "===")):
        text = _RULED.sub("", text)
    sep = _SPELLINGS.get(sep, sep) if sep else _guess_separator(text[:_SAMPLE], named, decimal)
    indented = sep.isspace() and sep != "\t" and bool(re.search(r"(?m)^[ \t]+\S", text))
    text, mark = _with_one_character(text, sep)
    widths = Counter(map(len, _sample(text[:_SAMPLE], mark))) or Counter([1])
    limits.require_shape(lines, max(widths), file)
    grid = _split_quickly(text, mark, widths.most_common(1)[0][0], file)
    grid = _split_strictly(text, mark, file) if grid is None else grid
    return replace(grid, sep=" " if sep == "  " else sep, indented=indented).without_empty_rows()


def _count_lines(text: str) -> int:
    returns = text.count("\r") - text.count("\r\n") if "\r" in text else 0
    return text.count("\n") + returns + (not text.endswith(("\n", "\r")))


def _guess_separator(start: str, named: Named, decimal: str | None) -> str:
    """The separator that gives the best header, with rows to match it."""
    start = "".join(islice(filter(str.strip, io.StringIO(start, newline="")), 2 * HEAD))

    is_decimal = decimal == "," and '"' not in start
    present = [sep for sep in _SEPARATORS if sep in start and not (sep == "," and is_decimal)]
    return max([*present, _UNIT_SEPARATOR], key=lambda sep: _merit(start, sep, named))


def _merit(start: str, sep: str, named: Named) -> tuple[float, ...]:
    """The roles that a separator reveals; then how few rows overflow, and values run together."""
    rows = _sample(*_with_one_character(start, sep))
    labels = [next(filter(None, row)) for row in rows if len(row) > 1]
    score, overflows = float(row_score(labels, named)), 0
    if (top := find_header(rows, named)) is not None:
        width, body = len(rows[top]), [len(row) for row in rows[top + 1 :]]
        shifted = width - 1 if rows[top][0] == "#" else width + 1
        fits = width in body or (sep.isspace() and width > 1 and set(body) == {shifted})
        if (upright := row_score(rows[top], named) if fits else 0.5) >= score:
            score, overflows = upright, sum(cells > width for cells in body)
    if sep == ":" and score < 2:
        return (-1,)
    values = [cell for row in rows for cell in row if is_value(cell)]
    mixed = sum(bool(_RUN_TOGETHER.search(cell)) for cell in values) / len(values) if values else 1
    return score, -overflows, -mixed, bool(labels)


def _with_one_character(text: str, sep: str) -> tuple[str, str]:
    """The text with a separator of one character, and that character."""
    if sep in (" ", "  "):
        if any(gap in text for gap in ("\t", "  ", "\n ", " \n", " \r", "\r ")) or text[:1] == " ":
            text = re.sub(r"(?<![^\r\n])[ \t]+|(?<![ \t])[ \t]+(?![^\r\n])", "", text)
            text = re.sub(r"[ \t]{2,}|\t", _UNIT_SEPARATOR if sep == "  " else " ", text)
        if sep == " ":  # a unit in brackets belongs to the header before it, and a + to its time
            text = re.sub(r" \+(?!\S)", "+", text)
            return re.sub(r" (?=[(\[])", "\xa0", text.rstrip(" ")), " "
        return text, _UNIT_SEPARATOR
    if len(sep) > 1 or not sep.isascii():
        return text.replace(sep, _UNIT_SEPARATOR), _UNIT_SEPARATOR
    return text, sep


def _reader(lines: Any, sep: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=sep, skipinitialspace=sep != " ", strict=strict)


def _sample(start: str, sep: str) -> list[list[str]]:
    """The first rows that hold anything."""
    rows = ([cell.strip() for cell in row] for row in _reader(io.StringIO(start, newline=""), sep))
    try:
        return list(islice(filter(any, rows), 2 * HEAD))
    except csv.Error:
        return []


def _split_quickly(text: str, sep: str, width: int, file: str) -> Table | None:
    """Split with Arrow, if each line is a row. Lines of another width are split apart."""
    has_quotes = '"' in text
    if has_quotes and sep != " " and f'{sep} "' in text:
        return None
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        even = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=sep,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
        rest = list(_reader(odd.values(), sep, strict=True))
    except (pa.ArrowInvalid, csv.Error):
        return None
    size = len(even) + len(odd)
    if len(rest) != len(odd) or (has_quotes and size != _count_lines(text)):
        return None
    columns, widths = [column.combine_chunks() for column in even.columns], np.full(size, width)
    if odd:
        widths[list(odd)] = [len(row) for row in rest]
        limits.require_shape(size, int(widths.max()), file)
        is_odd = np.zeros(size, dtype=bool)
        is_odd[list(odd)] = True
        order = np.where(is_odd, len(even) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
        columns += [pa.repeat("", len(even))] * (int(widths.max()) - width)
        extra = _columns(rest, len(columns))
        columns = [pa.concat_arrays(pair).take(order) for pair in zip(columns, extra, strict=True)]
    if not text.isascii() or any(space in text for space in {" ", "\t"} - {sep}):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    return Table(list(map(Cells, columns)), np.arange(1, size + 1), file, widths=widths)


def _split_strictly(text: str, sep: str, file: str) -> Table:
    """Split text whose quotes need care: an open one could swallow the rows beneath it."""
    reader = _reader(io.StringIO(text, newline=""), sep, strict=True)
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
    return Table(columns, np.array(ends[:-1], dtype=int) + 1, file, widths=widths)


def _columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    return [
        pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())
        for i in range(width)
    ]
