"""A look inside a workbook, before it is parsed: a small file can hold a vast sheet."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from xml.parsers import expat

from progbayes.core.errors import DataError, warn
from progbayes.data.reading import limits

_PIECE = 1 << 22
_ERROR = re.compile(rb' t="e"|value-type="error"|</f>(<v></v>|<v ?/>|</c>)')
# A record is its type and length, the cell's row, column and format, and then its value.
_XLS_CELL, _XLS_CODE = rb"...\x00..", rb"[\x00\x07\x0f\x17\x1d\x24\x2a\x2b]"
_XLS_ERRORS = (
    re.compile(rb"(?s)\x05\x02\x08\x00" + _XLS_CELL + _XLS_CODE + rb"\x01"),  # BOOLERR
    re.compile(rb"(?s)\x06\x00.." + _XLS_CELL + rb"\x02." + _XLS_CODE + rb"...\xff\xff"),  # FORMULA
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError)


def inspect(raw: bytes, file: str) -> None:
    """Refuse a workbook that is too large or damaged. Warn of cells that will read as empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as book:
            size = sum(member.file_size for member in book.infolist())
            limits.require_at_most(size, limits.MOST_UNPACKED_BYTES, "bytes when unpacked", file)
            names = book.namelist()
            if "xl/workbook.bin" in names or not any(name.endswith(".xml") for name in names):
                raise DataError(
                    f"{file} is a zip archive, but not an xlsx or ods workbook. Unpack it, or save "
                    "it in one of those formats."
                )
            sheets = [name for name in names if re.search(r"^content|sheets/[^/]*\.xml$", name)]
            errors = [_measure(book, name, file) for name in sheets]
    except DataError:
        raise
    except (*_DAMAGE, ValueError, LookupError) as error:
        raise DataError(f"{file} is a damaged workbook ({error}). Save it again.") from None
    if any(errors):
        _warn_of_errors(file)


def inspect_xls(raw: bytes, file: str) -> None:
    """Warn of the cells of an xls workbook that hold an error, and will read as empty."""
    if any(record.search(raw) for record in _XLS_ERRORS):
        _warn_of_errors(file)


def _warn_of_errors(file: str) -> None:
    warn(
        f"{file} has formulas that gave an error, such as #N/A, or were never calculated. They "
        "are read as empty cells; check that none is among the data."
    )


def _measure(book: zipfile.ZipFile, name: str, file: str) -> bool:
    """Check how far one sheet reaches. True if it has formulas without a value."""
    parser, has_errors, rest = expat.ParserCreate(), False, b""
    parser.StartElementHandler = _Walk(file).enter
    with book.open(name) as stream:
        while piece := stream.read(_PIECE):
            parser.Parse(piece)
            has_errors = has_errors or bool(_ERROR.search(rest + piece))
            rest = piece[-20:]
    return has_errors


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters[:9].upper())))


class _Walk:
    """Follows the cells of a sheet. They may have no address, and in ods they may repeat."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.row = self.column = self.rows = self.columns = self.cells = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        tag, is_filled = tag.rpartition(":")[2], False
        if tag == "table":  # all the sheets of an ods workbook are held at once
            self.cells += self.rows * self.columns
            limits.require_at_most(self.cells, limits.MOST_CELLS, "cells", self.file)
            self.row = self.rows = self.columns = 0
        elif tag in ("table-row", "row"):
            repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = int(attributes.get("r", self.row + repeats)), 0
        elif tag in ("table-cell", "covered-table-cell", "c"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if address := re.fullmatch(r"([A-Za-z]+)(\d+)", attributes.get("r", "")):
                self.row, self.column = int(address[2]), _column(address[1])
            is_filled = any(key.startswith("office:") or "formula" in key for key in attributes)
        if is_filled or tag in ("v", "is"):
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            limits.require_extent(self.rows, self.columns, self.file)
