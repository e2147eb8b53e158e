"""From cells to numbers, with either decimal mark and any mark for thousands."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from progbayes.core.errors import DataError, warn
from progbayes.data.reading.grid.table import Cells, Sheet, matches

MISSING = r"|na|n/a|#n/a|nan|null|none|[-–—*.]"
"""What people write for no value."""

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SPACES = " '\u2019\xa0\u2009\u202f"
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_ASCII = {0xFF01 + i: 0x21 + i for i in range(94)} | {ord("−"): ord("-")}
_FIRST = 200


def _pattern(mark: str) -> str:
    """What a number with this decimal mark looks like."""
    other = _OTHER[mark]
    indian = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"\d+|[1-9]\d{{0,2}}(([{other}]\d{{3}})+|([{_SPACES}]\d{{3}})+){indian}"
    return rf"[+-]?((({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)"


def plain_numbers(cells: Cells, mark: str = ".") -> np.ndarray | None:
    """A column's numbers, with NaN for an empty cell, if all are plain ones with this mark."""
    if cells.is_numeric:
        return cells.values.to_numpy(dtype=float, na_value=np.nan)
    text = cells.text
    if mark == ",":
        if holds(text, "."):
            return None
        text = pc.replace_substring(text, ",", ".") if holds(text, ",") else text
    text = pc.if_else(cells.empty, None, text) if cells.empty.any() else text
    try:
        _floats(text[:_FIRST])  # a cast that fails is slow to say so
        return _floats(text)
    except pa.ArrowInvalid:
        return None


def _floats(text: pa.Array) -> np.ndarray:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def parse(cells: Cells, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """A column's numbers, with NaN for the other cells; and which cells are numbers."""
    if (values := plain_numbers(cells, mark)) is not None:
        return values, ~np.isnan(values)
    cells = cells.spelt
    coded = cells.text.dictionary_encode()
    text, index = _in_ascii(coded.dictionary), coded.indices.to_numpy()
    digits = text
    for thousands in _OTHER[mark] + _SPACES:
        digits = pc.replace_substring(digits, thousands, "") if holds(digits, thousands) else digits
    digits = pc.if_else(matches(text, _pattern(mark)), pc.replace_substring(digits, ",", "."), None)
    values = _floats(digits)[index]
    if cells.stored is not None:
        stored = np.flatnonzero(cells.stored & cells.matches(_pattern(".")))
        values[stored] = pc.cast(cells.text.take(stored), pa.float64()).to_numpy()
    return values, ~np.isnan(values)


def holds(text: pa.Array, mark: str) -> bool:
    """Whether any cell holds a character. The cells' bytes are searched end to end, for speed."""
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets or bytes(4), np.int32)[[text.offset, text.offset + len(text)]]
    return data is not None and mark.encode() in data[int(ends[0]) : int(ends[1])].to_pybytes()


def _in_ascii(text: pa.Array) -> pa.Array:
    if not (holds(text, "−") or pc.any(pc.match_substring_regex(text, "[\uff01-\uff5e]")).as_py()):
        return text
    return pa.array([cell.translate(_ASCII) for cell in text.to_pylist()], pa.string())


def _written(cells: Cells) -> pa.Array:
    """The cells that someone wrote as text."""
    if cells.is_numeric:
        return pa.array([], pa.string())
    cells = cells.spelt
    return cells.text if cells.stored is None else pc.if_else(cells.stored, "", cells.text)


def _shown_mark(text: pa.Array, thousands: str) -> str | None:
    """The decimal mark of the first cell that can be read only one way.

    In a column of counts, which are whole, some marks can only be for ``thousands``.
    """
    for part in (text[:_FIRST], text[_FIRST:]):
        if not (holds(part, ".") or holds(part, ",")):
            continue
        point, comma = (matches(part, rf"({_pattern(mark)}) ?\+?") for mark in ".,")
        if (point != comma).any():
            return "." if point[np.argmax(point != comma)] else ","
    for mark in thousands:
        if holds(text, mark) and (marked := matches(text, rf"\d+[{mark}]\d{{3}}")).any():
            is_fraction = marked & ~matches(text, ".*000")
            if is_fraction.any() or matches(text, r"\d+").any():
                return _OTHER[mark]
    return None


@dataclass(frozen=True)
class Numbers:
    """Reads the columns of one table. Where a column leaves its mark in doubt, the others tell."""

    table: Sheet
    decimal: str | None
    counts: Collection[str] = ()

    def _thousands(self, cells: Cells) -> str:
        """The marks that can only be for thousands in this column, because it holds counts."""
        if cells.header not in self.counts:
            return ""
        return "," if self.table.sep == "," else ",."

    @cached_property
    def _common_mark(self) -> str | None:
        """The decimal mark of the columns that show one, if they agree."""
        shown = {
            _shown_mark(_written(cells), self._thousands(cells))
            for cells in self.table.columns
            if not cells.is_numeric
            and cells.take(slice(_FIRST)).matches(rf"[-+\d.,e{_SPACES}]+|{MISSING}").all()
        } - {None}
        return shown.pop() if len(shown) == 1 else None

    def mark(self, cells: Cells) -> str:
        """The decimal mark of a column. Raises a ``DataError`` if nothing tells."""
        text = _written(cells)
        if mark := self.decimal or _shown_mark(text, self._thousands(cells)):
            return mark
        if not (holds(text, ".") or holds(text, ",")):
            return "."
        doubtful = matches(text, _EITHER)
        if not doubtful.any():
            return "."
        if self._common_mark:
            return self._common_mark
        row = int(np.argmax(doubtful))
        mark = "." if "." in cells[row] else ","
        if mark == "." and not holds(text, ",") and (self.table.sep == "," or not self.table.file):
            return mark
        doubt = (
            f"{self.table.cell(row, cells)}, where the {_NAMES[mark]} could mark decimals or "
            f'thousands. Give decimal="{mark}" for decimals, or decimal="{_OTHER[mark]}" for '
            "thousands."
        )
        if mark == "," or not (self.table.sep == " " or len(self.table.columns) == 1):
            raise DataError(doubt)
        warn(f"{doubt} It was read as decimals.")
        return mark

    def read(self, cells: Cells, blank: str = "") -> np.ndarray:
        """A column of numbers. Empty cells, and those that match ``blank``, are NaN."""
        mark = self.mark(cells)
        values, good = parse(cells, mark)
        if (
            good.all()
            or (good := good | cells.empty | (bool(blank) and cells.matches(blank))).all()
        ):
            return values
        row = int(np.argmin(good))
        need = "a number"
        if parse(cells.take(slice(row, row + 1)), _OTHER[mark])[1][0]:
            why = f'as decimal="{mark}" says' if self.decimal else "as other cells have"
            need += f" with a decimal {_NAMES[mark]}, {why}"
        raise self.table.refuse(row, cells, need)

    def marked(self, cells: Cells) -> tuple[Cells, np.ndarray]:
        """A column without the ``+`` that marks a unit still working, and which cells had one."""
        if cells.is_numeric or not holds(cells.text, "+"):
            return cells, np.zeros(len(cells), bool)
        bare = pc.replace_substring_regex(cells.text, r"(\d)\s?\+$", r"\1")
        return replace(cells.spelt, values=bare), cells.matches(r".*\d\s?\+")
