"""Life against a covariate of a regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import Covariates, find_column, in_words
from progbayes.core.formulas.profiles import Profile
from progbayes.inference.results.result import At, Result
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.output import conditions
from progbayes.output.nonparametric import spread_out
from progbayes.output.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVES = {0.5: "Median life", 0.1: "B10 life"}


def life_stress(
    result: Result,
    covariate: str | None = None,
    at: At = None,
    *,
    level: float | None = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """The median and B10 lives against a stress, with their bands and the data.

    The axis is spaced as the formula's term is, so an Arrhenius or a power law is a straight line.
    For a factor, each level has its estimates and intervals. If few units were tested at the other
    covariates' values, every unit's time is converted to its equivalent there.

    Args:
        result: A fit or a posterior of a regression.
        covariate: By default the first that holds numbers.
        at: Values of the other covariates; by default the middle ones of the data. A value of this
            covariate is marked, and the lines are extended to it.
        level: Of the bands; None leaves them out.
        side: "lower" or "upper" shades up to that one-sided bound of the lives.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(scale="~ log(voltage)"), pb.datasets.load("ifluid"))
        >>> ax = pb.plots.life_stress(fit)
    """
    table = conditions.read_columns(curves.require_result(result, "life_stress"), frozen=True)
    name = _chosen(result, list(table), covariate)
    held, marks = _held(result, name, at)
    is_factor, column = conditions.is_factor(result, name), Covariates(table)
    if is_factor:
        x, grid = column.levels(name)
        places = np.arange(len(grid), dtype=float)
    else:
        x = column.numbers(name)
        marks = list(Covariates.stated({name: marks}).numbers(name)) if marks else []
        values, spacing, term = _spacing(result, name, np.append(x, marks))
        places = np.interp(np.linspace(spacing[0], spacing[-1], 15), spacing, values)
        grid = places.tolist()
    bands = [
        curves.band(result, result.quantile, p, level, side, at=held | {name: grid}) for p in _LIVES
    ]

    ax = canvas.axes(ax)
    rows = conditions.rows_at(result, held)
    is_changing = bool(likelihood_of(result).conditions.history)
    is_pooled, times = is_changing or bool(rows.sum() < min(5, len(rows))), result.data.upper
    if is_pooled:
        where = Conditions.stated(model_of(result).lifetime, held | {name: table[name].tolist()})
        life = where.bind(joint_of(result.fitted).lifetime, np.arange(len(where)), lambda _: 0.0)
        times = curves.converted(result, life).upper
    legend, times = _data(ax, result, x, times, rows | is_pooled)
    span = np.concatenate([times, *(band.ravel() if is_factor else band[0] for band in bands)])
    span = span[np.isfinite(span) & (span > 0)]
    low, high = canvas.padded(span.min(), span.max(), 0.12)
    canvas.log_axis(ax, "y", low, high)
    for i, (words, band) in enumerate(zip(_LIVES.values(), bands, strict=True)):
        look, ends = canvas.Look.number(i), np.clip(band[1:], low / 1e3, high * 1e3)
        if is_factor:
            ax.vlines(places + 0.14 * (i + 1), ends[0], ends[1], color=look.colour)
            style: Any = look.points | {"markerfacecolor": look.colour}
            (line,) = ax.plot(places + 0.14 * (i + 1), band[0], label=f"_{words}", **style)
        else:
            ax.fill_between(places, ends[0], ends[1], **look.band)
            (line,) = ax.plot(places, band[0], label=f"_{words}", **look.line)
        legend.append((line, words))
    note, title = curves.band_note(level, bands), name
    if is_factor:
        names = [canvas.label(one, 16) for one in grid]
        turn = 90 * (len(names) * max(map(len, names)) > 48)
        ax.set_xticks(places, names, rotation=turn, **canvas.LITERAL)
        ax.set_xlim(-0.4, len(grid) - 0.3)
        note = note.replace("Shaded: pointwise", "Bars:").replace(" band", " intervals")
    else:
        canvas.tabulated_axis(ax, "x", values, spacing)
        ax.set_xlim(values[0], values[-1])
        if len(ticks := np.unique(np.append(x, marks))) <= conditions.FEW:
            ax.set_xticks(ticks, [canvas.number(float(f"{tick:.4g}")) for tick in ticks])
        lines = [ax.axvline(mark, color=canvas.INK, linestyle=":", linewidth=1) for mark in marks]
        legend += [(line, "Stated condition") for line in lines[:1]]
        title = name if term == name else f"{name}, spaced as {term}"
    if is_changing and not held:
        note = ". ".join(filter(None, ["Data as if held at their last stress", note]))
    elif held:
        others = f"Lives and {'converted ' * is_pooled}data at {in_words(held)}"
        note = ". ".join(filter(None, [others, note]))
    return canvas.finish(
        ax, title, canvas.in_units("Time", result.data), legend, note=note, below=True
    )


def _chosen(result: Result, names: list[str], covariate: str | None) -> str:
    if not names:
        raise ModelError(
            'plots.life_stress needs a regression, such as pb.Weibull(scale="~ arrhenius(temp)").'
        )
    if covariate is None:
        return min(names, key=lambda name: conditions.is_factor(result, name))
    if (name := find_column(str(covariate), names)) is None:
        raise ModelError(f"covariate is {covariate!r}; choose {listing(map(repr, names), 'or')}.")
    return name


def _held(result: Result, name: str, at: At) -> tuple[dict[str, Any], list[Any]]:
    """The values of the other covariates, and those stated for this one."""
    given, names = Covariates.stated(at), list(conditions.read_columns(result))
    stated = {k: list(given.column(k).dropna().unique()) for k in names if given.header(k)}
    if unread := set(given.table) - {given.header(k) for k in names}:
        raise ModelError(f"at gives {listing(unread)}, but the lifetime reads {listing(names)}.")
    marks = [x for x in stated.pop(name, []) if not isinstance(x, Profile)]
    if several := [k for k, values in stated.items() if len(values) > 1]:
        raise ModelError(f"at gives several values of {several[0]}; give one for each figure.")
    held = conditions.typical(result) | {k: values[0] for k, values in stated.items() if values}
    return {k: value for k, value in held.items() if k != name}, marks


def _spacing(result: Result, name: str, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """Values across the axis, their places under the covariate's one term, and that term."""
    formulas = model_of(result).lifetime.formulas().values()
    atoms = {a for x in formulas for term in x.terms.fixed for a in term if name in a.columns}
    low, high = shown.min(), shown.max()
    if low > 0:
        values = np.geomspace(*canvas.padded(low, high, 0.04), 1000)
    else:
        values = np.linspace(low - 0.04 * (high - low or 1), high + 0.04 * (high - low or 1), 1000)
    # The margins may lie outside a term's domain, as below 0 does for a square root.
    own = [atom for atom in atoms if set(atom.columns) == {name}]
    if not all(np.isfinite(atom.values(lambda _: values)).all() for atom in own):
        values = np.linspace(low, high, 1000)
    if len(atoms) == len(own) == 1:
        places = own[0].values(lambda _: values)
        places = places * np.sign(places[-1] - places[0])
        if np.isfinite(places).all() and (np.diff(places) > 0).all():
            return values, places, own[0].name
    return values, values, name


def _data(
    ax: Axes, result: Result, x: np.ndarray, times: np.ndarray, rows: np.ndarray
) -> tuple[list[tuple[Any, str]], np.ndarray]:
    data, legend = result.data, []
    is_seen, working = data.times == data.upper, likelihood_of(result).records.still_working
    kinds = {
        "Failure": ((data.failed > 0) & is_seen, "x"),
        "Found failed": ((data.failed > 0) & ~is_seen, "v"),
        "Withdrawal": (data.removed > working, "^"),
        "Still working": (working > 0, ">"),
    }
    for words, (chosen, marker) in kinds.items():
        if len(kept := np.flatnonzero(chosen & rows & (times > 0) & (times < np.inf))):
            kept = kept[np.argsort(times[kept])][spread_out(len(kept))]
            style: Any = canvas.Look(canvas.INK, "-", marker).points | {"markeredgewidth": 0.8}
            legend.append((ax.plot(x[kept], times[kept], label=f"_{words}", **style)[0], words))
    return legend, times[rows]
