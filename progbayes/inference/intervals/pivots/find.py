"""Which pivot, if any, a fit has."""

from __future__ import annotations

from typing import TypeAlias

from progbayes.core.arguments import Seed
from progbayes.core.errors import ModelError
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.pivots.location_scale import LocationScale, is_location_scale
from progbayes.inference.intervals.pivots.threshold import Threshold
from progbayes.joint.observe import Likelihood

Pivot: TypeAlias = ChiSquare | LocationScale | Threshold
CLOCK = "no pivot exists when a clock, and not a failure, can end a unit's test"


class NoPivot(ModelError):
    """The model or the design has no exact interval."""


def find_pivot(
    likelihood: Likelihood, solution: Solution, draws: int | None = None, seed: Seed = None
) -> Pivot:
    """The pivot of a lifetime's fit. Raises ``NoPivot``, with the reason, if there is none."""
    lifetime, data, designs = solution.component, likelihood.records, likelihood.designs.values()
    traits, free = lifetime.traits, lifetime.free()
    if data.has_intervals:
        raise NoPivot("no pivot is known for intervals")
    if likelihood.conditions.history:
        raise NoPivot("no pivot is known under a stress that changes")
    is_timed = any(design.has_clock for design in designs) or data.late_units > 0
    is_timed = is_timed or not all(test.is_progressive for test in data.tests.values())
    if free == (traits.hazard_factor,):
        return ChiSquare(likelihood.lifetime, data.m, is_timed)
    if is_timed:
        raise NoPivot("no pivot is known for late entry" if data.late_units else CLOCK)
    pivot: Pivot
    if {*free} == {traits.threshold, traits.hazard_factor} and data.m > 1:
        pivot = Threshold(likelihood.lifetime, solution.estimates, data.m)
        if pivot.is_memoryless:
            return pivot
    elif is_location_scale(likelihood.model.lifetime) and not solution.objective.priors:
        if not all(likelihood.conditions.are_alike(rows) for rows in data.test_places):
            raise NoPivot("no pivot is known for a regression whose covariates vary within a test")
        pivot = LocationScale(likelihood, solution, draws, seed)
    else:
        raise NoPivot(f"no pivot is known for this {lifetime.title} fit")
    if not all(design.removal.ignores_times for design in designs):
        raise NoPivot(f"the {lifetime.title} has no pivot when the withdrawals depend on the times")
    return pivot
