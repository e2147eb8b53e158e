"""The roles of columns whose headers are not usual ones, from what their cells hold."""

from __future__ import annotations

import re

from progbayes.core.errors import warn
from progbayes.data.reading import wording
from progbayes.data.reading.headers import is_among, is_value, quoted
from progbayes.data.reading.numbers import MISSING
from progbayes.data.reading.status import are_failures, are_status_words, code
from progbayes.data.reading.table import Cells, Table

_RESULTS = (
    "result, results, outcome, condition, disposition, fate, verdict, test result, test outcome, "
    "final status, final state, end state, end condition, unit status, test status"
)
_SAMPLE = 200


def is_result(header: str) -> bool:
    """Whether a header is usual for a status in words, though it may hold other things."""
    return is_among(header, _RESULTS)


def _sample(cells: Cells, timed: Cells) -> set[str]:
    """What a column's first cells hold, in the rows that have a time and so are not notes."""
    own, times = (column.take(slice(_SAMPLE)).text.to_pylist() for column in (cells, timed))
    held = {cell for cell, time in zip(own, times, strict=True) if is_value(time)}
    return {cell for cell in held if not re.fullmatch(MISSING, cell, re.IGNORECASE)}


def statuses(table: Table, headers: list[str], timed: Cells, has_removals: bool) -> list[str]:
    """The columns of words such as Failed and Suspended; of several, those with usual headers."""
    found = []
    for header in headers:
        if table[header].is_numeric:
            continue
        codes = set(map(code, _sample(table[header], timed)))
        are_letters = codes in ({"f", "s"}, {"f", "c"}) and not wording.is_condition(header)
        # Failures alone add nothing to removals, and in remarks they are only remarks.
        is_idle = are_failures(codes) and (has_removals or wording.is_bookkeeping(header))
        are_letters = are_letters or (is_result(header) and "f" in codes)
        if are_status_words(codes, are_letters) and not is_idle:
            found.append(header)
    return [header for header in found if is_result(header)] or found


def counts(table: Table, headers: list[str], timed: Cells, role: str) -> list[str]:
    """The columns of whole numbers under a phrase for this role, such as ``Found failed``."""
    phrased = [h for h in headers if wording.phrased_role(table.with_unit(h)) == role]
    samples = {header: _sample(table[header], timed) for header in phrased}
    return [
        header
        for header, cells in samples.items()
        if cells and all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in cells)
    ]


def holds_inspections(table: Table, header: str) -> bool:
    """Whether a column holds the times of inspections, and not just their numbers."""
    if not wording.speaks_of_inspections(table.with_unit(header)) or wording.is_serial(header):
        return False
    cells = _sample(table[header], table[header])
    return bool(cells - set(map(str, range(len(cells) + 1))))


def warn_of_guess(table: Table, role: str, roles: dict[str, str]) -> None:
    """Say that a column was given a role for its cells, where its header leaves a doubt."""
    header, name = roles[role], quoted(roles[role])
    if role == "status" and not is_result(header):
        warn(
            f"in {table.name}, {name} was taken as the status, for the words in it. Confirm it "
            f"with status={name}, or give covariates={name}."
        )
    elif role == "removed":
        cells = set(map(code, _sample(table[header], table[header])))
        are_flags = cells <= {"0", "1"} and "failed" not in roles
        if are_flags or is_among(header, "teardown, teardowns"):
            flags = f"if 1 marks a unit that had not failed, give status={name} and failure_code=0"
            warn(
                f"in {table.name}, {name} was taken as the units removed at each time, besides any "
                f"that failed. Confirm it with removed={name}; "
                f"{flags if are_flags else f'otherwise give covariates={name}'}."
            )
