"""Derivatives of a quantity in a problem's coordinates, and the delta method.

A quantity may be any function of a user's, so these are central differences. They step along the
principal axes of the likelihood, which suits the step to a shape of 1 and to one of 1,000 alike.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from progbayes.core.jet import Array, Jet
from progbayes.inference.fitting.newton import Derivatives
from progbayes.inference.fitting.objective import Objective, in_lanes, parameter_links
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals.quantities import Quantity

_STEP = 1e-4


def line_at(
    objective: Objective, quantity: Quantity, x: np.ndarray, which: np.ndarray, lanes: Array = None
) -> np.ndarray:
    """The quantity on its link scale, at a batch of points."""
    if _is_line(objective, quantity):
        rows = np.arange(len(x))[:, None]
        return objective.line(x, lanes)[rows, which]
    return quantity.to_line(quantity.at(objective.values(x, lanes), which), which)


def _is_line(objective: Objective, quantity: Quantity) -> bool:
    """Whether the quantity's numbers, on their link scales, are the objective's own lines."""
    return quantity.is_parameter and not objective.pinned and not objective.priors


class Linearised(NamedTuple):
    """A quantity at each of a batch of maxima, in arrays of shape (peaks, numbers)."""

    estimate: np.ndarray
    centre: np.ndarray
    """The estimate on the link scale."""
    se: np.ndarray
    """Its standard error there."""
    back: Callable[[np.ndarray], np.ndarray]
    """From the link scale to the user's."""
    slope: Callable[[], np.ndarray]
    """The derivative of that map, at the estimate."""

    @staticmethod
    @np.errstate(all="ignore")
    def of(peaks: Peaks, quantity: Quantity) -> Linearised:
        if quantity.is_parameter and not peaks.objective.pinned:
            return _of_parameters(peaks)
        (objective, lanes, x, hessian), which = peaks, quantity.everything
        numbers, (steps, share) = (
            quantity.at(objective.values(x, lanes), which),
            small_steps(hessian),
        )
        centre, variance = quantity.to_line(numbers, which), np.zeros(numbers.shape)
        for i in range(x.shape[1]):
            up, down = (
                line_at(objective, quantity, x + s * steps[..., i], which, lanes) for s in (1, -1)
            )
            variance += np.where(up == down, 0.0, (up - down) / (2 * share[:, i : i + 1])) ** 2
        se = np.sqrt(variance)

        def back(line: np.ndarray) -> np.ndarray:
            return quantity.report(quantity.from_line(line, which))

        def slope() -> np.ndarray:
            step = 1e-5 * np.minimum(se, np.where(np.isinf(quantity.ends()).all(0), np.inf, 1.0))
            return (back(centre + step) - back(centre - step)) / (2 * step)

        return Linearised(quantity.report(numbers), centre, se, back, slope)

    def wald(self, z: np.ndarray) -> np.ndarray:
        """The bound at each of these normal quantiles on the link scale: (z, peaks, numbers)."""
        return self.back(self.centre + z[:, None, None] * self.se)

    def normal(self, z: np.ndarray) -> np.ndarray:
        """The same by the estimate ± z·se, cut to the quantity's range."""
        ends = [self.back(np.full(self.centre.shape, end)) for end in (-np.inf, np.inf)]
        bounds = self.estimate + z[:, None, None] * self.se * self.slope()
        return np.clip(bounds, np.minimum(*ends), np.maximum(*ends))


def _of_parameters(peaks: Peaks) -> Linearised:
    """A parameter is a coordinate, so it needs no differences. Its range may vary by lane."""
    objective, lanes, x, hessian = peaks
    line, axes = objective.centre + x @ objective.axes.T, objective.axes
    errors = np.sqrt(np.vecdot(np.tensordot(np.linalg.inv(-hessian), axes, (1, 1)).mT, axes))
    # A prior may narrow the optimiser's links, but not the interval's.
    links = in_lanes(parameter_links(objective.factor, {}, objective.names), lanes)
    values = [
        link.from_line(Jet(line[:, i, None], {0: errors[:, i, None]}))
        for i, link in enumerate(in_lanes(objective.links, lanes))
    ]
    linked = [link.to_line(value) for link, value in zip(links, values, strict=True)]
    se = np.hstack([u.first[0] for u in linked])

    def back(line: np.ndarray) -> np.ndarray:
        return np.concatenate([u.from_line(line[..., i, None]) for i, u in enumerate(links)], -1)

    estimate, centre = (np.hstack([jet.value for jet in jets]) for jets in (values, linked))
    return Linearised(
        estimate, centre, se, back, lambda: np.hstack([v.first[0] for v in values]) / se
    )


def derivatives(
    objective: Objective,
    quantity: Quantity,
    x: np.ndarray,
    which: np.ndarray,
    hessian: np.ndarray,
    reach: float = 1.0,
    lanes: Array = None,
) -> Derivatives:
    """The value, gradient and Hessian of one of the quantity's numbers at each point.

    A ``reach`` above 1 lengthens the steps, which leaves less rounding in the Hessian.
    """
    if _is_line(objective, quantity):
        line = line_at(objective, quantity, x, which[:, None], lanes)[:, 0]
        return line, objective.axes[which], np.zeros(hessian.shape)
    (size, k), steps = x.shape, reach * small_steps(np.nan_to_num(hessian))[0]
    pairs, eye = list(combinations(range(k), 2)), np.eye(k)
    outward = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    points = x + (np.vstack([np.zeros(k), outward, -outward]) @ steps.mT).swapaxes(0, 1)
    which, lanes = (
        np.tile(which, len(points)),
        lanes if lanes is None else np.tile(lanes, len(points)),
    )
    table = line_at(objective, quantity, points.reshape(-1, k), which[:, None], lanes)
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


def small_steps(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Small steps along the principal axes, as columns, and each one in standard deviations."""
    curvatures, axes = np.linalg.eigh(-hessian)
    curvatures = np.minimum(np.abs(curvatures), 1e200)
    lengths = _STEP / np.sqrt(np.maximum(curvatures, 1.0))
    return axes * lengths[:, None, :], lengths * np.sqrt(curvatures)
