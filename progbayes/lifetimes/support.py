"""What a lifetime's support and the data require of each other."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from progbayes.core.errors import DataError, FitError
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior
from progbayes.lifetimes.protocol import Law
from progbayes.records.observations import Observations
from progbayes.records.records import Records


def support_ends(lifetime: Law) -> list[float | str]:
    """Each end of the support: a number, a free parameter's name, or NaN if it is a formula."""
    if not callable(lifetime.owner.support):
        return list(lifetime.owner.support)
    # Each free parameter gets an array of its own, to be recognised if the support returns it.
    marks = {name: np.array(np.nan) for name in lifetime.free()}
    names = {id(mark): name for name, mark in marks.items()}
    return [names.get(id(end)) or float(end) for end in lifetime.bind(marks).support()]


def widest_support(lifetime: Law) -> tuple[float, float]:
    """The times that are possible at some value of the free parameters."""
    lower, upper = (
        lifetime.declarations()[end].link.ends[side] if isinstance(end, str) else end
        for side, end in enumerate(support_ends(lifetime))
    )
    return float(np.fmax(lower, -np.inf)), float(np.fmin(upper, np.inf))


def threshold_ranges(lifetime: Law, rows: Observations) -> dict[str, tuple[Array, Array]]:
    """A parameter that starts the support cannot pass the first failure; likewise at its end."""
    start, end = support_ends(lifetime)
    ranges = {start: (-np.inf, rows.first_failure)} if isinstance(start, str) else {}
    return ranges | ({end: (rows.last_time, np.inf)} if isinstance(end, str) else {})


def check_times(lifetime: Law, data: Records, first_is_exact: bool) -> None:
    """Refuse times that no value of the parameters could explain."""
    declared, times, title = lifetime.declarations(), data.times, lifetime.title
    lower, upper = widest_support(lifetime)
    if lower < times.min() and times.max() < upper:
        return
    spanned = data.upper > times
    died, lived = (data.failed > 0) & ~spanned, (data.removed > 0) | spanned
    outside = (died & ((times < lower) | (times > upper))) | (lived & (times >= upper))
    outside |= spanned & (data.upper <= lower)
    if outside.any():
        row = int(np.argmax(outside))
        raise DataError(
            f"{data.place(row)}: the time is {data.upper[row]:g}, but this {title} lifetime lies "
            f"between {lower:g} and {upper:g}. Rescale the times, or choose another lifetime."
        )
    trials = {
        name: declared[name].link.from_line(np.array([-0.5, 0.5])) for name in lifetime.free()
    }
    at_an_end = died & (((times == lower) & first_is_exact) | (times == upper))
    for row in np.flatnonzero(at_an_end).tolist():
        with np.errstate(all="ignore"):
            if np.isfinite(lifetime.bind(trials).log_density(times[row])).all():
                continue
        raise FitError(
            f"{data.place(row)}: a failure at time {times[row]:g}, where the {title} density is 0 "
            "or infinite, so the likelihood has no maximum and there is no posterior. Record the "
            "time more finely, or as an interval (LifeData.from_intervals); or, if the unit was "
            "dead on arrival, leave it out."
        )


@np.errstate(all="ignore")
def check_posterior(lifetime: Law, rows: Observations, priors: Mapping[str, Prior]) -> None:
    """Refuse a posterior that is improper where the threshold meets tied first failures.

    If the density starts as (t − threshold) ** power, d ties need power > −1 / d.
    """
    lifetime = lifetime.family()
    for label in lifetime.causes if lifetime.adds_hazards and len(lifetime.causes) > 1 else ():
        check_posterior(lifetime.only((label,)), rows.of_cause(label), priors)
    start, first, free = support_ends(lifetime)[0], rows.first_failure, lifetime.free()
    exact, between = rows.block("failed"), rows.block("between")
    ties = exact.weight[exact.time == first].sum() if (between.end > first).all() else 0
    if ties < 2 or not isinstance(start, str) or not priors.keys() >= {*free}:
        return
    if priors[start].support[1] < first:
        return
    declared, reference = lifetime.declarations(), float(rows.reference)
    extremes: dict[str, Array] = {}
    for name in free:
        from_line = declared[name].link.from_line
        if declared[name].unit:
            extremes[name] = [from_line(declared[name].typical(reference)[0])]
        else:
            extremes[name] = np.clip(priors[name].support, from_line(-7.0), from_line(3.0))
    corners = np.array(list(product(*(extremes | {start: [first]}).values())))
    life = lifetime.bind(dict(zip(free, corners.T[..., None], strict=True)))
    t = first + (first or reference) * np.array([1e-14, 1e-13])
    power = np.diff(life.owner._log_pdf(t)) / np.diff(np.log(t - first))
    if (power * ties < -1 + 1e-4).any():
        raise FitError(
            f"{ties:.0f} failures are tied at the first time ({first:g}), where the density may be "
            "infinite, so the posterior is improper. Give each time as the interval that its "
            "rounding leaves (LifeData.from_intervals), or rule that out with a prior: a "
            f"Weibull's shape must stay above {1 - 1 / ties:.3g}, as under pm.Uniform.dist(1, 10)."
        )
