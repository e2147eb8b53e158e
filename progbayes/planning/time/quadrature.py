"""Expectations at each of n ordered lifetimes, on the scale of the cumulative hazard.

There the lifetimes are Exp(1), whatever the family. The trapezoid rule in log H converges
exponentially for smooth integrands; its nodes thin out towards H = 0, where little happens.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from progbayes.core.errors import warn

_CELLS = 2_000_000


@dataclass(frozen=True)
class Grid:
    """Nodes for the first ``reach`` of n ranks, up to a cumulative hazard of ``top``."""

    n: int
    reach: int
    step: float
    top: float
    depth: float = 4.0
    """The nodes go down to about log H = −exp(depth)."""
    cuts: tuple[float, ...] = ()
    """Rising values of H at which the integrand is not smooth. Nodes crowd towards each."""

    @classmethod
    def of(cls, n: int, reach: int, depth: float = 4.0) -> Grid:
        top = 3 * typical_hazard(n, reach) + 45 / (n - reach + 1)
        return cls(n, reach, min(0.1, 0.6 / np.sqrt(reach)), top, depth)

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        knee = -np.log(self.n) - 2

        def even(top: float) -> tuple[np.ndarray, np.ndarray]:
            line = np.arange(-self.depth, np.log(top) - knee + self.step, self.step)
            return knee + line - np.exp(-line), 1 + np.exp(-line)

        if not self.cuts:
            return even(self.top)
        pieces = []
        for start, end in pairwise((0.0, *self.cuts, np.inf)):
            log_v, stretch = even(self.top if end == np.inf else 30.0)
            v = np.exp(log_v)
            # In a piece that ends, H = start + width · (1 − exp(−v)).
            rise, slope = (
                (v, v)
                if end == np.inf
                else (end - start) * np.array([-np.expm1(-v), v * np.exp(-v)])
            )
            pieces.append((np.log(start + rise), stretch * slope / (start + rise)))
        return tuple(np.concatenate(pieces, 1))

    @property
    def log_hazard(self) -> np.ndarray:
        return self._nodes[0]

    @property
    def stretch(self) -> np.ndarray:
        """The change in log H for each unit of the even steps."""
        return self._nodes[1]

    @np.errstate(divide="ignore")
    def log_weights(self, ranks: np.ndarray) -> np.ndarray:
        """By rank (from 0) and node, the weights for an integrand that has been multiplied by H."""
        u, k = self.log_hazard, ranks[:, None]
        log_cdf = np.where(u < -40, u, np.log(-np.expm1(-np.exp(u))))
        logs = k * log_cdf - (self.n - k) * np.exp(u) + np.log(self.stretch)
        logs -= (logs + u).max(1, keepdims=True)
        return logs - np.log(np.exp(logs + u).sum(1, keepdims=True))

    def expect(self, integrand: np.ndarray) -> np.ndarray:
        """By rank, the expectation of an integrand times H, whose first axis is the nodes."""
        flat, rows = integrand.reshape(len(integrand), -1), max(_CELLS // len(integrand), 1)
        table = np.empty((self.reach, flat.shape[1]))
        for i in range(0, self.reach, rows):
            ranks = np.arange(i, min(i + rows, self.reach))
            table[ranks] = np.exp(self.log_weights(ranks)) @ flat
        return table.reshape(self.reach, *integrand.shape[1:])

    @np.errstate(all="ignore")
    def resolving(self, probe: Callable[[np.ndarray], np.ndarray], points: int) -> Grid:
        """This grid, refined until four interleaved coarser ones agree on a positive integrand.

        Only a formula with a kink or a jump needs that. ``points`` is how many columns the real
        integrand will have, which limits how fine the grid may become.
        """
        grid, ranks = self, np.unique(np.linspace(0, self.reach - 1, 32).astype(int))
        while True:
            finer = replace(grid, step=grid.step / 2)
            weights, values = np.exp(finer.log_weights(ranks)), probe(finer.log_hazard)
            sums = np.array([weights[:, i::4] @ values[i::4] for i in range(4)])
            errors = np.ptp(sums, 0) / (sums.sum(0) + 1e-3 * sums.sum(0).mean(0))
            error = np.nan_to_num(errors, nan=0.0).max(0).mean()
            if error < 1e-6 or len(values) * max(points, self.reach, 64) > 4 * _CELLS:
                break
            grid = finer
        if error > (1e-5 if points == 1 else 1e-3):
            warn(
                "the lifetime's formula has a kink or a jump, so its integrals may be off by "
                f"{error:.0e} of their value."
            )
        return grid


def typical_hazard(n: int, rank: int) -> float:
    """The mean cumulative hazard at this rank, counted from 1."""
    return float(special.digamma(n + 1) - special.digamma(n - rank + 1))


def grid_work(reach: int, points: int) -> float:
    """About how many arithmetic steps a table of expectations takes."""
    return np.inf if reach * points > 5e6 else 40 * reach**1.5 * (3 + points / 50)


def few(points: int) -> np.ndarray:
    """The indices of a few of so many points, on which to try a grid."""
    return np.unique(np.linspace(0, points - 1, 8).astype(int))
