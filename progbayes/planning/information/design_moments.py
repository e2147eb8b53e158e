"""What a design promises: the figures that criteria are made of, exact or simulated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from progbayes.core import limits
from progbayes.core.jet import Array
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.model import Joint
from progbayes.joint.simulation.common import CommonNumbers
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.time.exact import by_rank
from progbayes.planning.time.moments import ordered_moments
from progbayes.planning.time.points import BLOCKS, Points
from progbayes.planning.time.ranks import Chain

INFORMATION, TIME, VARIANCE, TOTAL_TIME = "information", "time", "variance", "total_time"
TIMES = frozenset({TIME, VARIANCE, TOTAL_TIME})
_CHUNK, _TIMED_CELLS = 8192, 1_000_000


class DesignMoments(NamedTuple):
    """Each figure has the parameter points along its last axis, or is None if it is not needed."""

    design: Schedule
    estimation: Any = None
    information: Any = None
    time: Array = None
    variance: Array = None
    variance_given_rank: Array = None
    """The part of the variance that is linear in the ranks' chances."""
    total_time: Array = None
    failures: Array = None
    """Their mean number, if that is not m."""
    units: Array = None
    """If those are not the design's, as for several tests."""
    charged: Array = None
    """The failures that a cost counts, if that is not m."""

    def sized(self) -> DesignMoments:
        """With the design's own figures in place of those three, where they are None."""
        m, n = self.design.m, self.design.n * self.design.group_size
        usual: dict[str, Any] = {"failures": m, "units": n, "charged": m}
        usual = {k: np.full(1, x) for k, x in usual.items() if getattr(self, k) is None}
        return self._replace(**usual)


@dataclass(frozen=True)
class RankTables:
    """Each figure as a sum over ranks. Tables run by rank, feature and point."""

    design: Schedule
    estimation: Estimation | None
    needs: frozenset[str]
    seen: np.ndarray
    """What each rank adds if it is seen: the information's entries, then the total time."""
    last: np.ndarray
    """What each rank adds if it ends the test: moments of the time about ``centre``."""
    centre: Array
    finite: np.ndarray
    """For the mean and the variance, by point, how many ranks have a finite one."""

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        lifetime: Law,
        design: Schedule,
        reach: int,
        needs: frozenset[str],
        estimation: Estimation | None,
    ) -> RankTables:
        n, group = design.n, design.group_size
        size = max(map(np.size, lifetime.given().values()), default=1)
        seen: list[np.ndarray] = [np.empty((reach, 0, size))]
        last = seen.copy()
        centre, finite = np.zeros(size), np.full((2, size), n)
        if estimation:
            seen.append(estimation.by_rank(n, group, reach))
        if needs & TIMES:
            centre, first, second, finite = ordered_moments(lifetime, n, group, design.m, reach)
            last.append(first[:, None])
            if VARIANCE in needs:
                last.append(np.stack([second, np.maximum(second - first**2, 0.0)], 1))
            if TOTAL_TIME in needs:
                # Before a death, the units on test are its chance of being seen times all alive.
                gaps = np.diff(first, axis=0, prepend=-centre[None])
                seen.append((gaps * (n - np.arange(reach))[:, None])[:, None])
        by_seen, by_last = (np.ascontiguousarray(np.concatenate(x, 1)) for x in (seen, last))
        return cls(design, estimation, needs, by_seen, by_last, centre, finite)

    def moments(self, seen: Array, last: Array) -> DesignMoments:
        """From the sums of the features, for any number of schemes that have finite moments."""
        figures: dict[str, Array] = {}
        if self.estimation:
            figures[INFORMATION] = seen[: len(self.estimation.pairs)]
        if len(last):
            figures[TIME] = last[0] + self.centre
        if VARIANCE in self.needs:
            figures |= {VARIANCE: last[1] - last[0] * last[0], "variance_given_rank": last[2]}
        if TOTAL_TIME in self.needs:
            figures[TOTAL_TIME] = seen[-1]
        return DesignMoments(self.design, self.estimation, **figures)

    @np.errstate(all="ignore")
    def of_chain(self, chain: Chain) -> DesignMoments:
        """The outlook of one design."""
        moments = self.moments(by_rank(chain.seen, self.seen), by_rank(chain.last, self.last))
        powers = {TIME: 0, TOTAL_TIME: 0, VARIANCE: 1}
        figures: dict[str, Any] = {
            name: np.where(self.finite[power] < chain.reach, np.inf, getattr(moments, name))
            for name, power in powers.items()
            if getattr(moments, name) is not None
        }
        return moments._replace(**figures)


def simulation_points(simulator: Simulator, draws: int, seed: int) -> Points:
    """Points at each of which many tests are simulated. Numbers are repeated, to show the noise."""
    size = max(BLOCKS, -(-draws // (200 if simulator.is_uncertain else _CHUNK)))
    return Points.sample(simulator, np.random.default_rng(seed), size)


def common_tests(
    simulator: Simulator, points: Points, each: int, seed: int
) -> Iterator[tuple[Joint, Runs]]:
    """So many tests at each point in turn, from random numbers that depend on the seed alone."""
    limits.SIMULATED_ROWS.check(each * len(points) * simulator.experiment.cells)
    slots, chunk = simulator.experiment.slots, _CHUNK
    if any(isinstance(x, Timetable) for x in simulator.model.schedules):
        chunk = min(chunk, _TIMED_CELLS // slots)
    limits.KEPT_NUMBERS.check(min(max(each, chunk), each * len(points)) * slots)
    step = max(chunk // each, 1)
    for i in range(0, len(points), step):
        values = {name: np.repeat(x[i : i + step], each) for name, x in points.values.items()}
        model, size = simulator.model.bind(values), each * min(step, len(points) - i)
        yield model, simulator.experiment.sample(model, CommonNumbers(seed, i), size)


@np.errstate(all="ignore")
def simulated_moments(
    simulator: Simulator, points: Points, estimation: Estimation | None, draws: int, seed: int
) -> tuple[DesignMoments, np.ndarray]:
    """The outlook, and the end of each test by point."""
    each, columns, done = max(draws // len(points), 2), [], 0
    for model, batch in common_tests(simulator, points, each, seed):
        times = np.maximum(batch.times, 0.0)
        leaving = batch.failed + batch.removed
        rows = [times[:, -1], (times * leaving).sum(1), batch.failed.sum(1)]
        if estimation:
            hazard = model.lifetime.select(np.s_[:, None]).cumulative_hazard(batch.times)
            point = (done + np.arange(len(times))) // each
            rows += list(estimation.of_exposures(simulator.test, hazard, leaving, point))
        done += len(times)
        columns.append(rows)
    ends, totals, failures, *entries = np.concatenate(columns, 1).reshape(-1, len(points), each)
    figures = (ends.mean(1), ends.var(1, ddof=1), totals.mean(1))
    time, variance, total = (np.where(np.isnan(x), np.inf, x) for x in figures)
    information = [entry.mean(1) for entry in entries]
    moments = DesignMoments(simulator.test, estimation, information, time, variance, None, total)
    return moments._replace(failures=failures.mean(1)), ends
