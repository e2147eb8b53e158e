"""The price, in time, of a more precise test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.text.phrases import in_unit
from progbayes.output.plots import canvas
from progbayes.planning.plan import Plan, basis_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def frontier(frame: pd.DataFrame, plan: Plan | None = None, *, ax: Axes | None = None) -> Axes:
    """The best score that each mean test time can buy, with the schemes at both ends named.

    Args:
        frame: What ``pb.frontier`` returned.
        plan: A plan to mark, by the same criterion.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> ax = pb.plots.frontier(pb.frontier(pb.Weibull(2, 100), pb.Design(8, 3)))
    """
    columns = {"scheme", "test_time", "value"}
    if not isinstance(frame, pd.DataFrame) or not columns <= set(frame) or frame.empty:
        raise ModelError("plots.frontier takes the DataFrame that pb.frontier returns.")
    criterion = frame.attrs.get("criterion")
    if plan is not None and not isinstance(plan, Plan):
        raise ModelError(f"plan is a {type(plan).__name__}; give what pb.optimize returned.")
    if plan and criterion not in (None, own := repr(basis_of(plan).scorer.goal)):
        raise ModelError(
            f"the plan is scored by {own}, and the frontier by {criterion}. Give "
            "pb.optimize and pb.frontier the same criterion."
        )
    ax, look = canvas.axes(ax), canvas.Look.number(0)
    is_finite = np.isfinite(frame["test_time"])
    rows = frame[is_finite].sort_values("test_time")
    style: Any = (
        look.points | look.line | {"markersize": 4.5 if len(rows) < 40 else 2, "linewidth": 1}
    )
    (line,) = ax.plot(rows["test_time"], rows["value"], drawstyle="steps-post", **style)
    found = "Best schemes" if frame.attrs.get("proved", True) else "Best schemes found"
    legend: list[tuple[Any, str]] = [(line, found)]
    ends = {len(rows) - 1: ("right", (0, -13)), 0: ("left", (7, 3))} if len(rows) else {}
    for i, (side, offset) in ends.items():
        scheme, *place = rows[["scheme", "test_time", "value"]].iloc[i]
        words: dict[str, Any] = {"ha": side, "fontsize": "small", **canvas.LITERAL}
        ax.annotate(
            canvas.label(scheme, 36), tuple(place), offset, textcoords="offset points", **words
        )
    for value in frame["value"][~is_finite]:
        floor = ax.axhline(value, color=canvas.GREY, linestyle="--", linewidth=1)
        legend.append((floor, "Best of all, with an infinite mean time"))
    if plan:
        colour = canvas.Look.number(1).colour
        (star,) = ax.plot(plan.time.mean, plan.value, "*", color=colour, markersize=13, zorder=4)
        legend.append((star, "The plan"))
    ax.margins(0.05, 0.1)
    note = f"Criterion: {criterion}" if criterion else ""
    x = in_unit("Mean test time", frame.attrs.get("unit") or (plan._unit if plan else ""))
    return canvas.finish(ax, x, "Score (lower is better)", legend, note=note)
