"""The order of the rows of life data."""

from __future__ import annotations

import numpy as np
import pandas as pd

_FEW = 2_000


def row_order(labels: np.ndarray | None, times: np.ndarray, upper: np.ndarray | None) -> np.ndarray:
    """The rows by test, then time, then upper end. Rows that tie stay in the order given."""
    if upper is None:
        rows = _stable_order(times)
    else:
        rows = _stable_order(upper)
        rows = rows[_stable_order(times[rows])]
    if labels is not None:
        codes, names = pd.factorize(labels, sort=True)
        codes = codes.astype(np.min_scalar_type(len(names)))
        rows = rows[np.argsort(codes[rows], kind="stable")]
    return rows


def _stable_order(values: np.ndarray) -> np.ndarray:
    """A stable ``argsort`` of values that are 0 or more, several times quicker than NumPy's.

    Such floats sort as their bits do. With the row's number in place of the last bits, one plain
    sort of integers leaves out of order only values that differ in nothing but those bits.
    """
    if len(values) < _FEW:
        return np.argsort(values, kind="stable")
    last_bits = (1 << len(values).bit_length()) - 1
    rows = values.view(np.int64) & ~last_bits
    rows |= np.arange(len(values))
    rows.sort()
    rows &= last_bits
    nearly = values[rows]
    if (nearly[1:] >= nearly[:-1]).all():
        return rows
    return rows[np.argsort(nearly, kind="stable")]
