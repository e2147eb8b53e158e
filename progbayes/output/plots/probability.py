"""Probability paper, on which the fitted family is a straight line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.lifetimes.protocol import Law
from progbayes.output import conditions
from progbayes.output.conditions import central
from progbayes.output.nonparametric import plotting_positions, quiet_readouts
from progbayes.output.plots import canvas, curves
from progbayes.output.plots.written import written_estimates
from progbayes.records.causes import is_masked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CAUSES = 8
# In order of preference, where they would crowd.
_PERCENTS = (10, 50, 90, 1, 99, 0.1, 99.9, *(10.0**-k for k in range(2, 16)), 99.99, 5, 20, 2, 70)
_PERCENTS += (30, 0.5, 0.2, 95, 80, 0.05, 0.02, 40, 60)


def probability(
    result: Result,
    *,
    at: At = None,
    level: float | None = 0.95,
    side: str = "both",
    by_cause: bool | None = None,
    use: At = None,
    estimates: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The failures on the fitted family's probability paper, with the fitted line and its band.

    Points that stray from the line in a curve speak against the family. The plotting positions
    allow for withdrawals, intervals and late entry. A cross marks a readout that found no failure;
    before the first failure it lies on the lower edge. A mixture, a defective lifetime, competing
    risks and a changing stress are drawn on the paper of their first family, where they bend.

    Args:
        result: A fit or a posterior.
        at: A regression's conditions; by default each that was tested, if they are few. If they
            are many and ``at`` is one, each unit's time is converted to its equivalent there.
        level: Of the band; None leaves it out.
        side: "lower" or "upper" shades up to that one-sided bound of the life.
        by_cause: Draw each cause as if it alone acted, with the other failures as survivors. That
            is the default for competing risks at one condition.
        use: An accelerated test's conditions of use, whose line is drawn beside the others.
        estimates: Write the estimates of the parameters above the plot.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> ax = pb.plots.probability(fit)
    """
    shown = curves.curves_of(curves.require_result(result, "probability"), at)
    is_converted = len(shown) == 1 and conditions.tested(result) is None
    in_use = [] if use is None else curves.curves_of(result, use)
    shown = _with_use(shown, in_use)
    whole = central(result, shown[0].at)
    if is_converted:
        shown[0] = shown[0]._replace(units=curves.converted(result, whole))
    where = f" at {shown[0].name}" if len(shown) == 1 and shown[0].at else ""
    may_split = len(shown) == 1 and not is_converted and 1 < len(whole.causes) <= _MOST_CAUSES
    if by_cause and not may_split:
        raise ModelError(
            f"a plot by cause needs a lifetime with 2 to {_MOST_CAUSES} causes, at one condition "
            "that was tested. Fit pb.CompetingRisks, and choose that condition with at=."
        )
    if by_cause := may_split and (whole.adds_hazards if by_cause is None else by_cause):
        shown = shown[0].by_cause()
    lives = [curve.life(result) for curve in shown]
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
    paper = _paper(lives[0])
    is_straight = all(_paper(life) is life for life in lives) and not by_cause
    grid = p if is_straight else _times(result, shown, lives, times, (least, most))
    bands = [_band(result, curve, grid, is_straight, level, side) for curve in shown]

    ax = canvas.axes(ax)
    span = np.concatenate([times, *(rows[0] if is_straight else grid for rows in bands)])
    low, high = span[np.isfinite(span)].min(), span[np.isfinite(span)].max()
    if low > 0:
        limits = canvas.padded(low, high, 0.08)
        canvas.log_axis(ax, "x", *limits)
    else:
        limits = ax.set_xlim(low - 0.08 * (high - low), high + 0.08 * (high - low))
    _rule_paper(ax, paper, least, most, low > 0)
    far = (limits[0] / 1e3, limits[1] * 1e3) if low > 0 else (-1e3 * (high - low), 1e3 * high)
    legend: list[tuple[Any, str]] = []
    for curve, (x, y), rows in zip(shown, points, bands, strict=True):
        if is_straight:
            ax.fill_betweenx(p, *np.clip(rows[1:], *far), **curve.look.band)
            (line,) = ax.plot(rows[0], p, label="_model", **curve.look.line)
        else:
            # Far out a Wald bound turns back, but an earlier time's bound holds later too.
            ax.fill_between(
                grid, 1 - np.minimum.accumulate(rows[2]), 1 - rows[1], **curve.look.band
            )
            (line,) = ax.plot(grid, 1 - rows[0], label="_model", **curve.look.line)
        (marks,) = ax.plot(x, y, label="_failures", **curve.look.points)
        if len(shown) > 1:
            legend.append(((line, marks) if len(x) else line, curve.name + " (use)" * curve.is_use))
        else:
            legend = [(marks, "Failures")] * bool(len(x)) + [(line, curves.model_name(result))]
    notes = [curves.start_note(observed), curves.band_note(level, bands)]
    if by_cause:
        (line,) = ax.plot(
            grid, -np.expm1(-whole.cumulative_hazard(grid)), color=canvas.INK, linewidth=1
        )
        legend.append((line, "All causes"))
        records = likelihood_of(result).records
        notes.insert(
            0,
            "Masked failures are not drawn"
            * bool(records.failed @ is_masked(records.cause + 0 * records.failed)),
        )
    crosses = []
    for curve, (x, y) in zip(shown, quiet, strict=True):
        style: Any = curve.look.points | {"marker": "x", "clip_on": False}
        crosses += ax.plot(x, np.maximum(y, least), label="_readouts", **style) if len(x) else []
    legend += [(cross, "Readouts with no failure") for cross in crosses[:1]]
    return canvas.finish(
        ax,
        canvas.in_units(f"{'Equivalent time' if is_converted else 'Time'}{where}", result.data),
        f"Percent failed ({paper.title} scale)",
        legend,
        note=". ".join(filter(None, notes)),
        below=len(shown) > 2,
        heading=written_estimates(result, in_use or shown) if estimates else (),
    )


