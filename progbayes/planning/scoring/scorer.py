"""Scoring designs against one source, one goal and one set of limits."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.limits import SIMULATED_TESTS
from progbayes.core.parameters.parametric import resolve_name
from progbayes.core.text.phrases import with_unit
from progbayes.designs.schedule import Timetable
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.planning.information.design_moments import (
    INFORMATION,
    TIME,
    TIMES,
    VARIANCE,
    DesignMoments,
    RankTables,
    simulated_moments,
    simulation_points,
)
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.information.on_grid import grid_moments
from progbayes.planning.information.timed import exact_counts, simulated_counts, timed_moments
from progbayes.planning.scoring.criteria import Goal, Wanted
from progbayes.planning.scoring.several import Together
from progbayes.planning.scoring.survey import Survey
from progbayes.planning.time.course import NoGrid, on_a_grid, quick_work
from progbayes.planning.time.exact import QUICK, Exact, has_rank_chain, why_not_exact
from progbayes.planning.time.points import Points, is_heavy_tailed
from progbayes.planning.time.timing import may_be_infinite

Known = str | Iterable[str] | None


class Limits(NamedTuple):
    """What the test time must keep to. Each limit caps a *load*: a mean time, or a chance."""

    max_mean_time: float | None = None
    deadline: float | None = None
    confidence: float = 0.9

    @property
    def caps(self) -> np.ndarray:
        late = None if self.deadline is None else 1 - self.confidence
        return np.array([cap for cap in (self.max_mean_time, late) if cap is not None])

    def in_words(self, unit: str) -> str:
        """``unit`` is that of the times, or ""."""
        limits = []
        if self.max_mean_time is not None:
            limits.append(with_unit(f"a mean time of at most {self.max_mean_time:g}", unit))
        if self.deadline is not None:
            end = with_unit(f"{self.deadline:g}", unit)
            limits.append(f"a {self.confidence * 100:g}% chance of ending by {end}")
        return listing(limits)

    def __str__(self) -> str:
        return self.in_words("")

    @property
    def loose_caps(self) -> np.ndarray:
        """With room for rounding, so that a design keeps to a limit that was taken from it."""
        return self.caps * (1 + 1e-12)


class Score(NamedTuple):
    """A design's score and loads, with their Monte Carlo errors."""

    value: float
    mcse: float
    loads: np.ndarray
    load_errors: np.ndarray
    is_simulated: bool

    @property
    def safe_loads(self) -> np.ndarray:
        """A search would otherwise favour the designs whose simulation was lucky."""
        return self.loads + 2 * self.load_errors


