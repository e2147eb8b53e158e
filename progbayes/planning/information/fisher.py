"""Fisher information, and the variances that follow from it.

Under any design the information is the expected sum, over the failures seen, of ∇log h ∇log hᵀ.
A symmetric matrix is held as a list of its upper entries, each an array or a jet, so that one
formula serves a posterior's draws, a million schemes, and a tangent plane.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.jet import Array
from progbayes.designs.schedule import Schedule
from progbayes.lifetimes.gradients import moves_the_support
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.traits import Gradients
from progbayes.planning.time.quadrature import Grid, few

_TOO_EXTREME = (
    "at these parameters the times are too extreme to compute the information. Narrow the priors, "
    "or change the unit of time."
)


class NoInformation(ModelError):
    """The estimates have no large-sample variance."""


class Estimation:
    """The ``names`` that a test will estimate, of a lifetime that is bound to a batch of points."""

    def __init__(self, lifetime: Law, names: tuple[str, ...]) -> None:
        if found := lifetime.why_irregular(names):
            raise NoInformation(
                f"the {lifetime.title} has no Fisher information while {found[0]} is "
                f"estimated, because {found[1]}. Fix it with known={found[0]!r}."
            )
        self.lifetime, self.names = lifetime, names
        self.pairs = list(combinations_with_replacement(range(len(names)), 2))
        self.size = max(map(np.size, lifetime.given().values()))
        total = np.broadcast_to(lifetime.total_hazard(), self.size)
        self._ceilings = None if np.isinf(total).all() else np.minimum(total, 50.0)
        """By point, the most that H can reach, if some units never fail."""
        self._depth = 20.0 if moves_the_support(lifetime, names) else 4.0
        self._quantiles: dict[float | None, np.ndarray] = {}
        self._integrals: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    def by_rank(self, n: int, group: int, reach: int) -> np.ndarray:
        """What seeing the failure of each rank adds, by rank, entry and point."""
        if self._ceilings is None:
            return self._expected("log_hazard", n, group, reach)
        _, hazard, products = self._below_ceiling(group, step := min(0.1, 0.6 / np.sqrt(reach)))
        ranks, table = np.arange(reach)[:, None], np.empty((reach, len(self.pairs), self.size))
        log_ways = -special.betaln(ranks + 1, n - ranks)
        for point, h in enumerate(hazard.T):
            density = np.exp(log_ways + ranks * np.log(-np.expm1(-h)) - (n - ranks) * h)
            table[..., point] = step * density @ products[..., point]
        return table

    @np.errstate(all="ignore")
    def _below_ceiling(self, group: int, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An integrand over log v, where H = ceiling · (1 − exp(−v)).

        Returns log v, a group's H by (node, point), and the integrand by (node, entry, point).
        """
        log_v, top = np.arange(-45.0, 3.2, step), np.asarray(self._ceilings)
        hazard = -top * np.expm1(-(v := np.exp(log_v)[:, None]))
        found = self.lifetime.gradients(np.log(hazard))
        products = np.nan_to_num(self._products(found.log_hazard, hazard.shape)) / hazard
        return log_v, group * hazard, (products * group * top * np.exp(-v) * v).swapaxes(0, 1)

    @np.errstate(all="ignore")
    def of_exposures(
        self, design: Schedule, hazard: np.ndarray, units: np.ndarray, point: np.ndarray
    ) -> np.ndarray:
        """By entry and simulated test, the information that its time on test can expect.

        Failures come at the rate of the hazard, so a unit that leaves at cumulative hazard H adds
        the integral of ∇log h ∇log hᵀ up to H. Unlike the sum over the failures themselves, that
        has little noise when they are rare, and a finite variance beside a threshold.
        """
        nodes, averages = self._averages(design.n, design.group_size)
        hazard = np.fmax(hazard * design.group_size, 0.0)
        if self._ceilings is None:
            line = np.log(hazard := np.fmin(hazard, np.exp(nodes[-1])))
        else:
            top = design.group_size * self._ceilings[point % self.size, None]
            line = np.log(-np.log1p(-(hazard := np.fmin(hazard, top)) / top))
        place = np.interp(line, nodes, np.arange(len(nodes)) * (1 - 1e-12))
        below, share = place.astype(int), place % 1
        cell = below * self.size + (point[:, None] if self.size > 1 else 0)
        left, right = units * hazard * (1 - share), units * hazard * share
        return np.array([(x[cell] * left + x[cell + self.size] * right).sum(1) for x in averages])

    def _averages(self, n: int, group: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes in log H, or in log v below a ceiling; and by entry, that integral over H.

        Each entry is flat by (node, point).
        """
        from scipy.integrate import cumulative_simpson

        if (n, group) not in self._integrals:
            if self._ceilings is None:
                grid = replace(Grid.of(n, n, self._depth), step=0.04)
                u, step = grid.log_hazard, grid.step
                hazard, (products, _) = (
                    np.exp(u)[:, None],
                    self._integrand(self.lifetime, "log_hazard", group, u),
                )
                products = products * grid.stretch[:, None, None]
            else:
                u, hazard, products = self._below_ceiling(group, step := 0.04)
            if not np.isfinite(products).all():
                raise NoInformation(_TOO_EXTREME)
            totals, kept = cumulative_simpson(products, dx=step, axis=0, initial=0), u > -40
            averages = (totals / hazard[:, None])[kept].swapaxes(0, 1)
            self._integrals[n, group] = u[kept], averages.reshape(len(self.pairs), -1)
        return self._integrals[n, group]

    @np.errstate(all="ignore")
    def quantile_weights(self, p: float | None) -> np.ndarray:
        """∇log t ∇log tᵀ at the p-quantile, or averaged over all p; by entry and point."""
        if p not in self._quantiles:
            if self.lifetime.time_at(np.array([0.0 if p is None else -np.log1p(-p)])).min() < 0:
                raise NoInformation(
                    "the threshold is below 0, so some quantiles have no logarithm. Give it a "
                    'value of 0 or more, or use pb.QuantileVariance(0.5) or "determinant".'
                )
            share = 1.0 if self._ceilings is None else -np.expm1(-self._ceilings.min())
            if share < 1 and (p is None or p >= share):
                raise NoInformation(
                    f"only {share:.1%} of the units ever fail, so the later quantiles are "
                    'infinite. Use pb.QuantileVariance(p) with a smaller p, or "determinant".'
                )
            if p is None:
                weights = self._expected("log_time", 1, 1, 1)[0]
            else:
                hazard = -np.log1p(-p)
                slopes = self.lifetime.gradients(np.log([hazard])).log_time
                weights = self._products(slopes, (self.size,)) / hazard
            if not np.isfinite(weights).all():
                raise NoInformation(_TOO_EXTREME)
            self._quantiles[p] = weights
        return self._quantiles[p]

    def matrix(self, entries: Array) -> np.ndarray:
        """Entries as a stack of full matrices."""
        full = np.empty((*np.shape(entries[0]), len(self.names), len(self.names)))
        for (i, j), entry in zip(self.pairs, entries, strict=True):
            full[..., i, j] = full[..., j, i] = entry
        return full

    def inverse(self, entries: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        """The inverse's entries, and factors whose product is its determinant."""
        cells, pivots = dict(zip(self.pairs, entries, strict=True)), []
        for k in range(len(self.names)):
            pivots.append(reciprocal := 1.0 / cells[k, k])
            column = {i: cells[min(i, k), max(i, k)] for i in range(len(self.names)) if i != k}
            ratios = {i: entry * reciprocal for i, entry in column.items()}
            for i, j in self.pairs:
                if k not in (i, j):
                    cells[i, j] = cells[i, j] - ratios[i] * column[j]
            cells |= {(min(i, k), max(i, k)): x for i, x in ratios.items()} | {(k, k): -reciprocal}
        return [-entry for entry in cells.values()], pivots

    def require_invertible(self, entries: Sequence[np.ndarray]) -> None:
        """Refuse information that leaves some combination of the parameters unknown."""
        full = self.matrix(entries)
        spreads = np.sqrt(np.diagonal(full, axis1=1, axis2=2))
        if ((spreads > 0) & (spreads < 1e-145)).any() or not (spreads < 1e145).all():
            raise NoInformation(_TOO_EXTREME)
        if not (spreads > 0).all():
            raise NoInformation(
                f"this test says nothing about {self.names[np.argmin(spreads.min(0))]}: it may end "
                "before any unit can fail. Give it more time, or check the unit of time."
            )
        sizes, axes = np.linalg.eigh(full / spreads[:, :, None] / spreads[:, None, :])
        if sizes[worst := np.argmin(sizes[:, 0]), 0] < 1e-11:
            tied = [k for k, x in zip(self.names, axes[worst, :, 0], strict=True) if abs(x) > 1e-3]
            raise NoInformation(
                f"this test cannot tell {listing(tied)} apart, so their variances are infinite. "
                f"Fix one, as with known={tied[0]!r}."
            )

    def _products(self, slopes: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        rows = [np.broadcast_to(slopes[name], shape) for name in self.names]
        return np.array([rows[i] * rows[j] for i, j in self.pairs])

    def _integrand(
        self, lifetime: Law, part: str, group: int, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By node, entry and point, the products times H; and where the time was lost."""
        size = max(map(np.size, lifetime.given().values()))
        found: Gradients = lifetime.gradients(u[:, None] - np.log(group))
        products = group * self._products(getattr(found, part), (len(u), size))
        lost = np.broadcast_to(found.lost, (len(u), size))
        return _fill(products, lost, u).swapaxes(0, 1), lost

    @np.errstate(all="ignore")
    def _expected(self, part: str, n: int, group: int, reach: int) -> np.ndarray:
        some = self.lifetime.select(few(self.size))
        diagonal = [i == j for i, j in self.pairs]
        grid = Grid.of(n, reach, self._depth).resolving(
            lambda u: self._integrand(some, part, group, u)[0][:, diagonal].reshape(len(u), -1),
            self.size,
        )
        products, lost = self._integrand(self.lifetime, part, group, grid.log_hazard)
        if not np.isfinite(products).all():
            raise NoInformation(_TOO_EXTREME)
        share = grid.expect(lost.mean(1) * np.exp(grid.log_hazard)).mean() if lost.any() else 0.0
        if share > 1e-5:
            warn(
                f"a share of {share:.1g} of the failure times are too extreme to compute with, so "
                "the information is approximate."
            )
        return grid.expect(products)


def _fill(products: np.ndarray, lost: np.ndarray, u: np.ndarray) -> np.ndarray:
    """At each end, nodes whose time was lost take the derivatives of the last one that was not."""
    if not lost.any():
        return products
    nodes = np.arange(len(u))[:, None]
    source = np.maximum(np.maximum.accumulate(nodes * ~lost), np.argmin(lost, 0))
    return np.take_along_axis(products, source[None], 1) * np.exp(u[:, None] - u[source])
