"""The share of units that each cause has failed, by age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from progbayes.core.errors import ModelError
from progbayes.inference.results.result import At, Result
from progbayes.lifetimes.integrals import incidences
from progbayes.lifetimes.protocol import Law
from progbayes.output.conditions import central
from progbayes.output.nonparametric import aalen_johansen, spread_out, unbroken_rows
from progbayes.output.plots import canvas, curves
from progbayes.records.causes import is_masked
from progbayes.records.records import Records

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def incidence(
    result: Result,
    *,
    at: At = None,
    level: float | None = 0.95,
    side: str = "both",
    ax: Axes | None = None,
) -> Axes:
    """Each cause's cumulative incidence, with its band, over the Aalen-Johansen estimate.

    In that estimate, a failure between inspections counts at the later one, and a masked failure is
    shared among its candidates as the fit shares it. A fit's band is Wald's.

    Args:
        result: A fit or a posterior of a lifetime with causes.
        at: A regression's condition, with one value for each covariate.
        level: Of the band; None leaves it out.
        side: "lower" or "upper" shades up to that one-sided bound of the incidence.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.CompetingRisks(pb.Exponential()), pb.datasets.load("device_g"))
        >>> ax = pb.plots.incidence(fit)
    """
    curve, *others = curves.curves_of(curves.require_result(result, "incidence"), at)
    if others:
        raise ModelError(
            f"an incidence plot is of one condition; choose it, as in at={curve.at!r}."
        )
    life, end = central(result, curve.at), curves.horizon(result, [curve])
    changes = np.ravel(life.breaks())
    t = np.unique(
        np.r_[end * np.linspace(0, 1, 29)[1:] ** 2, changes[(changes > 0) & (changes < end)][:20]]
    )
    band = curves.band(result, result.incidence, t, level, side, is_slow=True, at=curve.at)
    ax, bands = canvas.axes(ax), band.reshape(3, len(life.causes), -1)
    legend: list[tuple[Any, str]] = []
    looks = [canvas.Look.number(i) for i in range(len(life.causes))]
    for label, look, rows in zip(life.causes, looks, bands.swapaxes(0, 1), strict=True):
        ax.fill_between(t, rows[1], rows[2], **look.band)
        legend.append(
            (ax.plot(np.r_[0, t], np.r_[0, rows[0]], label="_model", **look.line)[0], label)
        )
    notes, top = [curves.band_note(level, [band])], np.nanmax(bands)
    if len(curve.units):
        times, steps = _seen(unbroken_rows(curve.units), life)
        for look, y in zip(looks, steps, strict=True):
            ax.step(
                times, y, where="post", color=look.colour, linewidth=0.9, label="_Aalen–Johansen"
            )
        notes, top = ["Thin: Aalen–Johansen", *notes], max(top, steps.max())
    ax.set(xlim=(0, end), ylim=(0, 1.05 * top or 1.0))
    ax.xaxis.set_major_formatter(canvas.number)
    ax.yaxis.set_major_formatter(canvas.number)
    x = canvas.in_units(f"Time at {curve.name}" if curve.at else "Time", result.data)
    note = ". ".join(filter(None, notes))
    return canvas.finish(ax, x, "Fraction failed of the cause", legend, note=note)


@np.errstate(all="ignore")
def _seen(units: Records, life: Law) -> tuple[np.ndarray, np.ndarray]:
    """The estimate's corners. With late entry it starts from the fit."""
    cause, start = units.cause + 0 * units.failed, np.min(units.entry, keepdims=True)
    is_candidate = (cause == 0) | (cause >> np.arange(len(life.causes))[:, None] & 1 > 0)
    logs: Any = np.broadcast_arrays(
        *life.log_densities((units.times + units.upper) / 2, life.causes)
    )
    logs = np.where(
        is_candidate, np.clip(np.nan_to_num(logs) * is_masked(cause), -1e300, 1e300), -np.inf
    )
    times, steps = aalen_johansen(units, special.softmax(logs, 0))
    kept, before = spread_out(len(times), 2000), incidences(life, start.reshape(1))
    steps = before + (1 - before.sum()) * np.pad(steps[:, kept], ((0, 0), (1, 0)))
    return np.r_[start, times[kept]], steps
