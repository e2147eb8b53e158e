"""Profile-likelihood bounds for a batch of maxima. Where this fails, ``profile`` is surer."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import Derivatives
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.quantities import Quantity


@np.errstate(all="ignore")
def quick_profile_bound(
    peaks: Peaks, quantity: Quantity, which: Array, z: Array, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Where the likelihood has fallen by z² / 2 and its gradient is parallel to the quantity's.

    This is Newton's method on those equations (Venzon and Moolgavkar, 1988). For each peak it gives
    a bound on the link scale and the best fit there, or NaN. ``which`` and ``z`` may differ by
    peak, and ``start`` has a point of each profile near its bound.
    """
    objective, lanes, peak, hessian = peaks
    (size, k), columns, z = peak.shape, *(np.broadcast_to(x, len(peak)) for x in (which, z))
    cut, bounds = objective.value(peak, lanes) - z**2 / 2, np.full(size, np.nan)

    def of_quantity(x: np.ndarray, rows: Any = slice(None)) -> Derivatives:
        own = columns[rows], hessian[rows]
        return delta.derivatives(objective, quantity, x, *own, lanes=lanes[rows])

    if start is None:
        slope = of_quantity(peak)[1]
        direction = np.linalg.solve(-hessian, slope[..., None])[..., 0]
        weight = z / np.sqrt(np.vecdot(slope, direction))
        x = peak + weight[:, None] * direction
    else:
        x, slope = start.copy(), of_quantity(start)[1]
        weight = -np.vecdot(objective.derivatives(x, lanes)[1], slope) / np.vecdot(slope, slope)
    active = np.flatnonzero(np.isfinite(weight))
    for _ in range(30):
        if not len(active):
            break
        value, gradient, bend = objective.derivatives(x[active], lanes[active])
        g, slope, curve = of_quantity(x[active], active)
        system = np.zeros((len(active), k + 1, k + 1))
        system[:, :k, :k] = bend + weight[active, None, None] * curve
        system[:, :k, k], system[:, k, :k] = slope, gradient
        miss = np.c_[gradient + weight[active, None] * slope, value - cut[active]]
        sound = np.isfinite(system.sum((1, 2)) + miss.sum(1))
        determinant = np.linalg.det(system)
        sound &= determinant != 0
        state = active, system, miss, g, determinant
        active, system, miss, g, determinant = state if sound.all() else (y[sound] for y in state)
        step = -np.linalg.solve(system, miss[..., None])[..., 0]
        length = np.sqrt(np.einsum("li,lij,lj->l", step[:, :k], -hessian[active], step[:, :k]))
        step /= np.maximum(length / (1 + np.abs(x[active] - peak[active]).max(1)), 1.0)[:, None]
        x[active], weight[active] = x[active] + step[:, :k], weight[active] + step[:, k]
        # With the wrong sign of the multiplier it is the other end, and with that of the
        # determinant a saddle.
        done = length < 1e-7
        good = done & (weight[active] * z[active] > 0)
        good &= determinant * z[active] * (-1) ** k < 0
        bounds[active[good]], active = g[good], active[~done]
    return bounds, np.where(np.isnan(bounds)[:, None], np.nan, x)
