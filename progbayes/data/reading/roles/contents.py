"""The roles of columns whose headers are not usual ones, from what their cells hold."""

from __future__ import annotations

import re

import numpy as np

from progbayes.core.errors import warn
from progbayes.data.reading.grid.numbers import MISSING, parse, plain_numbers
from progbayes.data.reading.grid.table import Cells, Sheet, matches
from progbayes.data.reading.roles import status, wording
from progbayes.data.reading.roles.headers import is_among, is_value, quoted
from progbayes.data.reading.roles.status import FAILED, LEFT, WORKING, code, fate_of

_RESULTS = (
    "result, results, outcome, condition, disposition, fate, verdict, test result, test outcome, "
    "final status, final state, end state, end condition, unit status, test status"
)
_WHOLE = re.compile(r"\d+([.,]0+)?|\d[.,]\d+[eE]\+?\d+")
_SAMPLE, _MOST_CODES = 200, 10_000


def is_result(header: str) -> bool:
    """Whether a header is usual for a status in words, though it may hold other things."""
    return is_among(header, _RESULTS)


def _sample(cells: Cells, timed: Cells) -> set[str]:
    """What a column's first cells hold, in the rows that have a time and so are not notes."""
    own, times = (column.take(slice(_SAMPLE)).text.to_pylist() for column in (cells, timed))
    held = {cell for cell, time in zip(own, times, strict=True) if is_value(time)}
    return {cell for cell in held if not re.fullmatch(MISSING, cell, re.IGNORECASE)}


def survivors(cells: Cells) -> np.ndarray:
    """The rows in which a column of text says that the unit had not failed."""
    if cells.is_numeric or plain_numbers(cells) is not None:
        return np.zeros(len(cells), bool)
    coded = cells.text.dictionary_encode()
    likely = matches(coded.dictionary, rf"({status.SURVIVAL}|running).*".replace(" ", "[-_ ]"))
    for i in np.flatnonzero(likely)[:_MOST_CODES]:
        likely[i] = fate_of(code(coded.dictionary[int(i)].as_py())) == WORKING
    return likely[coded.indices.to_numpy()]


def unseen(cells: Cells) -> np.ndarray:
    """The rows in which a column of text says that a failure was left- or interval-censored.

    Left alone may be a side, so it counts only beside a word such as Exact.
    """
    coded = cells.text.dictionary_encode()
    has_kinds = matches(coded.dictionary, r"exact|uncensored|interval|.*[-_ ]censored").any()
    is_unseen = matches(coded.dictionary, r"(left|interval)([-_ ]censored)?") & has_kinds
    return is_unseen[coded.indices.to_numpy()] if is_unseen.any() else np.zeros(len(cells), bool)


def statuses(
    table: Sheet, headers: list[str], roles: dict[str, str], has_removals: bool
) -> list[str]:
    """The columns whose cells are a status. Known words alone come before words among others."""
    timed = table[roles.get("time") or roles.get("lower") or roles["upper"]]
    pure, mixed = [], []
    for header in headers:
        codes = set(map(code, _sample(table[header], timed)))
        fates = set(map(fate_of, codes))
        if codes and None not in fates:
            are_letters = codes in ({"f", "s"}, {"f", "c"}) and not wording.is_condition(header)
            are_letters = are_letters or (is_result(header) and "f" in codes)
            # Failures alone add nothing to removals, and in remarks they are only remarks.
            is_idle = fates == {FAILED} and (has_removals or wording.is_bookkeeping(header))
            is_side = fates <= {LEFT, WORKING} and re.search(r"(?i)side|pos|loc|wheel|eye", header)
            words = {c for c in codes if len(c) > 2} - {"exact", "event", "right"}
            words -= set() if FAILED in fates else {"pass", "passed", "intact", "pulled"}
            is_lone = codes == {"left"} or (has_removals and FAILED not in fates)
            if (are_letters or words) and not (is_idle or is_side or is_lone):
                pure.append(header)
                continue
        if _are_flags(header, codes) or _are_codes_of_ends(table, header, codes, roles):
            pure.append(header)
        elif not has_removals and survivors(table[header]).any():
            mixed.append(header)
    return [header for header in pure if is_result(header)] or pure or mixed


def _are_flags(header: str, codes: set[str]) -> bool:
    is_event = is_among(header, "e, dead, died, death")
    return is_event and bool(codes) and codes <= {"0", "1", "true", "false"}


def _are_codes_of_ends(table: Sheet, header: str, codes: set[str], roles: dict[str, str]) -> bool:
    """Whether a column holds R's codes, with 3 in just the rows that have two different times."""
    if "lower" not in roles or not {"3"} < codes <= set("0123"):
        return False
    own, lower, upper = (parse(table[h], ".")[0] for h in (header, roles["lower"], roles["upper"]))
    return bool(((own == 3) == (lower < upper) & (upper < np.inf))[lower != 0].all())


def counts(table: Sheet, headers: list[str], timed: Cells, role: str) -> list[str]:
    """The columns of whole numbers under a phrase for this role, such as ``Found failed``."""
    found = []
    for header in headers:
        if wording.phrased_role(table.with_unit(header)) != role:
            continue
        cells = _sample(table[header], timed)
        values = sorted(int(c) for c in map(code, cells) if c.isascii() and c.isdigit())
        # A bare n may also number the rows, or state the size of the sample in each.
        is_serial = len(values) == min(len(table), _SAMPLE) > 2 and np.ptp(values) < len(values)
        is_count = bool(values) and not (is_serial or values == [len(table)] != [1])
        if is_count if role == "count" else cells and all(map(_WHOLE.fullmatch, cells)):
            found.append(header)
    return found


def holds_inspections(table: Sheet, header: str) -> bool:
    """Whether a column holds the times of inspections, and not just their numbers."""
    if not wording.speaks_of_inspections(table.with_unit(header)) or wording.is_serial(header):
        return False
    cells = _sample(table[header], table[header])
    return bool(cells - set(map(str, range(len(cells) + 1))))


def warn_of_guess(table: Sheet, role: str, roles: dict[str, str]) -> None:
    """Say that a column was given a role for its cells, where its header leaves a doubt."""
    header, name = roles[role], quoted(roles[role])
    cells = set(map(code, _sample(table[header], table[header])))
    if role == "status":
        is_sure = is_result(header) or _are_flags(header, cells)
        if not is_sure and not names_modes(table[header]):  # that has a warning of its own
            warn(
                f"in {table.name}, {name} was taken as the status, for the codes in it. Confirm "
                f"it with status={name}, or give covariates={name}."
            )
    elif (are_flags := cells <= {"0", "1"} and "failed" not in roles) or is_among(
        header, "teardown, teardowns"
    ):
        flags = f"if 1 marks a unit that had not failed, give status={name} and failure_code=0"
        warn(
            f"in {table.name}, {name} was taken as the units removed at each time, besides any "
            f"that failed. Confirm it with removed={name}; "
            f"{flags if are_flags else f'otherwise give covariates={name}'}."
        )


def names_modes(cells: Cells) -> bool:
    """Whether a status column holds other words than those that are known."""
    codes = set(status.codes_of(cells)[0]) - {"", "true", "false"}
    return any(fate_of(c) is None and not is_value(c) for c in codes)
