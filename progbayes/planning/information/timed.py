"""What a test that is run by the clock can expect, stretch by stretch.

With N_j units on test at the start of stretch j, the information is Σ E[N_j] · I_j. One unit fails
in the stretch with a chance q_j, and brings

    I_j = ∇q_j ∇q_jᵀ / (q_j (1 − q_j))                if failures are only counted
    I_j = ∫ ∇log h ∇log hᵀ f dt / S(start)           if their times are seen

Arrays run by parameter point and stretch, after any axis of the information's entries.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from progbayes.core.jet import Array, Jet
from progbayes.designs.schedule import Timetable
from progbayes.joint.model import Joint
from progbayes.joint.simulation.common import CommonNumbers
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.timed import edges_of, run_stops, stretches
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.integrals import in_order, log_share_between
from progbayes.lifetimes.protocol import Law
from progbayes.planning.information.design_moments import TOTAL_TIME, DesignMoments
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.information.nodes import COMPLEMENTS, NODES, WEIGHTS
from progbayes.planning.information.on_test import mean_on_test

_MOST_HAZARD = 600.0


class ByStop(NamedTuple):
    """The mean numbers of units in each stretch that ends at a stop."""

    on_test: np.ndarray
    """At its start."""
    failed: np.ndarray
    withdrawn: np.ndarray


def exact_counts(model: Joint, size: int, past: Past | None) -> ByStop | None:
    """At the ``size`` points to which a model is bound; None if they must be simulated."""
    design = model.design
    assert isinstance(design, Timetable)
    chance = _chances(model.lifetime, edges_of(design, past), size)
    on_test = mean_on_test(design, chance, past)
    return None if on_test is None else _by_stop(on_test, chance)


def simulated_counts(model: Joint, size: int, past: Past | None, draws: int, seed: int) -> ByStop:
    """The same, from about so many tests in all."""
    design, each = model.design, max(draws // size, 2)
    assert isinstance(design, Timetable)
    chance, rng = _chances(model.lifetime, edges_of(design, past), size), CommonNumbers(seed)
    point = np.repeat(np.arange(size), each)
    rule = design.with_rule(design.removal.select(point))
    counts = run_stops(lambda j, x: rng.binomial(x, chance[point, j]), rule, rng, len(point), past)  # type: ignore[arg-type]
    on_test = np.cumsum(sum(counts)[:, ::-1], 1)[:, ::-1]  # type: ignore[index]
    return _by_stop(on_test.reshape(size, each, -1).mean(1), chance)


def _chances(lifetime: Law, edges: np.ndarray, size: int) -> np.ndarray:
    chance = stretches(lifetime.select(np.s_[:, None]), edges)[1]
    return np.broadcast_to(chance, (size, len(edges) - 1))


def _by_stop(on_test: np.ndarray, chance: np.ndarray) -> ByStop:
    failed, later = on_test * chance, np.zeros(on_test.shape)
    later[:, :-1] = on_test[:, 1:]
    return ByStop(on_test, failed, np.maximum(on_test - failed - later, 0.0))


@np.errstate(all="ignore")
def timed_moments(
    lifetime: Law,
    design: Timetable,
    counts: ByStop,
    estimation: Estimation | None,
    needs: frozenset[str],
    past: Past | None,
) -> DesignMoments:
    """The figures of the whole test. What is past counts with the units that were really there."""
    edges, units, failures = edges_of(design, past), counts.on_test, counts.failed.sum(1)
    if past:
        before, there = past.on_test_by_stretch()
        edges, failures = np.r_[before, edges[1:]], failures + past.records.m
        units = np.column_stack([np.tile(there, (len(units), 1)), units])
    information = total = None
    if design.inspect:
        information = estimation and _of_counts(estimation, edges)
        total = units @ np.diff(edges)  # a unit that has failed stays until it is found
    elif estimation or TOTAL_TIME in needs:
        information, stay = _of_watching(lifetime, estimation, edges, needs)
        total = None if stay is None else (units * stay).sum(1)
    entries = None if information is None else list((information * units).sum(-1))
    time = np.array([design.stops[-1]])
    return DesignMoments(
        design, estimation, entries, time, 0 * time, 0 * time, total, failures, charged=failures
    )


def _of_counts(estimation: Estimation, edges: np.ndarray) -> np.ndarray:
    """I_j, where only the failures' number is seen, and any causes."""
    names, given = estimation.names, estimation.lifetime.given()
    life = estimation.lifetime.select(np.s_[:, None])
    jets = {name: Jet(np.reshape(given[name], (-1, 1)), {i: 1.0}) for i, name in enumerate(names)}
    life, shape = life.bind(jets), (estimation.size, len(edges) - 1)

    def products(slopes: list[Array]) -> np.ndarray:
        return np.array(
            [np.broadcast_to(slopes[i] * slopes[j], shape) for i, j in estimation.pairs]
        )

    log_sf = life.log_survival(Jet(edges[1:], {}))
    added = np.diff(-np.broadcast_to(log_sf.value, shape), prepend=0.0)
    slopes = [np.broadcast_to(log_sf.first.get(i, 0.0), shape) for i in range(len(names))]
    total = products([np.diff(x, prepend=0.0) / np.sqrt(np.expm1(added)) for x in slopes])
    for cause in life.causes:
        share = log_share_between(life, edges[:-1], edges[1:], (cause,))
        own = products([share.first.get(i, 0.0) for i in range(len(names))])
        total = total + np.where(
            share.value > -1e3, -np.expm1(-added) * np.exp(share.value) * own, 0
        )
    return np.where((added > 0) & (added < _MOST_HAZARD), total, 0.0)


def _of_watching(
    lifetime: Law,
    estimation: Estimation | None,
    edges: np.ndarray,
    needs: frozenset[str],
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """I_j, where the failures' times are seen; and the mean time that a unit stays in the stretch.

    Each integral is over the chance of failing, in pieces within which the hazard has no jump.
    """
    cuts = np.sort(np.broadcast_arrays(*edges, *in_order(lifetime.landmarks())), 0)
    cuts = np.clip(cuts.reshape(len(cuts), -1), 0.0, edges[-1])
    hazard, stops = (
        np.fmin(hazard_at_entry(lifetime, x), _MOST_HAZARD) for x in (cuts, edges[:, None])
    )
    # Below, arrays run by node, piece and point.
    start, added = hazard[:-1], np.diff(hazard, axis=0)
    share, lasting = -np.expm1(-added), np.exp(-added)
    failed, left = (share * x[:, None, None] for x in (NODES, COMPLEMENTS))
    nodes = start - np.where(failed < 0.5, np.log1p(-failed), np.log(lasting + left))
    is_inside = (cuts[:-1] >= edges[:-1, None, None]) & (cuts[1:] <= edges[1:, None, None])
    mass = np.where(is_inside, share * np.exp(stops[:-1, None] - start), 0.0)

    def integral(values: np.ndarray) -> np.ndarray:
        pieces = np.tensordot(np.where(np.isfinite(values), values, 0.0), WEIGHTS, ([-3], [0]))
        return (pieces[..., None, :, :] * mass).sum(-2).swapaxes(-1, -2)

    information = stay = None
    if estimation:
        terms = lifetime.gradients(np.log(nodes)).terms("log_hazard")
        information = integral(estimation.products(terms, nodes.shape) / nodes)
    if TOTAL_TIME in needs:
        lives, chance = integral(np.maximum(lifetime.time_at(nodes), 0.0)), mass.sum(1).T
        stay = lives + (1 - chance) * edges[1:] - edges[:-1]
    return information, stay
