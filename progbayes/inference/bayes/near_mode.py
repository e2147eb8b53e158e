"""A batch of posterior densities, at moves from their modes. A long study compiles them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from progbayes.core.compiling.kernel import Kernel
from progbayes.core.jet import Array
from progbayes.inference.bayes.coordinates import Anchor, anchor_of, moved
from progbayes.inference.fitting.compiled import OnTape, compiled
from progbayes.inference.fitting.objective import Objective, in_lanes
from progbayes.inference.fitting.solution import Peaks
from progbayes.joint.observe import CHUNK


def density_near(peaks: Peaks) -> Callable[[np.ndarray], tuple[dict[str, np.ndarray], np.ndarray]]:
    """From moves of shape (peaks, draws, coordinates), the parameters and their log-density.

    So far out that the formula overflows, the density is taken as 0.
    """
    anchor = anchor_of(peaks)
    kernel = compiled(peaks.objective, partial(_on_tape, peaks, anchor))

    def density(moves: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        values, log_density = _at(peaks, anchor, kernel, moves)
        return values, np.where(np.isfinite(log_density), log_density, -1e300)

    return density


def _at(
    peaks: Peaks, anchor: Anchor | None, kernel: Kernel | None, moves: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    objective, lanes, modes, _ = peaks
    if kernel:
        points = np.moveaxis(modes[:, None] + moves, -1, 0).reshape(modes.shape[1], -1)
        table, is_surprising = kernel(points, np.repeat(lanes, moves.shape[1]))
        *columns, log_density = table.reshape(-1, *moves.shape[:2])
        values = dict(zip(objective.names, columns, strict=True))
        if len(rows := np.flatnonzero(is_surprising.reshape(len(lanes), -1).any(1))):
            own = anchor and anchor.map(lambda column: column[rows])
            log_density[rows] = _at(peaks.take(rows), own, None, moves[rows])[1]
        return values, log_density
    factor, (_, size, _) = objective.factor, moves.shape
    shifts = np.moveaxis(moves @ objective.axes.T, -1, 0)
    values, others = _moved(objective, lanes, objective.line(modes).T[..., None], shifts, anchor)
    loglik, step = np.empty((len(lanes), size)), max(CHUNK // max(factor.data.width, 1), 1)
    for row, lane in enumerate(lanes):
        one = factor.take(lane)
        for i in range(0, size, step):
            piece = {name: x[row, i : i + step, None] for name, x in values.items()}
            loglik[row, i : i + step] = one.loglik(piece, min(step, size))
    return values, others + loglik


def _moved(
    objective: Objective, lanes: np.ndarray, centre: Any, shifts: Any, anchor: Anchor | None
) -> tuple[dict[str, Array], Array]:
    """The parameters after these shifts on their links, and their log-density but for the data."""
    links = dict(zip(objective.names, in_lanes(objective.links, lanes), strict=True))
    component = objective.factor.component
    values, log_jacobian = moved(component, links, list(centre), list(shifts), anchor)
    return values, log_jacobian + objective.log_prior(values, lanes)


def _on_tape(peaks: Peaks, anchor: Anchor | None, on: OnTape) -> list[Array]:
    """What ``_at`` gives, as symbols."""

    def by_lane(column: np.ndarray) -> Array:
        table = np.zeros(on.size)
        table[peaks.lanes] = column.ravel()
        return on.tape.by_set(table)

    centre = list(map(by_lane, peaks.objective.line(peaks.x).T))
    shifts = [line - mode for line, mode in zip(on.line, centre, strict=True)]
    values, others = _moved(on.objective, on.lanes, centre, shifts, anchor and anchor.map(by_lane))
    return [*values.values(), others + on.objective.factor.loglik(values, 1)]
