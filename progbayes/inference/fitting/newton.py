"""Newton's method for a batch of maximisations, each in a lane of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Derivatives: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]
Differentiable: TypeAlias = Callable[[np.ndarray, np.ndarray], Derivatives]
"""From points and the lanes they belong to, the values, gradients and Hessians."""


class Maxima(NamedTuple):
    """Where each lane ended.

    A lane has ``converged`` only if its gradient vanishes and its curvature is that of a proper
    maximum. It is ``flat`` if it had stopped gaining without that: on a ridge, or on its way to a
    supremum at infinity.
    """

    x: np.ndarray
    value: np.ndarray
    hessian: np.ndarray
    converged: np.ndarray
    flat: np.ndarray


@np.errstate(all="ignore")
def maximise(
    objective: Differentiable,
    start: np.ndarray,
    *,
    tolerance: float = 1e-8,
    negligible: float = 1e-12,
    iterations: int = 300,
    races: np.ndarray | None = None,
    margin: float = 0.0,
    is_lost: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> Maxima:
    """Climb from each start, within a trust radius. A step of 1 should be a notable change.

    Lanes that have one number in ``races`` climb one surface. Once one of them has ended, those
    that are settling on the same peak or a lower one give up, unless they may end within the
    ``margin`` of it. A lane also stops, neither converged nor flat, where ``is_lost`` is true of
    its point and its number.
    """
    size = len(start)
    lanes, x = np.arange(size), np.array(start, dtype=float)
    value, gradient, hessian = objective(x, lanes)
    never = np.zeros(size, dtype=bool)
    result = Maxima(x.copy(), value.copy(), hessian.copy(), never, never.copy())
    if not x.shape[1]:
        return result._replace(converged=np.isfinite(value))
    radius, close, idle = np.ones(size), np.zeros(size), np.zeros(size)
    going = _finite(value, gradient, hessian)
    result.value[~going] = -np.inf
    for iteration in range(iterations):
        if not going.all():
            state: tuple[Any, ...] = (lanes, x, value, gradient, hessian, radius, close, idle)
            kept = np.flatnonzero(going)
            lanes, x, value, gradient, hessian, radius, close, idle = (
                a.take(kept, 0) for a in state
            )
            if not len(lanes):
                break
        unit = 1 + 0.1 * np.abs(x)
        step, proper = _newton_step(gradient, hessian, unit)
        length, gain = _longest(step / unit), np.einsum("lk,lk->l", gradient, step)

        # Rounding can keep the last steps from shrinking, so three close ones also settle it.
        close = np.where(proper & (length < 1e-5) & (gain < 1e-8), close + 1, 0)
        converged = (close > 2) | (proper & (length < tolerance) & (gain < 100 * tolerance**2))
        idle = np.where((gain < negligible) | (radius < 1e-12), idle + 1, 0)
        lost = is_lost(x, lanes) if is_lost else np.False_
        converged &= ~lost
        going = ~converged & ~lost & (idle < 8)
        result.x[lanes] = np.where(converged[:, None], x + step, x)
        result.value[lanes], result.hessian[lanes] = value, hessian
        result.converged[lanes] = converged
        result.flat[lanes] = ~converged & ~lost & (gain < max(100 * negligible, 1e-7))
        if races is not None:
            ended = result.converged | result.flat
            ended[lanes[going]] = False
            best = np.full(size, -np.inf)
            np.maximum.at(best, races[ended], result.value[ended])
            # A peak that is near lies gain / 2 higher. A ridge may rise by far more.
            hope = value + gain * np.where(proper & (length < 0.05), 0.45, 50)
            going &= (gain > 0.1) | (hope > best[races[lanes]] - margin)
        if not going.any():
            break

        trusted = proper & (gain < 1e-6) & (length < 1e-2)
        if (long := length > radius).any():
            step[long] = _damped_step(gradient[long], hessian[long], unit[long], radius[long])
            length = _longest(step / unit)
        trial = objective(x + step, lanes)
        # A straight step climbs the wall of a curved ridge; a second one comes back onto it.
        # Most climbs are over before that pays for its extra evaluation.
        if iteration > 12 and (off := _finite(*trial) & ~trusted & (trial[0] < value)).any():
            step[off] += _damped_step(trial[1][off], trial[2][off], unit[off], length[off] / 4)
            for part, again in zip(trial, objective((x + step)[off], lanes[off]), strict=True):
                part[off] = again
        better = _finite(*trial) & (trusted | (trial[0] >= value))
        x = np.where(better[:, None], x + step, x)
        if (worse := np.flatnonzero(~better)).size:
            for part, before in zip(trial, (value, gradient, hessian), strict=True):
                part[worse] = before[worse]
        value, gradient, hessian = trial
        radius = np.where(better, np.clip(2 * length, radius, 8.0), length / 4)
    return result


def with_last_curvature(objective: Differentiable, found: Maxima) -> Maxima:
    """With the Hessians at the peaks themselves, where ``maximise`` has those of a step before.

    Beside a ridge, a step of 1e-8 changes a standard error in its seventh digit.
    """
    hessian = found.hessian.copy()
    if len(lanes := np.flatnonzero(found.converged)):
        hessian[lanes] = objective(found.x[lanes], lanes)[2]
    return found._replace(hessian=hessian)


def _newton_step(
    gradient: np.ndarray, hessian: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step, turned uphill where the surface is not concave, and whether it is concave."""
    if len(gradient) < 10 * gradient.shape[1] ** 2:
        return _step_by_axes(gradient, hessian, unit)
    # Among many lanes, eliminating in all at once is far quicker. It serves those at a clear peak.
    k, proper = gradient.shape[1], np.ones(len(gradient), dtype=bool)
    diagonal, inverse = -hessian.diagonal(0, 1, 2).T, -np.ascontiguousarray(hessian.T)
    for i in range(k):
        proper &= inverse[i, i] > 0
        pivot, column = 1 / inverse[i, i], inverse[:, i].copy()
        inverse[:, i], inverse[i, i], column[i] = 0.0, 1.0, 0.0
        inverse[i] *= pivot
        inverse -= column[:, None] * inverse[i]
    variances = inverse.diagonal().T
    proper &= ((variances < 1e6 * unit.T**2) & (variances * diagonal < 1e10)).all(0)
    step = (inverse * gradient.T).sum(1).T
    if len(rest := np.flatnonzero(~proper)):
        step[rest], proper[rest] = _step_by_axes(gradient[rest], hessian[rest], unit[rest])
    return step, proper


