"""Profile-likelihood bounds, for any function g of the parameters.

The maximum of loglik − weight * (g − aim)² / 2 has the best likelihood of all points that share its
g, so it lies on g's profile. Moving the aim outwards traces the profile, with the same optimiser
that found the estimate and no need to solve for a parameter. A bound is the g at which the
likelihood has fallen by z² / 2.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from progbayes.core.errors import warn
from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import Derivatives, maximise
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.intervals.quick_profile import quick_profile_bound
from progbayes.lifetimes.verify import has_own_formula

_FAR = 150.0
"""A profile that is still above the cut this far from the estimate is taken to stay there."""


class Sought(NamedTuple):
    """Some bounds of a quantity. Each array has an entry for each bound, and so do the peaks."""

    peaks: Peaks
    quantity: Quantity
    which: np.ndarray
    """The quantity's number."""
    z: np.ndarray
    """The signed root deviance at the bound."""
    estimate: np.ndarray
    """On the link scale, as are the standard error and the bound."""
    se: np.ndarray

    def take(self, rows: Any) -> Sought:
        return Sought(self.peaks.take(rows), self.quantity, *(x[rows] for x in self[2:]))


def profile_bounds(sought: Sought) -> tuple[np.ndarray, np.ndarray]:
    """Each bound: infinite if the likelihood never falls that far, and NaN if the search failed.

    Also gives the best fit at each bound that the trace reached, (bounds, coordinates), or NaN.
    """
    bounds, points = np.full(len(sought.z), np.nan), np.full(sought.peaks.x.shape, np.nan)
    rises = np.zeros(len(bounds), dtype=bool)
    # A stiff pull is quickest. Along a curved ridge it makes a valley that is too slow to follow.
    for pull, iterations in ((10.0, 60), (1.0, 300)):
        if (lost := np.isnan(bounds)).any():
            bounds[lost], points[lost], rises[lost] = _traced(sought.take(lost), pull, iterations)
    factor = sought.peaks.objective.factor
    has_spikes = factor.shortcuts.ranges() or factor.shortcuts.has_peaks
    if rises.any() and not has_spikes and not factor.data.is_batch:
        rounding = " Or else your formula rounds there: write it with log1p and expm1."
        warn(
            "the estimate is only a local maximum: a profile leads to a ridge where the likelihood "
            "is higher, and its bound is given as the end of the range. Fix a parameter, or use "
            f"pb.sample.{rounding if has_own_formula(factor.component) else ''}"
        )
    if factor.shortcuts.ranges() and not factor.rewrite and (endless := np.isinf(bounds)).any():
        # A climb can stray into a threshold's spike, where Newton's method stays on the branch.
        found = quick_profile_bound(*sought.take(endless)[:4])[0]
        bounds[endless] = np.where(np.isnan(found), bounds[endless], found)
    return bounds, points


def quick_or_traced(sought: Sought, start: Array = None) -> tuple[np.ndarray, np.ndarray]:
    """``profile_bounds``, only where the quick way fails. ``start`` has points near the bounds."""
    bounds, points = quick_profile_bound(*sought[:4], start)
    if (lost := np.isnan(bounds)).any():
        bounds[lost], points[lost] = profile_bounds(sought.take(lost))
    return bounds, points