@dataclass(frozen=True)
class Scorer:
    """Every design that it sees gets the same parameter points and the same random numbers."""

    goal: Goal
    names: tuple[str, ...]
    """The lifetime's parameters that the test will estimate."""
    limits: Limits
    draws: int
    seed: int
    use: Any = None
    """For several tests, the covariates at which the quantiles matter."""
    is_rough: bool = False
    """Whether it serves a search, whose winner is scored again."""
    _tables: dict[Any, RankTables] = field(default_factory=dict, init=False)
    _doubts: set[str] = field(default_factory=set)

    @classmethod
    def of(
        cls,
        source: Any,
        criterion: Wanted,
        known: Known,
        draws: int,
        seed: Seed,
        limits: Limits = Limits(),  # noqa: B008 (it is immutable)
        simulator: Simulator | None = None,
        at: Any = None,
    ) -> Scorer:
        """A regression needs a ``simulator``, whose lifetime has what is to be estimated."""
        # With no seed the numbers are the same each time, so a score is a function of the design.
        key = int(generator(0 if seed is None else seed).integers(2**63))
        draws = SIMULATED_TESTS.count("draws", draws, least=100)
        names, use = _estimated(source, known, simulator), None
        if simulator and simulator.slots and at is not None:
            use = Conditions.stated(simulator.model.lifetime, at).only_one().stated_values()
        return cls(Goal.of(criterion), names, limits, draws, key, use)

    @property
    def needs(self) -> frozenset[str]:
        return self.goal.needs | ({TIME} if self.limits.max_mean_time is not None else set())

    @property
    def estimates(self) -> bool:
        """Whether the goal depends on which parameters are estimated."""
        return INFORMATION in self.needs or any(x._stand_in() for _, x in self.goal.opaque)

    def for_searching(self) -> Scorer:
        """Fewer tests, and other ones, so that the winner's score is free of its luck."""
        draws = self.draws if self.goal.opaque else max(self.draws // 5, 100)
        return replace(self, draws=draws, seed=self.seed + 1, is_rough=True)

    def ideal(self, simulator: Simulator) -> float:
        """The score of a test that sees every unit fail, in no time. No design does better."""
        value = self.goal.least_opaque
        if not self.goal.plain or simulator.slots or isinstance(simulator.test, Timetable):
            return value
        points, design, zero = self.points(simulator), simulator.test, np.zeros(1)
        estimation = self.estimation(simulator, points, self.needs)
        information = estimation and design.n * estimation.by_rank(1, design.group_size, 1)[0]
        moments = DesignMoments(design, estimation, information, zero, zero, zero, zero)
        return value + float(points.mean(self.goal.values(moments)))

    def points(self, simulator: Simulator) -> Points:
        return Points.of(simulator, np.random.default_rng(self.seed), simulator.test.n)

    def estimation(
        self, simulator: Simulator, points: Points, needs: frozenset[str]
    ) -> Estimation | None:
        if INFORMATION not in needs:
            return None
        if not self.names:
            raise ModelError(
                "every parameter of the lifetime is known, so a test has nothing to estimate. "
                'Leave one out of known=, or use a criterion such as "test_time".'
            )
        return Estimation(simulator.model.lifetime.bind(points.values), self.names)

    def tables(
        self, simulator: Simulator, points: Points, reach: int, needs: frozenset[str]
    ) -> RankTables:
        """The rank tables of this size of test. The latest are kept."""
        design, model = simulator.test, simulator.model
        key = (model.lifetime, model.free(), design.n, design.m, design.group_size, reach, needs)
        if key not in self._tables:
            self._tables.clear()
            lifetime, estimation = model.lifetime, self.estimation(simulator, points, needs)
            self._tables[key] = RankTables.of(
                lifetime.bind(points.values), design, reach, needs, estimation
            )
        return self._tables[key]

    def survey(self, simulator: Simulator, needs: frozenset[str]) -> Survey:
        """Exactly, where that is possible and not much slower than simulating."""
        if simulator.slots:
            return Together.of(simulator, self, needs).survey(simulator)
        if isinstance(simulator.test, Timetable):
            return self._timed(simulator, simulator.test, needs)
        points, deadline, m = self.points(simulator), self.limits.deadline, simulator.test.m
        if not has_rank_chain(simulator):
            solve = partial(grid_moments, self.estimation(simulator, points, needs), needs)
            with suppress(NoGrid):
                moments, ending = on_a_grid(
                    simulator, m, quick_work(self.draws, m), solve, self.is_rough
                )
                late = None if deadline is None else 1 - ending.cdf(np.array([deadline]))
                return Survey(moments, points, late, False, False)
        if why_not_exact(simulator, points, m, max(QUICK, 20.0 * self.draws * m)):
            points = simulation_points(simulator, self.draws, self.seed)
            estimation = self.estimation(simulator, points, needs)
            moments, ends = simulated_moments(simulator, points, estimation, self.draws, self.seed)
            late = None if deadline is None else (ends > deadline).mean(1)
            is_wild = bool(needs & TIMES) and (
                is_heavy_tailed(np.sort(ends, None))
                or may_be_infinite(simulator, 1 + (VARIANCE in needs))
            )
            return Survey(moments, points, late, True, is_wild)
        exact = Exact(simulator, points, m)
        moments = self.tables(simulator, points, exact.chain.reach, needs).of_chain(exact.chain)
        late = None if deadline is None else 1 - exact.chances(np.array([deadline]))[0]
        is_wild = moments.time is not None and points.is_heavy_tailed(moments.time)
        return Survey(moments, points, late, False, is_wild)

    def _timed(self, simulator: Simulator, design: Timetable, needs: frozenset[str]) -> Survey:
        points, past = Points({}, np.ones(1), False), simulator.past
        if simulator.is_uncertain:
            points = simulation_points(simulator, self.draws, self.seed)
        model = simulator.model.bind(points.values)
        exact = exact_counts(model, len(points), past)
        if not exact and not simulator.is_uncertain:
            points = simulation_points(simulator, self.draws, self.seed)
        counts = exact or simulated_counts(model, len(points), past, self.draws, self.seed)
        estimation = self.estimation(simulator, points, needs)
        moments = timed_moments(model.lifetime, design, counts, estimation, needs, past)
        deadline = self.limits.deadline
        late = None if deadline is None else 1.0 * (moments.time > deadline)
        return Survey(moments, points, late, not exact, False, counts)

    def assess(
        self, simulator: Simulator, quietly: bool = False, survey: Survey | None = None
    ) -> Score:
        """A search tries designs ``quietly``, and doubts only the one that it returns."""
        value, errors, loads, is_simulated = 0.0, [0.0], [], False
        if self.needs or len(self.limits.caps):
            survey = survey or self.survey(simulator, self.needs)
            moments, points, late, is_simulated, is_wild, _ = survey
            if moments.estimation and INFORMATION in self.needs:
                moments.estimation.require_invertible(moments.information)
            if is_wild and not quietly:
                self.doubt_the_mean()
            if self.goal.plain:
                values = self.goal.values(moments)
                value, errors = float(points.mean(values)), [points.mcse(values)]
            figures = [moments.time] * (self.limits.max_mean_time is not None)
            figures += [] if late is None else [late]
            loads = [(points.mean(x), points.mcse(x) * is_simulated) for x in figures]
        for weight, criterion in self.goal.opaque:
            term, error = criterion._assess(simulator, self)
            value, is_simulated = value + weight * term, is_simulated or error > 0
            errors.append(weight * error)
        table = np.array(loads).reshape(-1, 2).T
        return Score(value, float(np.linalg.norm(errors)), table[0], table[1], is_simulated)

    def doubt_the_mean(self) -> None:
        """Warn, once."""
        if "mean" not in self._doubts:
            self._doubts.add("mean")
            warn(
                "the test time has so heavy a tail that its mean may be infinite, and rests here "
                "on a few draws. Limit the time with deadline=, or plan from a fit."
            )


def _estimated(source: Any, known: Known, simulator: Simulator | None) -> tuple[str, ...]:
    """What a result estimated. A lifetime's numbers are planning values, and all are estimated."""
    own = model_of(source).lifetime
    lifetime, given = simulator.model.lifetime if simulator else own.family(), own.given()
    fixed = [k for k, x in given.items() if isinstance(x, float) and isinstance(source, Source)]
    # The effects of batches, and their spread, are not what a plan is to estimate.
    for name, formula in lifetime.formulas().items():
        fixed += [f"{name}[{label}]" for label in formula.declared if label not in formula.columns]
    return unknown(lifetime, (name for name in lifetime.parameters if name not in fixed), known)


def unknown(lifetime: Law, names: Iterable[str], known: Known) -> tuple[str, ...]:
    """These parameters, less those that the user says are known."""
    if not isinstance(known, Iterable | None):
        raise ModelError(f'known is {known!r}; give names of parameters, as in known="shape".')
    if isinstance(known, dict):
        raise ModelError('known takes names, as in known="shape"; the source gives their values.')
    keys = [known] if isinstance(known, str) else known or []
    fixed = {resolve_name(str(key), lifetime.parameters, "the lifetime") for key in keys}
    return tuple(name for name in names if name not in fixed)
