"""The order of the rows of life data."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

_FEW = 2_000
_WORTH_THREADS = 300_000
_MAGNITUDE = 2**63 - 1
"""All bits of a float but its sign, which a zero may have."""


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


def reordered(
    arrays: dict[str, np.ndarray], table: pd.DataFrame | None, rows: np.ndarray
) -> tuple[dict[str, np.ndarray], pd.DataFrame | None]:
    """Copies of some arrays and of a table, at these rows. A table without columns is None."""
    series = {} if table is None else dict(table.items())
    columns = [*arrays.values(), *series.values()]
    if len(rows) < _WORTH_THREADS:
        taken = [_take(column, rows) for column in columns]
    else:  # the time goes in waiting for memory, and threads wait side by side
        with ThreadPoolExecutor(4) as pool:
            taken = list(pool.map(_take, columns, repeat(rows)))
    moved = dict(zip(series, taken[len(arrays) :], strict=True))
    table = pd.DataFrame(moved, copy=False) if moved else None
    return dict(zip(arrays, taken, strict=False)), table


def _take(column: Any, rows: np.ndarray) -> Any:
    """A column's values at these rows. Counts, and words that recur, move quicker as bytes."""
    if isinstance(column, pd.Series):
        if isinstance(column.dtype, np.dtype):
            values = _take(column.to_numpy(), rows)
        elif len(rows) >= _WORTH_THREADS and column[:_FEW].nunique() < 100:
            codes, words = column.array.factorize(use_na_sentinel=False)
            values = words.take(_take(codes, rows))
        else:
            values = column.array.take(rows)
        return pd.Series(values, dtype=column.dtype, copy=False)
    if column.dtype.kind == "i" and (most := column.max()) < 256 and (least := column.min()) >= 0:
        if least == most:
            return np.full(len(rows), most)
        return column.astype(np.uint8).take(rows).astype(column.dtype)
    return column.take(rows)


def _stable_order(values: np.ndarray) -> np.ndarray:
    """A stable ``argsort`` of values that are 0 or more, several times quicker than NumPy's.

    Such floats sort as their bits do. Each row's number takes the place of the last bits, so that
    a plain sort, which is vectorised, carries it along. A merge sort mends the few that those bits
    would have decided.
    """
    if len(values) < _FEW or (values[1:] >= values[:-1]).all():
        return np.argsort(values, kind="stable")
    last_bits = (1 << len(values).bit_length()) - 1
    rows = values.view(np.int64) & (_MAGNITUDE & ~last_bits)
    rows |= np.arange(len(values))
    rows.sort()
    rows &= last_bits
    nearly = values.take(rows)
    if (nearly[1:] >= nearly[:-1]).all():
        return rows
    return rows.take(np.argsort(nearly, kind="stable"))
