"""Profile bounds whose cut-off is corrected by a formula, so that they hold with few failures.

The signed root r of the likelihood ratio is roughly normal. Barndorff-Nielsen's (1986)

    r* = r + log(q / r) / r

is far more nearly so. Here q is a Wald statistic in the natural parameter φ of ``tangent``.

With a handful of failures r* still has an error, which grows with the other parameters and falls
with the failures that they leave spare. Where the number of failures is fixed, its correction is a
little too small, and is stretched. Each bound also moves outwards by a margin, and by half a step
where the number of failures alone decides the root. ``tests/coverage.py`` measures the outcome.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from progbayes.core.errors import warn
from progbayes.core.jet import Array
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.profile import Sought, profile_bounds, quick_or_traced
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.intervals.tangent import Rows, TangentModel

_NEAREST = 0.05
"""Nearer than this to the estimate, the correction is 0 / 0 and is taken as constant."""
_STRETCH, _MARGIN, _CLOCKED_MARGIN = 0.12, 0.08, 0.2
"""For each other parameter, at one spare failure. They were set by simulation."""
MOST_STRAIN = 2
"""The most other parameters for each spare failure, in those simulations."""


class Roots(NamedTuple):
    """At some points of a profile. A root is positive above the estimate."""

    plain: np.ndarray
    modified: np.ndarray
    """NaN where the formula breaks down, as it does on a ridge of the likelihood."""
    margin: np.ndarray

    def for_bound(self, side: Array) -> np.ndarray:
        """The normal quantile at which each point is an upper (+1) or a lower (−1) bound."""
        return self.modified - side * self.margin


@dataclass(frozen=True)
class ModifiedRoot:
    """r* for a batch of peaks. The rows have one data set for each."""

    peaks: Peaks
    rows: Rows

    @cached_property
    def _tangent(self) -> TangentModel:
        return TangentModel.of(self.peaks, self.rows)

    @cached_property
    def _at_peaks(self) -> tuple[np.ndarray, ...]:
        """The log-likelihood, φ, √|information| / |∂φ|, the stretch and the margin."""
        objective, lanes, x, hessian = self.peaks
        phi, slopes = self._tangent.at(x, np.arange(len(x)))
        scale = np.sqrt(np.linalg.det(-hessian)) / np.linalg.det(slopes)
        failures, others = self.rows.weakest(x.shape[1])
        clocked = np.vecdot(self.rows.failed, 1.0 * self.rows.is_clocked) / self.rows.failed.sum(1)
        spare = np.maximum(failures - others, 1)
        strain = np.minimum(max(others, 1) / spare, MOST_STRAIN)
        fixed = (1 - clocked) * bool(others)
        stretch = 1 + _STRETCH * fixed * strain
        margin = (_MARGIN * fixed + _CLOCKED_MARGIN * clocked) * strain / np.sqrt(spare)
        return objective.derivatives(x, lanes)[0], phi, scale, stretch, margin

    @np.errstate(all="ignore")
    def at(self, quantity: Quantity, which: np.ndarray, x: np.ndarray, peaks: np.ndarray) -> Roots:
        """At points that are each the best fit for their value of a number ``which``."""
        objective, lanes = self.peaks.objective, self.peaks.lanes[peaks]
        top, top_phi, scale, stretch, margin = (part[peaks] for part in self._at_peaks)
        value, gradient, hessian = objective.derivatives(x, lanes)
        g, slope, bend = delta.derivatives(objective, quantity, x, which, hessian, reach=5)
        estimate = delta.line_at(objective, quantity, self.peaks.x[peaks], which[:, None])[:, 0]
        root = np.sign(g - estimate) * np.sqrt(2 * np.maximum(top - value, 0.0))
        multiplier = np.vecdot(gradient, slope) / np.vecdot(slope, slope)
        # Along the surface that keeps the quantity, this is the other parameters' information.
        information = multiplier[:, None, None] * bend - hessian
        phi, slopes = self._tangent.at(x, peaks)
        q = scale * _bordered(slopes, top_phi - phi, slope)
        q /= np.sqrt(-_bordered(information, slope, slope))
        modified = root + stretch * np.log(q / root) / root
        modified[~_is_peaked(information, slope, x)] = np.nan
        return Roots(root, modified, margin + self._tangent.grain(x, peaks, root) / 2)


def higher_order_bounds(
    sought: Sought, side: np.ndarray, roots: ModifiedRoot, owners: np.ndarray
) -> np.ndarray:
    """As ``profile_bounds``, with r* at z.

    Each bound is an upper (+1) or a lower (−1) one, of the peak ``owners`` among the roots' own.
    """
    _, quantity, which, z, estimate, _ = sought
    size, cuts, tried = len(z), z.copy(), _away(z)
    first = quick_or_traced if roots.peaks.objective.factor.data.is_batch else profile_bounds
    bounds, points = first(sought._replace(z=tried))
    plain = estimate + (bounds - estimate) * cuts / tried
    last_cuts, last_misses, misses = np.full(size, np.nan), np.full(size, np.nan), np.zeros(size)
    active = np.flatnonzero(np.isfinite(points).all(1))
    for rounds_left in range(15, -1, -1):
        if not len(a := active):
            break
        found = roots.at(quantity, which[a], points[a], owners[a])
        misses[a] = cuts[a] + found.for_bound(side[a]) - found.plain - z[a]
        a = a[np.abs(misses[a]) > 1e-7]
        if not len(a) or not rounds_left:
            break
        slope = np.nan_to_num((misses - last_misses)[a] / (cuts - last_cuts)[a], nan=1.0)
        last_cuts[a], last_misses[a], before = cuts[a], misses[a], tried[a]
        cuts[a] -= np.clip(misses[a] / np.clip(slope, 0.3, 10), -1.5, 1.5)
        tried[a] = _away(cuts[a])
        start = np.where((tried[a] * before > 0)[:, None], points[a], np.nan)
        bounds[a], points[a] = quick_or_traced(sought._replace(z=tried).take(a), start)
        misses[a] = np.where(np.isnan(bounds[a]), np.nan, 0.0)
        active = a[np.isfinite(points[a]).all(1)]
    if (is_lost := ~(np.abs(misses) < _NEAREST)).any():
        warn(
            f"a bound of {quantity.in_words(np.unique(which[is_lost]))} lies on a ridge of "
            "the likelihood, where it cannot be corrected for few failures. It is the profile's, "
            'and may hold less often than stated. Try method="calibrated", or pb.sample.'
        )
    return np.where(is_lost, plain, estimate + (bounds - estimate) * cuts / tried)


def _away(cuts: np.ndarray) -> np.ndarray:
    return np.copysign(np.maximum(np.abs(cuts), _NEAREST), cuts)


def _is_peaked(information: np.ndarray, slope: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Whether the likelihood curves down in every direction that keeps the quantity."""
    unit = 1 + 0.1 * np.abs(x)
    normal = slope * unit / np.linalg.norm(slope * unit, axis=1, keepdims=True)
    across = normal[:, :, None] * normal[:, None, :]
    along = (np.eye(x.shape[1]) - across) * unit[:, None, :]
    curvature = np.nan_to_num(along @ information @ along.mT + across, posinf=0, neginf=0)
    return np.linalg.eigvalsh(curvature)[:, 0] > 1e-4


def _bordered(matrix: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The determinant of each [[matrix, column], [row, 0]]."""
    whole = np.pad(matrix, ((0, 0), (0, 1), (0, 1)))
    whole[:, :-1, -1], whole[:, -1, :-1] = column, row
    return np.linalg.det(whole)
