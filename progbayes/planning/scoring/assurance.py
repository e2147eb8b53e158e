"""The risk that a test fails to demonstrate a required life."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.arguments import fraction, positive_number
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.newton import maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.choice import are_many
from progbayes.inference.intervals.higher_order import ModifiedRoot
from progbayes.inference.intervals.pivots.location_scale import (
    spread_of,
    standard_estimates,
    standard_values,
)
from progbayes.inference.intervals.tangent import Rows
from progbayes.joint.likelihood import lifetime_loglik
from progbayes.joint.model import Joint
from progbayes.joint.observe import Factor
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.planning.information.design_moments import common_tests
from progbayes.planning.scoring.criteria import Criterion, Opaque, QuantileVariance, Setting
from progbayes.planning.time.points import Points
from progbayes.records.observations import Observations


@dataclass(frozen=True)
class Assurance(Opaque):
    """The chance that the test fails to ``demonstrate`` that the p-quantile is above ``life``.

    So a score of 0.2 is an 80% chance of success. The demonstration is that of the test's own fit,
    at this ``level``, and a test that gives no estimate fails. From priors or a posterior the
    chance allows for the true life being short of the required one.

    Attributes:
        life: The required life.
        p: The fraction that may fail by then; 0.1 is the B10 life.
        level: The confidence that the demonstration requires.
    """

    life: float
    p: float = 0.1
    level: float = 0.9
    _least = 0.0
    _budget = 6

    def __post_init__(self) -> None:
        vars(self).update(
            life=positive_number("life", self.life),
            p=fraction("p", self.p),
            level=fraction("level", self.level),
        )

    def __repr__(self) -> str:
        return f"Assurance({self.life:g}, p={self.p:g}, level={self.level:g})"

    @property
    def _allowed_hazard(self) -> float:
        return float(-np.log1p(-self.p))

    def _stand_in(self) -> Criterion:
        return QuantileVariance(self.p)

    def _ignores_scheme(self, simulator: Simulator, scorer: Setting) -> bool:
        return (
            scorer.names == (simulator.model.lifetime.traits.hazard_factor,)
            and not simulator.test.has_clock
        )

    def _method(self, simulator: Simulator, scorer: Setting) -> str:
        traits, design = simulator.model.lifetime.traits, simulator.test
        if scorer.names == (traits.hazard_factor,):
            return "conservative" if design.has_clock else "exact"
        if traits.log_location_scale and design.is_timeless:
            return "exact"
        if not are_many(design.most_failures, len(scorer.names)):
            return "higher-order"
        return "higher-order or profile" if design.has_clock else "profile"

    @np.errstate(all="ignore")
    def _assess(self, simulator: Simulator, scorer: Setting) -> tuple[float, float]:
        lifetime, design = simulator.model.lifetime, simulator.test
        if not scorer.names:
            raise ModelError(
                "every parameter of the lifetime is known, so no test is needed. Leave one out of "
                "known=."
            )
        if self._ignores_scheme(simulator, scorer):
            points = scorer.points(simulator)
            margin = self._hazard_at_life(lifetime.bind(points.values)) / self._allowed_hazard
            risks = special.gammainc(design.m, special.gammaincinv(design.m, self.level) * margin)
            return float(points.mean(np.atleast_1d(risks))), 0.0
        if self._method(simulator, scorer) == "exact":
            return self._by_pivot(simulator, scorer)
        size = max(scorer.draws // 25, 100)
        points = Points.sample(simulator, np.random.default_rng(scorer.seed), size)
        passed = np.concatenate(
            [
                self._passes(model.lifetime, x, simulator.experiment, scorer)
                for model, x in common_tests(simulator, points, 1, scorer.seed)
            ]
        )
        risk = 1 - float(passed.mean())
        return risk, float(np.sqrt(max(risk * (1 - risk), 1 / size) / size))

    def _hazard_at_life(self, lifetime: Law) -> Array:
        return 0.0 - lifetime.in_use().log_survival(np.array(self.life))

    def _by_pivot(self, simulator: Simulator, scorer: Setting) -> tuple[float, float]:
        """The bound's error is the same at all parameters, in units of the spread of log t."""
        lifetime, points = simulator.model.lifetime, scorer.points(simulator)
        if simulator.test.m == 1 and len(scorer.names) > 1:
            return 1.0, 0.0
        standard = lifetime.bind(standard_values(lifetime))
        unit_quantile = np.log(standard.time_at(np.array(self._allowed_hazard)))
        draws = int(np.clip(scorer.draws // 5, 100, max(2_000_000 // simulator.test.m, 2000)))
        trial = Simulator(Joint(standard, simulator.test), _rule_draws(simulator))
        sample = Points.sample(trial, np.random.default_rng(scorer.seed), draws)
        tests = (batch for _, batch in common_tests(trial, sample, 1, scorer.seed))
        fitted = standard.bind(dict.fromkeys(scorer.names))
        shifts, ratio = standard_estimates(fitted, trial.experiment, tests)
        error = shifts[:, 0] + unit_quantile * (ratio - 1)
        bounds = np.sort(error - np.quantile(error / ratio, self.level) * ratio)
        bound = lifetime.bind(points.values)
        true_life = bound.time_at(np.array([self._allowed_hazard]))
        risks = np.searchsorted(bounds, np.log(self.life / true_life) / spread_of(bound)) / draws
        risk = float(points.mean(risks))
        # The pivot's own quantile is simulated too, which about doubles the variance.
        return risk, float(np.sqrt(2 * max(risk * (1 - risk), 1 / draws) / draws))

    def _passes(
        self, truth: Law, runs: Runs, experiment: Experiment, scorer: Setting
    ) -> np.ndarray:
        """What ``demonstrate`` would say of each simulated test, where it has no pivot."""
        rows = experiment.observations(runs)
        failures, given = rows.failures.weight.sum(-1), truth.given()
        if scorer.names == (truth.traits.hazard_factor,):
            times, units, *_ = rows.units()
            total = np.vecdot(-truth.select(np.s_[:, None]).log_survival(times), units)
            required = total * self._allowed_hazard / self._hazard_at_life(truth)
            enough = special.gammaincinv(failures + 1, self.level)
            return np.nan_to_num(required, nan=np.inf) >= enough
        if found := truth.why_irregular(scorer.names):
            raise ModelError(
                f"Assurance cannot judge a bound on life while {found[0]} is estimated, because "
                f"{found[1]}. Fix it with known={found[0]!r}."
            )
        if varying := [k for k, x in given.items() if k not in scorer.names and np.ndim(x)]:
            raise ModelError(f"{varying[0]} is known, so give it a number in place of a prior.")
        fitted, size = truth.bind(dict.fromkeys(scorer.names)), len(failures)
        one = Objective.of(Factor(fitted, rows.take(int(np.argmax(failures))), lifetime_loglik), {})
        objective, best = refit(one, given, rows, size)
        hazard = self._hazard_at_life(fitted.bind(objective.values(best.x)))[:, 0]
        # The best fit with just the required life, as the limit of a stiffer and stiffer penalty.
        held = best._replace(x=np.where(best.converged[:, None], best.x, 0.0))
        for stiffness in (3.0, 300.0, 3e4):
            formula = partial(self._penalised, stiffness * max(failures.mean(), 1))
            bent = replace(objective, factor=Factor(fitted, rows, formula))
            held = maximise(bent.derivatives, held.x, tolerance=1e-5, iterations=60)
        drop = np.sqrt(2 * np.maximum(best.value - held.value, 0.0))
        score = np.where(hazard < self._allowed_hazard, drop, -drop)
        if (few := np.flatnonzero(best.converged & ~are_many(failures, len(scorer.names)))).size:
            peaks = Peaks(objective, few, best.x[few], best.hessian[few])
            seen = replace(Rows.of_runs(runs, experiment), conditions=Conditions.none(fitted))
            score[few] += self._correction(ModifiedRoot(peaks, seen.take(few)), held.x[few])
        passed = best.converged & (score >= special.ndtri(self.level))
        if len(scorer.names) == 1 and truth.declarations()[scorer.names[0]].unit:
            return np.where(failures == 0, held.value <= np.log1p(-self.level), passed)
        return passed

    def _correction(self, root: ModifiedRoot, held: np.ndarray) -> np.ndarray:
        """What the higher-order bound adds to the root's distance below the estimate."""
        own, size = quantities.quantile(root.rows.conditions.lifetime, self.p), len(held)
        quantile = replace(own, formula=lambda life, which: own.formula(life.in_use(), which))
        roots = root.at(quantile, np.zeros(size, int), held, np.arange(size))
        return np.nan_to_num(roots.plain - roots.for_bound(-1), posinf=0.0, neginf=0.0)

    def _penalised(self, stiffness: float, lifetime: Law, rows: Observations) -> Array:
        miss = math.log(self._hazard_at_life(lifetime) / self._allowed_hazard)
        return lifetime_loglik(lifetime, rows) - stiffness * (miss * miss).sum(-1)


def _rule_draws(simulator: Simulator) -> dict[str, np.ndarray]:
    return {
        k: x for k, x in simulator.draws.items() if k not in simulator.model.lifetime.parameters
    }
