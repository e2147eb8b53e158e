"""Replicates whose causes are masked as often as those of the data were."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from progbayes.joint.simulation.runs import Runs
from progbayes.records.causes import is_masked
from progbayes.records.records import Records


@dataclass(frozen=True)
class Masking:
    """Sets of candidates as bits, the widest first, with the chance that each hides a failure.

    That is its share of the failures that no wider set has hidden, and that lie within it.
    """

    chances: tuple[tuple[int, float], ...] = ()

    @classmethod
    def of(cls, data: Records) -> Masking:
        if not data.causes:
            return cls()
        # A set of all bits stands for an unknown cause.
        cause = np.where(data.cause == 0, -1, data.cause) * np.ones(len(data), np.int64)
        sets = np.unique(cause[(data.failed > 0) & is_masked(data.cause)]).tolist()
        sets.sort(key=lambda bits: (bits > 0, -bits.bit_count()))
        shares = (data.failed[cause == x].sum() / data.failed[cause & ~x == 0].sum() for x in sets)
        return cls(tuple(zip(sets, shares, strict=True)))

    def applied(self, runs: Runs, rng: np.random.Generator) -> Runs:
        for bits, chance in self.chances:
            is_within = (runs.cause != 0) & (runs.cause & ~bits == 0)
            is_hidden = is_within & (rng.random(runs.times.shape) < chance)
            runs = replace(runs, cause=np.where(is_hidden, max(bits, 0), runs.cause))
        return runs


UNMASKED = Masking()
