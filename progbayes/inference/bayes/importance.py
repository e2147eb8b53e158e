"""Posteriors of a few parameters by importance sampling, for a batch of data sets at once.

The proposal is a Student-t at the mode, in the coordinates of ``PosteriorDensity``: few failures
leave a funnel in the scale that it would miss, and its weights would not show that. A pilot sample
then moves and stretches it to the posterior's own mean and covariance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from progbayes.core.jet import Array, Jet
from progbayes.inference.bayes import smoothing
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.search import even_points
from progbayes.inference.fitting.solution import Solution
from progbayes.joint.observe import CHUNK

_FREEDOM, _WIDER = 4.0, 1.1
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

    def resampled(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """Equally weighted draws from the first data set, in random order."""
        marks = (np.arange(size) + rng.random()) / size
        weights = self.weights[0]
        chosen = np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1)
        chosen = rng.permutation(chosen)
        return {name: x[0, chosen] for name, x in self.values.items()}


def sample_near(mode: Solution, rng: np.random.Generator, size: int) -> Weighted:
    """For one data set, from the mode of its posterior's coordinates."""
    hessian = -np.eye(len(mode.x)) if mode.failure else mode.hessian
    return importance_sample(
        mode.objective, mode.x[None], hessian[None], np.zeros(1, int), rng, size
    )


@np.errstate(all="ignore")
def importance_sample(
    objective: Objective,
    modes: np.ndarray,
    hessians: np.ndarray,
    lanes: np.ndarray,
    rng: np.random.Generator,
    size: int,
) -> Weighted:
    """``size`` draws for each of these lanes of a problem with priors and a Jacobian."""
    space, k = _Space.of(objective, modes, hessians, lanes), modes.shape[1]
    centre, axes = np.zeros((len(lanes), 1, k)), np.linalg.cholesky(np.linalg.inv(-hessians)).mT
    for count in (max(size // 4, 64 * k), size):
        z, log_proposal = _student(rng, len(lanes), count, k)
        moves = centre + z @ axes
        values, log_density = space.at(moves)
        log_weights = np.fmax(log_density - log_proposal, -1e300)
        if count < size or count == 64 * k:
            weights = special.softmax(log_weights, 1)[..., None]
            # The pilot counts for as much as its effective size earns against the mode's curvature.
            share = 1 / (1 + 10 * k * (weights**2).sum(1, keepdims=True))
            mean = (weights * z).sum(1, keepdims=True)
            spread = share * ((weights * (z - mean)).mT @ (z - mean)) + (1 - share) * np.eye(k)
            centre, axes = centre + share * mean @ axes, np.linalg.cholesky(spread).mT @ axes
    return Weighted(values, *smoothing.smooth(log_weights))


@dataclass(frozen=True)
class _Space:
    """Moves away from each lane's mode, and what they are as parameters."""

    objective: Objective
    lanes: np.ndarray
    line: np.ndarray
    """The modes, on the link scale."""
    anchor: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None
    """By lane: whether it is anchored, the time, its standard age, and that age's slopes.
    ``target._anchor`` gives the reasons, for one data set."""

    @classmethod
    def of(
        cls, objective: Objective, modes: np.ndarray, hessians: np.ndarray, lanes: np.ndarray
    ) -> _Space:
        line, lifetime = objective.centre + modes @ objective.axes.T, objective.factor.component
        name = getattr(lifetime, "_anchored", None)
        if name not in objective.names or len(objective.names) < 2:
            return cls(objective, lanes, line, None)
        i, data = objective.names.index(name), objective.factor.data.take(lanes)
        alone = replace(objective, priors={}, jacobian=False).derivatives(modes, lanes)[2]
        has_own_link = objective.links[i] == lifetime._declared[name]._link
        used = (alone[:, i, i] / hessians[:, i, i] > 0.8) & has_own_link
        times, units, *_ = data.units()
        hazards = -units * lifetime._bind(objective.values(modes, lanes))._log_survival(times)
        time = np.exp(np.vecdot(hazards, np.log(np.maximum(times, 1e-300))) / hazards.sum(-1))
        if lifetime._ranges(data):
            middle = (data.first_failure + data.last_time) / 2
            time = np.where(time > data.first_failure, time, middle)
        pairs = enumerate(zip(objective.names, objective._links_of(lanes), strict=True))
        jets = {key: link.from_line(Jet(line[:, j, None], {j: 1.0})) for j, (key, link) in pairs}
        age = lifetime._bind(jets)._standard_age(time[:, None])
        slopes = np.hstack(
            [np.broadcast_to(age.first[j], age.value.shape) for j in range(line.shape[1])]
        )
        used &= np.isfinite(age.value[:, 0] + slopes.sum(1))
        return cls(
            objective, lanes, line, (used[:, None], time[:, None], age.value, slopes[:, None])
        )

    def at(self, moves: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """By lane and draw, the parameters and the log-density of the moves."""
        objective, component = self.objective, self.objective.factor.component
        links, shifts = objective._links_of(self.lanes), moves @ objective.axes.T
        line = list(np.moveaxis(self.line[:, None] + shifts, -1, 0))
        values = {
            k: link.from_line(u) for k, link, u in zip(objective.names, links, line, strict=True)
        }
        total: Array = 0.0
        if self.anchor:
            (used, time, age, slopes), i = self.anchor, objective.names.index(component._anchored)
            others = {name: Jet(x, {}) for name, x in component._bind(values)._given().items()}
            moved = Jet(age + np.vecdot(shifts, slopes), {0: 1.0})
            location = component._bind(others)._location_at(Jet(time, {}), moved)
            line[i] = np.where(used, location.value, line[i])
            values[objective.names[i]] = links[i].from_line(line[i])
            total = np.where(used, np.log(-location.first[0]), 0.0)
        total = total + sum(link.log_jacobian(u) for link, u in zip(links, line, strict=True))
        return values, total + objective.log_prior(values, self.lanes) + self._loglik(values)

    def _loglik(self, values: dict[str, np.ndarray]) -> np.ndarray:
        factor, (lanes, size) = self.objective.factor, next(iter(values.values())).shape
        total, step = np.empty((lanes, size)), max(CHUNK // max(factor.data.width, 1), 1)
        for row, lane in enumerate(self.lanes):
            data: Any = factor.data.take(lane)
            one = replace(factor, data=data)
            for i in range(0, size, step):
                piece = {name: x[row, i : i + step, None] for name, x in values.items()}
                total[row, i : i + step] = one.loglik(piece, min(step, size))
        return total


def _student(
    rng: np.random.Generator, lanes: int, size: int, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread Student-t points, turned at random for each lane, and their log-density."""
    points = _points(size, k)
    turns, triangle = np.linalg.qr(rng.standard_normal((lanes, k, k)))
    turns = turns * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    squares = np.vecdot(points, points)
    return _WIDER * points @ turns, -(_FREEDOM + k) / 2 * np.log1p(squares / _FREEDOM)


@lru_cache(maxsize=8)
def _points(size: int, k: int) -> np.ndarray:
    """Radii at the law's quantiles, in evenly spread directions."""
    even = even_points(np.arange(1, size + 1), k)
    directions = (
        special.ndtri(even) if k < 6 else np.random.default_rng(0).standard_normal((size, k))
    )
    radii = np.sqrt(k * special.fdtri(k, _FREEDOM, (np.arange(size) + 0.5) / size))
    return directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
