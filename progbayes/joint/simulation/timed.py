"""The sampler of a test that is run by the clock. At each stop τ_j, for a whole batch of tests:

    d_j ~ Binomial(N_j, 1 − S(τ_j) / S(τ_{j−1}))        failures among the N_j units on test
    R_j ~ rule(the N_j − d_j survivors)                 at the last stop, all of them

Each failure's time then comes from the lifetime, given that it lies between those two stops.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Timetable
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.protocol import Law


@np.errstate(all="ignore")
def sample_timed(
    lifetime: Law, design: Timetable, rng: np.random.Generator, size: int, past: Past | None
) -> Runs:
    """Simulate tests; or what is left of them, after a ``past``."""
    lifetime, edges = lifetime.select(np.s_[:, None]), edges_of(design, past)
    before, chance = (np.broadcast_to(x, (size, design.m)) for x in stretches(lifetime, edges))
    counts = run_stops(lambda j, units: rng.binomial(units, chance[:, j]), design, rng, size, past)
    stop, failed, removed = as_events(*counts)
    times, upper = np.where(failed, edges[stop], edges[stop + 1]), edges[stop + 1]
    if design.inspect and not lifetime.causes:
        return Runs(times, upper, failed, removed)
    before, chance = (np.take_along_axis(x, stop, 1) for x in (before, chance))
    lives = lifetime.time_at(before - np.log1p(-rng.random(stop.shape) * chance))
    lives = np.clip(lives, np.where(times > 0, times, -np.inf), upper)
    lives = np.sort(np.where(failed, lives, upper), 1)
    ends = (times, upper) if design.inspect else (lives, lives)
    return Runs(*ends, failed, removed).with_causes(lifetime, rng, lives)


def edges_of(design: Timetable, past: Past | None) -> np.ndarray:
    """The start and each stop. Those that are past are moved to the present."""
    return np.maximum([0.0, *design.stops], past.now if past else 0.0)


@np.errstate(all="ignore")
def stretches(lifetime: Law, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each edge to the next: H at the start, and the chance that a unit on test fails."""
    hazard = hazard_at_entry(lifetime, edges)
    chance = np.clip(np.nan_to_num(-np.expm1(-np.diff(hazard)), nan=1.0), 0.0, 1.0)
    return hazard[..., :-1], chance * (np.diff(edges) > 0)


def run_stops(
    failures_at: Callable[[int, np.ndarray], np.ndarray],
    design: Timetable,
    rng: np.random.Generator,
    size: int,
    past: Past | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The event loop. It returns the failures and the withdrawals: each (tests, stops)."""
    require_covariates(design)
    made = past.removed if past else ()
    failed, removed = np.zeros((2, size, design.m), dtype=np.int64)
    removed[:, : len(made)], units = made, np.full(size, past.on_test if past else design.n)
    withdraw = design.removal.sampler(rng, design.n, design.m, size, made)
    for j in range(len(made), design.m):
        failed[:, j] = failures_at(j, units)
        units = units - failed[:, j]
        is_last = j == design.m - 1
        removed[:, j] = units if is_last else withdraw(design.stage(j, units, removed[:, :j]))
        units = units - removed[:, j]
    removed[:, : len(made)] = 0
    return failed, removed


def as_events(failed: np.ndarray, removed: np.ndarray) -> tuple[np.ndarray, ...]:
    """An event for each failure, and one for each stop after its failures: (tests, events).

    Returns each event's stop, whether it is a failure, and the units that it withdraws.
    """
    (size, stops), totals = failed.shape, failed.sum(1)
    lengths = np.stack([failed, np.ones_like(failed)], -1).reshape(size, -1)
    lengths = np.column_stack([lengths, totals.max() - totals])
    codes = np.repeat(np.tile(np.arange(2 * stops + 1), size), lengths.ravel()).reshape(size, -1)
    stop, is_stop = np.minimum(codes // 2, stops - 1), codes % 2 == 1
    return stop, ~is_stop & (codes < 2 * stops), np.take_along_axis(removed, stop, 1) * is_stop
