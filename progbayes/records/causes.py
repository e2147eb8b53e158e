"""Causes of failure. A row's candidates are the bits of one whole number, and 0 is any cause."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence, Set
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing, warn
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.records.columns import Origin

Causes: TypeAlias = tuple[str, ...]
"""Labels of causes. In a table of causes, label i is the bit 2 ** i."""

MOST_CAUSES = 60
UNKNOWN = "unknown"


def coded(values: Any, has_failed: np.ndarray, origin: Origin) -> tuple[np.ndarray, Causes]:
    """A user's column as bits, and the sorted labels. Rows without a failure are not looked at."""
    cells = _cells(values, len(has_failed))[has_failed]
    try:
        places, distinct = pd.factorize(cells)
    except TypeError:
        places, distinct = pd.factorize(pd.Series(cells).map(_hashable))
    found = list(map(_candidates, distinct))
    labels = tuple(sorted(set().union(*found)))
    require_few(labels, origin.headers.get("cause", "cause"))
    bits = np.zeros(len(has_failed), np.int64)
    # A missing value has the place −1, which picks the entry that is appended.
    bits[has_failed] = np.array([*(bits_of(x, labels) for x in found), 0])[places]
    return bits, labels


def _cells(values: Any, length: int) -> np.ndarray:
    is_one = isinstance(values, Set) or not pd.api.types.is_list_like(values)
    cells = pd.Series([values] * length if is_one else list(values), dtype=object).to_numpy()
    if len(cells) != length:
        raise DataError(
            f'"cause" has {len(cells)} values, but there are {length} times; give one value for '
            "each time, with None where no unit failed."
        )
    return cells


def _hashable(cell: Any) -> Any:
    return frozenset(cell) if pd.api.types.is_list_like(cell) else cell


def _candidates(cell: Any) -> set[str]:
    """The labels in one cell; none if it allows any cause."""
    items = cell if pd.api.types.is_list_like(cell) else [cell]
    texts = ("" if pd.isna(item) else level_name(item) for item in items)
    labels = {" ".join(word.split()) for text in texts for word in text.split("|")} - {""}
    return set() if UNKNOWN in map(str.casefold, labels) else labels


def require_few(labels: Causes, header: str) -> None:
    """Refuse too many labels, and doubt two that are nearly the same."""
    if len(labels) > MOST_CAUSES:
        raise DataError(
            f'"{header}" names {len(labels):,} causes, and the limit is {MOST_CAUSES}. Give the '
            'rare ones one label, such as "other".'
        )
    spellings = defaultdict(list)
    for label in labels:
        spellings[normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")].append(label)
    if alike := next((x for x in spellings.values() if len(x) > 1), None):
        warn(
            f'"{header}" names the causes {listing(map(repr, alike))}, which differ only in case '
            "or in how they were typed, and count as different. If they are one, spell them alike."
        )


def bits_of(chosen: Sequence[str] | Set[str], labels: Causes) -> int:
    """The number that stands for those of the labels that are chosen."""
    return sum(1 << i for i, label in enumerate(labels) if label in chosen)


def labels_of(bits: int, labels: Causes) -> Causes:
    """The labels that a number stands for."""
    return tuple(label for i, label in enumerate(labels) if bits >> i & 1)


def recoded(cause: Array, labels: Causes, others: Causes) -> Array:
    """The same candidates, as bits of other labels. A label that those lack is dropped."""
    pairs = [(labels.index(label), i) for i, label in enumerate(others) if label in labels]
    return sum((cause >> old & 1) << new for old, new in pairs)


def is_masked(cause: Array) -> Array:
    """Whether the cause is unknown, or only known to be one of several."""
    return np.bitwise_count(cause) != 1


def numbered(cause: Array) -> Array:
    """Each cause's number among its labels, from 1; or 0 if it is masked, or nothing failed."""
    return np.where(is_masked(cause), 0, np.bitwise_count(cause - 1) + 1).astype(np.int64)


def spelt(cause: np.ndarray, labels: Causes) -> np.ndarray:
    """Each row's candidates as a file has them: ``seal``, ``seal|wear`` or ``unknown``."""
    distinct, places = np.unique(cause, return_inverse=True)
    words = ["|".join(labels_of(bits, labels)) or UNKNOWN for bits in distinct.tolist()]
    return np.array(words, dtype=object)[places]
