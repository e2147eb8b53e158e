"""From a path, an open file or standard input to bytes, and in one encoding."""

from __future__ import annotations

import codecs
import sys
from os import PathLike
from pathlib import Path
from typing import IO, Any

from progbayes.core.atomic import protect
from progbayes.core.errors import DataError
from progbayes.data.reading import limits

_PIECE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load(source: Any) -> tuple[bytes | str, str]:
    """The content of a source, and its name for messages."""
    protect(source)
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("there is no standard input to read; give the path of a file.")
        return _drain(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        return _drain(source, Path(name).name if isinstance(name, str) else "the file")
    if not isinstance(source, str | PathLike):
        raise DataError(
            f"read takes a path, an open file or a DataFrame, not {type(source).__name__}."
        )
    if isinstance(source, str) and "\n" in source:
        raise DataError("read takes a path, not a file's text. Wrap the text in io.StringIO.")
    try:
        path = Path(source).expanduser()
        size, stream = path.stat().st_size, path.open("rb")
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"cannot read {source}: {reason}. Check the path.") from None
    with stream:
        limits.require_at_most(size, limits.MOST_BYTES, "bytes", path.name)
        return _drain(stream, path.name, max(size, _PIECE))


def as_utf8(raw: bytes | str, file: str) -> bytes:
    """Text in UTF-8. It is read by its byte-order mark, or else as UTF-8, or as Windows-1252."""
    if isinstance(raw, str):
        raw = raw.encode(errors="replace")
    elif encoding := _wide_encoding(raw):
        raw = raw.decode(encoding, errors="replace").encode()
    if not raw.isascii():
        raw = raw.replace(codecs.BOM_UTF8, b"")
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = raw.decode("cp1252", errors="replace").encode()
    if b"\0" in raw:
        raise DataError(
            f"{file} is neither text nor a workbook (xlsx, xls or ods). If it is compressed, "
            "unpack it; if it is another program's own file, export it as CSV."
        )
    return raw.removesuffix(b"\x1a")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by a zero in every other byte.
    even, odd = raw[0:16:2], raw[1:16:2]
    if odd and all(even) != all(odd) and not (any(even) and any(odd)):
        return "utf-16-le" if all(even) else "utf-16-be"
    return None


def _drain(stream: IO[Any], file: str, first: int = _PIECE) -> tuple[bytes | str, str]:
    """All that a stream holds. One without an end is refused at the limit."""
    pieces, size = [], 0
    while size <= limits.MOST_BYTES:
        try:
            piece = stream.read(_PIECE if size else first)
        except UnicodeError as error:
            raise DataError(f'cannot read {file}: {error}. Open it with "rb".') from None
        except (OSError, ValueError) as error:
            raise DataError(f"cannot read {file}: {error}.") from None
        if not piece:
            break
        pieces.append(piece)
        size += len(piece)
    limits.require_at_most(size, limits.MOST_BYTES, "bytes", file)
    return pieces[0][:0].join(pieces) if pieces else b"", file
