"""How a test's time or score changes with what was assumed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import one_of
from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.phrases import in_unit
from progbayes.output.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "test_time": "Mean test time",
    "relative_efficiency": "Baseline's time, over this time",
    "score": "Score (lower is better)",
}
_MOST_LINES = 12


def sensitivity(
    dataset: Any, variable: str = "test_time", *, x: str | None = None, ax: Axes | None = None
) -> Axes:
    """One variable of ``pb.sensitivity`` along one axis, with a line for each value of the others.

    Args:
        dataset: What ``pb.sensitivity`` returned, or a selection from it.
        variable: "test_time", "relative_efficiency" or "score".
        x: The dimension along the bottom; by default the longest one of numbers.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> grid = pb.sensitivity(pb.Weibull(2, 6), pb.Design(20, 10), vary={"shape": [1, 2, 3]})
        >>> ax = pb.plots.sensitivity(grid)
    """
    one_of("variable", variable, _TITLES)
    if variable not in getattr(dataset, "data_vars", ()) or not dataset[variable].dims:
        raise ModelError(
            "plots.sensitivity takes the Dataset that pb.sensitivity returns, with at least one of "
            "its dimensions left."
        )
    indexes = {dim: dataset.get_index(dim) for dim in dataset[variable].dims}
    numeric = {k: pd.api.types.is_numeric_dtype(v) and not v.hasnans for k, v in indexes.items()}
    x = max(indexes, key=lambda k: (numeric[k], len(indexes[k]))) if x is None else x
    along = indexes.pop(one_of("x", x, indexes))
    shape = [len(index) for index in indexes.values()]
    if np.prod(shape) > _MOST_LINES:
        name = next(iter(indexes.values())).names[0]
        raise ModelError(
            f"that would be {np.prod(shape)} lines. Choose at most {_MOST_LINES} first, as in "
            f"dataset.sel({name}=...)."
        )
    values = dataset[variable].transpose(*indexes, x).values
    errors = dataset.get(f"{variable}_mcse", dataset[variable] * 0).transpose(*indexes, x).values
    places = along.to_numpy(float) if numeric[x] else np.arange(len(along))
    order = np.argsort(places)

    ax, legend = canvas.axes(ax), []
    for i, cell in enumerate(np.ndindex(*shape)):
        look, y, error = canvas.Look.number(i), values[cell][order], 2 * errors[cell][order]
        (line,) = ax.plot(places[order], y, **look.points | look.line)
        if (known := np.isfinite(y) & np.isfinite(error) & (error > 0)).any():
            ax.errorbar(places[order][known], y[known], error[known], fmt="none", color=look.colour)
        words = [_entry(index, k) for index, k in zip(indexes.values(), cell, strict=True)]
        legend.append((line, ", ".join(words) or _TITLES[variable]))
    if not numeric[x]:
        names = [", ".join(map(str, v)) if isinstance(v, tuple) else v for v in along]
        ax.set_xticks(places, [canvas.label(name, 20) for name in names], **canvas.LITERAL)
    elif len(places) < 9 and np.diff(places[order]).min(initial=np.inf) > np.ptp(places) / 9:
        ax.set_xticks(places, [canvas.number(float(f"{place:.4g}")) for place in places])
    notes = ["Bars: twice the Monte Carlo error"] if (errors > 0).any() else []
    if not np.isfinite(values).all():
        notes.append("Values that are not finite are left out")
    title, note = ", ".join(map(str, along.names)), ". ".join(notes)
    y = in_unit(_TITLES[variable], dataset.attrs.get("unit", "") * (variable == "test_time"))
    return canvas.finish(ax, title, y, legend, note=note, is_obvious=not indexes)


def _entry(index: pd.Index, i: int) -> str:
    values = index[i] if isinstance(index, pd.MultiIndex) else [index[i]]
    return in_words(dict(zip(index.names, values, strict=True)))
