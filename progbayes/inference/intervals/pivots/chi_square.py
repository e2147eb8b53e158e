"""The pivot of a lifetime whose one free parameter sets the level of the hazard."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from progbayes.core.errors import FitError
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.observe import Factor

_GRID = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class ChiSquare:
    """One free parameter, and a total cumulative hazard that is Gamma(count) at its true value.

    That holds under every rule, because the residuals are independent Exp(1).
    """

    factor: Factor
    count: int
    is_timed: bool = False
    """Whether a clock ended the test. The bound on the short side then counts one more failure."""

    @property
    def name(self) -> str:
        return "conservative" if self.is_timed else "exact"

    def _parameter(self, chances: np.ndarray, counts: np.ndarray) -> dict[str, np.ndarray]:
        """The parameter at which the total hazard is at each of these quantiles."""
        return self._at_totals(special.gammaincinv(counts, chances))

    def _at_totals(self, goal: np.ndarray) -> dict[str, np.ndarray]:
        """By bisection."""
        objective = Objective.of(self.factor, {})
        low, high = np.full((len(goal), 1), -600.0), np.full((len(goal), 1), 600.0)
        first, last = total_hazard(self.factor, objective.values(np.array([[-600.0], [600.0]])))
        if first == last:
            raise FitError("no unit was tested for long enough that it could have failed.")
        for _ in range(64):
            middle = (low + high) / 2
            short = (total_hazard(self.factor, objective.values(middle)) < goal)[:, None] == (
                first < last
            )
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return objective.values(middle)

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        """The quantity's quantiles. If it is not monotone, its range between those bounds."""
        if tails[0] > 0 and tails[1] < 1:
            chances = tails[0] + _GRID * (1 - 2 * tails[0])
            counts = self.count + self.is_timed * (chances > 0.5)
            table = quantity.table(self._parameter(chances, counts))
            return np.array([table.min(0), table.max(0)])
        level = 1 - tails[0] if tails[0] > 0 else tails[1]
        # From the bound on the hazard's level that is too low, to the one that is too high.
        chances = 1 - level + _GRID * (2 * level - 1)
        counts = self.count + self.is_timed * (_GRID > 0.5)
        table = quantity.table(self._parameter(chances, counts))
        if level > 0.5:
            return np.array([table.min(0), table.max(0)])
        # The two may have crossed, so the quantity's own direction tells them apart.
        low, high = quantity.table(self._parameter(np.array([0.25, 0.75]), counts[:1]))
        return np.where(low < high, table[[0, -1]], table[[-1, 0]])

    def bounds_beside(
        self, estimates: Mapping[str, np.ndarray], quantity: Quantity, tails: np.ndarray
    ) -> np.ndarray:
        """Two-sided, for other data sets with as many failures: (2, data sets, numbers).

        The estimates are MLEs. There the total hazard is the count, so a bound is the same step
        from each.
        """
        ((name, values),) = estimates.items()
        chances, link = (
            tails[0] + _GRID * (1 - 2 * tails[0]),
            Objective.of(self.factor, {}).links[0],
        )
        goals = special.gammaincinv(self.count + self.is_timed * (chances > 0.5), chances)
        lines = link.to_line(self._at_totals(np.r_[self.count, goals])[name])
        grid = link.from_line(link.to_line(values) + lines[1:] - lines[0])
        table = quantity.table({name: grid.reshape(-1, 1)}).reshape(*grid.shape, -1)
        return np.array([table.min(0), table.max(0)])

    def confidence(self, quantity: Quantity, value: float) -> float:
        """The level at which a monotone quantity's lower bound is this value."""
        from scipy.optimize import brentq

        objective = Objective.of(self.factor, {})

        def excess(x: float) -> float:
            number = quantity.at(objective.values(np.array([[x]])), quantity.everything)[0, 0]
            return float(np.tanh(min(number / value, 1e9) - 1))

        if excess(-600) * excess(600) > 0:
            return float(excess(0) > 0)
        at = objective.values(np.array([[brentq(excess, -600, 600, xtol=1e-13)]]))
        return float(special.gammainc(self.count + self.is_timed, total_hazard(self.factor, at)[0]))


def total_hazard(factor: Factor, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """What all the units ran while they were observed, at each of a batch of parameters."""
    with np.errstate(over="ignore", invalid="ignore"):
        if factor.data.failures.weight.any():
            times, units, *_ = factor.data.units()
            total = factor.component.bind(values).cumulative_hazard(times) @ units
        else:  # this form also serves a regression
            total = -factor.loglik(values, max(map(len, values.values())))
    return np.where(np.isnan(total), np.inf, total)  # an exit and its entry both overflowed
