"""How wide a table must be. A page has no script, so that is worked out when it is written."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple

from progbayes.core.text.display import Table
from progbayes.inference.checks.check import Check

_STEP = 2
"""Widths are in digits, and are rounded up to this. The style sheet has a rule for each."""
_PADDING, _LONGEST_WORD, _HALF = 1.6, 26, 52
_SMALL, _LONG_TABLE = 36, 30


class Layout(NamedTuple):
    """A table's cells as text, with the header first, and how they are set."""

    rows: list[list[str]]
    is_text: list[bool]
    width: int
    """In less room than this, each row becomes a block of its own, so that nothing is cut off."""
    size: str
    """Its classes: "half" can stand beside another on a wide screen, and "small" on a tablet."""
    is_long: bool
    """Whether a screen folds it away until it is asked for."""
    key: dict[str, str]
    """What each row of a check means. That follows the table, to leave it room."""

    @classmethod
    def of(cls, table: Table) -> Layout:
        rows, is_text = table._cells(), table._is_text()
        key = {}
        if isinstance(table, Check) and rows and rows[0][-1] == "meaning":
            key = {row[0]: row[-1] for row in rows[1:]}
            rows, is_text = [row[:-1] for row in rows], is_text[:-1]
        columns = list(zip(*rows, strict=True))
        least = sum(
            _least(column, words) + _PADDING
            for column, words in zip(columns, is_text, strict=False)
        )
        whole = sum(max(map(_width, column)) + _PADDING for column in columns)
        is_half = whole < _HALF and not table._words()[1] and len(rows) <= _LONG_TABLE
        width = _STEP * math.ceil(least / _STEP)
        size = "" if not is_half else "half small" if width <= _SMALL else "half"
        return cls(rows, is_text, width, size, len(rows) > _LONG_TABLE, key)


def must_break(cell: str) -> bool:
    """Whether it has a word that is too long to be kept whole."""
    return any(_width(word) > _LONGEST_WORD for word in cell.split())


def _least(column: tuple[str, ...], is_text: bool) -> float:
    """Headers and text wrap between words, and numbers do not. A sentence needs some room."""
    wrapping, whole = (column, ()) if is_text else (column[:1], column[1:])
    words = [min(_width(word), _LONGEST_WORD) for cell in wrapping for word in cell.split()]
    sentence = min(max(map(len, wrapping)) / 3, 20)
    return max(sentence, *words, *map(_width, whole), 0.0)


def _width(text: str) -> float:
    """In digits, on the generous side for a bold face."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.9
    if letter in "ijlI.,:;'()[]-/ tfr":
        return 0.75
    return 1.05 if letter.isdigit() else 1.15 if letter.isascii() and letter.islower() else 1.4
