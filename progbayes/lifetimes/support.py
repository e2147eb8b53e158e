"""What a lifetime's support and the data require of each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from progbayes.core.errors import DataError, FitError
from progbayes.core.jet import Array
from progbayes.data.lifedata import LifeData
from progbayes.data.rows import Rows

if TYPE_CHECKING:
    from progbayes.lifetimes.base import Lifetime


def support_ends(lifetime: Lifetime) -> list[float | str]:
    """Each end of the support: a number, a free parameter's name, or NaN if it is a formula."""
    if not callable(lifetime.support):
        return list(lifetime.support)
    marks = {name: np.array(np.nan) for name in lifetime._free()}
    names = {id(mark): name for name, mark in marks.items()}
    return [names.get(id(end)) or float(end) for end in lifetime._bind(marks)._support()]


def widest_support(lifetime: Lifetime) -> tuple[float, float]:
    """The times that are possible at some value of the free parameters."""
    lower, upper = (
        lifetime._declarations()[end].link.ends[side] if isinstance(end, str) else end
        for side, end in enumerate(support_ends(lifetime))
    )
    return float(np.fmax(lower, -np.inf)), float(np.fmin(upper, np.inf))


def threshold_ranges(lifetime: Lifetime, rows: Rows) -> dict[str, tuple[Array, Array]]:
    """A parameter that starts the support cannot pass the first failure; likewise at its end."""
    start, end = support_ends(lifetime)
    ranges = {start: (-np.inf, rows.first_failure)} if isinstance(start, str) else {}
    return ranges | ({end: (rows.last_time, np.inf)} if isinstance(end, str) else {})


def check_times(lifetime: Lifetime, data: LifeData) -> None:
    """Refuse times that no value of the parameters could explain."""
    declared, times, title = lifetime._declarations(), data.times, type(lifetime).__name__
    lower, upper = widest_support(lifetime)
    if lower < times.min() and times.max() < upper:
        return
    died, lived = data.failed > 0, data.removed > 0
    outside = (died & ((times < lower) | (times > upper))) | (lived & (times >= upper))
    if outside.any():
        row = int(np.argmax(outside))
        raise DataError(
            f"{data._place(row)}: the time is {times[row]:g}, but this {title} lifetime lies "
            f"between {lower:g} and {upper:g}. Rescale the times, or choose another lifetime."
        )
    trials = {
        name: declared[name].link.from_line(np.array([-0.5, 0.5])) for name in lifetime._free()
    }
    for row in np.flatnonzero(died & ((times == lower) | (times == upper))).tolist():
        with np.errstate(all="ignore"):
            if np.isfinite(lifetime._bind(trials)._log_density(times[row])).all():
                continue
        raise FitError(
            f"{data._place(row)}: a failure at time {times[row]:g}, where the {title} density is 0 "
            "or infinite, so the likelihood has no maximum and there is no posterior. Record the "
            "time more finely or, if the unit was dead on arrival, leave it out."
        )
