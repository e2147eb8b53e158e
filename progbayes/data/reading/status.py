"""Which rows of a status column are failures. Tools disagree on what 0 and 1 mean."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data.columns import Origin
from progbayes.data.reading.headers import CENSORED, EITHER_WAY, is_among, quoted, role_by_name
from progbayes.data.reading.table import Cells, spell
from progbayes.data.reading.wording import phrased_role

_FAILED = {
    *("f", "fail", "failed", "failure", "event", "exact", "uncensored"),
    *("dead", "died", "death"),
}
_WORKING = {
    *("c", "cens", "censor", "censored", "rc", "right", "right censored", "+"),
    *("s", "susp", "suspended", "suspension", "removed", "withdrawn"),
    *("survived", "survivor", "alive", "running", "working", "unfailed", "not failed"),
}
_INEXACT = {"left", "left censored", "interval", "interval censored"}
_YES = {"1", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "false", "no", "n", "falsch", "faux"}
_NOT_FAILED = re.compile(r"(?i)cens|susp|surviv|alive|running|working|pass|remov|withdr|\bok\b")
_F_IS_FAILED = f"{CENSORED}, {EITHER_WAY}, state, state f or s, f or s, f/s"
_F_MAY_BE_FALSE = "event, failed, failure, observed, event observed, delta, dead, died"


def code(cell: object) -> str:
    """A status in one spelling: ``1.0``, ``"1,0"`` and ``" 1"`` are all ``"1"``."""
    text = unicodedata.normalize("NFKC", spell(cell)).casefold()
    try:
        return f"{float(text.replace(',', '.')) + 0.0:.15g}"
    except ValueError:
        return re.sub(r"(?<=\w)[-_\s]+(?=\w)", " ", text).removesuffix(".")


def codes_of(cells: Cells) -> tuple[list[str], np.ndarray]:
    """The distinct cells of a column as codes, and the place of each row's among them."""
    if cells.series is not None and cells.series.dtype.kind in "iufb":
        index, distinct = pd.factorize(cells.series, use_na_sentinel=False)
        return [code(cell) for cell in distinct], index
    coded = cells.text.dictionary_encode()
    return [code(cell) for cell in coded.dictionary.to_pylist()], coded.indices.to_numpy()


def are_status_words(codes: set[str], are_letters_enough: bool) -> bool:
    """Whether these codes can only be a status. Letters alone may as well be the names of lots."""
    if not codes or not codes <= _FAILED | _WORKING:
        return False
    words = {code for code in codes if len(code) > 2} - {"right", "exact", "event"}
    return are_letters_enough or bool(words)


def are_failures(codes: set[str]) -> bool:
    """Whether every one of these codes is a word for a failure."""
    return codes <= _FAILED


def is_failure(cells: Cells, failure_code: object, origin: Origin) -> np.ndarray:
    """True for the rows that are failures."""
    codes, index = codes_of(cells)

    def rows(chosen: set[str]) -> np.ndarray:
        return np.array([entry in chosen for entry in codes])[index]

    header, seen = quoted(cells.header), set(codes)
    missing = {"", "nan", "na", "n/a", "#n/a"}
    inexact = _INEXACT | ({"-1", "2"} if is_among(cells.header, "c") and "0" in seen else set())
    for wrong, need in (
        (missing, "a status"),
        (inexact, "a failure or a survival. Intervals need the columns lower and upper"),
    ):
        if seen & wrong:
            row = int(np.argmax(rows(wrong)))
            raise origin.refuse(row, cells.header, cells[row], need)
    shown = listing(map(quoted, sorted(seen)[:6]))
    if failure_code is not None:
        wanted = code(failure_code)
        same = next((group for group in (_YES, _NO) if wanted in group), set())
        failing = {wanted} if wanted in seen else seen & (same | ({"f"} if same is _NO else set()))
        others = seen - failing
        known = _WORKING | _YES | _NO | ({"f"} if wanted in ("t", "true") else set())
        if (len(others) > 1 and others - _WORKING) or (not failing and others - known):
            raise DataError(
                f"{header} holds {shown}. With failure_code={failure_code!r} it must hold "
                "that code, and one other for the units that had not failed."
            )
        return rows(failing)

    inverted = is_among(cells.header, CENSORED)
    # F is a failure in Minitab and Weibull++, and false in R.
    if seen <= _FAILED | _WORKING and (seen != {"f"} or is_among(cells.header, _F_IS_FAILED)):
        return rows(_FAILED)
    if seen == {"f"}:
        doubt = f"{header} holds only F, which may mean failed or false."
        remedy = 'Give failure_code="F" if every unit failed, or failure_code="T" if none did.'
        if is_among(cells.header, _F_MAY_BE_FALSE) or _NOT_FAILED.search(header):
            raise DataError(f"{doubt} {remedy}")
        warn(f"{doubt} It was read as failed. {remedy}")
        return rows(_FAILED)
    if seen <= _YES | _NO or seen == {"t", "f"}:
        if is_among(cells.header, EITHER_WAY) or (_NOT_FAILED.search(header) and not inverted):
            raise DataError(
                f"under {header}, some tools write 1 for a failure and others write 0. "
                "Say which this file does, with failure_code=1 or failure_code=0."
            )
        return rows(_YES) != inverted
    if seen == {"1", "2"} and is_among(cells.header, "status, event"):
        warn(
            f"{header} holds 1 and 2, and was read as R does: 2 is a failure, and 1 a unit that "
            "had not failed. Confirm it with failure_code=2, or give failure_code=1."
        )
        return rows({"2"})
    known = (_YES | _NO) if codes[index[0]] in _YES | _NO else (_FAILED | _WORKING)
    codes_due = "1 for a unit that had not failed" if inverted else "1 for a failure"
    is_counted = role_by_name(cells.header) == "failed" or phrased_role(cells.header) == "failed"
    counts = f" If it counts the units that failed, give failed={header}." if is_counted else ""
    raise DataError(
        f"{origin.place(int(np.argmin(rows(known))))}: {header} holds {shown}, and it is not clear "
        f"which means a failure. Use {codes_due} and 0 otherwise, or give failure_code=.{counts}"
    )
