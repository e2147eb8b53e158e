"""Importance sampling of posteriors that bend along ridges, for a batch of data sets at once.

The proposal is a mixture of Student-t laws with equal shares. Each round of draws refits it, by a
weighted step of EM. That is population Monte Carlo (Cappé, Douc, Guillin, Marin and Robert, 2008).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from progbayes.inference.bayes import smoothing
from progbayes.inference.bayes.importance import FREEDOM, WIDER, Weighted, student_points
from progbayes.inference.bayes.near_mode import density_near
from progbayes.inference.fitting.solution import Peaks

_PARTS, _ROUNDS, _PILOT, _FINAL = 8, 4, 128, 384
"""The mixture's parts; the rounds that fit it; and each part's draws in a round, and at the end."""


@np.errstate(all="ignore")
def population_sample(peaks: Peaks, rng: np.random.Generator, effort: int = 1) -> Weighted:
    """Draws for each mode of an objective that has priors and a Jacobian.

    The parts, the rounds and the draws all grow in proportion to the ``effort``.
    """
    (lanes, k), density, size = peaks.x.shape, density_near(peaks), _PARTS * effort
    # The mixture is fitted to this power of the posterior, which reaches further along a ridge.
    power = 1 - 0.5 * min(np.sqrt(3 / k), 1)
    # The parts start about the mode, and twice as wide as its curvature makes the posterior.
    spread = np.linalg.inv(-peaks.hessian)[:, None]
    centres = student_points(rng, lanes, size, k)[0][:, :, None] @ np.linalg.cholesky(spread).mT
    spreads = np.repeat(4 * spread, size, 1)
    for count in (*[_PILOT] * _ROUNDS * effort, _FINAL):
        roots = np.linalg.cholesky(spreads)
        z = student_points(rng, lanes * size, count, k)[0].reshape(lanes, size, count, k)
        moves = (centres + z @ roots.mT).reshape(lanes, -1, k)
        (values, log_density), parts = density(moves), _densities(moves, centres, roots)
        proposal = parts.sum(1)
        if count == _PILOT:
            weights = _tamed(power * log_density - np.log(proposal))
            shares = parts * (weights / proposal)[:, None]
            centres, spreads = _refitted(moves, np.nan_to_num(shares), centres, spreads)
    return Weighted(values, *smoothing.smooth(log_density - np.log(proposal)))


def _densities(moves: np.ndarray, centres: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Of each part at each move, up to one factor: (lanes, parts, draws)."""
    (lanes, _, k), inverse = moves.shape, np.linalg.inv(WIDER * np.sqrt(FREEDOM) * roots)
    z = (inverse.reshape(lanes, -1, k) @ moves.mT).reshape(*roots.shape[:3], -1)
    z -= inverse @ centres.mT
    falls = 1 / (1 + np.einsum("lpkn,lpkn->lpn", z, z))
    densities = np.sqrt(falls) if (FREEDOM + k) % 2 else np.ones(falls.shape)
    for _ in range(int(FREEDOM + k) // 2):
        densities *= falls
    return densities * np.linalg.det(inverse)[..., None]


def _tamed(log_weights: np.ndarray) -> np.ndarray:
    """Weights whose few largest are made equal, so that no part shrinks onto one draw."""
    most = 3 * log_weights.shape[1] // _PILOT
    cap = np.partition(log_weights, -most, axis=1)[:, -most, None]
    return special.softmax(np.minimum(log_weights, cap), 1)


def _refitted(
    moves: np.ndarray, shares: np.ndarray, centres: np.ndarray, spreads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each part moves to the weighted draws that it explains, as far as their number warrants."""
    (lanes, draws, k), total = moves.shape, shares.sum(2, keepdims=True) + 1e-300
    shares = shares / total
    trust = (1 / (1 + k * np.vecdot(shares, shares)) * (total[..., 0] > 1e-200))[..., None, None]
    mean = (shares @ moves)[:, :, None]
    products = (moves[..., None] * moves[:, :, None]).reshape(lanes, draws, -1)
    spread = (shares @ products).reshape(spreads.shape) - mean.mT @ mean
    return centres + trust * (mean - centres), spreads + trust * (spread - spreads)
