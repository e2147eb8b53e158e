"""The density of a life test.

With γ_i units at risk just before the i-th failure, and R_i withdrawn at it,

    p(t, R) = Π γ_i  ·  Π f(t_i) S(t_i)^R_i  ·  Π P(R_i | the test so far)
              constant   the lifetime's factor   the rule's factor

If a failure's cause j is known, h_j(t) S(t) takes the place of f(t).

The two factors share no parameter. Each takes a bound component, whose parameters may be numbers,
a batch of them, jets or tensors, so the same lines serve the optimiser and PyMC.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, innermost
from progbayes.core.math.dispatch import is_numpy
from progbayes.core.math.special import log_rising
from progbayes.lifetimes.integrals import log_share_between
from progbayes.lifetimes.protocol import Law
from progbayes.records.blocks import Block, Caused, Event, Kind, causes_of, event_of
from progbayes.records.causes import Causes
from progbayes.records.observations import Events, Observations, aligned_blocks
from progbayes.records.records import Records
from progbayes.removals.protocol import Rule
from progbayes.removals.stage import Stages

_TERMS: dict[Event, Callable[[Law, Block, Causes], Array]] = {
    "failed": lambda law, block, causes: law.log_density(block.time, causes),
    "survived": lambda law, block, _: law.log_survival(block.time),
    "between": lambda law, block, causes: _log_between(law, block.time, block.end, causes),
    "entered": lambda law, block, _: -law.log_survival(block.time),
}
_NARROW = 2e-6


def terms(law: Law, observations: Observations) -> dict[Kind, Array]:
    """What one unit of each row adds to the log-likelihood, by kind: (parameter values, rows)."""
    return {
        kind: _term(law.in_rows(block, observations.transforms), kind, block)
        for kind, block in observations.blocks.items()
    }


def _term(law: Law, kind: Kind, block: Block) -> Array:
    if isinstance(kind, Caused) and kind.alone:
        law, kind = law.only(kind.causes), kind.event
    return _TERMS[event_of(kind)](law, block, causes_of(kind))


def lifetime_loglik(law: Law, observations: Observations) -> Array:
    """The lifetime's factor: each term, times its number of units."""
    sums = [
        (observations.blocks[kind].weight * term).sum(-1)
        for kind, term in terms(law, observations).items()
    ]
    return sum(sums[1:], sums[0]) if sums else np.zeros(())


def row_loglik(law: Law, events: Events) -> np.ndarray:
    """The same sum for each row of events, under a lifetime that broadcasts against them."""
    return sum(
        np.where(block.weight > 0, block.weight * _term(law, kind, block), 0.0)
        for kind, block in aligned_blocks(events, bool(law.causes)).items()
    )  # type: ignore[return-value]


def _log_between(lifetime: Law, start: Array, end: Array, causes: Causes = ()) -> Array:
    """log(S(start) − S(end)); or for some causes, the log of ∫ h_j S between those times."""
    if causes:
        return _log_between(lifetime, start, end) + log_share_between(lifetime, start, end, causes)
    log_sf = math.where(start > 0, lifetime.log_survival(math.where(start > 0, start, end)), 0.0)
    step = lifetime.log_survival(end) - log_sf
    if not is_numpy(start, end) or not np.any(
        narrow := (end > start) & (end - start < _NARROW * start)
    ):
        return log_sf + math.log1mexp(step)
    # There the difference has lost its digits, and the density times the width has not.
    narrow = narrow & (start - innermost(lifetime.support()[0]) > (end - start) / _NARROW)
    middle, width = np.where(start > 0, (start + end) / 2, end), np.where(start > 0, end - start, 1)
    by_density = lifetime.log_density(middle) + np.log(width)
    return math.where(narrow, by_density, log_sf + math.log1mexp(math.where(narrow, -1.0, step)))


def removal_loglik(rule: Rule, stages: Stages) -> Array:
    """Each failure before the last adds the log-probability of what the rule withdrew."""
    return rule.loglik(stages)


def log_constant(data: Records) -> float:
    """Σ log γ_i: any of the units at risk could have been the one that failed."""
    # Units that were withdrawn at the time of a failure were still at risk for it.
    order = np.lexsort((data.failed == 0, data.times))
    failed, leaving = data.failed[order], (data.failed + data.removed)[order]
    at_risk = data.n - np.cumsum(leaving) + leaving
    return float(log_rising(at_risk - failed + 1.0, failed).sum())
