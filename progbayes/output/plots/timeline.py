"""The course of a test: when units failed, and when they were withdrawn."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import Covariates, in_words
from progbayes.core.formulas.profiles import stretches_of, value_at
from progbayes.data.lifedata import LifeData
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output import conditions
from progbayes.output.nonparametric import spread_out
from progbayes.output.plots import canvas
from progbayes.records.records import Records, records_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _RED = (canvas.Look.number(i).colour for i in (0, 1))
_FAILED: dict[str, Any] = {
    "marker": "x",
    "color": _RED,
    "label": "_Failure",
    "markeredgewidth": 1.3,
}
_REMOVED: dict[str, Any] = {"marker": "o", "color": _BLUE, "label": "_Withdrawal", "mfc": "white"}
_WORKING = _REMOVED | {"marker": ">", "label": "_Still working", "mfc": _BLUE}
_STRESS: dict[str, Any] = {"color": canvas.Look.number(2).colour, "linewidth": 1.2, "zorder": 1}
_KINDS = ("Failure", "Failure between inspections", "Withdrawal", "Still working")
_MOST_MARKS, _MOST_COUNTS, _MOST_PROFILES = 400, 30, 12


def timeline(source: LifeData | Result, *, ax: Axes | None = None) -> Axes:
    """The failures and the withdrawals, with their numbers where there is room.

    One test is drawn as the number of units still on test. Several tests, or a regression's few
    conditions, get a row each. A failure between inspections is a bar. Of very many marks, an even
    choice is drawn. A stress that changes is drawn too: on an axis of its own, or in each row.

    Args:
        source: Data, or a fit or a posterior of them.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> ax = pb.plots.timeline(pb.datasets.load("fluid_progressive"))
    """
    data = source.data if isinstance(source, Result) else source
    if not isinstance(data, LifeData):
        raise ModelError(
            "plots.timeline takes LifeData, a fit or a posterior, and this is a "
            f"{type(source).__name__}. Use pb.read(file_or_frame)."
        )
    records = likelihood_of(source).records if isinstance(source, Result) else records_of(data)
    # A row of the figure must count as still working the units that the whole data do.
    counts, records = records.describe(), replace(records, running=records.still_working > 0)
    lanes = {str(label): test for label, test in records.tests.items()}
    if len(lanes) == 1 and isinstance(source, Result):
        lanes = {
            in_words(one): records.take(conditions.rows_at(source, one))
            for one in conditions.tested(source) or [{}]
        }
    stress = next(iter(Covariates(data.covariates).changing), None)
    if stress and records.is_one_test:
        lanes = _by_profile(records, stress, lanes)
    ax, end = canvas.axes(ax), data.upper.max() or 1.0
    ax.set_xlim(0, 1.1 * end)
    ax.xaxis.set_major_formatter(canvas.number)
    earlier, title = len(ax.lines), ""
    if len(lanes) == 1:
        _staircase(ax, records, end)
    else:
        for i, units in enumerate(lanes.values()):
            ax.plot(
                [np.min(units.entry), units.upper.max()], [i, i], color=canvas.GREY, linewidth=0.8
            )
            events = _events(units)
            heights = np.full(len(events.upper), float(i))
            _mark(ax, events, heights - 0.12, heights + 0.12, len(lanes), end)
        title, names = canvas.by_values(list(lanes))
        canvas.name_rows(ax, names)
    drawn = _draw_stress(ax, stress, list(lanes.values())) if stress else []
    marks = {str(line.get_label()).removeprefix("_"): line for line in ax.lines[earlier:]}
    on_test = "Groups on test" if "group" in counts else "Units on test"
    y = on_test if len(lanes) == 1 else title if records.is_one_test else "Test"
    legend = [(marks[name], name) for name in _KINDS if name in marks] + drawn
    x = canvas.in_units("Time", data)
    return canvas.finish(ax, x, y, legend, note=counts, below=len(lanes) > 1 or bool(drawn))


def _by_profile(records: Records, stress: str, lanes: dict[str, Records]) -> dict[str, Records]:
    """A row for each profile, if they are few and differ within the rows that there are."""
    places, profiles = pd.factorize(records.covariates[stress])
    if len(profiles) == 1 or len(profiles) > _MOST_PROFILES:
        return lanes
    return {f"profile {i + 1}": records.take(places == i) for i in range(len(profiles))}


def _draw_stress(ax: Axes, stress: str, lanes: list[Records]) -> list[tuple[Any, str]]:
    """Each row's profile, if it has just one. Gives the legend's entry."""
    courses = {}
    for i, units in enumerate(lanes):
        if units.covariates[stress].nunique() == 1:
            value = Covariates(units.covariates).as_course(stress, units.covariates[stress][0])
            changes, last = np.array(stretches_of(value).starts), units.upper.max()
            t = np.sort(np.r_[changes, np.nextafter(changes, np.inf), last].clip(0, last))
            courses[i] = t, value_at(value, t)
    if not courses:
        return []
    if len(lanes) == 1:
        side = ax.twinx()
        lines = side.plot(*courses[0], **_STRESS)
        side.set_ylabel(canvas.label(stress), color=_STRESS["color"], **canvas.LITERAL)
        side.spines[["top", "left", "bottom"]].set_visible(False)
        side.margins(y=0.15)
        return [(lines[0], stress)]
    low, high = (f([f(y) for _, y in courses.values()]) for f in (np.min, np.max))
    for i, (t, y) in courses.items():
        lines = ax.plot(t, i + 0.35 - 0.7 * (y - low) / (high - low or 1.0), **_STRESS)
    return [(lines[0], f"{stress}, from {low:.4g} to {high:.4g}")]


def _events(units: Records) -> Records:
    """In order of their ends, with the rows that share their times joined."""
    units = units.take(np.lexsort((units.times == units.upper, units.upper)))
    first = np.flatnonzero(
        np.append(True, (np.diff(units.times) != 0) | (np.diff(units.upper) != 0))
    )
    failed, removed = (np.add.reduceat(x, first) for x in (units.failed, units.removed))
    running = np.add.reduceat(units.still_working, first) > 0
    return Records(units.times[first], units.upper[first], failed, removed, running=running)


def _staircase(ax: Axes, units: Records, end: float) -> None:
    from matplotlib.ticker import MaxNLocator

    events, entry = _events(units), np.broadcast_to(units.entry, len(units))
    order, leaving = np.argsort(entry), events.failed + events.removed
    entry, entered = entry[order], np.r_[0, np.cumsum((units.failed + units.removed)[order])]
    gone, x = np.r_[0, np.cumsum(leaving)], np.unique(np.r_[entry[entry > 0], events.upper])
    y = (
        entered[np.searchsorted(entry, x, "right")]
        - gone[np.searchsorted(events.upper, x, "right")]
    )
    x, y = np.r_[0.0, x], np.r_[entered[np.searchsorted(entry, 0, "right")], y]
    kept = spread_out(len(x), 2000)
    ax.plot(x[kept], y[kept], drawstyle="steps-post", color=canvas.GREY, linewidth=1.1)
    left = entered[np.searchsorted(entry, events.upper, "right")] - gone[1:]
    _mark(ax, events, left + events.removed + events.failed / 2, left + events.removed / 2, 1, end)
    ax.set_ylim(0, 1.08 * max(y.max(), (left + leaving).max()))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(canvas.number)


def _mark(
    ax: Axes, events: Records, failed_at: np.ndarray, removed_at: np.ndarray, lanes: int, end: float
) -> None:
    most, is_seen = max(_MOST_MARKS // lanes, 40), events.times == events.upper
    for counts, heights, style in (
        (events.failed * is_seen, failed_at, _FAILED),
        (events.failed * ~is_seen, failed_at, None),
        (events.removed - events.still_working, removed_at, _REMOVED),
        (events.still_working, removed_at, _WORKING),
    ):
        rows = np.flatnonzero(counts)
        if not len(rows):
            continue
        rows = rows[spread_out(len(rows), most)]
        x, y = events.upper[rows], heights[rows]
        if style:
            ax.plot(x, y, linestyle="none", markersize=5 if len(rows) < 80 else 3, **style)
        else:
            ends = np.column_stack([events.times[rows], x, np.full(len(x), np.nan)]).ravel()
            bar: dict[str, Any] = {"marker": "|", "linewidth": 1.5, "color": _RED, "alpha": 0.8}
            ax.plot(ends, np.repeat(y, 3), label="_Failure between inspections", **bar)
        if len(rows) <= _MOST_COUNTS and lanes <= 10:
            rise = 0 if lanes == 1 else -9 if style in (_REMOVED, _WORKING) else 8
            _count(ax, x, y, counts[rows], (style or _FAILED)["color"], rise, end)


def _count(
    ax: Axes, x: np.ndarray, y: np.ndarray, counts: np.ndarray, colour: str, rise: int, end: float
) -> None:
    """Write each number above 1 beside its mark, unless it would cover the one before."""
    last = (-np.inf, np.inf)
    for time, height, count in zip(x, y, counts, strict=True):
        if count > 1 and (time - last[0] > 0.05 * end or last[1] - height > 0.05 * y.max() > 0):
            ax.annotate(
                f"{count:,.0f}" if count < 1e6 else f"{count:.3g}",
                (time, height),
                (0, rise) if rise else (5, 2),
                textcoords="offset points",
                ha="center" if rise else "left",
                va="center",
                fontsize="x-small",
                color=colour,
            )
            last = (time, height)
