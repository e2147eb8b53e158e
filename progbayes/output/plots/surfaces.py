"""The profile likelihood and the posterior density of one or two parameters, on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from progbayes.core.errors import warn
from progbayes.core.parameters.links import Link
from progbayes.inference.fitting.newton import Derivatives, maximise
from progbayes.inference.fitting.solution import Solution


class Surface(NamedTuple):
    """Each parameter's values over a grid, and a height at each point."""

    values: list[np.ndarray]
    height: np.ndarray


def deviance(solution: Solution, names: Sequence[str], cut: float) -> Surface:
    """Twice the fall of the profile likelihood, on a grid that holds the region below ``cut``.

    The grid is square in standard errors, and so follows a ridge of correlated estimates.
    """
    objective, count = solution.objective, len(names)
    chosen = [objective.names.index(name) for name in names]
    order = chosen + [i for i in range(len(objective.names)) if i not in chosen]
    # The factor is triangular, so steps after the first ``count`` leave the chosen parameters be.
    root = (objective.axes @ np.linalg.cholesky(solution.spread))[order]
    triangle = np.linalg.qr(root.T, mode="r").T
    lines = (triangle * np.sign(triangle.diagonal()))[np.argsort(order)]
    steps = np.linalg.solve(objective.axes, lines)

    def on_grid(reach: np.ndarray, size: int) -> tuple[Surface, np.ndarray]:
        half = np.linspace(0, 1, size // 2 + 1)[1:]
        half = half * (0.4 + 0.6 * half)
        sides = [np.concatenate([-low * half[::-1], [0], high * half]) for low, high in reach]
        grid = np.stack(np.meshgrid(*sides, indexing="ij"), -1)
        x = solution.x + grid.reshape(-1, count) @ steps[:, :count].T
        best, is_settled = _profiled(solution, x, steps[:, count:])
        values, shape = objective.values(x), grid.shape[:-1]
        height = np.minimum(2 * (solution.value - best), 1e6).reshape(shape)
        return Surface([values[x].reshape(shape) for x in names], height), is_settled.reshape(shape)

    reach = np.full((count, 2), 1.15 * np.sqrt(cut))
    for _ in range(5):
        inside = on_grid(reach, 15)[0].height < 1.15 * cut
        is_open = np.array([[inside.take(i, k).any() for i in (0, -1)] for k in range(count)])
        if not is_open.any():
            break
        reach = reach * np.where(is_open, 1.5, 1.0)
    is_costly = len(order) > count or objective.factor.data.width > 10_000
    surface, is_settled = on_grid(reach, 121 if count == 1 else 41 if is_costly else 81)
    if not is_settled[surface.height < 1.5 * cut].all():
        warn("the profile likelihood was not found everywhere, so its figure has gaps.")
    return surface._replace(height=np.where(is_settled, surface.height, np.nan))


def _profiled(solution: Solution, x: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest value that steps along ``free`` reach from each point, and if it is a peak."""
    objective = solution.objective
    if not free.shape[1]:
        return objective.value(x), np.ones(len(x), dtype=bool)

    def along_free(z: np.ndarray, lanes: np.ndarray) -> Derivatives:
        value, gradient, hessian = objective.derivatives(x[lanes] + z @ free.T, lanes)
        return value, gradient @ free, free.T @ hessian @ free

    start = np.zeros((len(x), free.shape[1]))
    found = maximise(along_free, start, tolerance=1e-4, negligible=1e-6, iterations=80)
    return found.value, found.converged | found.flat


def mass_above(draws: Sequence[np.ndarray], links: Sequence[Link]) -> Surface:
    """For two parameters, the share of the draws at which the density is higher than here.

    The density is a smoothed histogram on the link scale, so the contour at 0.9 holds 90%.
    """
    from scipy import ndimage

    line = np.array([link.to_line(x) for link, x in zip(links, draws, strict=True)])
    line = line[:, np.isfinite(line).all(0)]
    centre, root = line.mean(1, keepdims=True), np.linalg.cholesky(np.cov(line))
    white, edges = np.linalg.solve(root, line - centre), np.linspace(-8, 8, 161)
    width = 1.2 * line.shape[1] ** (-1 / 6) / (edges[1] - edges[0])
    density = ndimage.gaussian_filter(
        np.histogram2d(white[0], white[1], bins=[edges, edges])[0], width
    )
    cells = (white - edges[0]) / (edges[1] - edges[0]) - 0.5
    at_draws = np.sort(ndimage.map_coordinates(density, cells, order=1))
    middles = (edges[1:] + edges[:-1]) / 2
    grid = np.tensordot(root, np.meshgrid(middles, middles, indexing="ij"), 1) + centre[..., None]
    values = [link.from_line(u) for link, u in zip(links, grid, strict=True)]
    return Surface(values, 1 - np.searchsorted(at_draws, density) / len(at_draws))
