"""How the estimators of a study did, design by design."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.arguments import one_of
from progbayes.core.errors import ModelError
from progbayes.output.plots import canvas
from progbayes.studies.results import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "bias": "Bias of {}",
    "mse": "Mean squared error of {}",
    "variance": "Variance of {}",
    "mean": "Mean estimate of {}",
    "coverage": "Coverage of {}",
    "width": "Mean width of the interval for {}",
    "test_time": "Mean test time",
}


def study(
    result: Study, figure: str = "mse", parameter: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One figure of a study for each design and estimator, with two Monte Carlo errors either side.

    Args:
        result: What ``pb.study`` returned.
        figure: "bias", "mse", "variance", "mean", "coverage", "width" or "test_time".
        parameter: A parameter or a quantity; by default the first that has this figure.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> designs = [pb.Design(20, 5), pb.Design(20, 10)]
        >>> ax = pb.plots.study(pb.study(pb.Exponential(5), designs, reps=100, seed=1))
    """
    if not isinstance(result, Study):
        raise ModelError(
            f"plots.study takes what pb.study returns, and this is a {type(result).__name__}."
        )
    figure, table = one_of("figure", figure, tuple(_TITLES)), result._table
    table = table[np.isfinite(table[figure])]
    if table.empty:
        raise ModelError(f"this study has no {figure}; its summary() shows what it has.")
    names = tuple(dict.fromkeys(table["parameter"]))
    parameter = names[0] if parameter is None else one_of("parameter", parameter, names)
    kinds = ["estimator", "interval"] if figure in ("coverage", "width") else ["estimator"]
    kinds = [] if figure == "test_time" else kinds
    table = table[table["parameter"] == parameter].drop_duplicates(["truth", "design", *kinds])
    cells = [key for key in ("truth", "design") if table[key].nunique() > 1] or ["design"]
    rows, labels = table[cells].astype(str).agg(", ".join, axis=1).factorize()
    series, titles = table[kinds or ["parameter"]].agg(", ".join, axis=1).factorize()

    ax, legend = canvas.axes(ax), list[tuple[Any, str]]()
    for i, title in enumerate(titles):
        own, offset = table[series == i], 0.6 * ((i + 0.5) / len(titles) - 0.5)
        points = canvas.Look.number(i).points
        errors = 2 * own[f"{figure}_mcse"].to_numpy()
        drawn = ax.errorbar(own[figure], rows[series == i] + offset, xerr=errors, **points)
        legend.append((drawn[0], title if kinds else _TITLES[figure]))
    if (aim := {"bias": 0.0, "coverage": result._level}.get(figure)) is not None:
        ax.axvline(aim, color=canvas.GREY, linestyle="--", linewidth=1)
    canvas.name_rows(ax, list(labels))
    note = "Bars: two Monte Carlo errors"
    if kinds and table["failed"].any():
        note += "; failures left out"
    x = _TITLES[figure].format(parameter)
    return canvas.finish(ax, x, "", legend, note=note, below=True, is_obvious=not kinds)
