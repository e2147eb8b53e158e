"""Sums over replicates that can be merged, so that a summary needs none of them in memory."""

from __future__ import annotations

import numpy as np

FIGURES = ("mean", "bias", "mse", "coverage", "width", "test_time")
"""What is averaged. Each has five sums: its count, its mean, and its central powers 2 to 4."""


@np.errstate(all="ignore")
def moments(values: np.ndarray, highest: int = 2) -> np.ndarray:
    """Along the last axis, which gives way to those five sums. NaN is left out."""
    known = ~np.isnan(values)
    count, sums = known.sum(-1), np.zeros((*values.shape[:-1], 5))
    mean = np.where(known, values, 0.0).sum(-1) / np.maximum(count, 1)
    offsets = np.where(known, values - mean[..., None], 0.0)
    squares = offsets * offsets
    sums[..., 0], sums[..., 1], sums[..., 2] = count, mean, squares.sum(-1)
    if highest > 2:
        sums[..., 3], sums[..., 4] = np.vecdot(squares, offsets), np.vecdot(squares, squares)
    return sums


@np.errstate(all="ignore")
def merged(blocks: np.ndarray) -> np.ndarray:
    """The sums of several blocks, which run along the first axis, as those of one."""
    count, mean, second, third, fourth = np.moveaxis(blocks, -1, 0)
    total = count.sum(0)
    centre = (count * mean).sum(0) / total
    shift = np.where(count > 0, mean - centre, 0.0)
    sums = [
        second + count * shift**2,
        third + 3 * shift * second + count * shift**3,
        fourth + 4 * shift * third + 6 * shift**2 * second + count * shift**4,
    ]
    return np.stack([total, centre, *(x.sum(0) for x in sums)], -1)


@np.errstate(all="ignore")
def columns(sums: np.ndarray) -> dict[str, float]:
    """From the merged sums of each of ``FIGURES``: a summary's figures, and their errors."""
    count, mean, second, _, fourth = sums.T
    variances = np.where(count > 1, second / (count - 1), np.nan)
    figures: dict[str, float] = {}
    for i, name in enumerate(FIGURES):
        figures |= {name: mean[i], f"{name}_mcse": np.sqrt(variances[i] / count[i])}
        if name == "bias":
            spread = np.maximum(fourth[0] / count[0] - (second[0] / count[0]) ** 2, 0)
            error = np.sqrt(spread / count[0]) if np.isfinite(variances[0]) else np.nan
            figures |= {"variance": variances[0], "variance_mcse": error}
    return figures
