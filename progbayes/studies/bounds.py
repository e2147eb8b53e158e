"""Estimates and confidence bounds at a batch of maxima, one for each replicate."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from progbayes.core.jet import Jet
from progbayes.core.parameters.links import Link
from progbayes.inference.fitting.objective import Objective, parameter_links
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.quantities import Quantity
from progbayes.studies.replicates import Estimand, Figures


class Peaks(NamedTuple):
    """The maxima of some lanes of a problem."""

    objective: Objective
    lanes: np.ndarray
    x: np.ndarray
    hessian: np.ndarray


def record_peaks(peaks: Peaks, part: Estimand, z: float, figures: Figures) -> np.ndarray:
    """Fill in the estimates, and bounds at the normal quantile z. Says which peaks gave all."""
    _record_parameters(peaks, part, z, figures)
    is_sound = np.ones(len(peaks.lanes), dtype=bool)
    for place, quantity in part.derived.items():
        is_sound &= _record_derived(peaks, place, quantity, z, figures)
    if "profile" in figures.bounds:
        factor = peaks.objective.factor
        one = replace(factor, data=factor.data.take(int(peaks.lanes[0])))
        for places, quantity in part.quantities(one):
            for which, place in enumerate(places):
                ends = np.array([_profile(peaks, quantity, which, side) for side in (-z, z)])
                figures.bounds["profile"][:, place, peaks.lanes] = np.sort(ends, 0)
                is_sound &= ~np.isnan(ends).any(0)
    return is_sound


def _record_parameters(peaks: Peaks, part: Estimand, z: float, figures: Figures) -> None:
    """A parameter's link is a coordinate, so it needs no differences."""
    objective, lanes, x, hessian = peaks
    values, line = objective.values(x, lanes), objective.centre + x @ objective.axes.T
    variances = np.einsum("ij,ljk,ik->il", objective.axes, np.linalg.inv(-hessian), objective.axes)
    without_priors = parameter_links(objective.factor, {}, objective.names)
    sides = np.array([[-z], [z]])
    for i, (place, name) in enumerate(zip(part.parameters, objective.names, strict=True)):
        link, free = _in_lanes(objective.links[i], lanes), _in_lanes(without_priors[i], lanes)
        estimate = values[name][:, 0]
        se = np.sqrt(variances[i]) * link.from_line(Jet(line[:, i], {0: 1.0})).first[0]
        figures.estimates[place, lanes] = estimate
        if "wald" in figures.bounds:
            linked = free.to_line(Jet(estimate, {0: 1.0}))
            ends = linked.value + sides * se * linked.first[0]
            figures.bounds["wald"][:, place, lanes] = free.from_line(ends)
        if "normal" in figures.bounds:
            figures.bounds["normal"][:, place, lanes] = np.clip(estimate + sides * se, *free.ends)


def _in_lanes(link: Link, lanes: np.ndarray) -> Link:
    return Link(*(end[lanes] if np.ndim(end) else end for end in link))


def _record_derived(
    peaks: Peaks, place: int, quantity: Quantity, z: float, figures: Figures
) -> np.ndarray:
    """By the delta method. Says where that gave a standard error."""
    objective, lanes, x, hessian = peaks
    estimate, sides = quantity.table(objective.values(x, lanes))[:, 0], np.array([[-z], [z]])
    centre, se = (y[:, 0] for y in delta.standard_errors(objective, quantity, x, hessian, lanes))
    figures.estimates[place, lanes] = estimate

    def reported(line: np.ndarray) -> np.ndarray:
        return quantity.report(quantity.from_line(line, quantity.everything))

    if "wald" in figures.bounds:
        figures.bounds["wald"][:, place, lanes] = np.sort(reported(centre + sides * se), 0)
    if "normal" in figures.bounds:
        low, high = reported(centre + 1e-5 * np.minimum(se, 1.0) * np.sign(sides))
        slope = np.abs(high - low) / (2e-5 * np.minimum(se, 1.0))
        ends = estimate + sides * se * slope
        figures.bounds["normal"][:, place, lanes] = np.clip(ends, *quantity.ends()[:, 0])
    return np.isfinite(centre + se) & (se > 0)


def _profile(peaks: Peaks, quantity: Quantity, which: int, z: float) -> np.ndarray:
    """Where the likelihood has fallen by z² / 2 and its gradient is parallel to the quantity's.

    This is Newton's method on those equations (Venzon and Moolgavkar, 1988). NaN where it fails.
    """
    objective, lanes, peak, hessian = peaks
    (size, k), columns = peak.shape, np.full(len(lanes), which)
    cut, bounds = objective.derivatives(peak, lanes)[0] - z**2 / 2, np.full(size, np.nan)
    slope = delta.derivatives(objective, quantity, peak, columns, hessian)[1]
    direction = np.linalg.solve(-hessian, slope[..., None])[..., 0]
    weight = z / np.sqrt(np.vecdot(slope, direction))
    x, active = peak + weight[:, None] * direction, np.flatnonzero(np.isfinite(weight))
    for _ in range(30):
        value, gradient, bend = objective.derivatives(x[active], lanes[active])
        g, slope, curve = delta.derivatives(
            objective, quantity, x[active], columns[active], hessian[active]
        )
        system = np.zeros((len(active), k + 1, k + 1))
        system[:, :k, :k] = bend + weight[active, None, None] * curve
        system[:, :k, k], system[:, k, :k] = slope, gradient
        miss = np.c_[gradient + weight[active, None] * slope, value - cut[active]]
        sound = np.isfinite(system.sum((1, 2)) + miss.sum(1))
        sound[sound] = np.linalg.det(system[sound]) != 0
        active, system, miss, g = (y[sound] for y in (active, system, miss, g))
        step = -np.linalg.solve(system, miss[..., None])[..., 0]
        length = np.sqrt(np.einsum("li,lij,lj->l", step[:, :k], -hessian[active], step[:, :k]))
        step /= np.maximum(length / (1 + np.abs(x[active] - peak[active]).max(1)), 1.0)[:, None]
        x[active], weight[active] = x[active] + step[:, :k], weight[active] + step[:, k]
        # With the wrong sign of the multiplier it is the other end, and with that of the
        # determinant a saddle.
        done = length < 1e-7
        good = done & (weight[active] * z > 0) & (np.linalg.det(system) * z * (-1) ** k < 0)
        bounds[active[good]], active = g[good], active[~done]
        if not len(active):
            break
    return quantity.report(quantity.from_line(bounds, np.array([which])))
