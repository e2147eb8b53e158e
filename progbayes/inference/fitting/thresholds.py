"""Three-parameter Weibull fits in a batch, where many have no peak and a search for each is slow.

At a given threshold the rest is a two-parameter fit, so the threshold's whole profile is cheap.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from progbayes.inference.fitting import causes
from progbayes.inference.fitting.bounded import corrected
from progbayes.inference.fitting.newton import Maxima, maximise, with_last_curvature
from progbayes.inference.fitting.objective import Objective
from progbayes.joint.observe import Factor
from progbayes.lifetimes.families.weibull import Weibull, fit_weibull
from progbayes.lifetimes.families.weibull3 import Weibull3
from progbayes.lifetimes.protocol import Law
from progbayes.records.observations import Observations

# The first failure less the threshold, as the log of a share of the data's range.
_FINE = np.arange(-12.0, 10.1, 0.125)
_COARSE = _FINE[::8]
_REWRITTEN = np.r_[-12, -10, -8:7.1:1.0]  # further out, a spacing loses its digits


class ThresholdScan(NamedTuple):
    """The lanes' peaks, and what is known of the lanes that have none."""

    found: Maxima
    edges: np.ndarray
    """By parameter and lane, an estimate whose threshold is the first failure; elsewhere NaN."""
    hopeless: dict[str, np.ndarray]
    """By cause, the lanes that have no maximum."""


def can_scan(objective: Objective) -> bool:
    factor = objective.factor
    is_whole = type(factor.component.owner) is Weibull3 and len(objective.names) == 3
    return is_whole and factor.data.has_like_exact_lives and not objective.priors


@np.errstate(all="ignore")
def scan_thresholds(objective: Objective, usable: np.ndarray) -> ThresholdScan:
    factor, size = objective.factor, len(usable)
    first, edges = factor.data.first_failure, np.full((3, size), np.nan)
    start, profile = _scanned(factor, _REWRITTEN if factor.rewrite else _COARSE)
    usable, rises = usable & np.isfinite(profile).all(0), profile[-1] > profile[-2]
    unsure = np.flatnonzero(np.isnan(start[0]) & _all_but_levels(profile))
    if len(unsure) and not factor.rewrite:
        start[:, unsure] = _scanned(factor.take(unsure), _FINE)[0]
    has_peak, values = ~np.isnan(start[0]), dict(zip(objective.names, start, strict=True))
    points = np.where(has_peak[:, None], objective.coordinates(values, size), np.nan)
    found = maximise(objective.derivatives, points, iterations=40)
    found = with_last_curvature(objective.derivatives, found)
    converged, is_sure = found.converged & usable, usable & (found.converged | ~has_peak)
    height = np.where(converged, found.value, -np.inf)

    # A rewritten likelihood is bounded, so a peak must beat both ends of the profile.
    ridge = causes.towards(objective, factor.component.traits.limits[0])
    if factor.rewrite:
        *estimate, edge = np.full((3, size), -np.inf)  # on the edge, the first spacing is 0
        if factor.rewrite is corrected:
            *estimate, edge = _profile(factor, np.zeros((1, size)))[:, 0]
        is_sure &= ~np.isnan(edge)
        on_edge = is_sure & (edge > np.maximum(height, profile.max(0)) + 1e-9)
        edges[:, on_edge] = np.array([*estimate, first])[:, on_edge]
        converged &= is_sure & (height > np.maximum(edge, profile[[0, -1]].max(0)) + 1e-7)
        hopeless = {ridge: is_sure & rises & (profile[-1] > np.maximum(height, edge) + 1e-5)}
    else:
        spike = causes.unbounded("threshold", first[0], factor.data)
        hopeless = {spike: usable & ~has_peak & ~rises, ridge: usable & ~has_peak & rises}
    lanes = {cause: np.flatnonzero(x) for cause, x in hopeless.items()}
    return ThresholdScan(found._replace(converged=converged), edges, lanes)


def _scanned(factor: Factor, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's best peak, (parameters, lanes), or NaN; and the profile, (logs, lanes)."""
    first = factor.data.first_failure
    gaps = np.exp(logs)[:, None] * (factor.data.last_time - first)
    pieces = np.array_split(gaps, min(-(-gaps.size * factor.data.width // 300_000), len(gaps)))
    shape, scale, profile = np.concatenate([_profile(factor, x) for x in pieces], 1)
    rises = np.diff(profile, axis=0) > 0
    peaks = np.where(rises[:-1] & ~rises[1:], profile[1:-1], -np.inf)
    best = np.array([shape, scale, first - gaps])[:, peaks.argmax(0) + 1, np.arange(len(first))]
    return np.where(np.isfinite(peaks).any(0), best, np.nan), profile


def _all_but_levels(profile: np.ndarray) -> np.ndarray:
    """Whether a slope comes so near 0 without crossing it that a shallow peak may lie between."""
    steps = np.diff(profile, axis=0)
    is_near = np.abs(steps[1:-1]) < 0.5 * np.abs(np.diff(steps, 2, axis=0))
    return (is_near & (steps[:-2] * steps[2:] > 0)).any(0)


def _profile(factor: Factor, gaps: np.ndarray) -> np.ndarray:
    """The best shape and scale, and their objective, at each gap of each lane. NaN if unsure."""
    data, count = factor.data, len(gaps)
    rows = data.take(np.tile(np.arange(gaps.shape[1]), count))
    first = rows.first_failure[:, None]

    def aged(gap: np.ndarray) -> Observations:
        return rows.since(first, gap.reshape(-1, 1))

    if not factor.rewrite:
        shape, scale = fit_weibull(ages := aged(gaps))
        logs = np.vecdot(ages.failures.weight, np.log(ages.failures.time / scale[:, None]))
        value = (np.log(shape / scale) - 1) * ages.failures.weight.sum(-1) + (shape - 1) * logs
        return np.reshape([shape, scale, value], (3, count, -1))
    shape, scale = fit_weibull(aged(np.maximum(gaps, 0.01 * (data.last_time - data.first_failure))))
    plain = replace(factor, component=Law(Weibull()), data=aged(gaps))
    one = replace(plain, data=Observations.right_censored(*[np.ones(1)] * 4))
    objective = Objective.of(one, {}).on(plain.data)
    start = objective.coordinates({"shape": shape, "scale": scale}, gaps.size)
    found = maximise(objective.derivatives, start, tolerance=1e-5, iterations=30)
    values, value = objective.values(found.x), np.where(found.converged, found.value, np.nan)
    return np.reshape([values["shape"][:, 0], values["scale"][:, 0], value], (3, count, -1))
