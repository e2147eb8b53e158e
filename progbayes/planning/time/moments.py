"""The mean and the variance of each of n ordered lifetimes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from progbayes.lifetimes.numerics import warn_if_rounded
from progbayes.lifetimes.protocol import Law
from progbayes.planning.time.quadrature import Grid, few, typical_hazard

_OLDEST, _LOG_LARGEST = 250.0, 300.0
"""Past this cumulative hazard, or this log of a time, a formula is no longer trusted."""


class Moments(NamedTuple):
    """By rank and parameter point. An infinite moment is held as 0: see ``finite``."""

    centre: np.ndarray
    """For each point, a time near those of the ranks that matter. Moments about it keep their
    digits when the spread is tiny."""
    first: np.ndarray
    second: np.ndarray
    finite: np.ndarray
    """For each of the two moments and each point, how many ranks have a finite one."""


@np.errstate(all="ignore")
def ordered_moments(
    lifetime: Law, n: int, group: int, rank: int, reach: int, highest: int = 2
) -> Moments:
    """Moments of the first ``reach`` failure times, about a typical time of this rank.

    ``highest`` is the highest moment that the caller will read.
    """
    size = max(map(np.size, lifetime.given().values()), default=1)

    def times(life: Law, hazard: np.ndarray) -> np.ndarray:
        return np.maximum(life.time_at(hazard[:, None] / group), 0.0)

    centre = np.nan_to_num(times(lifetime, np.array([typical_hazard(n, rank)]))[0], posinf=0.0)
    unit, some = np.where(centre > 0, centre, 1.0), few(size)
    warn_if_rounded(lifetime.select(some), highest / (group * (n - reach + 1)))
    # If some units never fail, any rank may never come, and no moment is finite.
    is_endless = np.broadcast_to(np.isfinite(lifetime.total_hazard()), size)

    def probe(u: np.ndarray) -> np.ndarray:
        scaled = times(lifetime.select(some), np.exp(u)) / unit[some]
        return np.exp(u)[:, None] * np.log1p(np.fmin(scaled, 1e300)) * ~is_endless[some]

    # Only one point can have a grid that is cut to suit it.
    marks = np.array([lifetime.cumulative_hazard(x) for x in lifetime.landmarks() if size == 1])
    cuts = np.unique(group * marks[(marks > 1e-12) & (group * marks < 50)])
    grid = replace(Grid.of(n, reach), cuts=tuple(cuts.tolist())).resolving(probe, size)
    grid = replace(grid, top=min(grid.top + 400 / (n - reach + 1), _OLDEST))
    hazard = np.exp(grid.log_hazard)
    scaled = times(lifetime, hazard) / unit
    trusted = np.logical_and.accumulate(scaled < np.exp(_LOG_LARGEST), 0)
    offsets = np.where(trusted, scaled - centre / unit, 0.0)

    # Far out, a heavy tail is a power law, so log t goes on as a straight line in H.
    edge, columns = np.maximum(trusted.sum(0) - 1, 1), np.arange(size)
    top = np.log(scaled[edge, columns])
    growth = (top - np.log(scaled[edge - 1, columns])) / (hazard[edge] - hazard[edge - 1])
    growth = np.where(trusted[1] & ~is_endless, np.fmax(growth, 0.0), np.inf)
    tables, finite = [], []
    for power in (1, 2):
        table = grid.expect(hazard[:, None] * offsets**power)
        count = np.clip(np.ceil(n - power * growth * (1 + 1e-9)), 0, reach).astype(int)
        bounded = np.arange(reach)[:, None] < count
        _add_tails(table, bounded, grid, edge, power * top, power * growth)
        table *= unit**power
        bounded &= np.isfinite(table)
        finite.append(np.logical_and.accumulate(bounded, 0).sum(0))
        tables.append(np.where(bounded, table, 0.0))
    return Moments(centre, tables[0], tables[1], np.array(finite))


def _add_tails(
    table: np.ndarray,
    bounded: np.ndarray,
    grid: Grid,
    edge: np.ndarray,
    top: np.ndarray,
    growth: np.ndarray,
) -> None:
    """Add the integral past each point's last trusted node, for the ranks where it counts."""
    hazard, ranks = np.exp(grid.log_hazard)[edge], np.arange(grid.reach)[:, None]
    decay = grid.n - ranks - growth
    # The density of rank k + 1 is at most n · C(n − 1, k) · exp(−(n − k) H).
    log_bound = top - (grid.n - ranks) * hazard - special.betaln(ranks + 1, grid.n - ranks)
    counts = bounded & (log_bound - np.log(decay) > -40)
    wide = replace(grid, top=1e12)
    u = wide.log_hazard
    for rank in np.flatnonzero(counts.any(1)):
        points = np.flatnonzero(counts[rank])
        start = edge[points].min() + 1
        logs = (wide.log_weights(np.array([rank]))[0] + u)[start:, None] + top[points]
        logs += growth[points] * (np.exp(u[start:, None]) - hazard[points])
        beyond = np.arange(start, len(u))[:, None] > edge[points]
        table[rank, points] += np.exp(np.where(beyond, logs, -np.inf)).sum(0)
