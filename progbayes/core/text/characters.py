"""Names from a user's file, as plain text in a terminal, a spreadsheet and LaTeX."""

from __future__ import annotations

import re
import sys

# Controls, the marks that reorder or break a line, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])')


def printable(text: object) -> str:
    """With each control character spelt out, as Python would."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def encodable(text: str) -> str:
    """With each character that standard output cannot take spelt out, as Python would."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def spreadsheet_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula."""
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", printable(text))
