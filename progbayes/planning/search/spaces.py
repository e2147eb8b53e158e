"""All the schemes of one size of test, with the means of scoring many at once."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from progbayes.core.jet import Array, Jet
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.information.design_moments import TIMES, VARIANCE
from progbayes.planning.scoring.scorer import Score, Scorer
from progbayes.planning.time.exact import QUICK
from progbayes.planning.time.quadrature import grid_work

Scores = tuple[np.ndarray, np.ndarray]
"""For each path its value, and a row of its loads."""


class Space:
    """Schemes that are scored one at a time, as whole designs."""

    is_simulated = False

    def __init__(self, simulator: Simulator, scorer: Scorer) -> None:
        self.simulator, self.scorer, self.n, self.m = (
            simulator,
            scorer,
            simulator.test.n,
            simulator.test.m,
        )
        self.most = self.n - self.m
        """The most that may be withdrawn before the last failure."""
        self._scores: dict[bytes, Score] = {}

    @property
    def size(self) -> int:
        return comb(self.most + self.m - 1, self.m - 1)

    def scheme(self, path: np.ndarray) -> np.ndarray:
        return np.diff(path, append=self.n - self.m)

    def planned(self, path: np.ndarray) -> Simulator:
        return self.simulator.under(self.simulator.test.with_scheme(self.scheme(path)))

    def one_step(self, failures: np.ndarray) -> np.ndarray:
        """The paths that withdraw all they may at each of these failures, counted from 0."""
        return self.most * (np.arange(self.m) > failures[:, None])

    def evaluate(self, paths: np.ndarray) -> Scores:
        scores = [self._score(path.astype(np.int64)) for path in paths]
        return np.array([x.value for x in scores]), np.array([x.safe_loads for x in scores])

    def _score(self, path: np.ndarray) -> Score:
        if (key := path.tobytes()) not in self._scores:
            if len(self._scores) > 50_000:
                self._scores.clear()
            self._scores[key] = self.scorer.assess(self.planned(path), quietly=True)
            self.is_simulated |= self._scores[key].is_simulated
        return self._scores[key]


class Tangent(NamedTuple):
    """Any scheme's criterion is at least constant + seen · its chances + last · its chances."""

    constant: float
    seen: np.ndarray
    last: np.ndarray


class RankedSpace(Space):
    """Schemes whose figures are sums over ranks."""

    @staticmethod
    def serves(simulator: Simulator, scorer: Scorer) -> bool:
        if scorer.goal.opaque or simulator.test.has_clock:
            return False
        return grid_work(simulator.test.n, len(scorer.points(simulator))) < 4 * QUICK

    def __init__(self, simulator: Simulator, scorer: Scorer) -> None:
        super().__init__(simulator, scorer)
        self.points, limits, n = scorer.points(simulator), scorer.limits, self.n
        self.tables = tables = scorer.tables(simulator, self.points, n, scorer.needs)
        if scorer.needs & TIMES:
            # With a heavy tail, too few units at the end make a moment of the time infinite.
            finite = tables.finite[int(VARIANCE in scorer.needs)].min()
            self.most = max(min(self.most, int(finite) - self.m), 0)
        loads = [np.empty((n, 0))]
        if limits.max_mean_time is not None:
            loads.append(self.points.mean(tables.last[:, :1] + tables.centre))
        if limits.deadline is not None:
            with np.errstate(all="ignore"):
                lifetime = simulator.model.lifetime.bind(self.points.values)
                log_sf = lifetime.log_survival(np.array([limits.deadline]))
            ranks, alive = np.arange(n)[:, None], np.exp(log_sf * simulator.test.group_size)
            loads.append(self.points.mean(special.betainc(n - ranks, ranks + 1, alive))[:, None])
        self.loads = np.hstack(loads)
        """By rank, each load of a test that ends there."""
        features = tables.seen[0].size + tables.last[0].size
        self.effort = 3 * self.m * (self.most + 1) + features * (20 + n // 8)
        """About how many arithmetic steps one score takes."""

    def chains(self, paths: np.ndarray) -> np.ndarray:
        """By path, the chance that each rank is seen, and that it is the last."""
        from progbayes.planning.search import kernels

        chances = np.zeros((2, len(paths), self.n))
        kernels.chains(self.n, np.ascontiguousarray(paths, np.int64), *chances)
        return chances

    def evaluate(self, paths: np.ndarray) -> Scores:
        step, scores = max(20_000_000 // self.effort, 1), []
        for i in range(0, len(paths), step):
            seen, last = self.chains(paths[i : i + step])
            scores.append((self.values(*self._sums(seen, last)), last @ self.loads))
        values, loads = map(np.concatenate, zip(*scores, strict=True))
        return np.where(paths[:, -1] > self.most, np.inf, values), loads

    @np.errstate(all="ignore")
    def values(self, seen: Array, last: Array) -> np.ndarray:
        """The criterion, from the sums of the features. Each has the points on its last axis."""
        values = self.points.mean(self.scorer.goal.values(self.tables.moments(seen, last)))
        values = np.broadcast_to(values, seen.shape[1:-1])
        # Only rounding in a nearly singular matrix gives less than 0.
        return np.where(values >= 0, values, np.inf)

    @np.errstate(all="ignore")
    def tangent(self, seen: np.ndarray, last: np.ndarray) -> tuple[float, Tangent]:
        """The criterion's convex floor at these chances by rank, and its tangent plane there."""
        sums = self._sums(seen, last)
        jets = [Jet(x, {i: 1.0}) for i, x in enumerate([*sums[0], *sums[1]])]
        split = len(sums[0])
        floor = self.scorer.goal.values(self.tables.moments(jets[:split], jets[split:]), floor=True)
        floor = floor if isinstance(floor, Jet) else Jet(floor, {})
        slopes = np.array([floor.first.get(i, 0.0) * self.points.weights for i in range(len(jets))])
        by_seen = self.tables.seen.reshape(self.n, -1) @ slopes[:split].ravel()
        by_last = self.tables.last.reshape(self.n, -1) @ slopes[split:].ravel()
        value = float(self.points.mean(floor.value))
        return value, Tangent(value - by_seen @ seen - by_last @ last, by_seen, by_last)

    def _sums(self, seen: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
        return [
            (chances @ table.reshape(self.n, -1))
            .reshape(*chances.shape[:-1], *table.shape[1:])
            .swapaxes(0, -2)
            for chances, table in ((seen, self.tables.seen), (last, self.tables.last))
        ]
