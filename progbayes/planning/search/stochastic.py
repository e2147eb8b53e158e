"""The stochastic search of Bhattacharya and Balakrishnan.

A scheme drawn from a law π is accepted with probability min(1, exp(−Δ / T) · π(old) / π(new)),
where Δ is the rise in the criterion. Their search has T = 1, and keeps only the current scheme.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from progbayes.planning.search.records import Incumbent

Proposal: TypeAlias = Callable[[np.ndarray | None], tuple[np.ndarray, float]]
"""From the current scheme, if there is one yet, a new scheme and log π(old) / π(new)."""


def _redrawing(
    m: int,
    spare: int,
    rng: np.random.Generator,
    draw: Callable[[int, np.ndarray], np.ndarray],
    log_law: Callable[[np.ndarray], float],
) -> Proposal:
    """Share out again the units of some failures, chosen at random."""

    def propose(old: np.ndarray | None) -> tuple[np.ndarray, float]:
        if old is None:
            return draw(spare, np.arange(m)), 0.0
        new, places = old.copy(), rng.permutation(m)[: rng.integers(1, m + 1)]
        new[places] = draw(int(old[places].sum()), places)
        return new, log_law(old) - log_law(new)

    return propose


def multinomial(m: int, spare: int, rng: np.random.Generator) -> Proposal:
    shares = 1 - rng.random(m)
    return _redrawing(
        m,
        spare,
        rng,
        lambda total, places: rng.multinomial(total, shares[places] / shares[places].sum()),
        lambda scheme: scheme @ np.log(shares) - special.gammaln(scheme + 1).sum(),
    )


def hypergeometric(m: int, spare: int, rng: np.random.Generator) -> Proposal:
    return _redrawing(
        m,
        spare,
        rng,
        lambda total, places: rng.multivariate_hypergeometric([total] * len(places), total),
        lambda scheme: -special.betaln(scheme + 1, spare - scheme + 1).sum(),
    )


def uniform(m: int, spare: int, rng: np.random.Generator) -> Proposal:
    """Each withdrawal is uniform on what is left; the first, on that less one old withdrawal."""

    def log_law(scheme: np.ndarray, held_back: int) -> float:
        choices = (spare - np.cumsum(scheme) + scheme + 1)[:-1]
        choices[:1] -= held_back
        return -np.log(choices).sum()

    def propose(old: np.ndarray | None) -> tuple[np.ndarray, float]:
        held_back = 0 if old is None else int(old[rng.integers(m)])
        new, left = np.zeros(m, dtype=np.int64), spare
        for i, share in enumerate(rng.random(m - 1).tolist()):
            new[i] = share * (left + 1 - (0 if i else held_back))
            left -= int(new[i])
        new[-1] = left
        return new, 0.0 if old is None else log_law(old, 0) - log_law(new, held_back)

    return propose


PROPOSALS = {proposal.__name__: proposal for proposal in (multinomial, uniform, hypergeometric)}


def wander(
    record: Incumbent, proposal: str, iterations: int, temperature: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Run the search, while the record keeps the best scheme seen. Returns its history."""
    space = record.space
    propose = PROPOSALS[proposal](space.m, space.n - space.m, rng)

    def value_of(scheme: np.ndarray) -> float:
        return float(record.offer((np.cumsum(scheme) - scheme)[None])[0])

    scheme = propose(None)[0]
    value, rows = value_of(scheme), list[tuple]()
    for threshold in rng.standard_exponential(iterations).tolist():
        candidate, log_ratio = propose(scheme)
        other = value_of(candidate)
        # Until it finds a scheme that keeps to the limits, the search goes anywhere.
        accepted = bool(value == np.inf or (other - value) / temperature - log_ratio < threshold)
        if accepted:
            scheme, value = candidate, other
        rows.append((len(rows) + 1, value, record.value, accepted))
    history = pd.DataFrame(rows, columns=["iteration", "value", "best", "accepted"])
    return history.assign(acceptances=history["accepted"].cumsum())
