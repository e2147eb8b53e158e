"""Which column of a table plays which role."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from progbayes.core.errors import DataError, listing, warn

ROLES = {
    "time": "time, times, t, x, xi, failure time, event time, lifetime, life, duration, hours, "
    "minutes, days, cycles",
    "removed": "removed, removal, removals, r, ri, withdrawn, withdrawals",
    "failed": "failed, failures",
    "status": "status, event, failure, censored, suspended, censor, cens, c, censor code",
    "count": "count, counts, frequency, freq, quantity, qty, number of events",
}

# Acting on these unasked would be a guess, and ignoring them in silence could mislead.
_UNUSED = {
    "the label of a test": "test, test id, run, experiment",
    "an entry time": "entry, entry time, start, start time, truncation",
    "a cause of failure": "cause, mode, failure mode, failure cause",
    "a count of units": "n, number, units, weight, weights",
}


def plain(header: str) -> str:
    """A header without its case, its unit in brackets, or its spaces and underscores."""
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", header.casefold())


def is_among(header: str, words: str) -> bool:
    """Whether a header is one of these comma-separated words."""
    return plain(header) in map(plain, words.split(","))


def assign_roles(
    headers: Sequence[str], named: Mapping[str, str | None], file: str
) -> dict[str, str]:
    """The header of each role: as the user named it, or else by its usual names."""
    roles = {
        role: _find(name, role, headers, file) for role, name in named.items() if name is not None
    }
    if len(set(roles.values())) < len(roles):
        raise DataError(f"one column of {file} is named twice; give each role its own column.")
    for role, words in ROLES.items():
        matches = [h for h in headers if is_among(h, words) and h not in roles.values()]
        if role in roles or not matches:
            continue
        if len(matches) > 1:
            raise DataError(
                f"in {file}, {listing(map(quoted, matches))} could each be the {role} column. "
                f"Say which, as in {role}={quoted(matches[0])}."
            )
        roles[role] = matches[0]
    if "time" not in roles:
        raise DataError(
            f"{file} has no time column among {listing(map(quoted, headers))}. Its first line "
            'must be a header; call the column "time", or name it with time=.'
        )
    return roles


def warn_of_unused(headers: Sequence[str], file: str) -> None:
    """Say so if a covariate looks as if it changes what the rows mean."""
    for header in headers:
        for meaning, words in _UNUSED.items():
            if is_among(header, words):
                warn(
                    f"in {file}, {quoted(header)} looks like {meaning}, but it is only kept as a "
                    "covariate. If it is a test label or a count, name it with test= or count=; "
                    "otherwise the fit ignores it."
                )


def quoted(header: str) -> str:
    """A header as a message shows it."""
    return f'"{header}"'


def _find(name: str, role: str, headers: Sequence[str], file: str) -> str:
    if name in headers:
        return name
    matches = [header for header in headers if header.casefold() == str(name).casefold()]
    if len(matches) != 1:
        raise DataError(
            f"{file} has no column {quoted(name)} to take as {role}; "
            f"it has {listing(map(quoted, headers))}."
        )
    return matches[0]
