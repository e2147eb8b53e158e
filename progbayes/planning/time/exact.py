"""A test whose figures follow from the rank chain, with no simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from progbayes.core.jet import Array
from progbayes.designs.schedule import Schedule
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.planning.time.moments import Moments, ordered_moments
from progbayes.planning.time.points import Points
from progbayes.planning.time.quadrature import grid_work
from progbayes.planning.time.ranks import Chain, certain_scheme, chain_work, last_rank, rank_chain

QUICK, UNTIL_A_MINUTE = 1.5e9, 3e10
"""Amounts of work, in arithmetic steps."""


def has_rank_chain(simulator: Simulator) -> bool:
    """Whether the ranks of the failures that this test sees are independent of their times."""
    design = simulator.test
    is_blind = bool(certain_scheme(design)) or design.removal.ignores_times
    return is_blind and not simulator.past and not design.has_clock


def why_not_exact(
    simulator: Simulator, points: Points, failure: int, most_work: float
) -> str | None:
    """What keeps the rank chain from serving this test, if anything."""
    design = simulator.test
    if not has_rank_chain(simulator):
        return "what it sees depends on the failure times"
    lanes, columns = (
        len(points) if x.free() else 1 for x in (design.removal, simulator.model.lifetime)
    )
    work = chain_work(design, failure, lanes) + grid_work(last_rank(design, failure), columns)
    # A sample of a rule's parameters leaves a Monte Carlo error anyway, so it is worth less work.
    if lanes > 1 and points.is_sample and most_work == QUICK:
        most_work /= 10
    if work > most_work:
        return f"at n = {design.n:,} and m = {design.m:,} it would take too long"
    return None


def by_rank(chances: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Σ chance · entry over ranks. Both may vary with the point, which is the table's last axis."""
    if len(chances) == 1:
        return np.tensordot(chances[0], table, 1)
    return np.einsum("pk,k...p->...p", chances, table)


@dataclass(frozen=True)
class Exact:
    """The wait for a test's ``failure``-th failure. Each array has an entry for each point."""

    simulator: Simulator
    points: Points
    failure: int

    @property
    def design(self) -> Schedule:
        return self.simulator.test

    @cached_property
    def lifetime(self) -> Law:
        return self.simulator.model.lifetime.bind(self.points.values)

    @cached_property
    def chain(self) -> Chain:
        return rank_chain(self.simulator.model.bind(self.points.values).design, self.failure)  # type: ignore[arg-type]

    @cached_property
    def moments(self) -> Moments:
        n, group = self.design.n, self.design.group_size
        return ordered_moments(self.lifetime, n, group, self.failure, self.chain.reach)

    def finite(self, power: int, figures: np.ndarray) -> np.ndarray:
        """Figures that hold where this moment of the time is finite, and else infinity."""
        return np.where(self.moments.finite[power - 1] < self.chain.reach, np.inf, figures)

    @cached_property
    def means(self) -> np.ndarray:
        return self.finite(1, self.moments.centre + by_rank(self.chain.last, self.moments.first))

    @cached_property
    @np.errstate(all="ignore")
    def variances(self) -> np.ndarray:
        first, second = (by_rank(self.chain.last, table) for table in self.moments[1:3])
        return self.finite(2, np.maximum(second - first**2, 0.0))

    @np.errstate(all="ignore")
    def chances(self, t: np.ndarray) -> np.ndarray:
        """The chance that the wait is over by each time, by time and point."""
        n, last = self.design.n, self.chain.last
        hazard = self.lifetime.cumulative_hazard(t[:, None])
        hazard = np.where(t[:, None] == np.inf, np.inf, hazard) * self.design.group_size
        low, high = np.flatnonzero(last.max(0) > 1e-30)[[0, -1]]
        dead = -np.expm1(-hazard)
        # With j of all n units dead, the wait is over if the last rank is j or less.
        total = special.betainc(high + 1, n - high, dead) + np.zeros(len(last))
        counts, over = np.arange(low + 1, high + 1), np.cumsum(last[:, low:high], 1).T
        log_ways = -np.log(n + 1) - special.betaln(counts + 1, n - counts + 1)
        for row in range(len(t)):
            logs = np.outer(counts, np.log(dead[row])) - np.outer(n - counts, hazard[row])
            total[row] += (np.exp(logs + log_ways[:, None]) * over).sum(0)
        return np.where(t[:, None] < 0, 0.0, np.minimum(total, 1.0))

    def cdf(self, t: Array) -> np.ndarray:
        return self.points.mean(self.chances(np.ravel(t))).reshape(np.shape(t))

    @np.errstate(all="ignore")
    def pdf(self, t: Array) -> np.ndarray:
        n, group, last = self.design.n, self.design.group_size, self.chain.last
        ranks = np.flatnonzero(last.max(0) > 0)[:, None]
        log_ways, densities = -special.betaln(ranks + 1, n - ranks), []
        for time in np.reshape(t, (-1, 1)):
            x = group * self.lifetime.cumulative_hazard(time)
            logs = log_ways + special.xlogy(ranks, -np.expm1(-x)) - (n - ranks) * x
            in_hazard = (np.exp(logs) * last.T[ranks[:, 0]]).sum(0)
            density = np.where(in_hazard > 0, in_hazard * group * self.lifetime.hazard(time), 0.0)
            densities.append(self.points.mean(density) * (time[0] >= 0))
        return np.reshape(densities, np.shape(t))

    @np.errstate(all="ignore")
    def quantile(self, p: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        n, (low, high) = self.design.n, np.flatnonzero(self.chain.last.max(0))[[0, -1]]
        # A mixture's quantile lies between the least and the greatest of its parts'.
        ends = []
        for rank, pick in ((low, np.min), (high, np.max)):
            hazard = -np.log1p(-special.betaincinv(rank + 1, n - rank, p.reshape(-1, 1)))
            times = self.lifetime.time_at(hazard / self.design.group_size)
            ends.append(np.maximum(pick(times, 1), 0.0))
        lower, upper = ends
        inside = (lower < upper) & (p.ravel() > self.cdf(lower)) & (p.ravel() < 1)
        times = np.where(p.ravel() < 1, lower, upper)
        if inside.any():
            found = find_root(
                lambda x, goal: self.cdf(np.exp(x)) - goal,
                [np.log(np.clip(end[inside], 1e-300, 1e300)) for end in ends],
                args=(p.ravel()[inside],),
                tolerances={"xatol": 1e-14, "xrtol": 1e-15},
            )
            beside = np.where(found.f_bracket[1] < 0, upper[inside], lower[inside])
            times[inside] = np.where(found.success, np.exp(found.x), beside)
        return times.reshape(p.shape)
