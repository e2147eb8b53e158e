"""The law of a test's state, carried from one failure to the next on a grid.

The state is the spare units, and x: the cumulative hazard of a group at the last failure. The next
failure adds an exponential wait to x, whose rate is the units at risk. The rule then withdraws, by
the time or by the gap. Unlike the rank chain, that serves a rule or a clock that reads the time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.polynomial import legendre

from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.planning.time.panels import Panels, edges_for, radau
from progbayes.planning.time.ranks import last_rank
from progbayes.removals.stage import NotAtHand, Stage

T = TypeVar("T")
_ORDERS, _AGREEMENT = (6, 9, 13, 18), 1e-5
_RUNGS, _MOST_CELLS = 4.0 ** -np.arange(1, 17), 6e7


class NoGrid(Exception):
    """The grid cannot serve this test. The message says why."""


class Failure(NamedTuple):
    """One failure of the test, whether or not a clock lets it be seen."""

    spare: np.ndarray
    """The numbers of spare units that are possible before its withdrawal."""
    densities: np.ndarray
    """Of x and each of those, by (spare, panel, node)."""
    chances: np.ndarray | None
    """Of withdrawing 0, 1, 2, ... at the failure before, if they were asked for."""


@dataclass(frozen=True)
class Course:
    """A test up to its ``last`` failure. Every parameter is a number."""

    lifetime: Law
    design: Schedule
    last: int
    panels: Panels

    @np.errstate(all="ignore")
    def time_at(self, x: np.ndarray) -> np.ndarray:
        return self.lifetime.time_at(x / self.design.group_size)

    @property
    def reads_gaps(self) -> bool:
        rule = self.design.removal
        return (
            not rule.ignores_times and rule.switch_times is None and self.design.n > self.design.m
        )

    @property
    def work(self) -> float:
        """About how many arithmetic steps ``failures`` takes."""
        design, nodes = self.design, self.panels.nodes.size
        rule, states = design.removal, design.n - design.m + 1.0
        if self.reads_gaps:
            cells = nodes * (nodes / 2 + 5 * self.panels.order) * states * (states + 8) / 2
            tables = 1 if rule.is_stationary else self.last
            return cells * (self.last + 10 * tables) if cells < _MOST_CELLS else np.inf
        if not rule.is_random:
            states = 1 if design.scheme else min(states, 2.0 ** min(self.last, 60))
        lanes = 1 if (hidden := self._hidden) is None else np.count_nonzero(hidden)
        step = nodes * (500 + states * (20 + (30 + states / 4) * rule.is_random))
        return lanes * self.last * step if states * nodes * self.panels.order < 2e7 else np.inf

    @cached_property
    def _hidden(self) -> np.ndarray | None:
        return self.design.removal.hidden_weights(self.design.n, self.design.m)

    def failures(
        self, counted: bool = False, scheme: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Failure]]:
        """Each failure, with its number from 1; for a rule with a hidden state, several times.

        If ``counted``, they have their ``chances``. A ``scheme`` keeps the tests that follow it.
        """
        design, hidden = self.design, np.ones(1) if self._hidden is None else self._hidden
        first = design.n * np.exp(-design.n * self.panels.nodes[None])
        for lane in np.flatnonzero(hidden).tolist():
            spare, densities, before = np.array([design.n - design.m]), hidden[lane] * first, None
            yield 1, Failure(spare, densities, None)
            for i in range(self.last - 1):
                if self.reads_gaps:
                    after, chances = self._by_gap(i, spare, densities, before, counted)
                    spare = np.arange(len(after))
                else:
                    spare, after, chances = self._by_time(i, spare, densities, lane)
                is_kept = after.any((1, 2))
                if scheme is not None:
                    is_kept &= spare == design.n - design.m - sum(scheme[: i + 1])
                if not is_kept.any():
                    break
                spare, before = spare[is_kept], after[is_kept]
                densities = self.panels.delayed(before, spare + design.m - i - 1)
                yield i + 2, Failure(spare, densities, chances)

    def _stage(self, i: int, spare: np.ndarray, **clock: np.ndarray | float) -> Stage:
        covariates = {name: values[i] for name, values in self.design.rule_covariates.items()}
        return Stage(i, self.design.n, self.design.m, spare, clock | {"covariates": covariates})

    @cached_property
    def _middle_times(self) -> np.ndarray:
        return self.time_at(self.panels.middles[:, 0])

    def _by_time(
        self, i: int, spare: np.ndarray, densities: np.ndarray, lane: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The withdrawal of a rule that ignores the gap: the spare units, densities and chances."""
        design, rule, weights = self.design, self.design.removal, self.panels.weights
        if design.scheme or design.n == design.m or rule.switch_times is not None:
            counts = np.full(len(weights), design.scheme[i] if design.scheme else 0)
            if rule.switch_times is not None:
                counts = rule.planned(self._stage(i, spare, time=self._middle_times))
            left, place = np.unique(spare[:, None] - counts, return_inverse=True)
            after = np.zeros((len(left), *weights.shape))
            after[place.reshape(len(spare), -1), np.arange(len(weights))] = densities
            return left, after, np.bincount(counts, (densities * weights).sum((0, 2)))
        table = np.exp(rule.log_table(self._stage(i, spare, gap=0.0), np.array([lane]))[0])
        left = np.arange(spare.max() + 1)
        counts = spare[:, None] - left
        table = np.pad(table, ((0, 0), (0, len(left) - table.shape[1])))
        moves = np.take_along_axis(table, np.maximum(counts, 0), 1) * (counts >= 0)
        return left, np.tensordot(moves.T, densities, 1), (densities * weights).sum((1, 2)) @ table

    def _by_gap(
        self,
        i: int,
        spare: np.ndarray,
        densities: np.ndarray,
        before: np.ndarray | None,
        counted: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The densities after the withdrawal, from those after the one ``before``; and chances."""
        design, panels = self.design, self.panels
        if before is None:
            times = self.time_at(panels.nodes.ravel())
            after = self._chances(i, spare[0], times, times) * densities.ravel()
            return after[::-1].reshape(-1, *panels.nodes.shape), after @ panels.weights.ravel()
        pairs, rest = self._pairs, design.m - i
        flows = (pairs.interpolation @ before.reshape(len(spare), -1).T).T
        flows = flows * np.exp(-rest * pairs.waits) * (spare[:, None] + rest)
        after, chances = np.zeros((spare.max() + 1, len(pairs.waits))), np.zeros(spare.max() + 1)
        for s, flow in zip(spare.tolist(), flows, strict=True):
            table = self._table(i, s)
            after[: s + 1] += table[::-1] * flow
            if counted:
                chances[: s + 1] += table @ (flow * panels.weights.ravel()[pairs.node])
        after = np.add.reduceat(after, pairs.starts, 1)
        return after.reshape(-1, *panels.nodes.shape), chances

    @cached_property
    def _tables(self) -> dict[int, np.ndarray]:
        return {}

    def _table(self, i: int, spare: int) -> np.ndarray:
        """By count and pair, the rule's chance, times all else that is the same at each failure."""
        if spare in self._tables:
            return self._tables[spare]
        pairs = self._pairs
        table = self._chances(i, spare, pairs.times, pairs.gaps)
        table = table * (pairs.weights * np.exp(-spare * pairs.waits))
        if self.design.removal.is_stationary:
            self._tables[spare] = table
        return table

    def _chances(self, i: int, spare: int, times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        rule = self.design.removal
        spares = np.full(1 if rule.is_built_in else len(gaps), spare)
        chances = rule.probabilities(self._stage(i, spares, time=times, gap=gaps))
        return np.broadcast_to(chances, (spare + 1, len(gaps)))

    @cached_property
    def _pairs(self) -> _Pairs:
        """For each node, a quadrature over the failure before. It is finest at short gaps."""
        from scipy.sparse import csr_array

        panels, design = self.panels, self.design
        y, times = panels.nodes.ravel(), self.time_at(panels.nodes.ravel())
        waits = y[:, None] * _RUNGS
        gaps = np.maximum(times[:, None] - self.time_at(y[:, None] - waits), 0.0)
        tried = self._chances(1, design.n - design.m, np.repeat(times, len(_RUNGS)), gaps.ravel())
        tried = tried.reshape(-1, *waits.shape)
        matters = (np.abs(tried - tried[..., -1:]).sum(0) > 0.5) | (design.n * waits > 2)
        # A rung is an edge if, over the longer one before it, the rule or the wait changes much.
        rungs = np.where(matters, y[:, None] - waits, 0.0)
        is_near = waits < 2 * panels.widths.repeat(panels.order)[:, None]
        edges = np.minimum(panels.edges, y[:, None])
        edges = np.sort(np.hstack([edges, rungs * is_near]), 1)
        node, piece = np.nonzero(widths := np.diff(edges))
        line, weights = legendre.leggauss(count := panels.order - 2)
        x = (edges[node, piece, None] + widths[node, piece, None] * (line + 1) / 2).ravel()
        weights, node = np.outer(widths[node, piece], weights / 2).ravel(), node.repeat(count)
        panel, place = panels.locate(x)
        entries = legendre.legvander(place, panels.order - 1) @ radau(panels.order)[1]
        columns = panels.order * panel[:, None] + np.arange(panels.order)
        rows = np.arange(len(x) + 1) * panels.order
        matrix = csr_array((entries.ravel(), columns.ravel(), rows), (len(x), len(y)))
        gaps, starts = (
            np.maximum(times[node] - self.time_at(x), 0),
            np.searchsorted(node, range(len(y))),
        )
        return _Pairs(node, starts, y[node] - x, weights, times[node], gaps, matrix)


class _Pairs(NamedTuple):
    """Pairs of a node and an earlier x, in the order of the nodes."""

    node: np.ndarray
    starts: np.ndarray
    """Each node's first pair."""
    waits: np.ndarray
    weights: np.ndarray
    times: np.ndarray
    gaps: np.ndarray
    interpolation: np.ndarray
    """From values at the nodes to those at each earlier x."""


def quick_work(draws: int, last: int) -> float:
    """What a grid is worth: a third of a second, or ten times the simulation that it replaces."""
    return float(np.clip(350.0 * draws * last, 1.5e8, 3e9))


def on_a_grid(
    simulator: Simulator,
    last: int,
    most_work: float,
    solve: Callable[[Course], tuple[T, np.ndarray]],
    is_rough: bool = False,
) -> T:
    """What ``solve`` finds, on the first grid whose figures a coarser one confirms.

    The figures must be chances or logarithms. Raises ``NoGrid`` if that would take too long. If
    it ``is_rough``, a rule that reads the gap gets the coarsest grid alone.
    """
    design, lifetime, before = simulator.test, simulator.model.lifetime, None
    edges = _edges(simulator, last)
    for order in _ORDERS:
        course = Course(lifetime, design, last, Panels(edges, order))
        if replace(course, panels=Panels(edges, max(order, _ORDERS[1]))).work > most_work:
            break
        try:
            with np.errstate(all="ignore"):
                found, figures = solve(course)
        except NotAtHand:
            raise NoGrid(f"{design.removal!r} reads more of its past than the last gap") from None
        if before is not None and np.allclose(figures, before, rtol=0, atol=_AGREEMENT):
            return found
        if is_rough and course.reads_gaps:
            return found
        before = figures
    if before is None:
        raise NoGrid(f"at n = {design.n:,} and m = {design.m:,} it would take too long")
    raise NoGrid("the rule or the lifetime changes too sharply for a grid that is quick enough")


@np.errstate(all="ignore")
def _edges(simulator: Simulator, last: int) -> np.ndarray:
    design, lifetime = simulator.test, simulator.model.lifetime
    if simulator.past:
        raise NoGrid("the test has begun")
    if isinstance(design, Timetable):
        raise NoGrid("a stop can withdraw units between failures")
    if simulator.is_uncertain:
        reader = "a clock" if design.has_clock else f"{design.removal!r}, which reads the times,"
        raise NoGrid(f"under {reader} every parameter must be a number")
    require_covariates(design)

    def hazards(times: Sequence[float | None]) -> list[float]:
        known = [np.ravel(x)[0] for x in times if x is not None]
        return (design.group_size * lifetime.cumulative_hazard(np.array(known, float))).tolist()

    fewest = design.n - (last_rank(design, last) if last > 1 else 1) + 1
    longest = float(np.sum(1 / np.arange(fewest, fewest + last)))
    # Past this, the last failure's density falls as an exponential does, or is as good as 0.
    top = min(36 + longest, 3 * longest + 60 / fewest)
    top = max([top, *(min(x, 40) for x in hazards([design.min_time]))])
    if design.time_limit is not None and not design.min_failures:
        top = max(min(top, *hazards([design.time_limit])), 1e-300)
    if not top < design.group_size * lifetime.total_hazard():
        raise NoGrid("some units never fail, and the test may wait for them")
    cuts = hazards([design.time_limit, design.min_time, *lifetime.landmarks()])
    return edges_for(design.n, last, top, hazards(design.removal.switch_times or ()), cuts)
