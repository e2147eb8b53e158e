"""How many units a design withdraws at each of its failures or stops."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator, one_of
from progbayes.core.errors import ModelError, warn
from progbayes.core.parameters.parametric import under
from progbayes.core.text.display import Summarised, Table
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Timetable
from progbayes.joint.model import Joint, Model
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.joint.simulation.timed import edges_of, stretches
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.time.course import Course, NoGrid, on_a_grid
from progbayes.planning.time.exact import QUICK, UNTIL_A_MINUTE, has_rank_chain
from progbayes.planning.time.points import Points
from progbayes.planning.time.ranks import certain_scheme, withdrawal_moves
from progbayes.removals.base import Removal
from progbayes.removals.scheme import Scheme, parse_scheme
from progbayes.removals.stage import NotAtHand

Counts = tuple[int, ...]
Found = tuple[np.ndarray, Callable[[Counts], float]]
"""The law by stage and count, and the chance of the counts at all the stages before the last."""
_CELLS = 20_000_000


def withdrawals(
    source: Lifetime | Model | Source,
    design: BaseDesign | Removal | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    method: str = "auto",
    draws: int = 100_000,
    seed: Seed = None,
) -> Withdrawals:
    """The distribution of the number of units withdrawn at each failure, or at each timed stop.

    Args:
        source, design, at, draws, seed: As for ``test_time``, but of one test.
        method: "exact" works for a ``Design`` with no clock, and a ``TimedDesign``. Where the
            withdrawals depend on the lifetime, the parameters must be numbers. "auto" uses it where
            it is quick, and else "simulate".

    Returns:
        ``Withdrawals``.

    Example:
        >>> import progbayes as pb
        >>> design = pb.Design(11, 3, pb.BinomialRemoval(0.5))
        >>> pb.withdrawals(pb.Exponential(1), design).mean.round(9).tolist()
        [4.0, 2.0, 2.0]
    """
    one_of("method", method, ("auto", "exact", "simulate"))
    simulator, rng = simulator_of(source, design, at=at), generator(seed)
    draws, test = limits.SIMULATED_TESTS.count("draws", draws, least=100), simulator.test
    limits.KEPT_NUMBERS.check(test.m * float(test.n))
    if method != "simulate":
        try:
            found = _exactly(simulator, rng, UNTIL_A_MINUTE if method == "exact" else QUICK / 3)
            return Withdrawals(simulator, *found, "exact")
        except NoGrid as reason:
            if method == "exact":
                raise ModelError(
                    f'there is no exact law: {reason}. Use method="simulate".'
                ) from None
    return Withdrawals(simulator, *_simulated(simulator, rng, draws), f"{draws:,} simulated tests")


class Withdrawals(Summarised):
    """The withdrawals of a test, as ``withdrawals`` returns them.

    The last failure or stop withdraws all that are left. Under a clock, a failure that does not
    come withdraws none, and the units that leave when the test ends count as the last one's.

    Attributes:
        law: The chance of each count, with a row for each failure or stop.
    """

    law: pd.DataFrame

    def __init__(
        self, simulator: Simulator, law: np.ndarray, chance: Callable[[Counts], float], method: str
    ) -> None:
        self._design, self._chance, self._method = simulator.test, chance, method
        stages = pd.RangeIndex(1, len(law) + 1, name="failure")
        if isinstance(self._design, Timetable):
            stages = pd.Index(self._design.stops, name="stop")
        self.law = pd.DataFrame(np.clip(law, 0, 1), stages).rename_axis(columns="withdrawn")

    @cached_property
    def mean(self) -> pd.Series:
        """The mean number withdrawn at each failure or stop."""
        return self.law @ self.law.columns.to_numpy()

    def chance(self, scheme: Scheme) -> float:
        """The chance of a whole scheme.

        Args:
            scheme: The count at each failure or stop before the last, as a list or as text such as
                ``"2, 0^3"``. For a ``Design`` with no clock, the last may be given too.

        Returns:
            A probability.
        """
        counts, design = tuple(parse_scheme(scheme)), self._design
        is_whole = len(counts) == design.m and not design.has_clock
        if len(counts) != design.m - 1 and not is_whole:
            raise ModelError(
                f"the scheme has {len(counts)} entries; give {design.m - 1}, one for each "
                f"{self.law.index.name} before the last."
            )
        spare = self.law.shape[1] - 1
        if sum(counts) > spare or (is_whole and sum(counts) < spare):
            return 0.0
        return float(np.clip(self._chance(counts[: design.m - 1]), 0, 1))

    def summary(self) -> Table:
        """A DataFrame of each one's ``mean`` and ``sd``, and its chance of ``none``."""
        offsets = self.law.columns.to_numpy() - self.mean.to_numpy()[:, None]
        sd = np.sqrt((self.law * offsets**2).sum(axis=1))
        frame = pd.DataFrame({"mean": self.mean, "sd": sd, "none": self.law[0]})
        facts = {"design": repr(self._design), "method": self._method}
        return Table.of(frame.round(10), "Withdrawals", facts=facts, digits=dict.fromkeys(frame, 3))


