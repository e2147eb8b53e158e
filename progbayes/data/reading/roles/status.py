"""What a status column says of each row. Tools disagree on what 0, 1 and 2 mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.data.reading.grid.table import Cells, Sheet, spell
from progbayes.data.reading.roles.headers import (
    CENSORED,
    EITHER_WAY,
    is_among,
    quoted,
    role_by_name,
)
from progbayes.data.reading.roles.wording import phrased_role

WORKING, FAILED, LEFT, INTERVAL = range(4)
"""What became of a unit, in R's codes. LEFT failed by a time, and INTERVAL between two."""

SURVIVAL = (
    r"(right )?censored|suspended|survived|withdrawn|unfailed|run ?out|not failed|no failure"
    r"|did not fail|still (running|working|alive|ok|on test|in service)"
)
"""Words that no one gives to a mode of failure. A remark may follow them."""

_WORDS = {
    FAILED: r"f|fail|failed|failure|event|exact|uncensored|dead|died|death",
    WORKING: rf"{SURVIVAL}|c|cens|censor|rc|right|\+|s|susp|suspension|removed|pulled|survivor"
    r"|alive|running|working|in service|on test|end of test|intact|ok|pass|passed",
    LEFT: r"left( censored)?",
    INTERVAL: r"interval( censored)?",
}
_MISSING = {"", "nan", "na", "n/a", "#n/a"}
_YES = {"1", "true", "t", "yes", "y", "wahr", "vrai"}
_NO = {"0", "false", "no", "n", "falsch", "faux"}
_NOT_FAILED = re.compile(r"(?i)cens|susp|surviv|alive|running|working|pass|remov|withdr|\bok\b")
_F_IS_FAILED = f"{CENSORED}, {EITHER_WAY}, state, state f or s, state f/s, f or s, f/s"
_F_MAY_BE_FALSE = "event, failed, failure, observed, event observed, delta, dead, died, e"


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


def fate_of(word: str) -> int | None:
    """What a code says by itself, if it is a word or a letter that is known."""
    if re.fullmatch(rf"({SURVIVAL})\b(?!.*fail).*", word):
        return WORKING
    return next((fate for fate, words in _WORDS.items() if re.fullmatch(words, word)), None)


def survivals(codes: Iterable[str]) -> set[str]:
    """The codes that mark survivors among the names of modes, where C or Right may be a mode."""
    found = {c for c in codes if fate_of(c) == WORKING and len(c) > 2}
    found -= {"right", "suspension"}
    return found and found | set(codes) & {"ok", "none"}


