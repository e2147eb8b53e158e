"""Schemes as lists, and in the notation that papers print."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.arguments import whole_number
from progbayes.core.errors import ModelError

Scheme: TypeAlias = str | Sequence[int] | np.ndarray

LONGEST = 10_000_000
_TERM = re.compile(r"(\d{1,15})(?:([*^])(\d{1,15}))?", re.ASCII)


def parse_scheme(scheme: Scheme, m: int | None = None) -> tuple[int, ...]:
    """The entries of a scheme.

    ``a^k`` is a, k times. So is ``a*k``, unless only the opposite reading gives m entries.
    """
    if isinstance(scheme, str):
        return _parse_text(scheme, m)
    if isinstance(scheme, np.ndarray) and scheme.dtype.kind == "i" and scheme.ndim == 1:
        if (scheme >= 0).all():
            return tuple(scheme.tolist())
        scheme = scheme.tolist()
    if not isinstance(scheme, Iterable) or isinstance(scheme, set | dict):
        raise ModelError(f'the scheme is {scheme!r}; give a list, or text such as "0*4, 5".')
    return tuple(whole_number(f"entry {i + 1} of the scheme", x) for i, x in enumerate(scheme))


def complete_scheme(entries: tuple[int, ...], n: int, m: int) -> tuple[int, ...]:
    """Check a scheme against a test's size, and add the last entry if it was left out."""
    text, total = format_scheme(entries), sum(entries)
    if len(entries) not in (m - 1, m):
        raise ModelError(
            f"the scheme {text} has {len(entries)} entries, but m is {m}. Give one for each "
            "failure; the last may be left out."
        )
    if total > n - m or (len(entries) == m and total < n - m):
        early = sum(entries[: m - 1])
        if early <= n - m:
            remedy = f"Make the last entry, entry {m}, {n - m - early}, or leave it out"
        else:
            place = int(np.argmax(np.cumsum(entries) > n - m)) + 1
            remedy = f"The spare units run out at entry {place}: withdraw fewer, or raise n"
        raise ModelError(
            f"the scheme {text} sums to {total}, but must sum to n - m = {n - m} "
            f"(n = {n}, m = {m}). {remedy}."
        )
    return entries if len(entries) == m else (*entries, n - m - total)


def for_each_stop(what: str, entries: tuple[Any, ...], stops: int) -> tuple[Any, ...]:
    """An entry for each stop before the last. One for the last is dropped: all leave then."""
    if len(entries) not in (stops - 1, stops):
        raise ModelError(
            f"there are {len(entries)} {what} to withdraw, but {stops} stops. Give one for each "
            "stop before the last, at which all the units leave."
        )
    return entries[: stops - 1]


def format_scheme(entries: Iterable[int]) -> str:
    """A scheme as ``(0^4, 5)``."""
    runs = ((value, sum(1 for _ in run)) for value, run in groupby(entries))
    return f"({', '.join(f'{value}^{k}' if k > 1 else str(value) for value, k in runs)})"


def _parse_text(text: str, m: int | None) -> tuple[int, ...]:
    body = text.strip()
    if body[:1] + body[-1:] in ("()", "[]", "{}"):
        body = body[1:-1].strip()
    body = re.sub(r"\s*([*^])\s*", r"\1", body).removesuffix(",").strip()
    terms = []
    for i, word in enumerate(re.split(r"\s*[,;]\s*|\s+", body) if body else []):
        if not (match := _TERM.fullmatch(word)):
            raise ModelError(
                f"term {i + 1} of the scheme {text!r} is {word!r}. Write whole numbers, and a^k "
                'for a repeated k times, as in "0^4, 5".'
            )
        terms.append((int(match[1]), match[2], int(match[3] or 1)))
    runs = [(a, k) for a, _, k in terms]
    swapped = [(k, a) if sign == "*" else (a, k) for a, sign, k in terms]
    length, other_length = (sum(k for _, k in reading) for reading in (runs, swapped))
    # A reading with all m entries comes before one that leaves the last out.
    if m is not None and length != m and other_length in ((m,) if length == m - 1 else (m, m - 1)):
        runs, length = swapped, other_length
    if length > LONGEST:
        raise ModelError(f"the scheme {text!r} has {length:,} entries; the most is {LONGEST:,}.")
    return tuple(a for a, k in runs for _ in range(k))
