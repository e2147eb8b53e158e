"""Pareto smoothing of importance weights (Vehtari et al., 2024), for many sets of them at once."""

from __future__ import annotations

import numpy as np
from scipy import special

MOST_K = 0.7
"""Past this shape of their tail, weights give estimates that cannot be trusted."""


@np.errstate(all="ignore")
def smooth(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of weights that sum to one, and the shape k of each row's tail."""
    size = log_weights.shape[1]
    count, rows = int(min(size / 5, 3 * np.sqrt(size))), np.arange(len(log_weights))[:, None]
    weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
    top = np.argpartition(weights, size - count - 1, axis=1)[:, -count - 1 :]
    top = top[rows, np.argsort(weights[rows, top], axis=1)]
    floor = weights[rows, top[:, :1]]
    excess = weights[rows, top[:, 1:]] - floor
    k, scale = _fit(excess)
    chances = (np.arange(count) + 0.5) / count
    smoothed = floor + scale * np.expm1(-k * np.log1p(-chances)) / k
    usable = np.isfinite(smoothed).all(1, keepdims=True)
    weights[rows, top[:, 1:]] = np.minimum(np.where(usable, smoothed, floor + excess), 1.0)
    # No fit is possible if the largest weights are all alike, or if one dwarfs the others.
    k = np.where(usable, k, np.where(floor > 0.1, 0.0, np.inf))
    return weights / weights.sum(1, keepdims=True), k[:, 0]


def _fit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A generalised Pareto law for each sorted row, by the method of Zhang and Stephens (2009)."""
    count = excess.shape[1]
    grid = np.arange(30 + int(np.sqrt(count))) + 0.5
    quartile = excess[:, int(count / 4 + 0.5) - 1, None]
    rates = 1 / excess[:, -1:] + (1 - np.sqrt(len(grid) / grid)) / (3 * quartile)
    # The mean of log(1 − rate · excess). One log of six factors is far quicker than six logs.
    factors = 1 - rates * np.pad(excess.T, ((0, -count % 6), (0, 0)))[..., None]
    shapes = np.log(factors.reshape(6, -1, *rates.shape).prod(0)).sum(0) / count
    support = special.softmax(count * (np.log(-rates / shapes) - shapes - 1), axis=1)
    rate = np.vecdot(support, rates)[:, None]
    k = np.log1p(-rate * excess).mean(1, keepdims=True)
    return (count * k + 5) / (count + 10), -k / rate
