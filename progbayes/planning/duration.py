"""How long a test takes."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import (
    Seed,
    generator,
    numbers_within,
    one_of,
    whole_number,
)
from progbayes.core.display import Summarised, Table, figure
from progbayes.core.errors import ModelError, warn
from progbayes.core.jet import Array
from progbayes.inference.credible import credible_bounds, sample_quantiles
from progbayes.joint.design import Design
from progbayes.joint.model import Model
from progbayes.joint.source import Source, scenario
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.timing import Timing, is_heavy_tailed
from progbayes.removals.base import Removal


def test_time(
    source: Lifetime | Model | Source,
    design: Design | Removal | None = None,
    *,
    failure: int | None = None,
    method: str = "auto",
    draws: int = 100_000,
    seed: Seed = None,
) -> Duration:
    """The distribution of the time that a test takes.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior. A fit stands
            for its estimates. From priors or a posterior the distribution is predictive.
        design: By default the source's own, or else the fixed scheme of its data. A rule's open
            parameters come from the source, if its rule is of the same kind.
        failure: Time the wait for this failure, counted from 1, or for the end if that is sooner.
        method: "auto" or "simulate".
        draws: The number of simulated tests.
        seed: The same seed gives the same result.
    """
    one_of("method", method, ("auto", "simulate"))
    plan = scenario(source, design)
    assert plan.design is not None
    if failure is not None:
        failure = whole_number("failure", failure, least=1)
        if failure > plan.design.m:
            raise ModelError(f"failure is {failure}, but the test waits for m = {plan.design.m}.")
    timing = Timing(plan, failure, whole_number("draws", draws, least=100))
    return Duration(timing, int(generator(seed).integers(2**63)))


test_time.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it


class Duration(Summarised):
    """The time that a test takes.

    From priors or a posterior everything here is predictive: it allows both for chance and for what
    is not known of the parameters. The predictive mean is then often infinite, so prefer
    ``median``, ``interval()`` and ``expected()``.
    """

    def __init__(self, timing: Timing, seed: int) -> None:
        self._timing, self._seed = timing, seed
        self._times = np.sort(timing.times(generator(seed)))

    @property
    def mean(self) -> float:
        """The mean. It warns if the tail is too heavy for the simulation to pin it down."""
        return _moment(self._times, np.mean, "mean")

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return _moment(self._times, np.std, "standard deviation")

    @property
    def mcse(self) -> float:
        """The Monte Carlo error of ``mean``."""
        return _moment(self._times, np.std) / float(np.sqrt(len(self._times) - 1))

    @property
    def median(self) -> float:
        """The time that the test is as likely to exceed as not."""
        return self.quantile(0.5)

    def quantile(self, p: Array) -> Array:
        """The time by which the test has ended with probability p."""
        return sample_quantiles(self._times, numbers_within("p", p, 0, 1))[()]

    def cdf(self, t: Array) -> Array:
        """The chance that the test has ended by time t."""
        t = numbers_within("t", t, -np.inf, np.inf)
        return np.searchsorted(self._times, t, side="right") / len(self._times)

    def interval(self, level: float = 0.95, side: str = "both", method: str = "equal") -> pd.Series:
        """The ``lower`` and ``upper`` times between which the test ends with this probability."""
        return pd.Series(_ends(self._times, level, side, method), index=["lower", "upper"])

    def expected(
        self, level: float = 0.95, side: str = "both", method: str = "equal"
    ) -> pd.DataFrame:
        """The expected test time given the parameters: ``estimate``, ``lower`` and ``upper``.

        The estimate is its median over the priors or the posterior. If the parameters are numbers,
        all three are ``mean``.
        """
        means = self._means if self._timing.plan.is_uncertain else np.array([self.mean])
        row = [sample_quantiles(means, 0.5), *_ends(means, level, side, method)]
        return pd.DataFrame([row], ["test_time"], ["estimate", "lower", "upper"], dtype=float)

    @cached_property
    def ratio_to_complete(self) -> float:
        """The mean, over that of a test that waits for all n units to fail."""
        return self._ratio(self._timing.design.n)

    @cached_property
    def ratio_to_type2(self) -> float:
        """The mean, over that of a test that withdraws no unit before the m-th failure."""
        return self._ratio(self._timing.design.m)

    def summary(self, level: float = 0.95) -> Table:
        """A DataFrame of the figures that do not depend much on the seed."""
        timing, rows = self._timing, {"one test": [self.median, *self.interval(level)]}
        notes = [
            f"One test: the median, and the times between which {level * 100:g}% of tests end."
        ]
        if timing.plan.is_uncertain:
            rows["expected"] = list(self.expected(level).iloc[0])
            notes[0] += " That allows both for chance and for the uncertain parameters."
            notes.append(
                "Expected: the mean over many tests, given the parameters, with the interval that "
                "their uncertainty gives it."
            )
        elif is_heavy_tailed(self._times):
            notes.append("The tail is too heavy for the simulation to give an expected time.")
        else:
            rows["expected"] = [self.mean, np.nan, np.nan]
            notes.append(f"Expected: the mean, with a Monte Carlo error of {figure(self.mcse, 1)}.")
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])
        title = f"Time to failure {timing.failure}" if timing.failure else "Test time"
        facts = {"design": repr(timing.design), "method": f"{timing.draws:,} simulated tests"}
        return Table.of(frame, title, facts=facts, notes=notes, digits=dict.fromkeys(frame, 3))

    @cached_property
    def _means(self) -> np.ndarray:
        return np.sort(self._timing.means(generator(self._seed + 1)))

    def _ratio(self, m: int) -> float:
        other = self._timing.without_withdrawals(m).times(generator(self._seed))
        return self.mean / _moment(np.sort(other), np.mean, "mean of the other test")


def _moment(times: np.ndarray, moment: Any, name: str | None = None) -> float:
    if name and is_heavy_tailed(times):
        warn(
            f"the test time has so heavy a tail that its {name} may be infinite, and this figure "
            "changes wildly with the seed. Use median, interval() and expected()."
        )
    with np.errstate(all="ignore"):
        return float(moment(times)) if times[-1] < np.inf else np.inf


def _ends(ordered: np.ndarray, level: float, side: str, method: str) -> np.ndarray:
    return credible_bounds(ordered[:, None], level, side, method, np.array([[0.0], [np.inf]]))[:, 0]
