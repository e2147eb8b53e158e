"""Intervals from a sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from progbayes.core.arguments import one_of, tail_probabilities


def credible_bounds(
    ordered: np.ndarray, level: float, side: str, method: str, ends: np.ndarray
) -> np.ndarray:
    """A row of lower and a row of upper bounds, for sorted columns of draws with these ranges."""
    tails = tail_probabilities(level, side)
    if one_of("method", method, ("equal", "hdi")) == "hdi" and side == "both":
        size, span = len(ordered), min(int(level * len(ordered)), len(ordered) - 1)
        with np.errstate(invalid="ignore"):
            widths = np.nan_to_num(ordered[span:] - ordered[: size - span], nan=np.inf)
        start = np.argmin(widths, axis=0)
        return np.take_along_axis(ordered, np.array([start, start + span]), axis=0)
    # In sorted draws a quantile needs only the two beside it.
    below, share = np.divmod(np.array(tails) * (len(ordered) - 1), 1)
    found = [
        sample_quantiles(ordered[int(i) : int(i) + 2], x) for i, x in zip(below, share, strict=True)
    ]
    bounds = np.where(np.isnan(ordered[-1]), np.nan, found)
    return np.where(np.isin(tails, (0, 1))[:, None], ends, bounds)


def sample_quantiles(sample: np.ndarray, p: Any) -> np.ndarray:
    """Quantiles along the first axis, of a sample that may hold infinities."""
    with np.errstate(invalid="ignore"):
        between = np.quantile(sample, p, axis=0)
    if np.isnan(between).any():
        nearest = np.quantile(sample, p, axis=0, method="nearest")
        return np.where(np.isnan(between), nearest, between)
    return np.asarray(between)
