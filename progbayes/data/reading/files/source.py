"""From a path, an open file or standard input to bytes, and in one encoding."""

from __future__ import annotations

import json
import sys
from os import PathLike
from pathlib import Path
from typing import IO, Any

from bs4 import UnicodeDammit

from progbayes.core.errors import DataError
from progbayes.core.files.atomic import protect
from progbayes.data.reading import limits

_PIECE = 1 << 20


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


def as_utf8(raw: bytes | str, file: str, encoding: str | None) -> bytes:
    """Text in UTF-8, without byte-order marks."""
    if isinstance(raw, bytes) and encoding is not None:
        try:
            raw = raw.decode(encoding)
        except (UnicodeError, LookupError, TypeError) as error:
            raise DataError(f"cannot read {file} as {encoding!r}: {error}.") from None
    elif isinstance(raw, bytes):
        guesses = [json.detect_encoding(raw), "cp1252"]
        raw = UnicodeDammit(raw, user_encodings=guesses).unicode_markup or ""
    if "\0" in raw:
        raise DataError(
            f"{file} is neither text nor a workbook (xlsx, xls or ods). If it is compressed, "
            "unpack it; if it is another program's own file, export it as CSV; if it is text, "
            "give encoding=."
        )
    return raw.replace("\ufeff", "").removesuffix("\x1a").encode(errors="replace")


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
