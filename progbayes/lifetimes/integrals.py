"""Integrals over a lifetime, taken piece by piece between the times at which its hazard jumps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, innermost
from progbayes.core.math.basic import log_sum_exp, widened
from progbayes.core.math.dispatch import backend, is_numpy
from progbayes.core.math.nodes import COMPLEMENTS, NODES, WEIGHTS
from progbayes.lifetimes.protocol import Law
from progbayes.records.causes import Causes

_HAZARDS = np.array([1e-3, 0.03, 0.3, 1.0, 3.0, 9.0, 36.0])
"""Cumulative hazards that cut a lifetime into pieces, over each of which it changes gently."""


def in_order(times: Sequence[Array]) -> list[np.ndarray]:
    """Arrays that broadcast, sorted cell by cell. A repeat, or a tensor, is left out."""
    kept: list[np.ndarray] = []
    for time in map(innermost, times):
        if is_numpy(time) and not any(np.array_equal(time, other) for other in kept):
            kept.append(time)
    return list(np.sort(np.broadcast_arrays(*kept), 0)) if kept else []


def log_share_between(lifetime: Law, start: Array, end: Array, causes: Causes) -> Array:
    """Of the failures between two times, the log of the share that is of these causes.

    As a ratio of two quadratures, the shares of all causes add up to 1 exactly.
    """
    inner = (math.minimum(math.maximum(x, start), end) for x in in_order(lifetime.breaks()))
    pieces = list(pairwise([math.maximum(start, 0.0), *inner, end]))
    library, lead = backend(start, end), 0.0 * sum(b for _, b in pieces)
    widths = [widened(b - a + lead) for a, b in pieces]
    # An empty piece has no weight, and needs only a harmless time.
    times = [
        math.where(width > 0, widened(a) + width * NODES, widened(end))
        for (a, _), width in zip(pieces, widths, strict=True)
    ]
    weights = library.concatenate([width * WEIGHTS for width in widths], -1)
    logs = _log_densities(lifetime, library.concatenate(times, -1))
    chosen = log_sum_exp([logs[label] for label in causes])
    return _log_integral(chosen, weights) - _log_integral(log_sum_exp([*logs.values()]), weights)


def _log_densities(lifetime: Law, t: Array) -> dict[str, Array]:
    """By cause, at nodes along a last axis. A node that rounding put on a threshold is dropped."""
    logs = lifetime.select(np.s_[..., None]).log_densities(t, lifetime.causes)
    return {
        label: math.where(x < np.inf, x, -np.inf) if lifetime.breaks() else x
        for label, x in zip(lifetime.causes, logs, strict=True)
    }


def _log_integral(logs: Array, weights: Array) -> Array:
    top = math.maximum(innermost(logs).max(-1), -1e100)
    return math.log((math.exp(logs - widened(top)) * weights).sum(-1)) + top


def _hazard_by(lifetime: Law, t: Array) -> np.ndarray:
    """The cumulative hazard. A search may try parameters at which a time is NaN, and so is this."""
    is_lost = np.isnan(t)
    return np.where(is_lost, np.nan, lifetime.cumulative_hazard(np.where(is_lost, 1.0, t)))


def _edges(lifetime: Law) -> list[np.ndarray]:
    """Times from the start of the support until all but a few in 10¹³ of the failures are past."""
    total = lifetime.total_hazard()
    hazards = (np.where(total < 36, -total * np.expm1(-0.8 * x), x) for x in _HAZARDS)
    times = [np.minimum(lifetime.time_at(np.asarray(x)), 1e300) for x in hazards]
    marks = [np.minimum(x, times[-1]) for x in lifetime.landmarks()]
    return in_order([lifetime.support()[0], *times, *marks])


@np.errstate(all="ignore")
def restricted_mean(lifetime: Law) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the life or the last landmark, whichever is less; and that landmark."""
    edges, life = _edges(lifetime), lifetime.select(np.s_[..., None])
    last = np.minimum(in_order(lifetime.landmarks())[-1], edges[-1])
    total = edges[0]
    for start, end in pairwise(np.minimum(x, last) for x in edges):
        times = widened(start) + widened(end - start) * NODES
        total = total + (end - start) * (np.exp(-_hazard_by(life, times)) @ WEIGHTS)
    return total, last


@np.errstate(all="ignore")
def incidences(lifetime: Law, t: np.ndarray) -> np.ndarray:
    """The chance of having failed of each cause by these times, with the causes on a first axis."""
    edges = _edges(lifetime)

    def piece(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        times = widened(start) + widened(end - start) * NODES
        logs = np.array(np.broadcast_arrays(*_log_densities(lifetime, times).values()))
        masses = (
            np.nan_to_num(np.exp(logs - np.fmax.reduce(logs, (0, -1), keepdims=True))) @ WEIGHTS
        )
        before, after = _hazard_by(lifetime, start), _hazard_by(lifetime, end)
        return np.nan_to_num(masses / masses.sum(0) * -np.expm1(before - after) * np.exp(-before))

    # The whole pieces do not depend on t, so only one more is needed for each time.
    t = np.clip(t, edges[0], edges[-1])
    last = reduce(lambda found, edge: np.where(edge <= t, edge, found), edges, edges[0] + 0.0 * t)
    found, axes = piece(last, t), (1,) * (t.ndim - edges[0].ndim)
    for start, end in pairwise(edges):
        found = found + piece(start, end).reshape(-1, *axes, *end.shape) * (end <= t)
    return found


@np.errstate(all="ignore")
def over_hazards(
    lifetime: Law, f: Callable[[np.ndarray], np.ndarray], hazards: Sequence[np.ndarray]
) -> np.ndarray:
    """∫ f dF, up to the last of these cumulative hazards. f takes times along an added axis."""
    life, total = lifetime.select(np.s_[..., None]), np.zeros(())
    for start, end in pairwise([np.zeros(()), *hazards]):
        share = np.nan_to_num(-np.expm1(start - end))
        failed = widened(share) * NODES
        left = np.log(widened(1 - share) + widened(share) * COMPLEMENTS)
        values = f(life.time_at(widened(start) - np.where(failed < 0.5, np.log1p(-failed), left)))
        mass = share * np.exp(-start)
        total = total + np.where(mass > 0, mass * (values @ WEIGHTS), 0.0)
    return total


@np.errstate(all="ignore")
def outlives(one: Law, other: Law) -> np.ndarray:
    """The chance that a unit of one lifetime outlasts one of another.

    If neither ever fails, that counts as half.
    """
    times = [
        *(one.time_at(np.asarray(x)) for x in _HAZARDS[1:-1]),
        *one.landmarks(),
        *other.landmarks(),
    ]
    total, life = other.total_hazard(), one.select(np.s_[..., None])
    hazards = in_order([*(_hazard_by(other, x) for x in times), total])
    earlier = over_hazards(other, lambda t: np.exp(-_hazard_by(life, t)), hazards)
    return np.minimum(earlier + np.exp(-total - one.total_hazard()) / 2, 1.0)