@np.errstate(all="ignore")
def _traced(sought: Sought, pull: float, iterations: int) -> tuple[np.ndarray, ...]:
    """One attempt: the bounds, their points, and which traces kept rising above the peak.

    ``pull`` is the penalty's weight, in units of 1 / se².
    """
    (objective, sets, peak, _), quantity, which, z, estimate, se = sought
    unit, z, top, size = np.sign(z) * se, np.abs(z), objective.value(peak, sets), len(which)
    bounds, points, active = np.full(size, np.nan), np.full(peak.shape, np.nan), np.arange(size)
    # Aims are in standard errors. The answer lies between an aim that fell short and one beyond.
    aim, short, beyond = (1 + 1.5 / pull) * z, np.zeros(size), np.full(size, np.inf)
    last_aim, last_root, troubles = np.zeros(size), np.zeros(size), np.zeros(size)
    inside, reached = peak.copy(), np.zeros(size)
    start, stiffness, spikes = inside.copy(), np.full(size, pull), np.zeros(size)

    def penalised(x: np.ndarray, lanes: np.ndarray) -> Derivatives:
        lane = active[lanes]
        value, gradient, hessian = objective.derivatives(x, sets[lane])
        g, slope, bend = delta.derivatives(
            objective, quantity, x, which[lane], hessian, lanes=sets[lane]
        )
        miss = g - estimate[lane] - aim[lane] * unit[lane]
        weight = stiffness[lane] / unit[lane] ** 2
        square = slope[:, :, None] * slope[:, None, :] + miss[:, None, None] * bend
        return (
            value - weight * miss**2 / 2,
            gradient - (weight * miss)[:, None] * slope,
            hessian - weight[:, None, None] * square,
        )

    for _ in range(80):
        if not len(a := active):
            break
        found = maximise(
            penalised, start[a], tolerance=1e-6, negligible=1e-7, iterations=iterations
        )
        drop = top[a] - objective.value(found.x, sets[a])
        root = np.sqrt(np.maximum(2 * drop, 0.0))
        g = delta.line_at(objective, quantity, found.x, which[a, None], sets[a])[:, 0]
        # A long step can land on a threshold's spike, though the profile never leads there.
        spike = drop < -1e-6
        good, spikes[a] = (found.converged | found.flat) & ~spike, spikes[a] + spike
        troubles[a] += ~good

        # Any point above the cut is in the interval, whether or not the climb was complete.
        within = ~spike & (root < z[a]) & ((g - estimate[a]) / unit[a] > reached[a])
        inside[a[within]] = found.x[within]
        reached[a[within]] = ((g - estimate[a]) / unit[a])[within]
        short[a] = np.where(good & (root < z[a]), aim[a], short[a])
        beyond[a] = np.where(good & (root >= z[a]), aim[a], beyond[a])
        hit = good & (np.abs(root - z[a]) < 1e-9 + 1e-13 * np.abs(top[a]))
        rough = found.flat | (good & (beyond[a] - short[a] < 1e-9 * aim[a]))
        hit |= rough & (np.abs(root - z[a]) < 1e-4)
        bounds[a[hit]], points[a[hit]] = g[hit], found.x[hit]

        distance = np.abs(inside[a] - peak[a]).max(1)
        # Climbs fail far along a ridge. That leaves g unbounded only if g went far along with it.
        follows = (reached[a] * se[a] > 3) | (reached[a] > 10) | (reached[a] <= short[a] / 100)
        gone = (distance > _FAR) | (short[a] > 1e7)
        gone |= (troubles[a] > 3) & (distance > 10) & follows
        gone &= ~hit & np.isinf(beyond[a])
        # If g stopped following the aim, it has a finite limit there.
        limit = np.where(reached[a] > short[a] / 100, np.inf, reached[a])
        limit = np.where(np.isinf(limit) | (distance > 10), limit, np.nan)
        # If ever shorter steps lead there too, nothing is ruled out.
        endless = (spikes[a] > 7) | (~hit & _meets_infinity(sought.take(a), inside[a], top[a]))
        gone, limit = gone | endless, np.where(endless, np.inf, limit)
        bounds[a[gone]] = (estimate[a] + limit * unit[a])[gone]

        # A long, shallow profile needs a softer pull, or its valley is too narrow to follow.
        stiffness[a] = np.where(np.isinf(beyond[a]), 4 * pull / (4 + reached[a] ** 2), stiffness[a])
        secant = aim[a] + (z[a] - root) * (aim[a] - last_aim[a]) / (root - last_root[a])
        ceiling = np.minimum(beyond[a], 3 * aim[a])
        fallback = np.where(np.isinf(beyond[a]), ceiling, (short[a] + beyond[a]) / 2)
        onward = np.where((secant > short[a]) & (secant < ceiling), secant, fallback)
        last_aim[a], last_root[a] = np.where(good, [aim[a], root], [last_aim[a], last_root[a]])
        aim[a] = np.where(good, onward, (short[a] + aim[a]) / 2)
        start[a] = np.where(good[:, None], found.x, inside[a])
        active = a[~hit & ~gone & (troubles[a] < 20)]
    return bounds, points, spikes > 7


def _meets_infinity(sought: Sought, x: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Whether a little further out, and still above the cut, g is infinite: a heavy tail's mean."""
    (objective, sets, peak, _), quantity, which, z, *_ = sought
    stretch = np.array([1.001, 1.01, 1.05, 1.2, 1.5, 2.0, 3.0])
    points = (peak + stretch[:, None, None] * (x - peak)).reshape(-1, x.shape[1])
    which, sets = np.tile(which, len(stretch)), np.tile(sets, len(stretch))
    g = delta.line_at(objective, quantity, points, which[:, None], sets)
    infinite = g.reshape(-1, len(x)) * np.sign(z) == np.inf
    if infinite.any():
        infinite &= objective.value(points, sets).reshape(-1, len(x)) > top - z**2 / 2
    return infinite.any(0)
