"""One block of simulated tests, as the estimators see it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.data.lifedata import LifeData
from progbayes.designs.schedule import Schedule
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.likelihood import removal_loglik
from progbayes.joint.model import Joint, schedules_in
from progbayes.joint.observe import Factor, lifetime_factor
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.families.exponential import Exponential
from progbayes.lifetimes.protocol import Law
from progbayes.studies.forecasts import Pool, life_at
from progbayes.studies.spec import NO_INTERVAL, Cell, Spec
from progbayes.studies.targets import quantity_of


@dataclass
class Figures:
    """What one estimator gives for a block: by target, and then by replicate."""

    estimates: np.ndarray
    bounds: dict[str, np.ndarray]
    """By kind of interval: the lower ends, and the upper."""
    ranks: np.ndarray | None = None
    """For a posterior, its probability below the true value."""
    causes: Counter[str] = field(default_factory=Counter)
    shaky: Counter[str] = field(default_factory=Counter)
    """By target, the estimates that rest on a few extreme draws."""
    by_nuts: int = 0
    diverged: int = 0

    @classmethod
    def empty(cls, targets: int, size: int, intervals: tuple[str, ...]) -> Figures:
        bounds = {kind: np.full((2, targets, size), np.nan) for kind in intervals}
        return cls(np.full((targets, size), np.nan), bounds)


@dataclass(frozen=True)
class Estimand:
    """The lifetime or the rule: its factor for the whole block, and what is asked of it."""

    factor: Factor
    parameters: np.ndarray
    """The places of its free parameters among the targets."""
    derived: dict[int, Quantity]
    usable: np.ndarray
    """Which replicates it can be fitted to in a batch."""

    @property
    def is_rule(self) -> bool:
        return bool(self.factor.component.path)

    @property
    def places(self) -> list[int]:
        return [*self.parameters.tolist(), *self.derived]

    def quantities(self, factor: Factor) -> list[tuple[list[int], Quantity]]:
        """With their places, for the factor of one data set."""
        derived = [([place], quantity) for place, quantity in self.derived.items()]
        if not len(self.parameters):
            return derived
        return [(self.parameters.tolist(), quantities.parameters(factor)), *derived]


@dataclass(frozen=True)
class Replicates:
    """The tests of a block, and the truth behind each."""

    spec: Spec
    cell: Cell
    values: dict[str, np.ndarray]
    """The truth's uncertain parameters."""
    runs: Runs
    luck: np.ndarray
    """By forecast and replicate, the quantile at which the failure really comes."""

    @classmethod
    def draw(cls, spec: Spec, cell: Cell, size: int, rng: np.random.Generator) -> Replicates:
        values = cell.simulator.parameters(rng, size)
        runs = cell.simulator.runs(rng, size, values)
        if runs.times.min() < 0:
            runs = runs.retimed(lambda times: np.maximum(times, 0.0))
        return cls(spec, cell, values, runs, rng.random((len(spec.forecasts), size)))

    def __len__(self) -> int:
        return len(self.runs)

    @cached_property
    def names(self) -> list[str]:
        return self.spec.names(self.cell)

    @cached_property
    def truths(self) -> np.ndarray:
        """By target and replicate. A parameter of another family or rule has no true value."""
        truth, model = self.cell.simulator.model, self.cell.model
        given, table = truth.given() | self.values, np.full((len(self.names), len(self)), np.nan)
        alike = model.lifetime.family().structure() == truth.lifetime.family().structure()
        # A coefficient means something else in a formula that lacks one of the truth's terms.
        coefficients = {x for x in truth.lifetime.parameters if truth.lifetime.owner_of(x) != x}
        alike &= coefficients <= {*model.lifetime.parameters}
        if restated := model.lifetime.values_for(truth.lifetime.bind(self.values)):
            given, alike = given | restated, True
        same_rule = model.removal is not None and model.removal.same_kind(truth.removal)
        for place, name in enumerate(model.free()):
            is_comparable = alike if name in model.lifetime.parameters else same_rule
            if is_comparable and given.get(name) is not None:
                table[place] = given[name]
        if alike and (own := model.lifetime.free()):
            # A fit puts a mixture's like components in order, so the truth's must be too.
            ordered = self.parts[0].factor.shortcuts.relabelled(dict(zip(own, table, strict=False)))
            table[: len(own)] = [ordered[name] for name in own]
        lifetime = truth.lifetime
        columns = {k: np.reshape(given[k], (-1, 1)) for k in lifetime.parameters}
        for place, wanted in enumerate(self.spec.quantities.values(), len(model.free())):
            quantity = quantity_of(wanted, lifetime.structure(), self.spec.at)
            same = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
            table[place] = quantity.table(same)[:, 0]
        for (place, pool), luck in zip(self.pools.items(), self.luck, strict=True):
            life = life_at(lifetime.structure(), columns, self.spec.at)
            table[place] = pool.times(life, luck[:, None])[:, 0]
        return table

    @cached_property
    def pools(self) -> dict[int, Pool]:
        """The units of each forecast, by its place among the targets."""
        futures = self.spec.forecasts.values()
        places = enumerate(futures, len(self.names) - len(futures))
        return {place: x.pool(self.cell.simulator, self.runs) for place, x in places}

    def plug_in(self, figures: Figures) -> None:
        """Add the forecasts that take each replicate's estimates as true, where it has none."""
        lifetime, tail = self.cell.model.lifetime, (1 - self.spec.level) / 2
        estimates = figures.estimates[: len(lifetime.free())]
        lanes = np.flatnonzero(~np.isnan(estimates).any(0))
        for place, pool in self.pools.items():
            if lacking := int(np.sum(pool.units < pool.rank)):
                figures.causes[f"too few units for {self.names[place]}"] += lacking
            if not len(lanes):
                continue
            values = dict(zip(lifetime.free(), estimates[:, lanes, None], strict=True))
            life = life_at(lifetime, values, self.spec.at)
            median, *ends = pool.times(life, np.array([0.5, tail, 1 - tail]), lanes).T
            own = figures.estimates[place, lanes]
            figures.estimates[place, lanes] = np.where(np.isnan(own), median, own)
            for kind in figures.bounds.keys() - {NO_INTERVAL}:
                figures.bounds[kind][:, place, lanes] = ends

    @cached_property
    def experiment(self) -> Experiment:
        """As the fitted lifetime sees it."""
        return self.cell.simulator.experiment.for_lifetime(self.cell.model.lifetime)

    @cached_property
    def parts(self) -> list[Estimand]:
        model, runs, count = self.cell.model, self.runs, len(self.cell.model.lifetime.free())
        usable = np.isfinite(runs.end_time) & (runs.upper.min(1) > 0)
        experiment = self.experiment
        factor = lifetime_factor(experiment.conditions, experiment.observations(runs))
        factor = replace(factor, is_compiled=self.spec.is_compiled and not experiment.conditions)
        first = len(model.free())
        derived = {
            first + i: quantity_of(x, model.lifetime, self.spec.at)
            for i, x in enumerate(self.spec.quantities.values())
        }
        parts = [Estimand(factor, np.arange(count), derived, usable)]
        if model.removal is not None:
            stages = experiment.stages(runs, schedules_in(self.design(0, is_estimated=True)))
            rule = Factor(model.removal, stages, removal_loglik)
            parts.append(Estimand(rule, np.arange(count, first), {}, usable))
        return [part for part in parts if part.places]

    def true_values(self, part: Estimand) -> dict[str, np.ndarray]:
        """Those of one part's free parameters, each (replicates,)."""
        return dict(zip(part.factor.component.free(), self.truths[part.parameters], strict=True))

    def data(self, lane: int) -> LifeData:
        return self.cell.simulator.experiment.data(self.runs, lane)

    def design(self, lane: int, is_estimated: bool) -> Any:
        """A replicate's design: with the rule that is estimated, or else with its true rule."""
        values = {name: float(x[lane]) for name, x in self.values.items()}
        ran: Any = self.cell.simulator.model.bind(values).design

        def changed(one: Any) -> Schedule:
            if is_estimated and (one.removal.is_random or ran is one):
                return replace(one, removal=self.cell.model.removal)
            return one

        return (
            changed(ran) if isinstance(ran, Schedule) else {k: changed(x) for k, x in ran.items()}
        )

    def model(self, part: Estimand, lane: int) -> Joint:
        """What fits one part of one replicate. The other part is fixed."""
        if not part.is_rule:
            return Joint(self.cell.model.lifetime, self.design(lane, is_estimated=False))
        return Joint(Law(Exponential(1.0)), self.design(lane, is_estimated=True))
