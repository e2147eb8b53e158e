"""The failure rate against age."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from progbayes.core.text.phrases import per
from progbayes.inference.results.result import At, Result
from progbayes.lifetimes.protocol import Law
from progbayes.output.conditions import central
from progbayes.output.estimates import unit_of
from progbayes.output.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def hazard(
    result: Result,
    *,
    at: At = None,
    level: float | None = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """The rate of failure among the units that have survived, with its band.

    Args:
        result: A fit or a posterior.
        at: A regression's conditions; by default each that was tested, if they are few.
        level: Of the band; None leaves it out.
        side: "lower" or "upper" shades up to that one-sided bound of the rate.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> ax = pb.plots.hazard(fit)
    """
    shown = curves.curves_of(curves.require_result(result, "hazard"), at)
    ends = [curves.horizon(result, [curve]) for curve in shown]
    is_log = max(ends) > 10 * min(ends)
    grid = np.geomspace(0.01, 1, 40) if is_log else np.linspace(0.1, 1, 40) ** 2
    times = [
        _times(central(result, curve.at), grid, end) for curve, end in zip(shown, ends, strict=True)
    ]
    bands = [
        curves.band(result, result.hazard, t, level, side, at=curve.at)
        for curve, t in zip(shown, times, strict=True)
    ]

    ax = canvas.axes(ax)
    # A hazard may be infinite at the start, and its band anywhere: neither should set the scale.
    rates = np.array([rows[:, grid > 0.04] for rows in bands])
    rates[~np.isfinite(rates)] = 0.0
    peaks = rates[:, 0].max(1)
    top = 1.08 * np.clip(rates.max(), peaks.max(), 3 * peaks.max()) or 1.0
    if 0 < 20 * peaks.min() < peaks.max():
        bottom = max(rates[:, 0][rates[:, 0] > 0].min() / 2, peaks.min() / 1e3)
        canvas.log_axis(ax, "y", bottom, 1.5 * top)
    else:
        ax.set_ylim(0, top)
        ax.yaxis.set_major_formatter(canvas.number)  # a common factor would lie under the note
    if is_log:
        canvas.log_axis(ax, "x", min(ends) / 100, max(ends))
    else:
        ax.set_xlim(0, max(ends))
        ax.xaxis.set_major_formatter(canvas.number)
    legend = []
    for curve, t, rows in zip(shown, times, bands, strict=True):
        ax.fill_between(t, *np.minimum(rows[1:], 100 * top), **curve.look.band)
        (line,) = ax.plot(t, rows[0], label="_model", **curve.look.line)
        legend.append((line, curve.name or curves.model_name(result)))
    note, y = curves.band_note(level, bands), f"Failure rate ({per(unit_of(result))})"
    x = canvas.in_units("Time", result.data)
    return canvas.finish(ax, x, y, legend, note=note, below=len(shown) > 2)


def _times(life: Law, grid: np.ndarray, end: float) -> np.ndarray:
    """Inside the support's end, and with a point on each side of a jump."""
    first, last = map(float, life.support())
    times = grid * min(end, 0.995 * last)
    for jump in (first, *map(float, life.breaks())):
        if 0 < (i := np.searchsorted(times, jump)) < len(times) - 1:
            times[i - 1 : i + 1] = jump * 0.999, jump * 1.001
    return np.sort(times)
