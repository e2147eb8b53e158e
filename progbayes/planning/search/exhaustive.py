"""Trying every scheme.

A scheme's sums are its prefix's, plus the law of the dead units at the join times its suffix's sums
from each state. So all the prefixes and all the suffixes meet in one matrix product.
"""

from __future__ import annotations

from math import comb

import numpy as np

from progbayes.planning.search.records import Incumbent
from progbayes.planning.search.spaces import RankedSpace, Space

_BLOCK, _MOST_CELLS = 32_768, 40_000_000


def exhaustive_work(space: Space) -> float:
    """About how many arithmetic steps it takes."""
    size = float(min(space.size, 10**300))
    if not isinstance(space, RankedSpace):
        return size * (1e5 + 100.0 * space.scorer.draws * space.m * space.is_simulated)
    head = space.m - _suffix_length(space)
    prefixes = float(min(comb(space.most + head - 1, head - 1), 10**200))
    if prefixes * head > 5e8:
        return np.inf
    return size * (5 + 3 * _features(space)) + prefixes * space.effort


def exhaust(record: Incumbent) -> None:
    """Offer the record every scheme that it might keep."""
    space = record.space
    length = _suffix_length(space) if isinstance(space, RankedSpace) else 0
    if not length:
        paths = np.insert(_rising(space.m - 1, space.most), 0, 0, axis=1)
        for i in range(0, len(paths), 1024):
            record.offer(paths[i : i + 1024].astype(np.int64))
        return
    assert isinstance(space, RankedSpace)
    head, tables, loads = space.m - length, space.tables, space.loads[:, :, None]
    suffixes = _rising(length, space.most)
    ahead = [
        _suffix_sums(space, length, table, is_last)
        for table, is_last in ((tables.seen, False), (tables.last, True), (loads, True))
    ]
    columns = max(min(_BLOCK // tables.seen.shape[2], 1024), 1)
    for r in range(space.most + 1 if head > 1 else 1):
        first = int(np.searchsorted(suffixes[:, 0], r))
        rows = max(_BLOCK // (min(columns, len(suffixes) - first) * tables.seen.shape[2]), 1)
        rows, middles = min(rows, 2_000_000 // space.n + 1), _rising(max(head - 2, 0), r)
        for i in range(0, len(middles), rows):
            prefixes = np.zeros((len(middles[i : i + rows]), head), dtype=np.int64)
            prefixes[:, 1:-1], prefixes[:, -1] = middles[i : i + rows], r
            seen, last = space.chains(prefixes)
            state = np.ascontiguousarray(last[:, head - 1 : head + r])
            behind = np.tensordot(seen, tables.seen, 1).swapaxes(0, 1)[:, :, None]
            for j in range(first, len(suffixes), columns):
                sums = [_meet(state, table[:, : r + 1, j : j + columns]) for table in ahead]
                sums[0] += behind
                values = space.values(sums[0], sums[1])
                record.tried += values.size
                row, column = np.nonzero(record.is_promising(values, list(sums[2][..., 0])))
                if len(row):
                    paths = np.hstack([prefixes[row], suffixes[j + column]])
                    record.keep(paths, values[row, column], sums[2][:, row, column, 0].T)


def _meet(state: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """By feature, prefix, suffix and point."""
    features, dead, suffixes, points = ahead.shape
    product = state @ ahead.reshape(features, dead, suffixes * points)
    return product.reshape(features, len(state), suffixes, points)


def _features(space: RankedSpace) -> int:
    return space.tables.seen[0].size + space.tables.last[0].size + space.loads.shape[1]


def _suffix_length(space: RankedSpace) -> int:
    """Half of the failures, or as many as fit in memory."""
    each = (space.most + 1) * _features(space)
    lengths = range(1, min(space.m // 2, 200) + 1)
    return max((k for k in lengths if comb(space.most + k, k) * each <= _MOST_CELLS), default=0)


def _rising(length: int, most: int) -> np.ndarray:
    """Every sequence from 0..most that never falls, in dictionary order."""
    rows = np.zeros((1, 0), dtype=np.int16 if most < 2**15 else np.int64)
    for _ in range(length):
        starts = np.searchsorted(rows[:, 0], np.arange(most + 1)) if rows.size else [0] * (most + 1)
        rows = np.concatenate([np.insert(rows[s:], 0, r, axis=1) for r, s in enumerate(starts)])
    return rows


def _suffix_sums(space: RankedSpace, length: int, table: np.ndarray, is_last: bool) -> np.ndarray:
    """What a table adds from the join on: by feature, dead units, suffix and point."""
    n, m, size = space.n, space.m, space.most + 1
    table = np.moveaxis(table, 1, 0)[:, :, None]
    sums = table[:, m - 1 : m - 1 + size] * is_last
    starts = np.zeros(size, dtype=int)
    for i in range(m - 1, m - 1 - length, -1):
        edges = np.r_[0, np.cumsum(sums.shape[2] - starts)]
        earlier = np.zeros((len(sums), size, edges[-1], sums.shape[3]))
        for r in range(size):
            total = 0.0
            for d in range(r, -1, -1):
                chance = (n - i - r) / (n - i - d)
                reward = sums[:, d, starts[r] :] + (0.0 if is_last else table[:, i + d])
                total = (1 - chance) * total + chance * reward
                earlier[:, d, edges[r] : edges[r + 1]] = total
        sums, starts = earlier, edges[:-1]
    return sums