def _step_by_axes(
    gradient: np.ndarray, hessian: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = np.sqrt(np.abs(hessian.diagonal(0, 1, 2))) + 1e-100
    scaled = np.clip(-hessian / size[:, :, None] / size[:, None, :], -1e100, 1e100)
    curvatures, axes = np.linalg.eigh(scaled)
    along = np.vecdot(axes.mT, (gradient / size)[:, None, :])
    step = np.vecdot(axes, (along / np.maximum(np.abs(curvatures), 1e-14))[:, None, :]) / size
    # A standard error of thousands on the link scale is a plateau that rounding has dented.
    variances = np.vecdot(axes * axes, 1 / curvatures[:, None, :]) / (size * unit) ** 2
    return step, (curvatures[:, 0] > 1e-12) & (variances.max(1) < 1e7)


def _damped_step(
    gradient: np.ndarray, hessian: np.ndarray, unit: np.ndarray, radius: np.ndarray
) -> np.ndarray:
    """A step within the radius that is still Newton's across a ridge, and shortened along it."""
    curvatures, axes = np.linalg.eigh(-hessian * unit[:, :, None] * unit[:, None, :])
    along = np.vecdot(axes.mT, (gradient * unit)[:, None, :])
    limit = radius[:, None]
    moves = np.clip(along / np.maximum(np.abs(curvatures), 1e-300), -limit, limit)
    return np.vecdot(axes, moves[:, None, :]) * unit


def _finite(value: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    slopes, bends = np.einsum("li->l", np.abs(gradient)), np.einsum("lij->l", np.abs(hessian))
    return np.abs(value) + slopes + bends < 1e250


def _longest(steps: np.ndarray) -> np.ndarray:
    """Each lane's largest move. NumPy is slow to reduce a short last axis."""
    return np.abs(steps.T, order="C").max(0)
