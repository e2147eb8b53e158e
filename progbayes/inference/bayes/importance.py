"""Posteriors of a few parameters by importance sampling, for a batch of data sets at once.

The proposal is a Student-t at the mode, in ``coordinates``. A pilot sample then moves and stretches
it to the posterior's own mean and covariance.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from progbayes.inference.bayes import smoothing
from progbayes.inference.bayes.near_mode import density_near
from progbayes.inference.fitting.search import even_points
from progbayes.inference.fitting.solution import Peaks

FREEDOM, WIDER = 4.0, 1.1
LEAST_SHARE = 0.1
"""Weights are trusted only if the effective sample is at least this share of the draws."""


class Weighted(NamedTuple):
    """Draws by data set, with weights that sum to one."""

    values: dict[str, np.ndarray]
    weights: np.ndarray
    pareto_k: np.ndarray

    @property
    def effective(self) -> np.ndarray:
        return 1 / np.vecdot(self.weights, self.weights)

    @property
    def trusted(self) -> np.ndarray:
        share = self.effective / self.weights.shape[1]
        # Weights that are nearly even can do no harm, whatever the shape of their tail.
        return (share > LEAST_SHARE) & ((self.pareto_k < smoothing.MOST_K) | (share > 0.5))

    def take(self, sets: np.ndarray) -> Weighted:
        values = {name: x[sets] for name, x in self.values.items()}
        return Weighted(values, self.weights[sets], self.pareto_k[sets])

    def resampled(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """Equally weighted draws from the first data set, in random order."""
        marks = (np.arange(size) + rng.random()) / size
        weights = self.weights[0]
        chosen = np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1)
        chosen = rng.permutation(chosen)
        return {name: x[0, chosen] for name, x in self.values.items()}


@np.errstate(all="ignore")
def importance_sample(peaks: Peaks, rng: np.random.Generator, size: int) -> Weighted:
    """``size`` draws near each mode of an objective that has priors and a Jacobian."""
    (_, lanes, modes, hessians), density = peaks, density_near(peaks)
    k = modes.shape[1]
    centre, axes = np.zeros((len(lanes), 1, k)), np.linalg.cholesky(np.linalg.inv(-hessians)).mT
    for count in (max(size // 4, 64 * k), size):
        z, log_proposal = student_points(rng, len(lanes), count, k)
        moves = (centre.mT + axes.mT @ z.mT).mT  # in memory the draws come last, which is quicker
        values, log_density = density(moves)
        log_weights = log_density - log_proposal
        if count < size or count == 64 * k:
            weights = special.softmax(log_weights, 1)[..., None]
            # The pilot counts for as much as its effective size earns against the mode's curvature.
            share = 1 / (1 + 10 * k * (weights**2).sum(1, keepdims=True))
            mean = (weights * z).sum(1, keepdims=True)
            spread = share * ((weights * (z - mean)).mT @ (z - mean)) + (1 - share) * np.eye(k)
            centre, axes = centre + share * mean @ axes, np.linalg.cholesky(spread).mT @ axes
    return Weighted(values, *smoothing.smooth(log_weights))


def student_points(
    rng: np.random.Generator, lanes: int, size: int, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread Student-t points, turned at random for each lane, and their log-density."""
    points = _points(size, k)
    turns, triangle = np.linalg.qr(rng.standard_normal((lanes, k, k)))
    turns = turns * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    squares = np.vecdot(points, points)
    return (WIDER * turns.mT @ points.T).mT, -(FREEDOM + k) / 2 * np.log1p(squares / FREEDOM)


@lru_cache(maxsize=8)
def _points(size: int, k: int) -> np.ndarray:
    """Radii at the law's quantiles, in evenly spread directions."""
    even = even_points(np.arange(1, size + 1), k)
    directions = (
        special.ndtri(even) if k < 6 else np.random.default_rng(0).standard_normal((size, k))
    )
    radii = np.sqrt(k * special.fdtri(k, FREEDOM, (np.arange(size) + 0.5) / size))
    return directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
