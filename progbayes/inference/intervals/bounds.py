"""Confidence bounds for a quantity, by each method."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from progbayes.core.errors import warn
from progbayes.inference.fitting.solution import Peaks, Solution
from progbayes.inference.intervals.bootstrap import Replicator, refitted_quantity
from progbayes.inference.intervals.calibrated import calibrated_bounds
from progbayes.inference.intervals.delta import Linearised
from progbayes.inference.intervals.higher_order import ModifiedRoot, higher_order_bounds
from progbayes.inference.intervals.profile import Sought, profile_bounds, quick_or_traced
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.intervals.tangent import Rows
from progbayes.joint.observe import Likelihood

METHODS = (
    "profile",
    "wald",
    "normal",
    "bootstrap",
    "exact",
    "calibrated",
    "percentile",
    "higher-order",
    "auto",
)
SIMULATED = ("bootstrap", "calibrated", "percentile")


@np.errstate(all="ignore")
def confidence_bounds(
    solution: Solution,
    quantity: Quantity,
    valid: np.ndarray,
    tails: tuple[float, float],
    method: str,
    replicator: Replicator,
    likelihood: Likelihood,
) -> np.ndarray:
    """Three rows: the estimates, the lower bounds and the upper bounds; NaN where not ``valid``."""
    linear = Linearised.of(solution.peaks, quantity)
    (estimate,), (centre,), (se,) = linear[:3]
    # A high cumulative hazard is a low reliability.
    chances = 1 - np.array(tails) if quantity.is_hazard else np.array(tails)
    z, is_open = special.ndtri(chances)[:, None], np.isin(chances, (0, 1))
    varies = valid & np.isfinite(centre) & (se != 0)
    line = centre + z * se
    # At a level of one half the profile's bound is the estimate, but a corrected one is not.
    is_sought = ~is_open[:, None] & ((z != 0) | (method in ("calibrated", "higher-order")))
    side, column = np.nonzero(varies & is_sought & np.isfinite(se))
    owners, cuts = 0 * column, np.where(z, z, 1e-3)[side, 0]
    sought = Sought(solution.peaks.take(owners), quantity, column, cuts, centre[column], se[column])
    if method == "profile":
        line[side, column] = profile_bounds(sought)[0]
    elif method == "calibrated":
        line[side, column] = calibrated_bounds(solution, sought, replicator)
    elif method == "higher-order":
        outward = (2 * side - 1) * (-1 if quantity.is_hazard else 1)
        roots = ModifiedRoot(solution.peaks, Rows.of_data(likelihood))
        line[side, column] = higher_order_bounds(sought, outward, roots, owners)
    elif method in SIMULATED and varies.any():
        centres, errors = (x[:, varies] for x in refitted_quantity(solution, quantity, replicator))
        if method == "percentile":
            line[:, varies] = np.nanquantile(centres, chances, axis=0)
        else:
            pivots = np.nanquantile((centres - centre[varies]) / errors, 1 - chances, axis=0)
            line[:, varies] = centre[varies] - pivots * se[varies]
    bounds = (
        linear.normal(z[:, 0])[:, 0] if method == "normal" else linear.back(line[:, None])[:, 0]
    )
    ends = quantity.ends()
    constant = estimate
    if not varies.all():
        constant = np.where(_is_constant(solution, quantity), estimate, np.nan)
    constant = np.where(estimate == ends, ends, constant)
    bounds = np.where(is_open[:, None], ends, np.clip(np.where(varies, bounds, constant), *ends))
    bounds[:, ~valid] = np.nan
    # The lower bound of an infinite quantile is found later, from the reliability's.
    if (
        lost := valid & np.isnan(bounds).any(0) & ~(np.isinf(estimate) & bool(quantity.inverse))
    ).any():
        reason = (
            "its estimate is infinite"
            if np.isinf(estimate[lost]).all()
            else "the likelihood or the quantity is not smooth enough there"
        )
        warn(
            f"no {method} bound was found for {quantity.in_words(lost)}: {reason}. "
            "Try another method, or pb.sample."
        )
    return np.vstack([estimate, bounds])


@np.errstate(all="ignore")
def batch_bounds(
    peaks: Peaks, quantity: Quantity, linear: Linearised, z: float, method: str, rows: Any = None
) -> np.ndarray:
    """Two-sided bounds at many peaks, by a method that does not simulate: (2, peaks, numbers).

    Each estimate and standard error is finite. For "higher-order", ``rows`` has each peak's data.
    """
    if method in ("wald", "normal"):
        bounds = (linear.wald if method == "wald" else linear.normal)(np.array([-z, z]))
    else:
        side, peak, which = np.indices((2, *linear.se.shape)).reshape(3, -1)
        sign, centre, se = 2 * side - 1, linear.centre[peak, which], linear.se[peak, which]
        sought = Sought(peaks.take(peak), quantity, which, sign * z, centre, se)
        if method == "profile":
            line = quick_or_traced(sought)[0]
        else:
            line = higher_order_bounds(sought, sign, ModifiedRoot(peaks, rows), peak)
        bounds = linear.back(line.reshape(2, *linear.se.shape))
    return bounds[::-1] if quantity.is_hazard else bounds


def _is_constant(solution: Solution, quantity: Quantity) -> np.ndarray:
    """A zero gradient does not prove it: the quantity must be the same at all likely values."""
    directions = np.random.default_rng(0).normal(size=(64, len(solution.x)))
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    points = [solution.x, *(solution.x + 3 * directions @ np.linalg.cholesky(solution.spread).T)]
    numbers = quantity.at(solution.objective.values(np.array(points)), quantity.everything)
    return (numbers == numbers[0]).all(0)