class Status:
    """A status column. The status of a row without units is not looked at."""

    def __init__(self, table: Sheet, roles: dict[str, str], has_units: np.ndarray) -> None:
        self.table, self.roles, self.cells = table, roles, table[roles["status"]]
        self.codes, self.index = codes_of(self.cells)
        self.seen = {self.codes[i] for i in np.flatnonzero(np.bincount(self.index[has_units]))}
        self.header, self.words = self.cells.header, {c: fate_of(c) for c in self.seen}

    @property
    def holds(self) -> str:
        return f"{quoted(self.header)} holds {listing(self.spelt(self.seen)[:6])}"

    def fates(self, failure_code: Any, is_named: bool) -> np.ndarray:
        """The fate of each row's units."""
        fates = self.usual(is_named) if failure_code is None else self.as_told(failure_code)
        return np.array([fates.get(c, WORKING) for c in self.codes], np.int8)[self.index]

    def first(self, codes: set[str]) -> int:
        return int(np.argmax(np.array([c in codes for c in self.codes])[self.index]))

    def spelt(self, codes: set[str]) -> list[str]:
        return [quoted(self.cells[self.first({c})]) for c in sorted(codes)[:30]]

    def refuse(self, wrong: set[str], need: str) -> None:
        if wrong:
            raise self.table.refuse(self.first(wrong), self.cells, need)

    def as_told(self, told: Any) -> dict[str, Any]:
        """The fates where the user gave the code of a failure, or a list of them."""
        is_list = isinstance(told, Iterable) and not isinstance(told, str)
        if not is_list and "," in code(told) and code(told) not in self.seen:
            is_list, told = True, told.split(",")
        wanted = set(map(code, told if is_list else [told]))
        same = next((group for group in (_YES, _NO | {"f"}) if wanted <= group), set())
        failing = self.seen & wanted or self.seen & same
        inexact = {c: fate for c, fate in self.words.items() if fate in (LEFT, INTERVAL)}
        others = self.seen - failing - inexact.keys()
        if is_among(self.header, "c") and failing == {"0"}:  # surpyval's codes
            need = "a failure or a survival. Intervals need the columns lower and upper"
            self.refuse(others & {"-1", "2"}, need)
        unknown = {c for c in others if self.words[c] != WORKING}
        if len(others) > 1 or not failing:
            self.refuse(others & _MISSING, "a status")
            unknown -= set() if failing else _YES | _NO | ({"f"} if wanted <= _YES else set())
            if unknown and not (is_list and wanted <= self.seen):
                raise DataError(
                    f"{self.holds}. With failure_code={told!r} it must hold that code, and one "
                    "other for the units that had not failed. Give several codes as a list."
                )
            if unknown and len(others) > 1:
                warn(f"{self.holds}; only those listed in failure_code were read as failures.")
        return inexact | dict.fromkeys(failing, FAILED)

    def usual(self, is_named: bool) -> dict[str, Any]:
        """The fates by the usual words and codes."""
        seen, header, name = self.seen, self.header, quoted(self.header)
        if seen == {"f"} and not is_among(header, _F_IS_FAILED):  # F is false in R
            doubt = f"{name} holds only F, which may mean failed or false."
            remedy = 'Give failure_code="F" if every unit failed, or failure_code="T" if none did.'
            if is_among(header, _F_MAY_BE_FALSE) or _NOT_FAILED.search(header):
                raise DataError(f"{doubt} {remedy}")
            warn(f"{doubt} It was read as failed. {remedy}")
        if None not in self.words.values():
            return self.words
        if (working := survivals(seen)) and not seen & (_YES | _NO):
            return self._among_modes(working, is_named)
        need, rest = "a status", seen - _MISSING
        if rest and not (rest & _NO or WORKING in self.words.values()):
            need += f"; if it means not failed, give failure_code={self._list(rest)}"
        self.refuse(seen & _MISSING, need)
        if seen <= _YES | _NO or seen == {"t", "f"}:
            inverted = is_among(header, CENSORED)
            if is_among(header, EITHER_WAY) or (_NOT_FAILED.search(header) and not inverted):
                raise DataError(
                    f"under {name}, some tools write 1 for a failure and others write 0. "
                    "Say which this file does, with failure_code=1 or failure_code=0."
                )
            return dict.fromkeys(seen - _YES if inverted else seen & _YES, FAILED)
        if seen == {"1", "2"} and is_among(header, "status, event"):
            warn(
                f"{name} holds 1 and 2, and was read as R does: 2 is a failure, and 1 a unit that "
                "had not failed. Confirm it with failure_code=2, or give failure_code=1."
            )
            return {"2": FAILED}
        are_rs = seen <= set("0123") and not is_among(header, f"{CENSORED}, c")
        if are_rs and "upper" in self.roles and ("3" not in seen or "lower" in self.roles):
            if "3" not in seen and "1" in seen:
                warn(
                    f"{self.holds}, and was read as R does: 1 is a failure, and 2 one at any time "
                    "before. If they are two modes of failure, give failure_code=[1, 2]."
                )
            return {c: int(c) for c in seen}
        raise self._question(are_rs and "3" not in seen)

    def _among_modes(self, working: set[str], is_named: bool) -> dict[str, Any]:
        """Beside words of survival, any other word names a mode of failure."""
        name, modes = quoted(self.header), self.seen - working
        if role_by_name(self.header) == "status":
            self.refuse(modes & _MISSING, "a status")
        if not is_named:
            warn(
                f"in {self.table.name}, the rows with {listing(self.spelt(working)[:6], 'or')} "
                f"under {name} were read as units that had not failed, and the rest as failures. "
                f"Confirm it with status={name}."
            )
        kinds = self.words if INTERVAL in self.words.values() else {}
        return {mode: kinds.get(mode) or FAILED for mode in modes}

    def _list(self, codes: set[str]) -> str:
        spelt = [c for c in sorted(codes) if c.isdigit()] or self.spelt(codes)
        return spelt[0] if len(spelt) == 1 else f"[{', '.join(spelt)}]"

    def _question(self, may_be_left: bool) -> DataError:
        """The error for codes of unknown meaning, with each way to settle it."""
        seen, table, name = self.seen, self.table, quoted(self.header)
        known = _YES | _NO if self.codes[self.index[0]] in _YES | _NO else set()
        odd = {c for c in seen - known if known or self.words[c] is None}
        due = "a unit that had not failed" if is_among(self.header, CENSORED) else "a failure"
        failing = {c for c in seen - _NO - {"none"} if self.words[c] != WORKING}
        example = self._list(failing if len(failing) < len(seen) else {min(seen)})
        ways = [f"Use 1 for {due} and 0 otherwise, or name the failures: failure_code={example}."]
        if may_be_left and "time" in self.roles:
            time = quoted(self.roles["time"])
            ways.insert(0, f"If 2 had failed by then, as in R's codes, give upper={time}.")
        if "failed" in (role_by_name(self.header), phrased_role(self.header)):
            ways.append(f"If it counts the units that failed, give failed={name}.")
        for other in (h for h in table.headers if h != self.header and is_among(h, "mode, type")):
            ways.append(f"If the status is under {quoted(other)}, give status={quoted(other)}.")
        return DataError(
            f"{table.origin.place(self.first(odd))}: {self.holds}, and it is not clear which means "
            f"a failure. {' '.join(ways)}"
        )


def ends_by_fate(
    table: Sheet, roles: dict[str, str], fates: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each row, where the status tells intervals from times: the status decides."""
    is_one_time = (lower == upper) | np.isinf(upper)
    if "status" in roles and roles.keys() & {"lower", "time"}:
        cells, need = table[roles["status"]], "another status, or have a time under lower and upper"
        table.require((fates != INTERVAL) | ~is_one_time, cells, need)
        need = "another status, as the row has two times"
        table.require((fates != LEFT) | is_one_time | (lower == 0), cells, need)
    return np.where(fates == LEFT, 0, lower), np.where(np.isinf(upper), lower, upper)
