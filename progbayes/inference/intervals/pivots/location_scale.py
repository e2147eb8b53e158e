"""The pivots of a log-location-scale family, in tests that follow fixed schemes.

There the errors of the estimates, in units of the estimated spread of log t, have the same law at
all parameters. That holds for several tests too, and for a regression of the location.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import FitError
from progbayes.core.jet import Array
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.pivots.drawn import Drawn
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood, lifetime_factor
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law


@dataclass(frozen=True)
class LocationScale:
    """Nothing is simulated until a bound is asked for."""

    likelihood: Likelihood
    solution: Solution
    draws: int | None
    seed: Seed
    name = "exact"

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        if self.draws is None:
            self.drawn.doubt(tails)
        estimates = {name: np.array([x]) for name, x in self.solution.estimates.items()}
        return self.bounds_beside(estimates, quantity, tails)[:, 0]

    def confidence(self, quantity: Quantity, value: float) -> float:
        return self.drawn.confidence(quantity, value)

    @np.errstate(all="ignore")
    def bounds_beside(
        self, estimates: Mapping[str, np.ndarray], quantity: Quantity, tails: np.ndarray
    ) -> np.ndarray:
        """Of any data sets of this scheme, from their estimates: (2, data sets, numbers)."""
        lifetime, (shifts, ratio, _) = self.likelihood.model.lifetime, self._pivots
        size, which = len(next(iter(estimates.values()))), quantity.everything
        ranks = np.quantile(np.arange(len(ratio)), tails, method="closest_observation")
        bounds = np.full((2, size, len(which)), np.nan)
        if quantity.is_hazard and not self.likelihood.conditions:
            # Each draw's standardised log time is a straight line in that of the estimates.
            standard = lifetime.bind(standard_values(lifetime))
            ages = np.log(standard.time_at(quantity.at(_columns(estimates), which)))
            for place, age in np.ndenumerate(ages):
                lines = -age * ratio - shifts[:, 0]
                bounds[:, *place] = [np.partition(lines, rank)[rank] for rank in ranks]
            return standard.owner.reliability(np.exp(-bounds))
        if quantity.is_linear and not quantity.is_hazard:
            # The draws are in one order at all estimates. With a small spread, none overflows.
            form = _form(lifetime)
            narrow = standard_values(lifetime) | (
                {form.spread: 1e-4**form.power} if form.spread else {}
            )
            order = np.argpartition(self._drawn(narrow).table(quantity), ranks, axis=0)
            for (side, number), draw in np.ndenumerate(order[ranks]):
                bounds[side, :, number] = self._drawn(estimates, draw).table(quantity)[:, number]
            return bounds
        for i in range(size):
            drawn = self._drawn({name: x[i] for name, x in estimates.items()})
            bounds[:, i] = drawn.bounds(quantity, tails)
        return bounds

    @cached_property
    def drawn(self) -> Drawn:
        return self._drawn(self.solution.estimates)

    @cached_property
    def _pivots(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By draw, the errors of the locations and of the spread, and the largest of any test's."""
        # Given its withdrawals, a test under a rule that ignores the times has a fixed scheme.
        simulator = Simulator.like(self.likelihood.as_seen())
        lifetime, experiment = simulator.model.lifetime, simulator.experiment
        most = 20_000 if experiment.conditions else 50_000
        draws = self.draws or int(np.clip(4_000_000 // self.likelihood.records.m, 2000, most))
        # With no seed the draws are the same each time, so a bound is a function of the data.
        key = int(generator(0 if self.seed is None else self.seed).integers(2**63))
        rows = np.array([test.row for test in experiment.tests])
        matrix = next(iter(experiment.conditions.matrices_at(rows).values()), np.ones((1, 1)))
        standard = _Standard(lifetime, (*experiment.designs, matrix.tobytes()), simulator)
        shifts, ratio = _errors(standard, self.solution.objective.factor.rewrite, draws, key)
        return shifts, ratio, np.abs(shifts @ matrix.T).max(1) + 1e-300

    @np.errstate(over="ignore")
    def _drawn(self, estimates: Mapping[str, Array], draws: Any = slice(None)) -> Drawn:
        """All the draws beside one set of estimates, or one draw beside many."""
        shifts, ratio, farthest = (x[draws] for x in self._pivots)
        lifetime = self.likelihood.model.lifetime
        estimates, declared = lifetime.given() | {**estimates}, lifetime.declarations()
        form, spread = _form(lifetime), spread_of(lifetime.bind(estimates)) / ratio

        def values(spread: np.ndarray) -> dict[str, np.ndarray]:
            columns = {form.spread: spread**form.power}
            for name, shift in zip(_locations(lifetime), shifts.T, strict=True):
                link = declared[name].link
                columns[name] = link.from_line(link.to_line(estimates[name]) - shift * spread)
            return _columns({name: columns[name] for name in lifetime.free()})

        return Drawn(values(spread), values(np.minimum(spread, 400 / farthest)))


def _columns(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: x[:, None] for name, x in values.items()}


@dataclass(frozen=True)
class _Standard:
    """A simulator, with what its standard estimates depend on."""

    lifetime: Law
    tests: Hashable
    simulator: Simulator = field(compare=False)


@lru_cache(maxsize=16)
def _errors(
    standard: _Standard, rewrite: Callable | None, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    lifetime, simulator = standard.lifetime, standard.simulator
    truth = lifetime.bind(standard_values(lifetime))
    simulator = replace(simulator, model=Joint(truth, simulator.model.design))
    tests = (runs for _, runs in simulator.batches(generator(seed), draws))
    fitted = truth.bind(dict.fromkeys(lifetime.free()))
    return standard_estimates(fitted, simulator.experiment, tests, rewrite)


def is_location_scale(lifetime: Law) -> bool:
    """Whether log t is a location, which may be a regression, plus one spread times a noise."""
    form = lifetime.family().traits.log_location_scale
    return form is not None and lifetime.formulas().keys() <= {form.location}


def standard_values(lifetime: Law) -> dict[str, float]:
    """The parameters at which log t has a location of 0 and a spread of 1."""
    declared, spread = lifetime.declarations(), _form(lifetime).spread
    values = {name: float(declared[name].link.from_line(0.0)) for name in _locations(lifetime)}
    return values | ({spread: 1.0} if spread else {})


def standard_estimates(
    fitted: Law, experiment: Experiment, tests: Iterable[Runs], rewrite: Callable | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """In simulated tests at the standard values, estimates of the location and the spread.

    They are (tests, coefficients) and (tests,).
    """
    standard, declared, columns = standard_values(fitted), fitted.declarations(), []
    conditions = replace(experiment.conditions, lifetime=fitted)
    for runs in tests:
        rows = experiment.observations(runs)
        factor = replace(lifetime_factor(conditions, rows.take(0)), rewrite=rewrite)
        values = {name: np.full(len(runs), x) for name, x in standard.items()}
        values |= _estimates(Objective.of(factor, {}), standard, rows, len(runs))
        lines = [declared[name].link.to_line(values[name]) for name in _locations(fitted)]
        spread = np.broadcast_to(spread_of(fitted.bind(values)), len(runs))
        columns.append(np.column_stack([*lines, spread]))
    table = np.concatenate(columns)
    return table[:, :-1], table[:, -1]


@np.errstate(all="ignore")
def _estimates(
    objective: Objective, near: dict[str, float], rows: Any, size: int
) -> dict[str, np.ndarray]:
    closed = None if objective.factor.rewrite else objective.on(rows).factor.shortcuts.maxima()
    if closed and np.isfinite(closed[1]).all():
        return closed[0]
    objective, found = refit(objective, near, rows, size, tolerance=1e-4)
    # Failures that all but tie put a maximum very far out. Where its climb ended is far enough.
    if np.mean(~found.converged) > 1e-3 or not np.isfinite(found.value).all():
        raise FitError("some simulated tests have no estimate, so there is no exact interval.")
    return {name: x[:, 0] for name, x in objective.values(found.x).items()}


def spread_of(lifetime: Law) -> Array:
    """The spread of log t; 1 in a family that has no parameter for it."""
    form = _form(lifetime)
    return lifetime.given()[form.spread] ** float(form.power) if form.spread else 1.0


def _form(lifetime: Law) -> Any:
    return lifetime.family().traits.log_location_scale


def _locations(lifetime: Law) -> list[str]:
    """The location's parameter, or the coefficients of its formula."""
    name = _form(lifetime).location
    formula = lifetime.formulas().get(name)
    return [name] if formula is None else [f"{name}[{label}]" for label in formula.linear]