def _exactly(simulator: Simulator, rng: np.random.Generator, work: float) -> Found:
    design = simulator.test
    if isinstance(design, Timetable):
        return _by_stop(simulator, design, work)
    if design.has_clock:
        raise NoGrid("the clock can end the test between failures")
    if scheme := certain_scheme(design):
        law = np.equal.outer(scheme, np.arange(design.n - design.m + 1))
        return 1.0 * law, lambda counts: float(counts == scheme[:-1])
    if has_rank_chain(simulator):
        return _by_failure(simulator, rng, work)
    law = on_a_grid(simulator, design.m, work, _law_on_grid)
    return law, lambda counts: on_a_grid(simulator, design.m, np.inf, partial(_on_grid, counts))


def _by_failure(simulator: Simulator, rng: np.random.Generator, work: float) -> Found:
    """Under a rule that ignores the times, the units withdrawn so far are a Markov chain."""
    design, size = simulator.test, simulator.test.n - simulator.test.m + 1
    known = simulator.model.lifetime.bind(dict.fromkeys(simulator.model.lifetime.free(), 1.0))
    draws = {k: x for k, x in simulator.draws.items() if k not in known.parameters}
    points = Points.of(Simulator(Joint(known, design), draws), rng, size)
    design = design.bind(under(design.removal.path, points.values))
    hidden = design.removal.hidden_weights(design.n, design.m)
    weights = points.weights if hidden is None else hidden
    lanes, totals = np.flatnonzero(weights), np.arange(size)
    if (cells := len(lanes) * size**2) > _CELLS or 20 * cells * design.m > work:
        raise NoGrid(f"at n = {design.n:,} and m = {design.m:,} it would take too long")
    state, law = weights[lanes, None] * (totals == 0), np.zeros((design.m, size))
    for i in range(design.m - 1):
        moves = withdrawal_moves(design, i, np.flatnonzero(state.any(0)), lanes)[0]
        flows = state[..., None] * moves
        state, pooled = flows.sum(1), flows.sum(0)
        law[i] = [np.trace(pooled, count) for count in totals]
    law[-1] = state.sum(0)[::-1]

    def chance(counts: Counts) -> float:
        chances, ends = weights[lanes], np.cumsum([0, *counts])
        for i in range(design.m - 1):
            if not chances.any():
                break
            chances = (
                chances * withdrawal_moves(design, i, ends[[i]], lanes)[0][:, *ends[i : i + 2]]
            )
        return float(chances.sum())

    return law, chance


def _law_on_grid(course: Course) -> tuple[np.ndarray, np.ndarray]:
    design = course.design
    law = np.zeros((design.m, design.n - design.m + 1))
    for i, (spare, densities, chances) in course.failures(counted=True):
        if chances is not None:
            law[i - 2, : len(chances)] = chances[: law.shape[1]]
        if i == design.m:
            law[-1, spare] = (densities * course.panels.weights).sum((1, 2))
    return law, law


def _on_grid(counts: Counts, course: Course) -> tuple[float, np.ndarray]:
    ends = [x.densities for i, x in course.failures(scheme=counts) if i == course.last]
    chance = float(np.sum(np.multiply(ends, course.panels.weights))) if ends else 0.0
    return chance, np.array([np.log(max(chance, 1e-250)) / 100])


def _by_stop(simulator: Simulator, design: Timetable, work: float) -> Found:
    """The units on test are a Markov chain: failures thin them, and then the rule does."""
    from scipy import stats

    if simulator.is_uncertain:
        raise NoGrid("under a TimedDesign every parameter must be a number")
    units = np.arange(design.n + 1)
    if len(units) ** 2 > _CELLS or 60 * len(units) ** 2 * design.m > work:
        raise NoGrid(f"at n = {design.n:,} it would take too long")
    failing = np.ravel(stretches(simulator.model.lifetime, edges_of(design, None))[1])

    def walk(counts: Counts | None) -> np.ndarray:
        state, law = 1.0 * (units == design.n), np.zeros((design.m, len(units)))
        for j, chance in enumerate(failing):
            law[j] = state = stats.binom.pmf(units[:, None], units, 1 - chance) @ state
            if j < design.m - 1:
                flows = design.removal.probabilities(design.stage(j, units)) * state
                flows *= 1 if counts is None else (units == counts[j])[:, None]
                left = np.maximum(units - units[:, None], 0).ravel()
                law[j], state = flows.sum(1), np.bincount(left, flows.ravel(), len(units))
        return law

    try:
        return walk(None), lambda counts: float(walk(counts)[-1].sum())
    except NotAtHand:
        raise NoGrid(f"{design.removal!r} reads its past") from None


def _simulated(simulator: Simulator, rng: np.random.Generator, draws: int) -> Found:
    design = simulator.test
    limits.KEPT_NUMBERS.check(draws * design.m)

    def of(runs: Runs) -> np.ndarray:
        if isinstance(design, Timetable):
            return design.counts(runs)[1]
        is_early = runs.failed & (runs.times < runs.end_time[:, None])
        early = np.pad(runs.removed * is_early, ((0, 0), (0, design.m)))[:, : design.m - 1]
        return np.column_stack([early, runs.removed.sum(1) - early.sum(1)])

    tests = np.concatenate([of(runs) for _, runs in simulator.batches(rng, draws)])
    size = design.n + 1 - (0 if design.has_clock else design.m)

    def chance(counts: Counts) -> float:
        if (found := int((tests[:, :-1] == counts).all(1).sum())) < 25:
            warn(
                f"only {found} of {draws:,} simulated tests had this scheme, so its chance is "
                "rough. Raise draws."
            )
        return found / draws

    return np.array([np.bincount(x, minlength=size) for x in tests.T]) / draws, chance
