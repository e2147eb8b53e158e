"""Probability paper, on which the fitted family is a straight line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import model_of
from progbayes.lifetimes.protocol import Law
from progbayes.output import conditions
from progbayes.output.nonparametric import plotting_positions, quiet_readouts
from progbayes.output.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In order of preference, where they would crowd.
_PERCENTS = (10, 50, 90, 1, 99, 0.1, 99.9, *(10.0**-k for k in range(2, 16)), 99.99, 5, 20, 2, 70)
_PERCENTS += (30, 0.5, 0.2, 95, 80, 0.05, 0.02, 40, 60)


def probability(
    result: Result, *, at: At = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """The failures on the fitted family's probability paper, with the fitted line and its band.

    Points that stray from the line in a curve speak against the family. The plotting positions
    allow for withdrawals, intervals and late entry. A cross marks a readout that found no failure;
    before the first failure it lies on the lower edge.

    Args:
        result: A fit or a posterior.
        at: A regression's conditions; by default each that was tested, if they are few. If they
            are many and ``at`` is one, each unit's time is converted to its equivalent there.
        level: Of the band; None leaves it out.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.
    """
    shown = curves.curves_of(curves.require_result(result, "probability"), at)
    is_converted = len(shown) == 1 and conditions.tested(result) is None
    lives = [curves.central(result, curve.at) for curve in shown]
    if is_converted:
        shown = [shown[0]._replace(units=curves.converted(result, lives[0]))]
    observed = list(map(curves.Seen.of, shown, lives))
    points = [plotting_positions(one.units) for one in observed]
    points = [(t, 1 - x.level + x.level * p) for (t, p), x in zip(points, observed, strict=True)]
    quiet = [
        quiet_readouts(x.units, one.units.quiet) for x, one in zip(observed, shown, strict=True)
    ]
    quiet = [(t, 1 - x.level + x.level * p) for (t, p), x in zip(quiet, observed, strict=True)]
    times, seen = map(np.concatenate, zip(*points, strict=True))
    times = np.concatenate([times, *(t for t, _ in quiet)])
    least = seen.min(initial=0.1) / 2
    most = 1 - (1 - seen.max(initial=0.0)) / 2 if len(seen) else 0.9
    most = max(most, 0.7) if most > 0.55 else min(most, max(10 * seen.max(), 0.15))
    p = -np.expm1(-np.geomspace(-np.log1p(-least), -np.log1p(-most), 25))
    bands = [curves.band(result, result.quantile, p, level, at=curve.at) for curve in shown]

    ax = canvas.axes(ax)
    span = np.concatenate([times, *(rows[0] for rows in bands)])
    low, high = span[np.isfinite(span)].min(), span[np.isfinite(span)].max()
    if low > 0:
        limits = canvas.padded(low, high, 0.08)
        canvas.log_axis(ax, "x", *limits)
    else:
        limits = ax.set_xlim(low - 0.08 * (high - low), high + 0.08 * (high - low))
    _rule_paper(ax, lives[0], least, most, low > 0)
    far = (limits[0] / 1e3, limits[1] * 1e3) if low > 0 else (-1e3 * (high - low), 1e3 * high)
    legend: list[tuple[Any, str]] = []
    for curve, (x, y), rows in zip(shown, points, bands, strict=True):
        ax.fill_betweenx(p, *np.clip(rows[1:], *far), **curve.look.band)
        (line,) = ax.plot(rows[0], p, label="model", **curve.look.line)
        (marks,) = ax.plot(x, y, label="failures", **curve.look.points)
        if len(shown) > 1:
            legend.append(((line, marks) if len(x) else line, curve.name))
        else:
            legend = [(marks, "Failures")] * bool(len(x)) + [(line, curves.model_name(result))]
    crosses = []
    for curve, (x, y) in zip(shown, quiet, strict=True):
        style: Any = curve.look.points | {"marker": "x", "clip_on": False}
        crosses += ax.plot(x, np.maximum(y, least), label="readouts", **style) if len(x) else []
    legend += [(cross, "Readouts with no failure") for cross in crosses[:1]]
    where = f" at {shown[0].name}" if len(shown) == 1 and shown[0].at else ""
    return canvas.finish(
        ax,
        canvas.in_units(f"{'Equivalent time' if is_converted else 'Time'}{where}", result.data),
        f"Percent failed ({model_of(result).lifetime.title} scale)",
        legend,
        note=". ".join(filter(None, [curves.start_note(observed), curves.band_note(level, bands)])),
        below=len(shown) > 2,
    )


@np.errstate(all="ignore")
def _rule_paper(ax: Axes, life: Law, least: float, most: float, is_log: bool) -> None:
    """Space the probabilities as the lifetime's own quantiles are spaced along the time axis.

    For a log-location-scale family that is its classical paper, whatever the estimates.
    """
    hazards = np.geomspace(-np.log1p(-least), -np.log1p(-most), 600)
    p, places = -np.expm1(-hazards), life.time_at(hazards)
    places = np.log(places) if is_log else places
    kept = np.isfinite(places) & (np.diff(places, prepend=-np.inf) > 0)
    p, places = (p[kept], places[kept]) if kept.sum() > 1 else (p, np.log(hazards))
    canvas.tabulated_axis(ax, "y", p, places)
    ax.set_ylim(least, most)
    ticks: dict[float, float] = {}
    for percent in _PERCENTS:
        height = float(np.interp(percent / 100, p, places)) / np.ptp(places)
        if least <= percent / 100 <= most and all(abs(height - x) > 0.065 for x in ticks.values()):
            ticks[percent] = height
    ax.set_yticks([x / 100 for x in sorted(ticks)], [canvas.number(x) for x in sorted(ticks)])
