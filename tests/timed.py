"""A timed test worked out apart from the library: by enumeration, and unit by unit."""

from collections import Counter
from fractions import Fraction
from math import floor

import numpy as np
from scipy import special, stats

import progbayes as pb

STOPS = (4, 8, 12)
WEIBULL, LAW = pb.Weibull(1.5, 10), stats.weibull_min(1.5, scale=10)


class Thrifty(pb.Removal):
    """A rule that no share describes."""

    @staticmethod
    def log_pmf(count, stage):
        return pb.math.binomial_log_pmf(count, stage.spare, stage.spare / (stage.n + stage.time))


def _binomial(spare, p):
    return {r: stats.binom.pmf(r, spare, p) for r in range(spare + 1)}


def _rounded(mean):
    return {floor(mean): float(1 - mean % 1), floor(mean) + 1: float(mean % 1)}


RULES = {
    "counts": ([2, 1], lambda j, s, n: {min([2, 1][j], s): 1.0}),
    "share": (pb.ShareRemoval([0.4, 0.5]), lambda j, s, n: {s * [4, 5][j] // 10: 1.0}),
    "share up": (pb.ShareRemoval(0.3, "up"), lambda j, s, n: {-(-3 * s // 10): 1.0}),
    "random share": (pb.ShareRemoval(0.3, "random"), lambda j, s, n: _rounded(Fraction(3 * s, 10))),
    "binomial": (pb.BinomialRemoval(0.3), lambda j, s, n: _binomial(s, 0.3)),
    "uniform": (pb.UniformRemoval(), lambda j, s, n: dict.fromkeys(range(s + 1), 1 / (s + 1))),
    "gaps": (pb.GLMRemoval(1, -0.5), lambda j, s, n: _binomial(s, special.expit(-1))),
    "own": (Thrifty(), lambda j, s, n: _binomial(s, s / (n + STOPS[j]))),
}
"""Each rule, and the chance of each count at stop j with s survivors of n."""


def outcomes(n, law, life=LAW):
    """The chance of each pair of lists: the failures by stop, and the withdrawals."""
    found, edges = Counter({((), ()): 1.0}), (0, *STOPS)
    for j in range(len(STOPS)):
        before, found, q = found, Counter(), 1 - life.sf(edges[j + 1]) / life.sf(edges[j])
        for (failed, removed), chance in before.items():
            units = n - sum(failed) - sum(removed)
            for d, p in enumerate(stats.binom.pmf(np.arange(units + 1), units, q)):
                counts = {units - d: 1.0} if j == len(STOPS) - 1 else law(j, units - d, n)
                for r, weight in counts.items():
                    found[(*failed, d), (*removed, r)] += chance * p * weight
    return +found


def unit_by_unit(lives, law, rng):
    """The failure times that a test of these units sees."""
    on_test, seen = np.array(lives), []
    for j, stop in enumerate(STOPS):
        seen, on_test = [*seen, *on_test[on_test <= stop]], on_test[on_test > stop]
        if j < len(STOPS) - 1:
            counts = law(j, len(on_test), len(lives))
            on_test = rng.permutation(on_test)[rng.choice([*counts], p=[*counts.values()]) :]
    return np.sort(seen)
