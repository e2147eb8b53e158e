"""How long a test takes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator, numbers_within, one_of, whole_number
from progbayes.core.errors import FitError, ModelError, silenced, warn
from progbayes.core.jet import Array
from progbayes.core.text.display import Summarised, Table, figure
from progbayes.core.text.phrases import in_unit
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule
from progbayes.inference.intervals.credible import sample_quantiles
from progbayes.joint.model import Model
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.time.allowance import Allowance
from progbayes.planning.time.course import Course, NoGrid, on_a_grid, quick_work
from progbayes.planning.time.ending import Ending
from progbayes.planning.time.exact import (
    QUICK,
    UNTIL_A_MINUTE,
    Exact,
    has_rank_chain,
    why_not_exact,
)
from progbayes.planning.time.points import Points
from progbayes.planning.time.ranks import last_rank
from progbayes.planning.time.timing import Timing, is_timed
from progbayes.planning.time.waits import (
    ExactWait,
    FixedWait,
    GridWait,
    SimulatedWait,
    sample_interval,
)
from progbayes.removals.base import Removal


def test_time(
    source: Lifetime | Model | Source,
    design: BaseDesign | Mapping[Any, BaseDesign] | Removal | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    failure: int | None = None,
    method: str = "auto",
    draws: int = 100_000,
    seed: Seed = None,
) -> Duration:
    """The distribution of the time that a test takes.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior. A fit's
            estimates are treated as the true values, and the summary adds a row that allows for
            their error. From ``with_error(fit)``, priors or a posterior, every figure does.
        design: By default the source's own, or else that of its data. A rule's open parameters
            come from the source, if its rule is of the same kind. The tests of a dict start
            together, and the time is that of the last to end.
        at: The covariates of a regression.
        failure: Time the wait for this failure, counted from 1, or for the end if that is sooner.
        method: "exact" works for any one test. With ``time_limit`` or ``min_time``, or a rule that
            depends on the times, the parameters must be numbers. "auto" uses it where it is quick,
            and else "simulate".
        draws: The number of simulated tests.
        seed: The same seed gives the same result.

    Returns:
        A ``Duration``.

    Example:
        >>> import progbayes as pb
        >>> round(pb.test_time(pb.Exponential(6), pb.Design(3, 2)).mean, 10)
        5.0
    """
    one_of("method", method, ("auto", "exact", "simulate"))
    is_several = isinstance(design, Mapping)
    simulator = simulator_of(source, design, at=at, several=is_several)
    if failure is not None:
        failure = whole_number("failure", failure, least=1)
        if is_several:
            raise ModelError("failure= is for one test; give one design, or leave it out.")
        if failure > (most := simulator.test.n if is_timed(simulator) else simulator.test.m):
            size = "has n" if is_timed(simulator) else "waits for m"
            raise ModelError(f"failure is {failure}, but the test {size} = {most}.")
    draws = limits.SIMULATED_TESTS.count("draws", draws, least=100)
    key = int(generator(seed).integers(2**63))
    return Duration(simulator, failure, method, draws, key, Allowance.of(source, design, at))


test_time.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it


def _exactly(
    simulator: Simulator, failure: int | None, draws: int | None, seed: int
) -> ExactWait | GridWait | str:
    """The wait without simulation, or why there is none. It must rival any ``draws`` for speed."""
    last = failure or simulator.test.m
    if has_rank_chain(simulator):
        work = max(QUICK, 5.0 * draws * last) if draws else UNTIL_A_MINUTE
        points = Points.of(simulator, generator(seed), last_rank(simulator.test, last))
        return why_not_exact(simulator, points, last, work) or ExactWait(
            Exact(simulator, points, last)
        )

    def solve(course: Course) -> tuple[Ending, np.ndarray]:
        return (ending := Ending.of(course, failure is None)), ending.figures()

    try:
        work = quick_work(draws, last) if draws else UNTIL_A_MINUTE
        return GridWait(on_a_grid(simulator, last, work, solve))
    except NoGrid as reason:
        return str(reason)


class Duration(Summarised):
    """The time that a test takes, as ``test_time`` returns it.

    From priors or a posterior everything here is predictive: it allows both for chance and for what
    is not known of the parameters. The predictive mean is then often infinite, so prefer
    ``median``, ``interval()`` and ``expected()``.
    """

    def __init__(
        self,
        simulator: Simulator,
        failure: int | None,
        method: str,
        draws: int,
        seed: int,
        allowance: Allowance | None = None,
    ) -> None:
        self._allowance, self._unit = allowance, simulator.unit
        self._simulator, self._failure, self._options = simulator, failure, (method, draws, seed)
        self._wait: ExactWait | GridWait | SimulatedWait | FixedWait
        if is_timed(simulator) and failure is None:
            self._wait = FixedWait(max(x.time_limit or 0.0 for x in simulator.model.schedules))
            return
        if simulator.slots and method == "exact":
            raise ModelError('several tests have no exact test time. Use method="simulate".')
        if method != "simulate" and not simulator.slots:
            found = _exactly(simulator, failure, None if method == "exact" else draws, seed)
            if not isinstance(found, str):
                self._wait = found
                return
            if method == "exact":
                raise ModelError(f'there is no exact test time: {found}. Use method="simulate".')
        self._wait = SimulatedWait(Timing(simulator, failure, draws), seed)

    @property
    def mean(self) -> float:
        """The mean. It warns if the tail is too heavy for simulation to estimate it."""
        return self._moment(0, "mean")

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return self._moment(1, "standard deviation")

    @property
    def mcse(self) -> float:
        """The Monte Carlo error of ``mean``: 0 if it is exact."""
        return self._wait.moments()[2]

    @cached_property
    def median(self) -> float:
        """The time that the test is as likely to exceed as not."""
        return float(self.quantile(0.5))

    def quantile(self, p: Array) -> Array:
        """The time by which the test has ended with probability p, for a number or an array."""
        limits.POINTS.check(np.size(p))
        return self._wait.quantile(numbers_within("p", p, 0, 1))[()]

    def cdf(self, t: Array) -> Array:
        """The chance that the test has ended by time t, for a number or an array."""
        limits.POINTS.check(np.size(t))
        return self._wait.cdf(numbers_within("t", t, -np.inf, np.inf))[()]

    def pdf(self, t: Array) -> Array:
        """The density at time t, for a number or an array.

        The chance of ending exactly at a time that the clock sets is not in it, but in ``cdf``.
        """
        limits.POINTS.check(np.size(t))
        return self._wait.pdf(numbers_within("t", t, -np.inf, np.inf))[()]

    def interval(self, level: float = 0.95, side: str = "both", method: str = "equal") -> pd.Series:
        """A prediction interval for the time at which one test ends.

        Args:
            level: The chance that it does.
            side: "both", "lower" or "upper".
            method: "equal" has equal tails, and "hdi" is the shortest.

        Returns:
            A Series of ``lower`` and ``upper``.
        """
        return pd.Series(self._wait.interval(level, side, method), index=["lower", "upper"])

    def expected(
        self, level: float = 0.95, side: str = "both", method: str = "equal"
    ) -> pd.DataFrame:
        """The expected test time given the parameters, with the interval that they give it.

        Args:
            level, side, method: As for ``interval``.

        Returns:
            A DataFrame of ``estimate``, ``lower`` and ``upper``. The estimate is the median over
            the priors or the posterior. If the parameters are numbers, all three are ``mean``.
        """
        means = self._wait.means if self._simulator.is_uncertain else np.array([self.mean])
        row = [sample_quantiles(means, 0.5), *sample_interval(means, level, side, method)]
        return pd.DataFrame([row], ["test_time"], ["estimate", "lower", "upper"], dtype=float)

    @cached_property
    def ratio_to_complete(self) -> float:
        """The mean, divided by that of a test that waits for all n units to fail."""
        return self._ratio(self._one_test().n)

    @cached_property
    def ratio_to_type2(self) -> float:
        """The mean, divided by that of a test that withdraws no unit before the m-th failure."""
        if is_timed(self._simulator):
            raise ModelError("a TimedDesign waits for no m-th failure; use ratio_to_complete.")
        return self._ratio(self._one_test().m)

    @cached_property
    def _with_error(self) -> Duration | None:
        """From a fit, the time that allows for the error of its estimates."""
        if not self._allowance or not (simulator := self._allowance.simulator):
            return None
        _, draws, seed = self._options
        try:
            with silenced():
                time = Duration(simulator, self._failure, "auto", min(draws, 20_000), seed)
                return time if time.median >= 0 else None
        except FitError:
            return None

    def summary(self, level: float = 0.95) -> Table:
        """A table of the main figures, without those that vary much with the seed.

        Args:
            level: Of the intervals.

        Returns:
            A DataFrame of ``estimate``, ``lower`` and ``upper``, for "one test" and "expected".
            From a fit, also for "one test, with error", unless that needs a sampler or a prior.
        """
        rows = {"one test": [self.median, *self.interval(level)]}
        notes = [
            f"One test: the median, and the times between which {level * 100:g}% of tests end."
        ]
        if self._simulator.is_uncertain:
            rows["expected"] = list(self.expected(level).iloc[0])
            notes[0] += " That allows both for chance and for the uncertain parameters."
            notes.append(
                "Expected: the mean over many tests, given the parameters, with the interval that "
                "their uncertainty gives it."
            )
        elif self._wait.is_wild:
            notes.append("The tail is too heavy for the simulation to give an expected time.")
        else:
            rows["expected"] = [self.mean, np.nan, np.nan]
            error = f", with a Monte Carlo error of {figure(self.mcse, 1)}" if self.mcse else ""
            notes.append(f"Expected: the mean{error}.")
        if wider := self._with_error:
            rows["one test, with error"] = [wider.median, *wider.interval(level)]
        notes += [self._allowance.note] if self._allowance else []
        notes += self._endless
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])
        title = f"Time to failure {self._failure}" if self._failure else "Test time"
        title = in_unit(title, self._unit)
        facts = {"design": repr(self._simulator.model.owner.design), "method": self._wait.method}
        digits = dict.fromkeys(frame, 4 if self._wait.method == "exact" else 3)
        return Table.of(
            frame, title, facts=facts, notes=notes, digits=digits, may_never=bool(self._endless)
        )

    @cached_property
    def _endless(self) -> list[str]:
        """A note, if the test may wait for failures that never come."""
        simulator = self._simulator
        if all(x.time_limit and not x.min_failures for x in simulator.model.schedules):
            return []
        lifetime = simulator.model.lifetime.bind(simulator.parameters(generator(0), 64))
        if simulator.slots:
            lifetime = simulator.experiment.conditions.bind(lifetime, 0, lambda _: 0.0)
        if not lifetime.spares_some():
            return []
        return [
            f"Some units never fail, so with a chance of {1 - float(self.cdf(1e300)):.2g} the test "
            "never ends. To be sure that it does, give it a time_limit."
        ]

    def _moment(self, which: int, name: str) -> float:
        if which and not 1e-150 < (self.median or 1.0) < 1e150:
            warn(f"the {name} of so extreme a time may overflow; change the unit of time.")
        if self._wait.is_wild or (which and self._wait.has_wild_sd):
            warn(
                f"the test time has so heavy a tail that its {name} may be infinite, and this "
                "figure changes wildly with the seed. Use median, interval() and expected()."
            )
        return self._wait.moments()[which]

    def _one_test(self) -> Schedule:
        if not (design := self._simulator.design):
            raise ModelError("this ratio is for one test; time each design alone.")
        return design

    def _ratio(self, m: int) -> float:
        design, (method, draws, seed) = self._simulator.test, self._options
        plain = self._simulator.under(design.type_two(m))
        other = Duration(plain, None, "auto" if method == "exact" else method, draws, seed)
        ours, theirs = self.mean, other._moment(0, "mean in the other test")
        if ours == theirs == np.inf:
            warn("both tests have an infinite mean time, so there is no ratio. Compare medians.")
            return np.nan
        return ours / theirs
