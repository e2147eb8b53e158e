"""Fisher information, and the variances that follow from it.

Under any design the information is the expected sum, over the failures seen, of ∇log h ∇log hᵀ.
If a failure's cause is seen, h is that cause's hazard.
A symmetric matrix is held as a list of its upper entries, each an array or a jet, so that one
formula serves a posterior's draws, a million schemes, and a tangent plane.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np
from scipy import special

from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.jet import Array
from progbayes.designs.schedule import Schedule
from progbayes.lifetimes.gradients import moves_the_support
from progbayes.lifetimes.integrals import in_order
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
        self._total = total
        # A lone population's plateau is the limit itself.
        marks = lifetime.landmarks() if np.isinf(total).any() else lifetime.breaks()
        with np.errstate(all="ignore"):
            jumps = [lifetime.cumulative_hazard(x) for x in in_order(marks)]
        edges = np.minimum(np.broadcast_arrays(0.0, *jumps, total), 50.0)
        self._edges = edges if jumps or np.isfinite(total).any() else None
        """By edge and point, H where the hazard jumps, and its limit if some units never fail."""
        self._depth = 20.0 if moves_the_support(lifetime, names) else 4.0
        self._quantiles: dict[float | None, np.ndarray] = {}
        self._integrals: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    def by_rank(self, n: int, group: int, reach: int) -> np.ndarray:
        """What seeing the failure of each rank adds, by rank, entry and point."""
        return self._expected("log_hazard", n, group, reach)

    @np.errstate(all="ignore")
    def _expected_in_pieces(self, part: str, n: int, group: int, reach: int) -> np.ndarray:
        ranks, table = np.arange(reach)[:, None], np.zeros((reach, len(self.pairs), self.size))
        log_ways = -special.betaln(ranks + 1, n - ranks)
        step = min(0.1, 0.6 / np.sqrt(reach))
        for _, hazard, products in self._pieces(part, n, group, step):
            for point, h in enumerate(hazard.T):
                logs = log_ways + special.xlogy(ranks, -np.expm1(-h)) - (n - ranks) * h
                table[..., point] += step * np.exp(logs) @ products[..., point]
        return table

    def _pieces(self, part: str, n: int, group: int, step: float) -> Iterator[tuple[Array, ...]]:
        """An integrand over even steps in each piece, where H = start + width · (1 − exp(−v)).

        Yields log v, a group's H by (node, point), and the integrand by (node, entry, point).
        """
        assert self._edges is not None
        knee = -np.log(n * group) - 6
        line = np.arange(-3.5, 3.3 - knee, step)[:, None]
        v = np.exp(log_v := knee + line - np.exp(-line))
        for start, end in pairwise(self._edges):
            hazard = start - (end - start) * np.expm1(-v)
            found = self.lifetime.gradients(np.log(hazard)).terms(part)
            products = np.nan_to_num(
                self.products(found, hazard.shape) / hazard, posinf=0, neginf=0
            )
            stretch = group * (end - start) * np.exp(-v) * v * (1 + np.exp(-line))
            yield log_v[:, 0], group * hazard, (products * stretch).swapaxes(0, 1)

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
        if self._edges is None:
            line, piece = np.log(hazard := np.fmin(hazard, np.exp(nodes[-1]))), 0
        else:
            edges = design.group_size * self._edges[:, point % self.size, None]
            piece = ((hazard := np.fmin(hazard, edges[-1])) > edges[1:]).sum(0)
            start, end = (np.take_along_axis(edges, piece[None] + i, 0)[0] for i in (0, 1))
            line = np.log(-np.log1p(-np.nan_to_num((hazard - start) / (end - start))))
        place = np.interp(line, nodes, np.arange(len(nodes)) * (1 - 1e-12)) + piece * len(nodes)
        place = np.minimum(place, averages.shape[1] // self.size - 1 - 1e-9)
        below, share = place.astype(int), place % 1
        cell = below * self.size + (point[:, None] if self.size > 1 else 0)
        left, right = units * hazard * (1 - share), units * hazard * share
        return np.array([(x[cell] * left + x[cell + self.size] * right).sum(1) for x in averages])

    def _averages(self, n: int, group: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes in log H, or in each piece's log v; and by entry, that integral over H.

        Each entry is flat by (piece, node, point).
        """
        from scipy.integrate import cumulative_simpson

        if (n, group) not in self._integrals:
            pieces: Any = self._pieces("log_hazard", n, group, step := 0.04)
            if self._edges is None:
                grid = replace(Grid.of(n, n, self._depth), step=step)
                u = grid.log_hazard
                products = self._integrand(self.lifetime, "log_hazard", group, u)[0]
                pieces = [(u, np.exp(u)[:, None], products * grid.stretch[:, None, None])]
            totals, averages = np.zeros(1), []
            for u, hazard, products in pieces:
                if not np.isfinite(products).all():
                    raise NoInformation(_TOO_EXTREME)
                totals = totals[-1] + cumulative_simpson(products, dx=step, axis=0, initial=0)
                averages.append(np.nan_to_num(totals / hazard[:, None])[u > -40])
            table = np.concatenate(averages).swapaxes(0, 1).reshape(len(self.pairs), -1)
            self._integrals[n, group] = u[u > -40], table
        return self._integrals[n, group]

    @np.errstate(all="ignore")
    def quantile_weights(self, p: float | None) -> np.ndarray:
        """∇log t ∇log tᵀ at the p-quantile, or averaged over all p; by entry and point."""
        if (
            p not in self._quantiles
            and (use := self.lifetime.in_use()).owner is not self.lifetime.owner
        ):
            self._quantiles[p] = Estimation(use, self.names).quantile_weights(p)
        if p not in self._quantiles:
            if self.lifetime.time_at(np.array([0.0 if p is None else -np.log1p(-p)])).min() < 0:
                raise NoInformation(
                    "the threshold is below 0, so some quantiles have no logarithm. Give it a "
                    'value of 0 or more, or use pb.QuantileVariance(0.5) or "determinant".'
                )
            share = -np.expm1(-self._total.min())
            if share < 1 and (p is None or p >= share):
                raise NoInformation(
                    f"only {share:.1%} of the units ever fail, so the later quantiles are "
                    'infinite. Use pb.QuantileVariance(p) with a smaller p, or "determinant".'
                )
            if p is None:
                weights = self._expected("log_time", 1, 1, 1)[0]
            else:
                hazard = -np.log1p(-p)
                slopes = self.lifetime.gradients(np.log([hazard])).terms("log_time")
                weights = self.products(slopes, (self.size,)) / hazard
            if not np.isfinite(weights).all():
                raise NoInformation(_TOO_EXTREME)
            self._quantiles[p] = weights
        return self._quantiles[p]

    def quantile(self, p: float) -> np.ndarray:
        """The true p-quantile that the test is to estimate, by point."""
        return self.lifetime.in_use().time_at(np.array([-np.log1p(-p)]))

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
                f"Fix one, as with known={tied[0]!r}; or add a readout or a stress, if it has few."
            )

    def products(self, terms: Sequence[dict[str, Array]], shape: tuple[int, ...]) -> np.ndarray:
        """By entry, the sum of these derivatives' outer products."""
        each = [[np.broadcast_to(slopes[name], shape) for name in self.names] for slopes in terms]
        return np.array([sum(rows[i] * rows[j] for rows in each) for i, j in self.pairs])

    def _integrand(
        self, lifetime: Law, part: str, group: int, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By node, entry and point, the products times H; and where the time was lost."""
        size = max(map(np.size, lifetime.given().values()))
        found: Gradients = lifetime.gradients(u[:, None] - np.log(group))
        products = group * self.products(found.terms(part), (len(u), size))
        lost = np.broadcast_to(found.lost, (len(u), size))
        return _fill(products, lost, u).swapaxes(0, 1), lost

    @np.errstate(all="ignore")
    def _expected(self, part: str, n: int, group: int, reach: int) -> np.ndarray:
        if self._edges is not None:
            return self._expected_in_pieces(part, n, group, reach)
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
