"""Derivatives of a quantity in a problem's coordinates, and the delta method.

A quantity may be any function of a user's, so these are central differences. They step along the
principal axes of the likelihood, which suits the step to a shape of 1 and to one of 1,000 alike.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from progbayes.core.jet import Array
from progbayes.inference.fitting.newton import Derivatives
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.intervals.quantities import Quantity

_STEP = 1e-4


def line_at(
    objective: Objective, quantity: Quantity, x: np.ndarray, which: np.ndarray, lanes: Array = None
) -> np.ndarray:
    """The quantity on its link scale, at a batch of points."""
    return quantity.to_line(quantity.at(objective.values(x, lanes), which), which)


@np.errstate(all="ignore")
def standard_errors(
    objective: Objective,
    quantity: Quantity,
    x: np.ndarray,
    hessian: np.ndarray,
    lanes: Array = None,
) -> tuple[np.ndarray, np.ndarray]:
    """On the link scale, at each of a batch of maxima: the quantity, and its standard error."""
    which, (steps, share) = quantity.everything, _steps(hessian)
    centre = line_at(objective, quantity, x, which, lanes)
    variance = np.zeros(centre.shape)
    for i in range(x.shape[1]):
        up, down = (
            line_at(objective, quantity, x + s * steps[..., i], which, lanes) for s in (1, -1)
        )
        variance += np.where(up == down, 0.0, (up - down) / (2 * share[:, i : i + 1])) ** 2
    return centre, np.sqrt(variance)


def derivatives(
    objective: Objective, quantity: Quantity, x: np.ndarray, which: np.ndarray, hessian: np.ndarray
) -> Derivatives:
    """The value, gradient and Hessian of one of the quantity's numbers at each point."""
    (size, k), steps = x.shape, _steps(np.nan_to_num(hessian))[0]
    pairs, eye = list(combinations(range(k), 2)), np.eye(k)
    outward = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    points = x + (np.vstack([np.zeros(k), outward, -outward]) @ steps.mT).swapaxes(0, 1)
    table = line_at(
        objective, quantity, points.reshape(-1, k), np.tile(which, len(points))[:, None]
    )
    centre, up, down = np.split(table.reshape(-1, size), [1, 1 + len(outward)])
    bends, second = up + down - 2 * centre, np.empty((size, k, k))
    second[:, range(k), range(k)] = bends[:k].T
    for (i, j), bend in zip(pairs, bends[k:], strict=True):
        second[:, i, j] = second[:, j, i] = (bend - bends[i] - bends[j]) / 2
    inverse = np.linalg.inv(steps)
    return (
        centre[0],
        ((up - down)[:k].T[:, None] / 2 @ inverse)[:, 0],
        inverse.mT @ second @ inverse,
    )


def _steps(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Small steps along the principal axes, as columns, and each one in standard deviations."""
    curvatures, axes = np.linalg.eigh(-hessian)
    curvatures = np.minimum(np.abs(curvatures), 1e200)
    lengths = _STEP / np.sqrt(np.maximum(curvatures, 1.0))
    return axes * lengths[:, None, :], lengths * np.sqrt(curvatures)
