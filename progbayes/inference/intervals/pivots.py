"""Exact confidence bounds, where the model and the design have a pivot.

A pivot turns the data into a confidence distribution of the parameters. Bounds are its quantiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import FitError, ModelError
from progbayes.core.jet import Array
from progbayes.designs.conform import seen_design
from progbayes.designs.schedule import Schedule
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.likelihood import lifetime_loglik
from progbayes.joint.model import Joint
from progbayes.joint.observe import Factor, Likelihood
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.records.observations import Observations

_GRID = np.linspace(0, 1, 33)
CLOCK = "no pivot exists when a clock, and not a failure, can end a unit's test"


class NoPivot(ModelError):
    """The model or the design has no exact interval."""


@dataclass(frozen=True)
class ChiSquare:
    """One free parameter, and a total cumulative hazard that is Gamma(count) at its true value.

    That holds under every rule, because the residuals are independent Exp(1).
    """

    factor: Factor
    count: int
    is_timed: bool = False
    """Whether a clock ended the test. The bound on the short side then counts one more failure."""

    def _counts(self, chances: np.ndarray) -> np.ndarray:
        return self.count + self.is_timed * (chances > 0.5)

    def _total_hazard(self, values: dict[str, np.ndarray]) -> np.ndarray:
        times, units, *_ = self.factor.data.units()
        with np.errstate(over="ignore", invalid="ignore"):
            total = self.factor.component.bind(values).cumulative_hazard(times) @ units
        return np.where(np.isnan(total), np.inf, total)  # an exit and its entry both overflowed

    def _parameter(self, chances: np.ndarray) -> dict[str, np.ndarray]:
        """The parameter at which the total hazard is at each of these quantiles, by bisection."""
        objective, goal = (
            Objective.of(self.factor, {}),
            special.gammaincinv(self._counts(chances), chances),
        )
        low, high = np.full((len(goal), 1), -600.0), np.full((len(goal), 1), 600.0)
        first, last = self._total_hazard(objective.values(np.array([[-600.0], [600.0]])))
        if first == last:
            raise FitError("no unit was tested for long enough that it could have failed.")
        for _ in range(64):
            middle = (low + high) / 2
            short = (self._total_hazard(objective.values(middle)) < goal)[:, None] == (first < last)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return objective.values(middle)

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        """The quantity's quantiles. If it is not monotone, its range between those bounds."""
        both = tails[0] > 0 and tails[1] < 1
        inner = tails[0] if tails[0] > 0 else tails[1]
        chances = inner + _GRID * (1 - 2 * inner)
        table = quantity.table(self._parameter(chances))
        ends = np.array([table.min(0), table.max(0)])
        return ends if both or (inner < 0.5) == (tails[0] > 0) else ends[::-1]

    def confidence(self, quantity: Quantity, value: float) -> float:
        """The level at which a monotone quantity's lower bound is this value."""
        from scipy.optimize import brentq

        objective = Objective.of(self.factor, {})

        def excess(x: float) -> float:
            number = quantity.at(objective.values(np.array([[x]])), quantity.everything)[0, 0]
            return float(np.tanh(min(number / value, 1e9) - 1))

        if excess(-600) * excess(600) > 0:
            return float(excess(0) > 0)
        at = objective.values(np.array([[brentq(excess, -600, 600, xtol=1e-13)]]))
        return float(special.gammainc(self.count, self._total_hazard(at)[0]))


@dataclass(frozen=True)
class Simulated:
    """Draws from the confidence distribution of a log-location-scale family's parameters."""

    values: dict[str, np.ndarray]
    tamed: dict[str, np.ndarray] | None = None
    """With two or three failures some draws overflow. Here each of those is pulled in along its ray
    from the estimate, which leaves any time that follows from it vast or minute, as it was."""

    def _table(self, quantity: Quantity) -> np.ndarray:
        return quantity.table(self.values if quantity.is_parameter else self.tamed or self.values)

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        return np.quantile(self._table(quantity), tails, axis=0, method="closest_observation")

    def confidence(self, quantity: Quantity, value: float) -> float:
        return float(np.mean(self._table(quantity) > value))


