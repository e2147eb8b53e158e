"""Variable neighbourhood search (Bhattacharya, Pradhan and Dewanji, 2016).

A move takes some of the units that one failure withdraws, and gives them to another.
"""

from __future__ import annotations

import numpy as np

from progbayes.planning.search.records import Front, Incumbent, is_better
from progbayes.planning.search.spaces import RankedSpace, Space


def begin(record: Incumbent, most: int = 1000) -> None:
    """Try Type-II censoring, and then schemes that withdraw at one failure only."""
    m = record.space.m
    failures = np.unique(np.linspace(m - 1, 0, min(m, most)).round().astype(int))[::-1]
    record.offer(record.space.one_step(failures))


def neighbours(space: Space, path: np.ndarray, rng: np.random.Generator, most: int) -> np.ndarray:
    """The paths one move away, in random order. A move takes 1, 2, 4, ... units, or all."""
    scheme = space.scheme(path)
    takes = [
        (source, count)
        for source in np.flatnonzero(scheme).tolist()
        for count in {scheme[source], *2 ** np.arange(int(scheme[source]).bit_length())}
    ]
    total = len(takes) * (space.m - 1)
    chosen = rng.choice(total, min(total, most), replace=False)
    take, target = np.divmod(chosen, max(space.m - 1, 1))
    source, counts = np.array(takes, dtype=np.int64).reshape(-1, 2)[take].T
    target, failure = target + (target >= source), np.arange(space.m)
    shift = (failure > target[:, None]).astype(np.int64) - (failure > source[:, None])
    paths = path + counts[:, None] * shift
    return paths[paths[:, -1] <= space.most]


def vns(record: Incumbent, rng: np.random.Generator, budget: int) -> None:
    """Shake the best scheme by more and more moves, and descend from each."""
    space, end = record.space, record.tried + budget
    chunk = max(3_000_000 // space.effort, 8) if isinstance(space, RankedSpace) else 4
    shakes = 0
    while record.tried < end and space.size > 1:
        path, value, before = record.path, record.value, record.value
        for _ in range(shakes):
            path = np.vstack([neighbours(space, path, rng, 4), path])[0]
        if shakes:
            value = record.offer(path[None])[0]
        nearby = neighbours(space, path, rng, 5000)
        while len(nearby) and record.tried < end:
            batch, nearby = np.split(nearby, [min(chunk, end - record.tried)])
            values = record.offer(batch)
            if is_better(values.min(), value):
                path, value = batch[np.argmin(values)], values.min()
                nearby = neighbours(space, path, rng, 5000)
        shakes = 1 if record.value < before else shakes % 5 + 1


def spread(front: Front, rng: np.random.Generator, budget: int) -> None:
    """Try the neighbours of each scheme on a front, until none of them joins it."""
    seen: set[bytes] = set()
    end = front.tried + budget
    while fresh := [path for path in front.paths if path.tobytes() not in seen]:
        for row in rng.permutation(len(fresh))[:32]:
            if front.tried >= end:
                return
            seen.add(fresh[row].tobytes())
            front.offer(neighbours(front.space, fresh[row], rng, min(2000, budget // 20 + 1)))
