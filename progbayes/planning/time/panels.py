"""Functions of the cumulative hazard, held as one polynomial on each of a row of panels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

_WIDTH, _WIDEST, _GRADES = 2.0, 4.0, 5


@cache
def radau(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radau's nodes on (0, 1], and two matrices that act on values there.

    One gives Legendre coefficients, and the other the integral from 0 to each node.
    """
    line = np.r_[special.roots_jacobi(order - 1, 1, 0)[0], 1.0]
    to_series = np.linalg.inv(legendre.legvander(line, order - 1))
    integrals = legendre.legvander(line, order) @ legendre.legint(to_series, lbnd=-1) / 2
    return (line + 1) / 2, to_series, integrals


def edges_for(
    n: int, m: int, top: float, jumps: Iterable[float], cuts: Iterable[float]
) -> np.ndarray:
    """Panels from 0 to ``top`` that resolve the law of each of m failures among n units.

    The densities may jump at ``jumps``, after which the panels start small again.
    """
    restarts = {x for x in jumps if 0 < x < top}
    edges, origin = [0.0], 0.0
    for end in sorted({*restarts, *(x for x in cuts if 0 < x < top), top}):
        while (x := edges[-1]) < end:
            # The least standard deviation of a failure that comes this long after the origin.
            spread = max(1 / n, (x - origin) / m**0.5, (np.expm1(min(x - origin, 50)) / n) ** 0.5)
            width = min(_WIDTH * spread, _WIDEST)
            edges.append(end if x + 1.2 * width > end else x + width)
        origin = end if end in restarts else origin
    # A time is often a power of H, and so is not smooth at 0.
    first = min(_WIDTH / n, top)
    count = np.clip(np.ceil(np.log(first / edges[1]) / np.log(4)), _GRADES, 60)
    return np.unique(np.r_[edges, first / 4 ** np.arange(1, count + 1)])


@dataclass(frozen=True)
class Panels:
    """Values run by (..., panel, node). A panel's last node is its end."""

    edges: np.ndarray
    order: int
    _solvers: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)[:, None]

    @cached_property
    def middles(self) -> np.ndarray:
        return self.edges[:-1, None] + self.widths / 2

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.edges[:-1, None] + self.widths * radau(self.order)[0]

    @cached_property
    def weights(self) -> np.ndarray:
        return self.widths * radau(self.order)[2][-1]

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's panel, and its place there from −1 to 1."""
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.widths) - 1)
        return panel, np.clip(2 * (x - self.edges[panel]) / self.widths[panel, 0] - 1, -1, 1)

    def series(self, values: np.ndarray) -> np.ndarray:
        """One function's Legendre coefficients, by (degree, panel)."""
        return radau(self.order)[1] @ values.T

    def at(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """One function, at any points."""
        panel, place = self.locate(x)
        return legendre.legval(place, self.series(values)[:, panel], tensor=False)

    def integral(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Its integral from 0 to each point."""
        (panel, place), totals = self.locate(x), np.cumsum((values * self.weights).sum(1))
        series = legendre.legint(self.series(values), lbnd=-1) * self.widths.T / 2
        return np.r_[0.0, totals][panel] + legendre.legval(place, series[:, panel], tensor=False)

    def ends_and_slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its values at each panel's start and end, and its derivative at the nodes."""
        series, line = self.series(values), 2 * radau(self.order)[0] - 1
        slopes = legendre.legval(line, legendre.legder(series)) * 2 / self.widths
        return legendre.legval(-1.0, series), values[:, -1], slopes

    def delayed(self, densities: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Each density, once an exponential wait of its own rate is added.

        That is the solution of dy / dx = rate · (density − y), by collocation in each panel.
        """
        pairs = [self._solver(rate) for rate in rates.tolist()]
        for rate in self._solvers.keys() - {*rates.tolist()}:  # a test's rates only fall
            del self._solvers[rate]
        forcing, decay = (np.array(x) for x in zip(*pairs, strict=True))
        own = (forcing @ densities[..., None])[..., 0]
        starts, ends, kept = np.zeros(own.shape[1::-1]), own[..., -1].T, decay[..., -1].T
        for j in range(len(starts) - 1):
            starts[j + 1] = ends[j] + kept[j] * starts[j]
        return own + decay * starts.T[..., None]

    def _solver(self, rate: int) -> tuple[np.ndarray, np.ndarray]:
        if rate not in self._solvers:
            steps = rate * self.widths[..., None] * radau(self.order)[2]
            inverse = np.linalg.inv(np.eye(self.order) + steps)
            self._solvers[rate] = inverse @ steps, inverse.sum(-1)
        return self._solvers[rate]
