"""Headers that count units, in whatever words: ``No. failed``, ``# removed``, ``Qty of units``."""

from __future__ import annotations

import re

from progbayes.data.reading.units import words_of

_AMOUNT = {"count", "counts", "qty", "quantity"}
_NUMBER = {"number", "no", "nos", "nr", "num", "nb", "nbr", "n"}
_THINGS = {"units", "items", "samples", "specimens", "parts", "pieces", "pcs", "devices"}
_FATES = {
    "failed": "failed failing failures fails dead died deaths",
    "removed": "removed removals withdrawn withdrawals censored suspended suspensions",
}
_NOUNS = {"failure": "failed", "fail": "failed"}
_NOUNS |= dict.fromkeys(("removal", "withdrawal", "suspension"), "removed")
_HINTS = {
    r"fail.*|dead|deaths?|died": "the units that failed (failed=) or a status (status=)",
    r"remov.*|withdr.*|cens|censor.*|susp|suspen[ds].*|surviv.*": (
        "the units removed (removed=) or a status (status=)"
    ),
    "|".join(sorted(_AMOUNT | _THINGS)): "a count of units (count=)",
}


def counted_role(header: str) -> str | None:
    """The role of a header that says that it is a number of units, if it does."""
    words = [word for word in words_of(header) if word != "of"]
    rest = [word for word in words if word not in _AMOUNT | _NUMBER | _THINGS]
    if len(words) < 2 or len(rest) > 1 or rest == words:
        return None
    if not rest:
        return "count" if set(words) & _THINGS else None
    if set(words) & _AMOUNT and rest[0] in _NOUNS:  # "Failure count", but not "Failure no."
        return _NOUNS[rest[0]]
    return next((role for role, fates in _FATES.items() if rest[0] in fates.split()), None)


def is_serial(header: str) -> bool:
    """Whether a header numbers things one by one: ``Failure no.``, ``Unit #``."""
    words = words_of(header)
    return len(words) == 2 and words[1] in _NUMBER | {"id"} and not counted_role(header)


def is_about_counting(unit: str) -> bool:
    """Whether a header's brackets suit a count: ``(units)``, ``(n)``, ``(-)``."""
    return set(words_of(unit)) <= _AMOUNT | _NUMBER | _THINGS | {"of", "i", "ni", "unit", "ea"}


def hinted_meaning(header: str) -> str | None:
    """What a header may stand for, if it speaks of failures, removals or numbers of units."""
    words = words_of(header)
    if is_serial(header):
        return None
    for pattern, meaning in _HINTS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return meaning
    return "a count of units (count=)" if words and words[0] in _NUMBER else None
