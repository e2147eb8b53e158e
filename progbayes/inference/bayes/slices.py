"""An importance proposal that follows a funnel, slice by slice.

With few failures the other parameters' best values and their spread change greatly with the shape.
So the shape is drawn first, and the others from a Student-t at the mode that they have given it.
"""

from __future__ import annotations

import numpy as np

from progbayes.inference.bayes import smoothing
from progbayes.inference.bayes.importance import Weighted, student_points
from progbayes.inference.fitting.newton import Derivatives, maximise
from progbayes.inference.fitting.solution import Solution

_STEP, _STEPS = 0.35, 20
_DEPTH = 3.5
"""The log-density must have fallen by this much at the outermost slices."""


@np.errstate(all="ignore")
def sliced_sample(
    mode: Solution, name: str, rng: np.random.Generator, size: int
) -> Weighted | None:
    """Weighted draws from an objective that has priors and a Jacobian, sliced by this parameter.

    None if the slices do not reach the tails.
    """
    objective, axis = mode.objective, mode.objective.names.index(name)
    places, centres, roots, log_masses = _slices(mode, axis)
    if len(places) < 3 or log_masses[[0, -1]].max() > log_masses.max() - _DEPTH:
        return None
    masses = np.exp(np.maximum(log_masses[1:], log_masses[:-1]) - log_masses.max())
    masses *= np.diff(places)
    edges = np.r_[0, np.cumsum(masses)] / masses.sum()
    position = np.interp(rng.permutation(size) / size + 0.5 / size, edges, np.arange(len(edges)))
    cell = np.minimum(position.astype(int), len(masses) - 1)

    def between(table: np.ndarray) -> np.ndarray:
        share = (position - cell).reshape(-1, *[1] * (table.ndim - 1))
        return table[cell] + share * (table[cell + 1] - table[cell])

    (z,), log_proposal = student_points(rng, 1, size, len(mode.x) - 1)
    root = between(roots)
    x = np.insert(between(centres) + (root @ z[..., None])[..., 0], axis, between(places), 1)
    log_proposal = log_proposal + np.log(masses / np.diff(places))[cell] - _log_volume(root)
    log_weights = np.fmax(objective.value(x) - log_proposal, -1e300)
    values = {key: column.T for key, column in objective.values(x).items()}
    return Weighted(values, *smoothing.smooth(log_weights[None]))


def _places(centre: float, spread: float) -> np.ndarray:
    """Steps that lengthen away from the mode; or, if the shape is barely known, away from 1."""
    if spread < 1:
        return centre + min(_STEP, spread) * 10 * np.sinh(np.arange(-_STEPS, _STEPS + 1) / 10)
    ends = 4 * np.arcsinh(
        np.clip(centre + _STEPS * _STEP * spread * np.array([-1, 1]), min(centre, 0) - 9, 700) / 4
    )
    return 4 * np.sinh(np.arange(ends[0], ends[1], _STEP) / 4)


def _slices(mode: Solution, axis: int) -> list[np.ndarray]:
    """At places along the axis, the others' mode, their covariance's root, and the mass."""
    others = np.delete(np.arange(len(mode.x)), axis)
    places = _places(mode.x[axis], np.sqrt(mode.spread[axis, axis]))

    def derivatives(y: np.ndarray, lanes: np.ndarray) -> Derivatives:
        x = np.insert(y, axis, places[lanes], 1)
        value, gradient, hessian = mode.objective.derivatives(x, lanes)
        return value, gradient[:, others], hessian[:, others][:, :, others]

    start = np.tile(mode.x[others], (len(places), 1))
    found = maximise(derivatives, start, tolerance=1e-2, iterations=25)
    for _ in range(2):
        # A climb that failed is done again from the nearest slice that has a mode.
        good = np.flatnonzero(found.converged)
        if (
            len(good) in (0, len(places))
            or found.value[good[[0, -1]]].max() < mode.value - 6 * _DEPTH
        ):
            break
        start = found.x[good[np.abs(good - np.arange(len(places))[:, None]).argmin(1)]]
        found = maximise(derivatives, start, tolerance=1e-2, iterations=25)
    kept = found.converged
    roots = np.linalg.cholesky(np.linalg.inv(-found.hessian[kept]))
    return [places[kept], found.x[kept], roots, found.value[kept] + _log_volume(roots)]


def _log_volume(roots: np.ndarray) -> np.ndarray:
    return np.log(roots.diagonal(0, 1, 2)).sum(1)