def _with_use(shown: list[curves.Curve], in_use: list[curves.Curve]) -> list[curves.Curve]:
    """A condition of use that is drawn already is only marked as such."""
    shown = list(shown)
    for i, curve in enumerate(in_use):
        same = [j for j, other in enumerate(shown) if _are_same(curve, other)]
        if same:
            shown[same[0]] = shown[same[0]]._replace(is_use=True)
        else:
            look = canvas.Look(canvas.INK, canvas.Look.number(i).dashes, "*")
            shown.append(curve._replace(look=look, is_use=True))
    return shown


def _are_same(one: curves.Curve, other: curves.Curve) -> bool:
    rows: Any = one.units.sources, other.units.sources
    return one.at == other.at or (len(one.units) > 0 and np.array_equal(*rows))


def _paper(life: Law) -> Law:
    """The lifetime itself if it is one family, and else the first family in it."""
    is_family = not life.is_composite and not life.breaks()
    return life if is_family or not life.parts() else _paper(next(iter(life.parts().values())))


@np.errstate(all="ignore")
def _times(
    result: Result, shown: list[curves.Curve], lives: list[Law], seen: np.ndarray, ends: Any
) -> np.ndarray:
    """Where to draw lifetimes that bend: over the data, or else over these fractions failed."""
    if not len(seen := seen[seen > 0]):
        seen = np.hstack([life.time_at(-np.log1p(-np.array(ends))) for life in lives])
    last = max(curves.horizon(result, shown), seen[seen < np.inf].max())
    grid = np.geomspace(seen.min() / 1.5, 1.2 * last, 40)
    changes = np.ravel([life.breaks() for life in lives[:1]])
    return np.unique(np.r_[grid, changes[(changes > grid[0]) & (changes < grid[-1])][:20]])


def _band(
    result: Result,
    curve: curves.Curve,
    grid: np.ndarray,
    is_straight: bool,
    level: float | None,
    side: str,
) -> curves.Band:
    """Of the quantiles, or for a curve that bends of the reliability."""
    ask = result.quantile if is_straight else result.reliability
    return curves.band(result, ask, grid, level, side, at=curve.at, causes=curve.cause)


@np.errstate(all="ignore")
def _rule_paper(ax: Axes, life: Law, least: float, most: float, is_log: bool) -> None:
    """Space the probabilities as the lifetime's own quantiles are spaced along the time axis.

    For a log-location-scale family that is its classical paper, whatever the estimates.
    """
    # A curve is drawn past the frame, and must keep its slope up to it.
    low, high = -np.log1p(-np.array([least, most]))
    hazards = np.r_[low / 8, low / 2, np.geomspace(low, high, 600), 1.2 * high, 1.5 * high]
    p, places = -np.expm1(-hazards), life.time_at(hazards)
    places = np.log(places) if is_log else places
    kept = np.isfinite(places) & (np.diff(places, prepend=-np.inf) > 0)
    p, places = (p[kept], places[kept]) if kept.sum() > 1 else (p, np.log(hazards))
    canvas.tabulated_axis(ax, "y", p, places)
    ax.set_ylim(least, most)
    ticks: dict[float, float] = {}
    span = np.ptp(np.interp([least, most], p, places))
    for percent in _PERCENTS:
        height = float(np.interp(percent / 100, p, places)) / span
        if least <= percent / 100 <= most and all(abs(height - x) > 0.065 for x in ticks.values()):
            ticks[percent] = height
    ax.set_yticks([x / 100 for x in sorted(ticks)], [canvas.number(x) for x in sorted(ticks)])
