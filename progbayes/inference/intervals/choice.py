"""The method that ``"auto"`` takes: the quickest that holds its level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import FitError, counted
from progbayes.core.jet import Array
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.higher_order import MOST_STRAIN
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.pivots.find import NoPivot, find_pivot
from progbayes.inference.intervals.pivots.location_scale import LocationScale
from progbayes.joint.observe import Likelihood

FEW = 30
"""With more failures than this, r* is as near the truth as a simulated pivot, and quicker."""
_MOST_CELLS, _LEAST_OF_A_CAUSE = 20_000_000, 2
_WORDS = {
    "conservative": "conservative chi-square",
    "generalised": "generalised pivotal",
    "wald": "Wald",
}
_MAY_MISS = "so it may hold less often than stated"


class Choice(NamedTuple):
    """A method, and why its level may not hold."""

    method: str
    doubt: str | None = None


def by_method(method: str) -> str:
    """``by the profile method``."""
    return f"by the {_WORDS.get(method, method)} method"


def are_many(failures: Array, parameters: int) -> np.ndarray:
    """Whether the profile holds its level. The bias of its root is about k / √(2m) at worst."""
    return np.greater_equal(failures, 75 * parameters**2)


def choose(likelihood: Likelihood, solution: Solution, is_linear: bool) -> Choice:
    """For a quantity of this solution's parameters, which ``is_linear`` or not."""
    objective, m, k = solution.objective, likelihood.records.m, len(solution.estimates)
    if solution.component.path or objective.priors or not k:
        return Choice("profile")
    if name := _pivot_name(likelihood, solution, is_linear):
        return Choice(name)
    if thresholds := [*objective.factor.shortcuts.ranges()]:
        fitted = solution.component.bind(solution.estimates)
        if are_many(m, k) and not (objective.pinned or likelihood.conditions or fitted.caveat()):
            return Choice("profile")
        return Choice(
            "profile",
            f"no interval keeps its level for certain beside an estimated {thresholds[0]}, where "
            f"the lives start or end. This is the profile's, {_MAY_MISS}. Fix the "
            f"{thresholds[0]} if it is known, or use pb.sample.",
        )
    if objective.pinned:
        return Choice(
            "profile",
            "no interval keeps its level when an estimate is on the boundary of its range. Use "
            "pb.sample.",
        )
    rarest, count = _rarest_cause(likelihood)
    if are_many(min(_telling(likelihood), count * len(likelihood.records.causes or [0])), k):
        return Choice("profile")
    if objective.factor.rewrite or 2 * k * objective.factor.data.width > _MOST_CELLS:
        why = "this method of fitting" if objective.factor.rewrite else "so many rows"
        doubt = (
            f"with {counted(m, 'failure')} the profile interval needs a correction, which is not "
            f'made for {why}, {_MAY_MISS}. Try method="calibrated".'
        )
        return Choice("profile", doubt if m < FEW else None)
    if m < max(k, 2) or k - 1 > MOST_STRAIN * (m - k + 1):
        return Choice(
            "higher-order",
            f"with only {counted(m, 'failure')} for {counted(k, 'parameter')}, the interval's "
            f"level cannot be kept. {'Fix a parameter, or give' if k > 1 else 'Give'} priors and "
            "use pb.sample.",
        )
    if rarest and count < _LEAST_OF_A_CAUSE:
        return Choice(
            "higher-order",
            f"with only {counted(count, 'failure')} known to be of the cause {rarest!r}, the level "
            "of what depends on it cannot be kept. Fix or share its shape, or give priors and use "
            "pb.sample.",
        )
    return Choice("higher-order")


def _rarest_cause(likelihood: Likelihood) -> tuple[str | None, int]:
    """Of the causes that have a free parameter, and its failures; or else None, and all of them."""
    records, lifetime = likelihood.records, likelihood.model.lifetime
    counts = {
        label: records.failures_of(label)
        for label in lifetime.causes
        if any(f"{label}." in name for name in lifetime.free())
    }
    return min(counts.items(), key=lambda pair: pair[1], default=(None, records.m))


def _telling(likelihood: Likelihood) -> int:
    """The failures; or, if they are fewer, the units that did not fail in the fullest interval."""
    records = likelihood.records
    if not records.has_intervals:
        return records.m
    counts = pd.Series(records.failed).groupby([records.times, records.upper]).sum()
    return min(records.m, records.n - int(counts.max()))


def _pivot_name(likelihood: Likelihood, solution: Solution, is_linear: bool) -> str | None:
    """The name of the pivot's bounds, if it has one for the quantity that is worth its cost."""
    try:
        pivot = find_pivot(likelihood, solution)
        if isinstance(pivot, LocationScale):
            if solution.objective.factor.rewrite:
                _ = pivot.drawn  # only a trial shows that such a method always has an estimate
            elif not is_linear or likelihood.records.m > FEW:
                return None
    except (NoPivot, FitError):
        return None
    return pivot.name if is_linear or isinstance(pivot, ChiSquare) else "generalised"
