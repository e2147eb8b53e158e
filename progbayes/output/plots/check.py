"""The data beside the tests that the model simulates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.arguments import Seed, one_of
from progbayes.core.errors import ModelError
from progbayes.core.text.phrases import in_unit
from progbayes.inference.checks import check as checks
from progbayes.inference.checks.statistics import ONE_SIDED
from progbayes.inference.results.result import Result
from progbayes.output.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALARM = 0.025


def check(
    source: Any, statistic: str | None = None, *, seed: Seed = None, ax: Axes | None = None
) -> Axes:
    """The p-value of every statistic of ``pb.check``, or the replicates of one.

    A statistic that depends on the parameters has an observed value for each draw, and is drawn
    as pairs: under a good model they lie on both sides of the diagonal.

    Args:
        source: The table from ``pb.check``; or a result, or a dict of them, to check.
        statistic: The name of a row of that table.
        seed: For the replicates, if they are to be drawn.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> ax = pb.plots.check(pb.check(fit, draws=200, seed=1), "test_time")
    """
    is_unchecked = isinstance(source, Result | Mapping | list | tuple)
    table = checks.check(source, seed=seed) if is_unchecked else source
    replicates = getattr(table, "replicates", None)
    if not isinstance(replicates, Mapping) or not len(table):
        raise ModelError(
            "plots.check takes a fit, a posterior, or the whole table that pb.check returned, with "
            "at least one row. To draw one row, name it: plots.check(table, 'test_time')."
        )
    is_several = isinstance(next(iter(replicates.values())), Mapping)
    series = replicates if is_several else {"p_value": replicates}
    rows = [name for name in table.index if any(name in one for one in series.values())]
    if statistic is None:
        verdict = ""
        if not is_several and hasattr(table, "overall_p"):
            verdict = f". Over all rows, the model {'passes' if table.passed else 'fails'}"
        return _p_values(canvas.axes(ax), table.loc[rows], list(series), is_several, verdict)
    one_of("statistic", statistic, rows)
    pairs = {label: one[statistic] for label, one in series.items() if statistic in one}
    pairs = {label: x[:, ~np.isnan(x).any(0)] for label, x in pairs.items()}
    chances = [f"{table.loc[statistic, label]:.2g}" for label in pairs]
    names = [f"{k} (p = {p})" for k, p in zip(pairs, chances, strict=True)]
    note, names = ("", names) if is_several else (f"p = {chances[0]}", ["Simulated tests"])
    ax, words = canvas.axes(ax), statistic.replace("_", " ")
    words = in_unit(words, table.attrs.get("units", {}).get(statistic, ""))
    arrays = list(pairs.values())
    if len(np.unique(np.concatenate([x[0] for x in arrays]))) > 1:
        legend = _pairs(ax, arrays, names)
        return canvas.finish(ax, f"Observed {words}", f"Simulated {words}", legend, note=note)
    legend = _histograms(ax, arrays, names)
    return canvas.finish(ax, words, "Share of the simulated tests", legend, note=note)


def _p_values(ax: Axes, table: Any, columns: list[Any], is_several: bool, verdict: str) -> Axes:
    left = np.where(table.index.isin(ONE_SIDED), 2 * _ALARM, _ALARM)
    shade: Any = {"color": canvas.Look.number(1).colour, "alpha": 0.25, "linewidth": 0}
    for width, start in ((left, 0), (left - 2 * _ALARM, 1)):
        ax.barh(np.arange(len(table)), width, 1, start, **shade)
    legend = []
    for i, column in enumerate(columns):
        rows = np.arange(len(table)) + 0.6 * ((i + 0.5) / len(columns) - 0.5)
        style: Any = canvas.Look.number(i).points | {"markersize": 6.5, "markeredgewidth": 1.5}
        (marks,) = ax.plot(table[column].to_numpy(float), rows, clip_on=False, **style)
        legend.append((marks, str(column) if is_several else "p-value"))
    canvas.name_rows(ax, [str(name).replace("_", " ") for name in table.index])
    ax.set_xlim(0, 1)
    x, note = "Chance that a simulated value is larger", "Shaded: rarer than 1 in 20"
    note += verdict
    return canvas.finish(ax, x, "", legend, note=note, below=True, is_obvious=not is_several)


def _histograms(ax: Axes, pairs: list[np.ndarray], names: list[str]) -> list[tuple[Any, str]]:
    observed, values = pairs[0][0, 0], np.concatenate([x[1] for x in pairs])
    values = values[np.isfinite(values)]
    ends = np.quantile(values, [0.005, 0.995]) if len(values) else [observed]
    low, high = min(*ends, observed), max(*ends, observed)
    if low == high or (values == np.round(values)).all():
        step = np.ceil((high - low + 1) / 40)
        edges = np.arange(np.floor(low) - 0.5, high + step + 0.5, step)
    elif 0 < 30 * low < high:
        if observed > 0:  # a vague prior's tails reach hundreds of decades
            low, high = max(low, observed / 1e4), min(high, observed * 1e4)
        edges = np.geomspace(low, high, 31)
        canvas.log_axis(ax, "x", *canvas.padded(low, high))
    else:
        edges = np.linspace(low, high, 31)
    legend: list[tuple[Any, str]] = []
    for i, (one, name) in enumerate(zip(pairs, names, strict=True)):
        look, shares = canvas.Look.number(i), np.histogram(one[1], edges)[0] / one.shape[1]
        ax.stairs(shares, edges, fill=True, **look.band)
        legend.append((ax.stairs(shares, edges, **look.line), name))
    line = ax.axvline(observed, color=canvas.INK, linewidth=2.2, label="_observed")
    return [*legend, (line, "Observed")]


def _pairs(ax: Axes, pairs: list[np.ndarray], names: list[str]) -> list[tuple[Any, str]]:
    legend: list[tuple[Any, str]] = []
    for i, (one, name) in enumerate(zip(pairs, names, strict=True)):
        style: Any = canvas.Look.number(i).points | {"markersize": 2.5, "alpha": 0.5, "zorder": 2}
        legend.append((ax.plot(*one[:, :1000], **style)[0], name))
    middle = float(np.median(pairs[0][0]))
    line = ax.axline((middle, middle), slope=1, color=canvas.INK, linewidth=1.2)
    return [*legend, (line, "Equal")]
