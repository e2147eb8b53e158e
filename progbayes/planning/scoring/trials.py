"""Simulated tests of a design's real size, each fitted as the real one will be."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.newton import Maxima
from progbayes.inference.fitting.objective import Objective
from progbayes.joint.observe import lifetime_factor
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.planning.information.design_moments import common_tests
from progbayes.planning.scoring.criteria import Setting
from progbayes.planning.time.points import Points
from progbayes.records.observations import Observations


@dataclass(frozen=True)
class Trials:
    """A batch of tests. The ``truth`` is bound to numbers, or to a value for each."""

    truth: Law
    runs: Runs
    planned: Experiment
    scorer: Setting

    @classmethod
    def of(cls, simulator: Simulator, scorer: Setting, size: int) -> Iterator[Trials]:
        """So many tests, in batches, from random numbers that depend on the seed alone."""
        points = Points.sample(simulator, np.random.default_rng(scorer.seed), size)
        for model, runs in common_tests(simulator, points, 1, scorer.seed):
            yield cls(model.lifetime, runs, simulator.experiment, scorer)

    @cached_property
    def fitted(self) -> Law:
        """The lifetime, with what the test estimates left open."""
        given, names = self.truth.given(), self.scorer.names
        if varying := [k for k, x in given.items() if k not in names and np.ndim(x)]:
            raise ModelError(f"{varying[0]} is known, so give it a number in place of a prior.")
        return self.truth.bind(dict.fromkeys(names))

    @cached_property
    def experiment(self) -> Experiment:
        return replace(
            self.planned, conditions=replace(self.planned.conditions, lifetime=self.fitted)
        )

    @cached_property
    def rows(self) -> Observations:
        return self.planned.observations(self.runs)

    @cached_property
    def failures(self) -> np.ndarray:
        return self.runs.failed.sum(1)

    @cached_property
    def fit(self) -> tuple[Objective, Maxima]:
        fullest = self.rows.take(int(np.argmax(self.failures)))
        one = Objective.of(lifetime_factor(self.experiment.conditions, fullest), {})
        objective, best = refit(one, self.truth.given(), self.rows, len(self.runs))
        return objective, best._replace(converged=best.converged & self._tells_slopes())

    @property
    def estimated(self) -> Law:
        """Each test's estimate of the life in use, with parameters of shape (tests, 1)."""
        objective, best = self.fit
        return self.in_use(self.fitted.bind(objective.values(best.x, np.arange(len(best.x)))))

    def _tells_slopes(self) -> Array:
        """Whether the conditions at which units failed can tell every coefficient."""
        conditions, tests = self.planned.conditions, self.planned.by_test(self.runs)
        if not conditions or conditions.history:
            return True
        has_failures = np.transpose([test.failed.any(1) for test in tests])
        is_told = np.ones(len(has_failures), dtype=bool)
        for name, formula in self.truth.formulas().items():
            is_open = [f"{name}[{label}]" in self.scorer.names for label in formula.linear]
            if any(is_open):
                matrices = has_failures[..., None] * conditions.matrices[name][:, is_open]
                is_told &= np.linalg.matrix_rank(matrices) == sum(is_open)
        return is_told

    @cached_property
    def _use(self) -> Conditions:
        return Conditions.stated(self.truth.structure(), self.scorer.use).only_one()

    def in_use(self, lifetime: Law) -> Law:
        """The life that the test is to tell about, at any values of the parameters."""
        return (
            self._use.bind(Law(lifetime.owner), 0) if self.truth.formulas() else lifetime.in_use()
        )

    @np.errstate(all="ignore")
    def quantile_errors(self, p: float) -> np.ndarray:
        """Each test's error in the log of the p-quantile; NaN where it has no estimate."""
        hazard = np.array([-np.log1p(-p)])
        ratios = self.estimated.time_at(hazard)[:, 0] / self.in_use(self.truth).time_at(hazard)
        return np.where(self.fit[1].converged, np.log(ratios), np.nan)


def has_batches(simulator: Simulator) -> bool:
    """Whether the lifetime has random effects, which no maximum of a likelihood estimates."""
    return any(x.terms.groups for x in simulator.model.lifetime.formulas().values())
