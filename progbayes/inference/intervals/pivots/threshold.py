"""The pivots of a threshold and the level of the hazard, when the shape is known.

On the threshold's link scale the family is one of location and scale. So the likelihood, taken as a
density of the two links, is an exact confidence distribution (Lawless, 1982). Given the threshold,
the total hazard is Gamma(m). The threshold's own density is its profile likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from progbayes.core.parameters.links import Link
from progbayes.inference.intervals.pivots.chi_square import total_hazard
from progbayes.inference.intervals.pivots.drawn import Drawn
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.observe import Factor

_POINTS, _STRIDE = 46_368, 28_657
"""Two Fibonacci numbers, whose lattice covers the square evenly."""
_GRID = np.linspace(-25, 18, 4301)


@dataclass(frozen=True)
class Threshold:
    """A *gap* is how far the threshold lies before the first failure, on its link scale."""

    factor: Factor
    estimates: dict[str, float]
    count: int
    name = "exact"

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        bounds = self._drawn.bounds(quantity, tails)
        if not (quantity.is_parameter and self.is_memoryless):
            self._drawn.doubt(tails)
        if quantity.is_parameter:
            threshold, level = (quantity.index.get_loc(name) for name in self._names)
            bounds[:, threshold] = self._threshold(self._gaps(1 - tails)[0])
            if self.is_memoryless:
                goals = special.gammaincinv(self.count - 1, tails if self._slope > 0 else 1 - tails)
                bounds[:, level] = self._level(goals, self._total(np.zeros(1)))
        return bounds

    def confidence(self, quantity: Quantity, value: float) -> float:
        return self._drawn.confidence(quantity, value)

    @cached_property
    def is_memoryless(self) -> bool:
        """Whether the hazard is constant on the link scale, as in the two-parameter exponential."""
        totals = self._total(self._span * np.arange(3.0))
        return bool(abs(np.diff(totals, 2)[0]) < 1e-9 * totals[-1])

    @cached_property
    def _drawn(self) -> Drawn:
        places = np.arange(_POINTS)
        gaps, totals = self._gaps((places + 0.5) / _POINTS)
        goals = special.gammaincinv(self.count, (places * _STRIDE % _POINTS + 0.5) / _POINTS)
        columns = self._threshold(gaps)[:, None], self._level(goals, totals)[:, None]
        return Drawn(dict(zip(self._names, columns, strict=True)))

    @np.errstate(all="ignore")
    def _gaps(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gap's quantiles, and the total hazard at each, at the estimated level."""
        if self.is_memoryless:
            at_first, beyond = self._total(np.array([0.0, self._span]))
            growth = np.expm1(-np.log1p(-chances) / (self.count - 1))
            return growth * self._span * at_first / (beyond - at_first), at_first * (1 + growth)
        from scipy.integrate import cumulative_simpson

        gaps = self._span * np.exp(_GRID)
        totals = self._total(gaps)
        columns = self._threshold(gaps)[:, None], self._level(self.count, totals)[:, None]
        logs = self.factor.loglik(dict(zip(self._names, columns, strict=True)), len(gaps)) + _GRID
        mass = cumulative_simpson(np.nan_to_num(np.exp(logs - np.nanmax(logs))), initial=0)
        places = np.interp(chances, np.maximum.accumulate(mass / mass[-1]), _GRID)
        return self._span * np.exp(places), np.exp(np.interp(places, _GRID, np.log(totals)))

    @property
    def _names(self) -> tuple[str, str]:
        traits = self.factor.component.traits
        return traits.threshold, traits.hazard_factor

    def _link(self, which: int) -> Link:
        return self.factor.component.declarations()[self._names[which]].link

    @cached_property
    def _span(self) -> float:
        """From the first failure to the last time, on the link scale."""
        data, link = self.factor.data, self._link(0)
        return float(link.to_line(data.last_time) - link.to_line(data.first_failure))

    def _threshold(self, gaps: np.ndarray) -> np.ndarray:
        link = self._link(0)
        return link.from_line(link.to_line(self.factor.data.first_failure) - gaps)

    def _total(self, gaps: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """The total hazard at these gaps, with the level's parameter at its estimate times this."""
        threshold, level = self._names
        columns = self._threshold(gaps)[:, None], np.full((1, 1), self.estimates[level] * factor)
        values = dict(zip((threshold, level), columns, strict=True))
        return total_hazard(self.factor, values)

    @cached_property
    def _slope(self) -> float:
        """The power of the level's parameter to which the hazard is in proportion."""
        gap = np.array([self._span])
        return float(np.log(self._total(gap, np.e) / self._total(gap))[0])

    def _level(self, goals: np.ndarray | float, totals: np.ndarray) -> np.ndarray:
        """The level's parameter that turns these total hazards into the goals."""
        with np.errstate(divide="ignore"):
            return self.estimates[self._names[1]] * (goals / totals) ** (1 / self._slope)
