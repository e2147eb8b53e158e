"""The last removal, which papers often leave out, from the number of units on test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number
from progbayes.core.errors import DataError, listing
from progbayes.data.columns import MOST_UNITS


def close_tests(
    n: Any, ends: np.ndarray, failed: np.ndarray, removed: np.ndarray, labels: Any, file: str
) -> np.ndarray:
    """The removals, checked against n. Each test's last is filled in if it is NaN.

    Any other NaN is 0, provided that n then leaves no doubt about it.
    """
    groups: dict[Any, Any] = {None: np.arange(len(ends))}
    if labels is not None:
        groups = pd.Series(ends).groupby(labels).indices
    counted = np.nan_to_num(removed)
    held = {label: int((failed[rows] + counted[rows]).sum()) for label, rows in groups.items()}
    for label, size in _sizes(n, held, bool(np.isnan(removed).any()), file).items():
        rows = groups[label]
        gaps = rows[np.isnan(removed[rows]) & (ends[rows] == ends[rows].max())]
        if size < held[label] or (size > held[label] and not len(gaps)):
            where = file if label is None else f'the test "{label}" of {file}'
            raise DataError(
                f"n is {size}, but the rows of {where} hold {held[label]} units. Correct either."
            )
        counted[gaps[-1:]] = size - held[label]
    return counted


def _sizes(n: Any, held: dict[Any, int], has_gaps: bool, file: str) -> dict[Any, int]:
    """The units on each test."""
    if isinstance(n, Mapping):
        if set(n) != set(held):
            tests = "no tests; name their column with test=" if None in held else listing(held)
            raise DataError(f"n is given for {listing(map(repr, n))}, but {file} has {tests}.")
        return {label: _whole(size) for label, size in n.items()}
    size, total = _whole(n), sum(held.values())
    if len(held) == 1 or size < total:
        return dict.fromkeys(held, size)
    if size == total and not has_gaps:
        return held
    raise DataError(
        f"{file} has {len(held)} tests, whose rows hold {total} units, and n is {size}. Give the "
        f"units on each test, as in n={{{pd.Index(list(held)).tolist()[0]!r}: {size}, ...}}."
    )


def _whole(n: Any) -> int:
    if isinstance(n, int) and abs(n) >= MOST_UNITS:
        raise DataError("n is too large to count exactly.")
    size = as_number(n)
    if size is None or not size.is_integer() or not 0 < size < MOST_UNITS:
        raise DataError(f"n is {n!r}; it must be the whole number of units on test.")
    return int(size)
