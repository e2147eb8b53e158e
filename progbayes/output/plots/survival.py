"""The fitted survival curve, over the one that assumes no family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output.conditions import central
from progbayes.output.nonparametric import spread_out, survival_steps
from progbayes.output.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def survival(
    result: Result,
    *,
    at: At = None,
    level: float | None = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """The fraction surviving, with its band, over the Kaplan-Meier estimate.

    For inspection data that is Turnbull's estimate, which slopes where the data do not say when
    it falls. If every unit entered late, it starts from the fitted curve at the first entry.

    Args:
        result: A fit or a posterior.
        at: A regression's conditions; by default each that was tested, if they are few.
        level: Of the band; None leaves it out.
        side: "lower" or "upper" shades up to that one-sided bound of the reliability.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> ax = pb.plots.survival(fit)
    """
    shown = curves.curves_of(curves.require_result(result, "survival"), at)
    end = curves.horizon(result, shown)
    ends = [curves.horizon(result, [curve]) for curve in shown]
    is_log = max(ends) > 30 * min(ends)
    start = min(float(central(result, x.at).time_at(np.array(0.02))) for x in shown)
    start = start if 0 < start < min(ends) else min(ends) / 100
    t = np.geomspace(start, end, 60) if is_log else end * np.linspace(0, 1, 46)[1:] ** 2
    bands = [
        curves.band(result, result.reliability, t, level, side, at=curve.at) for curve in shown
    ]

    ax, lowest = canvas.axes(ax), 1.0
    name = "Turnbull" if likelihood_of(result).records.has_intervals else "Kaplan–Meier"
    legend: list[tuple[Any, str]] = []
    steps, observed = [], [curves.Seen.of(x, central(result, x.at)) for x in shown]
    for curve, seen, rows in zip(shown, observed, bands, strict=True):
        # Just past a threshold a Wald bound plunges, but a later time's bound holds earlier too.
        rows[1] = np.where(np.isnan(rows[1]), np.nan, np.fmax.accumulate(rows[1, ::-1])[::-1])
        ax.fill_between(t, rows[1], rows[2], **curve.look.band)
        (line,) = ax.plot(t, rows[0], label="_model", **curve.look.line)
        legend.append((line, curve.name or curves.model_name(result)))
        lowest = min(lowest, np.fmin.reduce(rows, None))
        if len(curve.units.upper):
            x, y = _staircase(seen)
            colour = curve.look.colour if len(shown) > 1 else canvas.INK
            steps += ax.plot(x, y, color=colour, linewidth=0.9, label=f"_{name}")
            lowest = min(lowest, y[-1])
    if is_log:
        canvas.log_axis(ax, "x", start, end)
    else:
        ax.set_xlim(0, end)
        ax.xaxis.set_major_formatter(canvas.number)
    fall = 1.0 if lowest < 0.4 else max(1 - lowest, 1e-12)
    ax.set_ylim(1 - 1.02 * fall, 1 + 0.02 * fall)
    ax.yaxis.set_major_formatter(canvas.number)
    note = ". ".join(filter(None, [curves.start_note(observed), curves.band_note(level, bands)]))
    if steps and len(shown) > 1:
        note = ". ".join(filter(None, [f"Thin: {name}", note]))
    elif steps:
        legend.append((steps[0], name))
    x_title = canvas.in_units("Time", result.data)
    return canvas.finish(
        ax, x_title, "Reliability (fraction surviving)", legend, note=note, below=len(shown) > 2
    )


def _staircase(seen: curves.Seen) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the estimate, from its start to the last time that was seen."""
    start, end, after = (x[spread_out(len(x), 2000)] for x in survival_steps(seen.units))
    last = max(np.max(block.latest, initial=0.0) for block in seen.units.blocks.values())
    times = np.concatenate([[seen.start], np.column_stack([start, end]).ravel(), [last]])
    return times, seen.level * np.repeat(np.append(1.0, after), 2)
