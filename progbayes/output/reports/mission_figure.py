"""The reliability up to the mission time and a little beyond, with the requirement marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.phrases import percent
from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.output.findings import Findings
from progbayes.output.plots import canvas, curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def mission_figure(found: Sequence[Findings], *, ax: Axes) -> Axes:
    """A curve for each condition. With no failures there is only the lower bound."""
    result, question, how = found[0].result, found[0].question, found[0].how
    end = 1.3 * (max(question.time or 0, question.life or 0) or float(result.data.upper.max()))
    t, note = np.linspace(0, end, 27)[1:], ""
    legend: list[tuple[Any, str]] = []
    for i, one in enumerate(found):
        look = canvas.Look.number(i)
        if isinstance(result, ZeroFailures):
            bound = result.reliability(t, at=one.at or None, **how)["lower"].to_numpy()
            rows, name = [bound, bound, np.ones_like(t)], f"{percent(how['level'])} lower bound"
        else:
            band = curves.band(
                result, result.reliability, t, how["level"], how["side"], at=one.at or None
            )
            rows, name = list(band), in_words(one.at) or curves.model_name(result)
            note = curves.band_note(how["level"], [band])
        ax.fill_between(t, rows[1], rows[2], **look.band)
        legend.append((ax.plot(np.r_[0, t], np.r_[1, rows[0]], **look.line)[0], name))
    if question.mission:
        legend.append((ax.axvline(question.mission, color=canvas.GREY, linestyle=":"), "Mission"))
    if question.has_requirement:
        goal: Any = question.life or question.mission, question.reliability or 1 - question.p
        legend.append((ax.plot(*goal, "*", color=canvas.INK, markersize=11)[0], "Requirement"))
    ax.set_xlim(0, end)
    ax.xaxis.set_major_formatter(canvas.number)
    ax.yaxis.set_major_formatter(canvas.number)
    x = canvas.in_units("Time", result.data)
    return canvas.finish(ax, x, "Reliability", legend, note=note, below=len(found) > 2)
