"""Test times by simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.designs.schedule import Timetable
from progbayes.joint.model import Joint
from progbayes.joint.simulation.runs import Runs, from_the_start
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.families.exponential import Exponential
from progbayes.lifetimes.protocol import Law
from progbayes.planning.time.moments import ordered_moments
from progbayes.planning.time.points import Points
from progbayes.planning.time.ranks import last_rank

_PARAMETER_DRAWS = 4000
_MOST_STEPS = 12_000_000


@dataclass(frozen=True)
class Timing:
    """What to time: a test's end, or its ``failure``-th failure."""

    simulator: Simulator
    failure: int | None
    draws: int

    def times(
        self, rng: np.random.Generator, values: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """The times of simulated tests: one for each of ``values``, or else ``draws`` of them."""
        size = len(next(iter(values.values()))) if values else self.draws
        # If neither a rule nor a clock reads the times, the test can run on the hazard scale.
        design, pieces = self.simulator.design, []
        timeless = design and design.is_timeless and not self.simulator.past
        for model, count in self.simulator.models(rng, size, values):
            running = Joint(Law(Exponential(1.0)), model.design) if timeless else model
            times = self._of(self.simulator.experiment.sample(running, rng, count))
            with np.errstate(all="ignore"):
                pieces.append(model.lifetime.time_at(times) if timeless else times)
        times = np.concatenate(pieces)
        if np.isnan(times).any():
            raise FitError("some simulated times are not numbers; narrow the priors.")
        return from_the_start(times, tolerated=1.0 if values else 0.001)

    @np.errstate(all="ignore")
    def pdf(self, rng: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """The mean hazard, at each time, of the tests whose next failure would end the wait."""
        design, past, total = self.simulator.design, self.simulator.past, np.zeros(t.size)
        if design is None:
            raise ModelError("pdf is for one test; time each design alone, or use cdf.")
        if design.inspect:
            return 0.0 * t
        last, start = self.failure or design.m, 0.0 if self.failure else design.min_time or 0.0
        for model, runs in self.simulator.batches(rng, self.draws):
            for i, time in enumerate(t.ravel().tolist()):
                due = (
                    last if time < (design.time_limit or np.inf) else min(last, design.min_failures)
                )
                if due and time >= max(start, past.now if past else 0.0):
                    is_past = runs.upper < time
                    on_test = design.n - ((runs.failed + runs.removed) * is_past).sum(1)
                    on_test = on_test * ((runs.failed * is_past).sum(1) == due - 1)
                    hazard = design.group_size * model.lifetime.hazard(np.array([time]))
                    total[i] += np.where(on_test > 0, on_test * hazard, 0.0).sum()
        return total.reshape(t.shape) / self.draws

    def _of(self, runs: Runs) -> np.ndarray:
        if self.failure is None:
            return runs.end_time
        is_due = np.cumsum(runs.failed, 1) >= self.failure
        return np.where(is_due, runs.upper, runs.end_time[:, None]).min(1)

    @np.errstate(all="ignore")
    def means(self, rng: np.random.Generator) -> np.ndarray:
        """The expected time at each of many values of the parameters.

        Each is a mean of simulated tests, whose noise would widen their spread. So each is drawn
        towards a smooth function of the parameters, just enough to take that noise out again.
        """
        values = Points.sample(self.simulator, rng, _PARAMETER_DRAWS).values
        steps = sum(
            x.n if isinstance(x, Timetable) else x.m for x in self.simulator.model.schedules
        )
        outer = len(next(iter(values.values())))
        inner = max(min(10 * self.draws, _MOST_STEPS // steps) // outer, 8)
        repeated = {name: np.repeat(column, inner) for name, column in values.items()}
        times = self.times(rng, repeated).reshape(outer, inner)
        means = times.mean(1)
        noise = (times / means[:, None]).var(1, ddof=1) / inner
        usable = np.isfinite(noise) & (means > 0)
        if usable.sum() < 100:
            return means
        logs, noise = np.log(means[usable]) + noise[usable] / 2, noise[usable]
        smooth = _quadratic_fit(self._on_links(values)[usable], logs)
        # Scatter that chance could explain, to within three standard errors, is taken as noise.
        chance = noise.mean() + 3 * np.sqrt(2 * np.mean(noise**2) / len(noise))
        real = max(np.mean((logs - smooth) ** 2) - chance, 1e-300)
        means[usable] = np.exp(smooth + (logs - smooth) * np.sqrt(real / (real + noise)))
        return means

    def _on_links(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        declared = self.simulator.model.declarations()
        used = [name for name in values if name in declared]
        line = np.column_stack([declared[name].link.to_line(values[name]) for name in used])
        return np.nan_to_num(line, posinf=40.0, neginf=-40.0)


def is_timed(simulator: Simulator) -> bool:
    """Whether each of its tests is run by the clock."""
    return all(isinstance(x, Timetable) for x in simulator.model.schedules)


def may_be_infinite(simulator: Simulator, power: int, failure: int | None = None) -> bool:
    """Whether this moment of the time is infinite if the rule leaves as few units as it could.

    A simulation seldom meets such a test, and then shows no sign of it.
    """
    if simulator.slots:
        return False
    design, lifetime, failure = (
        simulator.test,
        simulator.model.lifetime,
        failure or simulator.test.m,
    )
    if design.time_limit is not None:
        failure = min(failure, design.min_failures)
    if not failure or lifetime.free():
        return False
    fewest = design.n - (last_rank(design, failure) if failure > 1 else 1) + 1
    moments = ordered_moments(lifetime, fewest, design.group_size, 1, 1, power)
    return not moments.finite[power - 1, 0]


def _quadratic_fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    spread = x.std(0)
    columns = [np.ones(len(y)), *((x - x.mean(0)) / np.where(spread > 0, spread, 1.0)).T]
    terms = np.column_stack([a * b for a, b in combinations_with_replacement(columns, 2)])
    return terms @ np.linalg.lstsq(terms, y)[0]
