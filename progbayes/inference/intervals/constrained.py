"""For a batch of data sets, the best likelihood among the fits that share one value of a quantity.

One coordinate is solved for, so that the quantity g keeps its value, and Newton's method climbs in
the others.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from progbayes.inference.fitting.newton import Derivatives, maximise
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.intervals import delta
from progbayes.inference.intervals.quantities import Quantity


@np.errstate(all="ignore")
def constrained_maxima(
    objective: Objective, quantity: Quantity, which: int, point: np.ndarray, lanes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each lane, the best value and point where number ``which`` is as it is at this point."""
    k, size = len(point), len(lanes)
    if k == 1:
        return objective.derivatives(x := np.tile(point, (size, 1)), lanes)[0], x

    def g(x: np.ndarray) -> np.ndarray:
        return delta.line_at(objective, quantity, x, np.array([which]))[:, 0]

    goal, solved = g(point[None])[0], _straightest(g, point)
    others = np.delete(np.arange(k), solved)

    def whole(y: np.ndarray) -> np.ndarray:
        return _on_level(g, goal, np.insert(y, solved, point[solved], 1), solved)

    def derivatives(y: np.ndarray, active: np.ndarray) -> Derivatives:
        value, gradient, hessian = objective.derivatives(x := whole(y), lanes[active])
        _, slope, bend = delta.derivatives(objective, quantity, x, np.full(len(x), which), hessian)
        # The columns of ``along`` move one of the other coordinates each, and keep g.
        along = np.tile(np.eye(k)[:, others], (len(x), 1, 1))
        along[:, solved] = -slope[:, others] / slope[:, solved, None]
        multiplier = (gradient[:, solved] / slope[:, solved])[:, None, None]
        curvature = along.mT @ (hessian - multiplier * bend) @ along
        return value, (gradient[:, None] @ along)[:, 0], curvature

    start = np.tile(point[others], (size, 1))
    found = maximise(derivatives, start, tolerance=1e-4, negligible=1e-7, iterations=60)
    return found.value, whole(found.x)


def _straightest(g: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> int:
    """The coordinate along which g moves, and is nearest to a straight line: often a log scale."""
    steps = np.eye(len(point))
    down, middle, up = g(point - steps), g(point[None]), g(point + steps)
    rise = np.abs(up - down)
    bends = np.abs(up + down - 2 * middle) / rise
    is_fit = np.isfinite(bends) & (rise > 1e-3 * np.max(rise, where=np.isfinite(rise), initial=0))
    return int(np.argmin(np.where(is_fit, bends, np.inf)))


def _on_level(
    g: Callable[[np.ndarray], np.ndarray], goal: float, x: np.ndarray, solved: int
) -> np.ndarray:
    """The points, moved along one coordinate until g is at its goal; NaN where it never is."""
    active, nudge = np.arange(len(x)), 1e-6 * np.eye(x.shape[1])[solved]
    for reach in 2.0 ** np.minimum(np.arange(2, 32), 8):
        miss = g(x[active]) - goal
        is_off = ~(np.abs(miss) < 1e-8)
        active, miss = active[is_off], miss[is_off]
        if not len(active):
            break
        slope = (g(x[active] + nudge) - goal - miss) / 1e-6
        x[active, solved] -= np.clip(miss / slope, -reach, reach)
        active = active[np.isfinite(x[active, solved])]
    x[active] = np.nan
    return x
