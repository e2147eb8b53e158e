"""The chance of being withdrawn, against the time between failures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number, positive_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.parameters.links import Link
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output.nonparametric import spread_out
from progbayes.output.plots import canvas, curves
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule
from progbayes.removals.stage import Stages

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Series(NamedTuple):
    rule: Rule
    covariates: dict[str, float]
    result: Result | None
    stages: Stages | None


def removal(
    source: Result | Removal | Mapping[Any, Result | Removal],
    *,
    at: At = None,
    max_gap: float | None = None,
    level: float | None = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """The chance that a spare unit is withdrawn at a failure, against the gap since the last one.

    With a result come the shares that were withdrawn; a larger mark had more spare units.

    Args:
        source: A fit or a posterior with a random rule, a rule with numbers, or a dict of these.
        at: The rule's covariates; by default their means in the data.
        max_gap: Where the curves end; by default at the longest gap, or where they level off.
        level: Of the band, which a single result has; None leaves it out.
        side: "lower" or "upper" shades up to that one-sided bound of the chance.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> ax = pb.plots.removal(pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), data))
    """
    given = dict(source) if isinstance(source, Mapping) and source else {None: source}
    series = {label: _series(one, at) for label, one in given.items()}
    end = _reach(list(series.values())) if max_gap is None else positive_number("max_gap", max_gap)
    gaps, level = np.linspace(0, end, 41), level if len(series) == 1 else None
    bands = [_chances(one, gaps, level, side) for one in series.values()]

    ax, drawn = canvas.axes(ax), list[np.ndarray]()
    legend: list[tuple[Any, str]] = []
    for i, ((label, one), rows) in enumerate(zip(series.items(), bands, strict=True)):
        look, link = canvas.Look.number(i), one.rule.settings().get("link")
        name = str(label) if label is not None else f"{link} link" if link else "Rule"
        ax.fill_between(gaps, rows[1], rows[2], **look.band)
        (line,) = ax.plot(gaps, rows[0], label="_model", **look.line)
        legend.append((line, f"{name}: no estimate" if np.isnan(rows[0]).all() else name))
    for i, one in enumerate(series.values()):
        if one.stages is None or not len(shares := _shares(one.stages)):
            continue
        if not any(np.array_equal(shares, other) for other in drawn):
            look = canvas.Look.number(i) if drawn else canvas.Look(canvas.INK, "-", "o")
            sizes = 12 + 60 * shares[:, 2] / shares[:, 2].max()
            style: dict[str, Any] = {"edgecolors": look.colour, "marker": look.marker, "zorder": 3}
            marks = ax.scatter(shares[:, 0], shares[:, 1], sizes, facecolors="none", **style)
            legend.append((marks, f"Observed, {list(series)[i]}" if drawn else "Observed share"))
            drawn.append(shares)
    ax.set(xlim=(-0.02 * end, 1.02 * end), ylim=(-0.04, 1.04))
    first = next(iter(series.values()))
    notes = [curves.band_note(level, bands)] if first.result else []
    notes += [f"{name} = {value:.4g}" for name, value in first.covariates.items()]
    step = "stop" if first.stages and not np.any(first.stages.at_failure) else "failure"
    x, y = f"Time since the {step} before", "Chance that a spare unit is withdrawn"
    x = canvas.in_units(x, first.result.data) if first.result else x
    return canvas.finish(ax, x, y, legend, note=". ".join(filter(None, notes)))


def _series(source: Any, at: At) -> _Series:
    factor = likelihood_of(source).removal if isinstance(source, Result) else None
    if factor is None and not isinstance(source, Removal):
        raise ModelError(
            "plots.removal takes a random rule, a result whose model has one, or a dict of these. "
            "Fit one, as in pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), data)."
        )
    rule, stages = (factor.component, factor.data) if factor else (Rule(source), None)
    if stages is None:
        rule.require_numbers()
    names = rule.covariate_names or ()
    if not isinstance(at, Mapping | None) or not set(at or ()) <= set(names):
        raise ModelError(f"at is {at!r}; give a dict of the rule's covariates: {listing(names)}.")
    values = {k: x.mean() for k, x in stages.covariates.items()} if stages else {}
    numbers: dict[str, Any] = {k: as_number((values | dict(at or {})).get(k)) for k in names}
    if lacking := [name for name, value in numbers.items() if value is None]:
        raise ModelError(f"the rule reads {lacking[0]}; give one value: at={{{lacking[0]!r}: 1}}.")
    if rule.bind(dict.fromkeys(rule.free(), 0.5)).chance(np.zeros(1), numbers) is None:
        raise ModelError(
            f"{rule.title} has no chance of withdrawal that the gap alone decides. See "
            "what it does with plots.timeline(pb.simulate(lifetime, design))."
        )
    return _Series(rule, numbers, source if factor else None, stages)


def _reach(series: list[_Series]) -> float:
    if seen := [one.stages.gap.max(initial=0.0) for one in series if one.stages]:
        return 1.05 * max(seen) or 1.0
    gaps, ends = np.append(0.0, np.geomspace(1e-15, 1e15, 1200)), []
    for one in series:
        change = np.abs((chances := _chances(one, gaps, None)[0]) - chances[0])
        ends.append(gaps[np.argmax(change >= 0.99 * change.max())])
    return max(ends) or 1.0


def _chances(
    series: _Series, gaps: np.ndarray, level: float | None, side: str = "both"
) -> curves.Band:
    def chance(rule: Rule, which: np.ndarray) -> np.ndarray:
        return np.asarray(rule.chance(gaps[which], series.covariates)) + np.zeros(which.shape)

    if (result := series.result) is None or not series.rule.free():
        estimates = chance(series.rule, np.arange(len(gaps)))
        rows = np.vstack([estimates, np.full((2, len(gaps)), np.nan)]).view(curves.Band)
        rows.is_known = True
        return rows
    quantity = Quantity(series.rule, pd.Index(gaps), chance, [Link(0.0, 1.0)] * len(gaps))
    return curves.band(result, result._table, quantity, level, side)


def _shares(stages: Stages) -> np.ndarray:
    """Rows of the gap, the share withdrawn, and the spare units, where there were any."""
    rows = np.flatnonzero(stages.spare)
    rows = rows[spread_out(len(rows))]
    spare = stages.spare[rows]
    return np.column_stack([stages.gap[rows], stages.count[rows] / spare, spare])
