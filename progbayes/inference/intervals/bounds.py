"""Confidence bounds for a quantity, by each method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from progbayes.core.errors import listing, warn
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.profile import profile_bounds
from progbayes.inference.intervals.quantities import Quantity

METHODS = ("profile", "wald", "normal", "bootstrap", "exact")


@np.errstate(all="ignore")
def confidence_bounds(
    solution: Solution,
    quantity: Quantity,
    valid: np.ndarray,
    tails: tuple[float, float],
    method: str,
    resample: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Three rows: the estimates, the lower bounds and the upper bounds; NaN where not ``valid``.

    ``resample`` gives bootstrap replicates of the studentised error, from the linked estimates.
    """
    objective, which = solution.objective, quantity.everything
    numbers = quantity.at(objective.values(solution.x[None]), which)[0]
    (centre,), (se,) = delta.standard_errors(
        objective, quantity, solution.x[None], solution.hessian[None]
    )
    # A high cumulative hazard is a low reliability.
    chances = 1 - np.array(tails) if quantity.is_hazard else np.array(tails)
    z, is_open = special.ndtri(chances)[:, None], np.isin(chances, (0, 1))
    varies = valid & np.isfinite(centre) & (se != 0)
    line = centre + z * se
    if method == "profile":
        side, column = np.nonzero(varies & (z != 0) & ~is_open[:, None] & np.isfinite(se))
        line[side, column] = profile_bounds(
            solution, quantity, column, z[side, 0], centre[column], se[column]
        )
    elif method == "bootstrap" and varies.any():
        errors = resample(centre)[:, varies]
        line[:, varies] = centre[varies] - np.nanquantile(errors, 1 - chances, axis=0) * se[varies]
    bounds = quantity.report(quantity.from_line(line, which))
    estimate, ends = quantity.report(numbers), quantity.ends()
    if method == "normal":
        step = 1e-5 * np.minimum(se, np.where(np.isinf(ends).all(0), np.inf, 1.0))
        low, high = quantity.report(quantity.from_line(centre + np.outer([-1, 1], step), which))
        bounds = estimate + z * se * (high - low) / (2 * step)
    constant = estimate
    if not varies.all():
        constant = np.where(_is_constant(solution, quantity, numbers), estimate, np.nan)
    constant = np.where(estimate == ends, ends, constant)
    bounds = np.where(is_open[:, None], ends, np.clip(np.where(varies, bounds, constant), *ends))
    bounds[:, ~valid] = np.nan
    if (lost := valid & np.isnan(bounds).any(0)).any():
        reason = (
            "its estimate is infinite"
            if np.isinf(estimate[lost]).all()
            else "the likelihood or the quantity is not smooth enough there"
        )
        warn(
            f"no {method} bound was found for {listing(quantity.index[lost])}: {reason}. "
            "Try another method, or pb.sample."
        )
    return np.vstack([estimate, bounds])


def _is_constant(solution: Solution, quantity: Quantity, numbers: np.ndarray) -> np.ndarray:
    """A zero gradient does not prove it: the quantity must be the same at all likely values."""
    directions = np.random.default_rng(0).normal(size=(64, len(solution.x)))
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    points = solution.x + 3 * directions @ np.linalg.cholesky(solution.spread).T
    return (quantity.at(solution.objective.values(points), quantity.everything) == numbers).all(0)
