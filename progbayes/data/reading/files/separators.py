"""What stands between the cells of a text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from progbayes.data.reading.roles.headers import (
    HEAD,
    TIMES,
    Named,
    find_header,
    is_value,
    row_score,
    usual_role,
)

# Two spaces stand for columns that are lined up, whose headers may hold single spaces.
_SEPARATORS = (",", ";", "\t", "|", "  ", " ", ":")
_RUN_TOGETHER = re.compile(r"[;|\t ]|,$|\..*,|,.*,")
_WITH_THOUSANDS = re.compile(r"\d{1,3}(\.\d{3})+,\d+\+?")
_STAND_IN = "\x1f"
_SAMPLE = 1 << 18


def guess_separator(raw: bytes, named: Named, decimal: str | None) -> str:
    """The separator that gives the best header, with rows to match it."""
    lines = filter(bytes.strip, raw[:_SAMPLE].splitlines(keepends=True))
    start = b"".join(islice(lines, 2 * HEAD))
    present = [sep for sep in _SEPARATORS if sep.encode() in start]
    if decimal in present and b'"' not in start:
        present.remove(decimal)
    best = max([*present, _STAND_IN], key=lambda sep: _merit(start, sep, named))
    is_lined_up = best == "\t" and not _is_even(start, best, named) and _is_even(start, "  ", named)
    return "  " if is_lined_up else best


def _is_even(start: bytes, sep: str, named: Named) -> bool:
    """Whether the header and the rows of values beneath it have one number of cells."""
    rows = first_rows(*with_one_character(start, sep))
    header, *body = rows[find_header(rows, named) or 0 :] or [[]]
    return all(len(row) == len(header) for row in body if any(map(is_value, row)))


def _merit(start: bytes, sep: str, named: Named) -> tuple[float, ...]:
    """The roles that a separator reveals; then how few rows overflow, and values run together."""
    rows = first_rows(*with_one_character(start, sep))
    filled = [list(filter(None, row)) for row in rows if len(row) > 1]
    # A title such as "Life test 7" does not label a row of times.
    labels = [
        first
        for first, *rest in filled
        if not (usual_role(first) in TIMES and rest and rest[0].isalpha() and len(rest[0]) > 3)
    ]
    if not any(is_value(cell) for row in filled for cell in row):
        labels = []  # one column, under a header of several words
    values = [cell for row in rows for cell in row if is_value(cell)]
    mixed = sum(_is_run_together(cell) for cell in values) if values else HEAD
    score, overflows = float(row_score(labels, named)), 0
    if (top := find_header(rows, named)) is not None:
        width, body = len(rows[top]), [len(row) for row in rows[top + 1 :]]
        shifted = width - 1 if rows[top][0] == "#" else width + 1
        fits = width in body or (sep.isspace() and width > 1 and set(body) == {shifted})
        if (
            upright := row_score(rows[top], named)
            if fits
            else 0.5 * (mixed < len(values) or not values)
        ) >= score:
            score, overflows = upright, sum(cells > width for cells in body)
    if sep == ":" and score < 2:
        return (-1,)
    return score, -overflows, -mixed, bool(labels)


def _is_run_together(cell: str) -> bool:
    return bool(_RUN_TOGETHER.search(cell)) and not _WITH_THOUSANDS.fullmatch(cell)


def with_one_character(raw: bytes, sep: str) -> tuple[bytes, str]:
    """The text with a separator of one character, and that character."""
    if sep not in (" ", "  "):
        if len(sep) == 1 and sep.isascii():
            return raw, sep
        return raw.replace(sep.encode(errors="replace"), _STAND_IN.encode()), _STAND_IN
    mark = " " if sep == " " else _STAND_IN
    raw = raw.strip(b" ")
    if any(gap in raw for gap in (b"\t", b"  ", b"\n ", b" \n", b" \r", b"\r ")):
        raw = re.sub(rb"(?<![^\r\n])[ \t]+|(?<![ \t])[ \t]+(?![^\r\n])", b"", raw)
        raw = re.sub(rb"[ \t]{2,}|\t", mark.encode(), raw)
    if sep == " ":  # a + belongs to the time before it, and a unit in brackets to the header
        raw = re.sub(rb" (?=[(\[])", "\xa0".encode(), re.sub(rb" \+(?!\S)", b"+", raw))
    return raw, mark


def split_lines(lines: Iterable[str], sep: str, strict: bool = False) -> Any:
    """A ``csv.reader`` of these lines."""
    return csv.reader(lines, delimiter=sep, skipinitialspace=sep != " ", strict=strict)


def first_rows(raw: bytes, sep: str) -> list[list[str]]:
    """The first rows that hold anything."""
    lines = io.StringIO(raw[:_SAMPLE].decode(errors="ignore"), newline="")
    rows = ([cell.strip() for cell in row] for row in split_lines(lines, sep))
    try:
        return list(islice(filter(any, rows), 2 * HEAD))
    except csv.Error:
        return []
