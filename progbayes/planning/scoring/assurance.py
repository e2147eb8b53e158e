"""The risk that a test fails to demonstrate a required life."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.arguments import fraction, positive_number
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import maximise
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
from progbayes.joint.model import Joint
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.planning.information.design_moments import INFORMATION, DesignMoments, common_tests
from progbayes.planning.scoring.criteria import Criterion, Opaque, QuantileVariance, Setting
from progbayes.planning.scoring.trials import Trials, has_batches
from progbayes.planning.time.points import Points
from progbayes.records.observations import Observations


@dataclass(frozen=True)
class Assurance(Opaque):
    """The chance that the test fails to ``demonstrate`` that the p-quantile is above ``life``.

    So a score of 0.2 is an 80% chance of success. The demonstration is that of the test's own fit,
    at this ``level``, and a test that gives no estimate fails. From priors or a posterior the
    chance allows for the true life being short of the required one. Several tests with
    batches have no such fit, and get the large-sample chance.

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

    def _large_sample(self) -> Criterion:
        return _LargeSample(self)

    def _teeth(self) -> list[float]:
        hazards = special.gammaincinv(np.arange(1, 6), self.level)
        return (hazards / hazards[0]).tolist()

    def _require_reach(self, simulator: Simulator, scorer: Setting, target: float) -> None:
        moments, points, *_ = scorer.survey(simulator, _LargeSample._needs)
        lives = np.atleast_1d(moments.estimation.quantile(self.p))
        if (short := float(points.mean(1.0 * (lives <= self.life)))) * self.level > target:
            name = f"B{100 * self.p:g} life"
            fact = f"the {name} has a chance of {short:.0%} of being"
            if not simulator.is_uncertain:
                fact = f"the assumed {name} is {lives[0]:.4g}, which is"
            raise ModelError(
                f"{fact} short of the required {self.life:g}, so no test passes "
                f"{1 - target:.0%} of the time. Require less, or assume a longer life."
            )

    def _ignores_scheme(self, simulator: Simulator, scorer: Setting) -> bool:
        design = simulator.design
        is_counted = design is not None and not design.has_clock and not simulator.past
        return is_counted and scorer.names == (simulator.model.lifetime.traits.hazard_factor,)

    def _method(self, simulator: Simulator, scorer: Setting) -> str:
        traits, designs = simulator.model.lifetime.traits, simulator.model.schedules
        has_clock = any(x.has_clock for x in designs)
        if has_batches(simulator):
            return "large-sample"
        if _has_chi_square(simulator, scorer):
            return "conservative" if _is_clocked(simulator) else "exact"
        is_fresh = simulator.design and not simulator.past
        if traits.log_location_scale and is_fresh and designs[0].is_timeless:
            return "exact"
        if traits.threshold in scorer.names:
            return "profile"
        if not are_many(sum(x.most_failures for x in designs), len(scorer.names)):
            return "higher-order"
        return "higher-order or profile" if has_clock else "profile"

    @np.errstate(all="ignore")
    def _assess(self, simulator: Simulator, scorer: Setting) -> tuple[float, float]:
        lifetime, method = simulator.model.lifetime, self._method(simulator, scorer)
        if not scorer.names:
            raise ModelError(
                "every parameter of the lifetime is known, so no test is needed. Leave one out of "
                "known=."
            )
        if self._ignores_scheme(simulator, scorer):
            points, m = scorer.points(simulator), simulator.test.m
            margin = self._hazard_at_life(lifetime.bind(points.values)) / self._allowed_hazard
            risks = special.gammainc(m, special.gammaincinv(m, self.level) * margin)
            return float(points.mean(np.atleast_1d(risks))), 0.0
        if method == "large-sample":
            moments, points, *_ = scorer.survey(simulator, _LargeSample._needs)
            moments.estimation.require_invertible(moments.information)
            risks = _LargeSample(self)._values(moments)
            return float(points.mean(risks)), points.mcse(risks)
        if method == "exact" and not simulator.past and not simulator.slots:
            return self._by_pivot(simulator, scorer)
        size = max(scorer.draws // 25, 100)
        judge = self._passes
        if _has_chi_square(simulator, scorer):
            judge = partial(self._passes_by_chi_square, extra=int(_is_clocked(simulator)))
        passed = np.concatenate([judge(x) for x in Trials.of(simulator, scorer, size)])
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

    def _passes_by_chi_square(self, trials: Trials, extra: int) -> np.ndarray:
        """If only a factor of the hazard is estimated. A clock counts one ``extra`` failure."""
        times, units, *_ = trials.rows.units()
        total = np.vecdot(-trials.truth.select(np.s_[:, None]).log_survival(times), units)
        required = total * self._allowed_hazard / self._hazard_at_life(trials.truth)
        enough = special.gammaincinv(trials.failures + extra, self.level)
        return np.nan_to_num(required, nan=np.inf) >= enough

    def _passes(self, trials: Trials) -> np.ndarray:
        """What ``demonstrate`` would say of each simulated test, where it has no pivot."""
        truth, names, failures = trials.truth, trials.scorer.names, trials.failures
        if found := trials.in_use(truth).why_irregular(set(map(truth.owner_of, names))):
            raise ModelError(
                f"Assurance cannot judge a bound on life while {found[0]} is estimated, because "
                f"{found[1]}. Fix it with known={found[0]!r}."
            )
        objective, best = trials.fit
        hazard = self._hazard_at_life(trials.estimated)[:, 0]
        # The best fit with just the required life, as the limit of a stiffer and stiffer penalty.
        held = best._replace(x=np.where(best.converged[:, None], best.x, 0.0))
        for stiffness in (3.0, 300.0, 3e4):
            weight = stiffness * max(failures.mean(), 1)
            formula = partial(self._penalised, trials, objective.factor.formula, weight)
            bent = replace(objective, factor=replace(objective.factor, formula=formula))
            held = maximise(bent.derivatives, held.x, tolerance=1e-5, iterations=60)
        drop = np.sqrt(2 * np.maximum(best.value - held.value, 0.0))
        score = np.where(hazard < self._allowed_hazard, drop, -drop)
        # Beside a threshold the default bound is the profile's, whatever the number of failures.
        is_few = best.converged & ~are_many(failures, len(names))
        if (few := np.flatnonzero(is_few)).size and not objective.factor.shortcuts.ranges():
            peaks = Peaks(objective, few, best.x[few], best.hessian[few])
            root = ModifiedRoot(peaks, Rows.of_runs(trials.runs, trials.experiment).take(few))
            score[few] += self._correction(trials, root, held.x[few])
        passed = best.converged & (score >= special.ndtri(self.level))
        if len(names) == 1 and truth.declarations()[names[0]].unit:
            return np.where(failures == 0, held.value <= np.log1p(-self.level), passed)
        return passed

    def _correction(self, trials: Trials, root: ModifiedRoot, held: np.ndarray) -> np.ndarray:
        """What the higher-order bound adds to the root's distance below the estimate."""
        own, size = quantities.quantile(trials.fitted.family(), self.p), len(held)
        quantile = replace(
            own,
            component=trials.fitted,
            formula=lambda life, which: own.formula(trials.in_use(life), which),
        )
        roots = root.at(quantile, np.zeros(size, int), held, np.arange(size))
        return np.nan_to_num(roots.plain - roots.for_bound(-1), posinf=0.0, neginf=0.0)

    def _penalised(
        self, trials: Trials, loglik: Any, stiffness: float, lifetime: Law, rows: Observations
    ) -> Array:
        miss = math.log(self._hazard_at_life(trials.in_use(lifetime)) / self._allowed_hazard)
        # A long likelihood is summed in pieces, and each takes its share of the penalty.
        share = stiffness * rows.width / trials.rows.width
        return loglik(lifetime, rows) - share * (miss * miss).sum(-1)


@dataclass(frozen=True)
class _LargeSample(Criterion):
    """An ``Assurance``, if the log of the estimated life is normal, with its usual variance."""

    assurance: Assurance
    _needs = frozenset({INFORMATION})

    def _values(self, moments: DesignMoments) -> Array:
        life, p, level = astuple(self.assurance)
        margin = np.log(moments.estimation.quantile(p) / life)
        error = np.sqrt(QuantileVariance(p)._values(moments))
        return special.ndtr(special.ndtri(level) - margin / error)


def _has_chi_square(simulator: Simulator, scorer: Setting) -> bool:
    """Whether the failures' times are seen, and only a factor of the hazard is estimated."""
    lifetime = simulator.model.lifetime
    is_counted = any(x.inspect for x in simulator.model.schedules)
    is_alone = scorer.names == (lifetime.traits.hazard_factor,)
    return is_alone and not is_counted and not lifetime.formulas()


def _is_clocked(simulator: Simulator) -> bool:
    """Whether a clock, and not a failure, can end some unit's test."""
    events = simulator.past.events if simulator.past else None
    has_strays = events is not None and (events.removed * ~events.failed).any()
    return bool(has_strays or any(x.has_clock for x in simulator.model.schedules))


def _rule_draws(simulator: Simulator) -> dict[str, np.ndarray]:
    return {
        k: x for k, x in simulator.draws.items() if k not in simulator.model.lifetime.parameters
    }
