"""The density of a life test.

With γ_i units at risk just before the i-th failure, and R_i withdrawn at it,

    p(t, R) = Π γ_i  ·  Π f(t_i) S(t_i)^R_i  ·  Π P(R_i | the test so far)
              constant   the lifetime's factor   the rule's factor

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
from progbayes.data.lifedata import LifeData
from progbayes.data.rows import Rows
from progbayes.data.sheet import Part, Sheet
from progbayes.lifetimes.base import Lifetime
from progbayes.removals.base import Removal
from progbayes.removals.stage import Stages

_NARROW = 2e-6


def lifetime_loglik(lifetime: Lifetime, rows: Rows) -> Array:
    """A unit that failed adds log f(t), and one that was withdrawn adds log S(t)."""
    failed = rows.failures * lifetime._log_density(rows.failure_times)
    withdrawn = rows.survivors * lifetime._log_survival(rows.survivor_times)
    return failed.sum(-1) + withdrawn.sum(-1)


def log_chance_within(lifetime: Lifetime, start: Array, end: Array) -> Array:
    """A unit that failed between two inspections adds log(S(start) − S(end))."""
    log_sf = math.where(start > 0, lifetime._log_survival(math.where(start > 0, start, end)), 0.0)
    step = lifetime._log_survival(end) - log_sf
    if not is_numpy(start, end) or not np.any(
        narrow := (end > start) & (end - start < _NARROW * start)
    ):
        return log_sf + math.log1mexp(step)
    # There the difference has lost its digits, and the density times the width has not.
    narrow = narrow & (start - innermost(lifetime._support()[0]) > (end - start) / _NARROW)
    middle, width = np.where(start > 0, (start + end) / 2, end), np.where(start > 0, end - start, 1)
    by_density = lifetime._log_density(middle) + np.log(width)
    return math.where(narrow, by_density, log_sf + math.log1mexp(math.where(narrow, -1.0, step)))


TERMS: dict[str, Callable[[Lifetime, Part], Array]] = {
    "failed": lambda lifetime, part: lifetime._log_density(part.times),
    "survived": lambda lifetime, part: lifetime._log_survival(part.times),
    "spanned": lambda lifetime, part: log_chance_within(lifetime, part.times, part.ends),
}


def inspection_loglik(lifetime: Lifetime, sheet: Sheet) -> Array:
    """The lifetime's factor, when some failures are known only to lie between two times."""
    return sum((x.counts * TERMS[kind](lifetime, x)).sum(-1) for kind, x in sheet.parts.items())


def removal_loglik(rule: Removal, stages: Stages) -> Array:
    """Each failure before the last adds the log-probability of what the rule withdrew."""
    return rule._total(stages)


def log_constant(data: LifeData) -> float:
    """Σ log γ_i: any of the units at risk could have been the one that failed."""
    # Units that were withdrawn at the time of a failure were still at risk for it.
    order = np.lexsort((data.failed == 0, data.times))
    failed, leaving = data.failed[order], (data.failed + data.removed)[order]
    at_risk = data.n - np.cumsum(leaving) + leaving
    return float(log_rising(at_risk - failed + 1.0, failed).sum())


def first_failures(rows: Rows, group_size: int) -> Rows:
    """Rows of groups as rows of units: when one unit of a group fails, the others are withdrawn.

    The density gains a further constant, log(group_size) for each failure.
    """
    if group_size == 1:
        return rows
    others = (group_size - 1) * rows.failures
    return rows._replace(
        survivor_times=np.concatenate([rows.failure_times, rows.survivor_times], -1),
        survivors=np.concatenate([others, group_size * rows.survivors], -1),
    )
