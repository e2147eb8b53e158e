"""The mean number of units on test after each stop, exactly.

If a rule withdraws a set share on average, the means follow from each other. Otherwise the law of
the number on test is carried from stop to stop: failures thin it, and then the rule acts.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Timetable
from progbayes.joint.simulation.past import Past
from progbayes.removals.stage import NotAtHand

_NEGLIGIBLE, _MOST_CELLS, _CHUNK = 1e-15, 1e8, 1_000_000


@np.errstate(all="ignore")
def mean_on_test(design: Timetable, chance: np.ndarray, past: Past | None) -> np.ndarray | None:
    """At the start of each stretch, from the chance of failing in each: both (points, stops).

    None if the rule reads its past, has uncertain parameters of its own, or n is too large.
    """
    require_covariates(design)
    first, units = (len(past.removed), past.on_test) if past else (0, design.n)
    rule, steps, lasts = design.removal, range(first, design.m - 1), 1 - chance
    means = np.full(chance.shape, float(units))
    if (counts := rule.scheme) is not None:
        pulled = np.cumsum(counts[first:], dtype=np.int64)
        for j in steps:
            means[:, j + 1] = means[:, j] * lasts[:, j] - counts[j]
        # That is exact unless the units run out. At least those never yet pulled may survive.
        due, never = np.array(counts[first:], dtype=np.int64), units - pulled
        short = special.bdtr(due - 1, never + due, np.cumprod(lasts, 1)[:, first:-1])
        doubtful = np.flatnonzero(((due > 0) & ~(short < _NEGLIGIBLE)).any(1))
    else:
        shares = [rule.mean_share(design.stage(j, np.ones(1, dtype=int))) for j in steps]
        doubtful = np.arange(len(chance) * any(share is None for share in shares))
        for j, share in () if len(doubtful) else zip(steps, shares, strict=True):
            means[:, j + 1] = means[:, j] * lasts[:, j] * (1 - share)
    if len(doubtful):
        # The likely states of one point lie within a few standard deviations.
        width = units + 1 if rule.is_random else min(units + 1, 12 * np.sqrt(units))
        is_uncertain = any(map(np.ndim, rule.given().values()))
        if is_uncertain or width**2 * max(len(doubtful) * len(steps), 10) > _MOST_CELLS:
            return None
        size = max(_CHUNK // (units + 1) ** 2, 1)
        try:
            for points in np.split(doubtful, range(size, len(doubtful), size)):
                means[points, first + 1 :] = _by_chain(design, chance[points], steps, units)
        except NotAtHand:
            return None
    return means


def _by_chain(design: Timetable, chance: np.ndarray, steps: range, units: int) -> np.ndarray:
    """The means after these stops. The law is by point and state."""
    log_factorials = special.gammaln(np.arange(units + 1.0) + 1)
    states, law, means = np.array([units]), np.ones((len(chance), 1)), []
    for j in steps:
        survivors, law = _thinned(states, law, chance[:, j], log_factorials)
        states, law = _withdrawn(design, j, survivors, law)
        means.append(law @ states)
    return np.transpose(means)


def _thinned(
    states: np.ndarray, law: np.ndarray, chance: np.ndarray, log_factorials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The law of the survivors, each unit having failed with this chance."""
    reach = 5 * np.sqrt(states[-1]) + 5
    least = max(int(states[0] * (1 - chance.max()) - reach), 0)
    survivors = np.arange(least, min(int(states[-1] * (1 - chance.min()) + reach), states[-1]) + 1)
    dead = states[:, None] - survivors
    ways = log_factorials[states, None] - log_factorials[survivors] - log_factorials[np.abs(dead)]
    log_dies, log_lasts = (np.fmax(x, -1e300)[:, None] for x in (np.log(chance), np.log1p(-chance)))
    logs = np.where(dead >= 0, ways, -np.inf) + np.maximum(dead, 0) * log_dies[..., None]
    law = (law[:, None] @ np.exp(logs + (survivors * log_lasts)[:, None]))[:, 0]
    is_likely = law.max(0) > _NEGLIGIBLE / 100
    return survivors[is_likely], law[:, is_likely]


def _withdrawn(
    design: Timetable, j: int, survivors: np.ndarray, law: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The law of those that stay, once the rule has acted at stop j."""
    rule, stage = design.removal, design.stage(j, survivors)
    if rule.is_random:
        table = rule.probabilities(stage)
        counts, source = np.nonzero(table > _NEGLIGIBLE / 100)
        weights = table[counts, source]
    else:
        counts = rule.planned(stage)
        source, weights = np.arange(len(survivors)), np.ones(1)
    left = survivors[source] - counts
    moves = np.zeros((len(survivors), np.ptp(left) + 1))
    moves[source, left - left.min()] = weights
    return np.arange(left.min(), left.max() + 1), law @ moves