def find_pivot(
    likelihood: Likelihood, solution: Solution, draws: int | None, seed: Seed
) -> ChiSquare | Simulated:
    """The pivot of a lifetime's fit. Raises ``NoPivot``, with the reason, if there is none."""
    lifetime, data, design = solution.component, likelihood.records, likelihood.design
    if not likelihood.lifetime.data.has_like_exact_lives:
        subject = "a regression" if likelihood.conditions else "intervals"
        raise NoPivot(f"no pivot is known for {subject}")
    form, title = lifetime.traits.log_location_scale, lifetime.title
    has_clock = any(design.has_clock for design in likelihood.designs.values())
    is_timed = has_clock or not all(test.is_progressive for test in data.tests.values())
    if lifetime.free() == (lifetime.traits.hazard_factor,):
        return ChiSquare(likelihood.lifetime, data.m, is_timed)
    if is_timed:
        raise NoPivot("no pivot is known for late entry" if data.late_units else CLOCK)
    if form is None or solution.objective.priors or not data.is_one_test:
        raise NoPivot(f"no pivot is known for this {title} fit")
    if design and not design.removal.ignores_times:
        raise NoPivot(f"the {title} has no pivot when the withdrawals depend on the times")
    # Given its withdrawals, a test under a rule that ignores the times has a fixed scheme.
    fixed = seen_design(data)
    draws = draws or int(np.clip(4_000_000 // data.m, 2000, 50_000))
    factor = solution.objective.factor
    # With no seed the draws are the same each time, so an exact bound is a function of the data.
    key = int(generator(0 if seed is None else seed).integers(2**63))
    shift, ratio = _errors(lifetime, fixed, factor.rewrite, draws, key)
    estimates = lifetime.given() | solution.estimates
    link = lifetime.declarations()[form.location].link
    centre = link.to_line(estimates[form.location])
    spread = estimates[form.spread] ** form.power / ratio

    @np.errstate(over="ignore")
    def drawn(spread: np.ndarray) -> dict[str, np.ndarray]:
        values = {
            form.location: link.from_line(centre - shift * spread),
            form.spread: spread**form.power,
        }
        return {name: values[name][:, None] for name in lifetime.free()}

    return Simulated(drawn(spread), drawn(np.minimum(spread, 400 / (np.abs(shift) + 1e-300))))


@lru_cache(maxsize=16)
def _errors(
    lifetime: Any, design: Schedule, rewrite: Callable | None, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """``standard_estimates`` under a fixed design."""
    truth = lifetime.bind(standard_values(lifetime))
    tests = Simulator(Joint(truth, design), {}).batches(generator(seed), draws)
    fitted = truth.bind(dict.fromkeys(lifetime.free()))
    return standard_estimates(fitted, (x for _, x in tests), rewrite)


def standard_values(lifetime: Any) -> dict[str, float]:
    """The parameters at which log t has a location of 0 and a spread of 1."""
    form = lifetime.traits.log_location_scale
    link = lifetime.declarations()[form.location].link
    return {form.location: float(link.from_line(0.0)), form.spread: 1.0}


def standard_estimates(
    fitted: Any, tests: Iterable[Runs], rewrite: Callable | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates of the location and the spread, in simulated tests where they are 0 and 1."""
    form, standard, columns = fitted.traits.log_location_scale, standard_values(fitted), []
    link = fitted.declarations()[form.location].link
    for batch in tests:
        rows = Observations.of(batch)
        one = Objective.of(Factor(fitted, rows.take(0), lifetime_loglik, rewrite), {})
        objective, found = refit(one, standard, rows, len(batch))
        if not found.converged.all():
            raise FitError("some simulated tests have no estimate, so there is no exact interval.")
        values = {name: np.full((len(found.x), 1), x) for name, x in standard.items()}
        values |= objective.values(found.x)
        columns.append(
            np.hstack([link.to_line(values[form.location]), values[form.spread] ** form.power])
        )
    shift, ratio = np.concatenate(columns).T
    return shift, ratio


def spread_of(lifetime: Law) -> Array:
    """The spread of log t, in a log-location-scale family."""
    form: Any = lifetime.traits.log_location_scale
    return lifetime.given()[form.spread] ** float(form.power)
