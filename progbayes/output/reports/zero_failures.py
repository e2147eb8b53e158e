"""What a report says and draws in place of estimates, when no unit failed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.errors import listing
from progbayes.core.text.phrases import percent
from progbayes.joint.simulation.source import model_of
from progbayes.output.findings import Findings
from progbayes.output.plots import canvas
from progbayes.output.reports.page import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def state_assumption(section: Section, found: Findings) -> None:
    lifetime = model_of(found.result).lifetime
    fixed = [f"{k} = {x:g}" for k, x in lifetime.given().items() if isinstance(x, float)]
    section.text(
        "No unit failed, so the test gives bounds and no estimates (Weibayes). They assume the "
        f"{lifetime.title} lifetime{f' with {listing(fixed)}' * bool(fixed)}, which these data "
        "cannot check."
    )


def least_reliability(found: Findings, *, ax: Axes) -> Axes:
    """The lower bound of the reliability against time, with the requirement marked."""
    result, question, look = found.result, found.question, canvas.Look.number(0)
    longest = float(result.data.upper.max())
    end = 1.3 * max(longest, question.time or 0, question.life or 0)
    t = np.linspace(0, end, 81)
    bound = np.r_[1.0, result.reliability(t[1:], **found.how)["lower"]]
    ax.fill_between(t, bound, 1, **look.band)
    (line,) = ax.plot(t, bound, **look.line)
    legend: list[tuple[Any, str]] = [(line, f"{percent(found.how['level'])} lower bound")]
    legend.append((ax.axvline(longest, color=canvas.GREY, linestyle=":"), "Longest time on test"))
    if verdict := found.verdict:
        (star,) = ax.plot(verdict.life, 1 - verdict.p, "*", color=canvas.INK, markersize=11)
        legend.append((star, "Requirement"))
    ax.set_xlim(0, end)
    ax.xaxis.set_major_formatter(canvas.number)
    ax.yaxis.set_major_formatter(canvas.number)
    return canvas.finish(ax, canvas.in_units("Time", result.data), "Reliability", legend)
