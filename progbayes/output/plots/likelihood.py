"""Which values of the parameters the data allow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from progbayes.core.arguments import tail_probabilities
from progbayes.core.errors import ModelError, listing
from progbayes.core.parameters.parametric import resolve_name
from progbayes.core.text.phrases import percent
from progbayes.inference.results.fit import Fit, method_of, solutions_of
from progbayes.inference.results.result import Result
from progbayes.inference.results.terms import labels_of
from progbayes.joint.simulation.source import model_of
from progbayes.output.estimates import unit_of
from progbayes.output.plots import canvas, curves, surfaces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = np.array([0.5, 0.9, 0.95, 0.99])
_DASHES = [":", "-.", "-", "--"]
_LOOK = canvas.Look.number(0)
_OBJECTIVES = {"map": "posterior density", "spacings": "product of spacings"}


def likelihood(
    result: Result,
    parameters: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """Joint confidence regions of two parameters, or the profile likelihood of one.

    Any others are profiled out. From a posterior, these are the regions that hold so much of the
    draws, or a histogram, and the others are integrated out.

    Args:
        result: A fit or a posterior.
        parameters: One name or two. By default the lifetime's first two, intercepts last.
        level, side: Of the interval that is marked for one parameter.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> ax = pb.plots.likelihood(fit)
    """
    names = _chosen(curves.require_result(result, "likelihood"), parameters)
    tail_probabilities(level, side)
    if isinstance(result, Fit):
        return _of_fit(result, names, level, side, ax)
    draws = [result._values()[name] for name in names]
    if stuck := [name for name, x in zip(names, draws, strict=True) if not np.ptp(x)]:
        raise ModelError(f"every draw of {stuck[0]} is the same; choose other parameters.")
    ax = canvas.axes(ax)
    if len(names) == 2:
        return _of_draws(ax, result, names)
    return _histogram(ax, _titles(result, names)[0], draws[0], level, side)


def _titles(result: Result, names: list[str]) -> list[str]:
    labels = labels_of(model_of(result).lifetime, unit_of(result))
    # With its parameter's name, an activation energy would not fit along an axis.
    return [re.sub(r"\w+\[.*\] \((.*), eV\)$", r"\1 (eV)", labels.get(x, x)) for x in names]


def _bound_name(level: float, side: str, method: str = "") -> str:
    return f"{percent(level)} {method}{'interval' if side == 'both' else f'{side} bound'}"


def _chosen(result: Result, parameters: Any) -> list[str]:
    free = list(result._values())
    if isinstance(result, Fit):
        solved = [x for x in solutions_of(result) if not x.failure]
        free = [x.component.path + name for x in solved for name in x.objective.names]
    if not free:
        raise ModelError(
            "no parameter was estimated inside its range, so there is no likelihood to draw. "
            "Leave one open, or use pb.sample."
        )
    if parameters is None:
        own = [name for name in free if name in model_of(result).lifetime.parameters] or free
        return sorted(own, key=lambda name: name.endswith("[Intercept]"))[:2]
    keys = list(parameters) if isinstance(parameters, list | tuple) else [parameters]
    names = [resolve_name(str(key), model_of(result).parameters, "the model") for key in keys]
    if not 0 < len(set(names)) == len(names) < 3 or not set(names) <= set(free):
        raise ModelError(
            f"parameters is {parameters!r}; choose one or two that were estimated inside their "
            f"range: {listing(free, 'or')}."
        )
    return names


def _of_fit(fit: Fit, names: list[str], level: float, side: str, ax: Axes | None) -> Axes:
    owners = {name not in model_of(fit).lifetime.parameters for name in names}
    if len(owners) > 1:
        raise ModelError(
            "the lifetime and the rule have separate likelihoods; choose parameters of one of them."
        )
    solution, cuts = solutions_of(fit)[owners.pop()], special.chdtri(len(names), 1 - _LEVELS)
    own = [name.removeprefix(solution.component.path) for name in names]
    marked = special.ndtri((1 + level) / 2 if side == "both" else level) ** 2
    cuts[-1] = max(cuts[-1], marked) if len(names) == 1 else cuts[-1]
    surface, titles = surfaces.deviance(solution, own, cuts[-1]), _titles(fit, names)
    ax, estimates = canvas.axes(ax), [solution.estimates[name] for name in own]
    objective = _OBJECTIVES.get(method_of(fit), "likelihood")
    notes = (
        ["Other parameters are profiled out"] if len(solution.objective.names) > len(own) else []
    )
    notes += [f"{name} is held at {end:g}" for name, end in solution.objective.pinned.items()]
    if len(names) == 2:
        legend = _contours(ax, surface, cuts)
        (peak,) = ax.plot(*estimates, "+", color=canvas.INK, markersize=9, label="_estimate")
        note = ". ".join([f"Joint regions of the {objective}", *notes])
        return canvas.finish(ax, titles[0], titles[1], [(peak, "Estimate"), *legend], note=note)
    (x,), relative = surface.values, np.exp(-surface.height / 2)
    ax.plot(x, relative, label="_profile", **_LOOK.line)
    cut = ax.axhline(np.exp(-marked / 2), color=canvas.GREY, linestyle="--", linewidth=1)
    (peak,) = ax.plot(estimates[0], 1.0, label="_estimate", **_LOOK.points)
    _fit_axis(ax, "x", x[surface.height < 1.3 * cuts[-1]])
    ax.set_ylim(0, 1.08 * min(np.nanmax(relative), 3))
    legend = [(peak, "Estimate"), (cut, _bound_name(level, side, "profile "))]
    return canvas.finish(ax, titles[0], f"Relative {objective}", legend, note=". ".join(notes))


def _of_draws(ax: Axes, result: Result, names: list[str]) -> Axes:
    draws, declared = [result._values()[name] for name in names], model_of(result).declarations()
    surface = surfaces.mass_above(draws, [declared[name].link for name in names])
    some = [x[:: -(-len(x) // 600)] for x in draws]
    ax.plot(*some, ".", color=canvas.GREY, alpha=0.4, markersize=2, label="_draws", zorder=1)
    legend = _contours(ax, surface, _LEVELS[:3])
    (middle,) = ax.plot(*np.median(draws, 1), "+", color=canvas.INK, markersize=9)
    note = "Posterior draws, and the regions that hold so much of them"
    x, y = _titles(result, names)
    return canvas.finish(ax, x, y, [(middle, "Median"), *legend], note=note)


def _histogram(ax: Axes, name: str, draws: np.ndarray, level: float, side: str) -> Axes:
    ends = np.quantile(draws, [0.002, 0.998])
    is_log = _fit_axis(ax, "x", ends)
    spaced = np.geomspace if is_log else np.linspace
    counts, edges = np.histogram(draws, spaced(ends[0], ends[1], 41))
    ax.stairs(counts / len(draws), edges, fill=True, color=_LOOK.colour, alpha=0.45)
    tails = [x for x in tail_probabilities(level, side) if 0 < x < 1]
    median, *bounds = np.quantile(draws, [0.5, *tails])
    middle = ax.axvline(median, color=canvas.INK, linewidth=1.3)
    sides = [ax.axvline(x, color=canvas.INK, linestyle="--", linewidth=1) for x in bounds]
    legend = [(middle, "Median"), (sides[0], _bound_name(level, side))]
    return canvas.finish(ax, name, "Share of the posterior draws", legend)


def _contours(ax: Axes, surface: surfaces.Surface, cuts: np.ndarray) -> list[tuple[Any, str]]:
    (x, y), height = surface
    floor = min(np.nanmin(height), 0.0) - 1
    shades = [(_LOOK.colour, alpha) for alpha in (0.3, 0.18, 0.1, 0.04)[: len(cuts)]]
    ax.contourf(x, y, height, [floor, *cuts], colors=shades)
    dashes: Any = _DASHES[: len(cuts)]
    lines = ax.contour(x, y, height, cuts, colors=_LOOK.colour, linestyles=dashes, linewidths=1.2)
    outline = np.concatenate([np.asarray(path.vertices) for path in lines.get_paths()])
    for which, along, values in zip("xy", outline.T, (x, y), strict=True):
        _fit_axis(ax, which, np.append(along, values[height < cuts[-1]]))
    names = [f"{level:.0%}" for level in _LEVELS]
    return list(zip(lines.legend_elements()[0], names, strict=False))


def _fit_axis(ax: Axes, which: str, values: np.ndarray) -> bool:
    """Set an axis to hold these values, and say whether it is logarithmic."""
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if is_log := bool(0 < 10 * low < high):
        canvas.log_axis(ax, which, *canvas.padded(low, high))
    else:
        ax.set(**{f"{which}lim": (low - 0.06 * (high - low), high + 0.06 * (high - low))})
    return is_log
