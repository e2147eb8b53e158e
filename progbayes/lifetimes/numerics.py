"""Quantiles and moments of a family that has no closed form for them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from progbayes.core.errors import warn
from progbayes.core.jet import Jet
from progbayes.core.math.basic import widened
from progbayes.core.parameters.links import Link
from progbayes.lifetimes.integrals import in_order, over_hazards, restricted_mean
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import has_own_formula

_REACH = 705.0  # exp of this is still a double
_KNOTS = 1024
_OLD, _CUTS = (100.0, 400.0), np.r_[0.03, 0.3, 1.0, 3.0, 8.0:400.0:8.0]


@np.errstate(all="ignore")
def invert(lifetime: Law, cumulative_hazard: np.ndarray) -> np.ndarray:
    """Solve H(t) = target by Newton's method, kept inside a bracket by bisection.

    It works on log H against the link of t, which is a straight line for a Weibull and nearly one
    for most families.
    """
    given = lifetime.given()
    target, *columns = np.broadcast_arrays(cumulative_hazard, *given.values())
    shape, target = target.shape, target.ravel()
    pairs = zip(given.items(), columns, strict=True)
    flat = lifetime.bind({name: x.ravel() for (name, value), x in pairs if np.ndim(value)})
    start, end = (np.broadcast_to(edge, target.shape) for edge in flat.support())
    times = np.where(target == 0, start, np.where(target == np.inf, end, np.nan))
    active = np.flatnonzero((target > 0) & (target < np.inf))
    goal = np.log(target[active])
    u = np.zeros(len(active))
    low, high, last_step = u - _REACH, u + _REACH, u + 4 * _REACH
    if len(active) > 4 * _KNOTS and not any(map(np.ndim, given.values())):
        u = _interpolated(lifetime, goal)
    for _ in range(200):
        if not len(active):
            break
        life = flat.select(active)
        time = Link.between(start[active], end[active]).from_line(Jet(u, {0: 1.0}))
        log_sf, slope = life.owner._with_slope("_bound_log_sf", time.value)
        miss = np.log(np.maximum(-log_sf, 0.0)) - goal
        beyond = np.where(np.isnan(miss), u > 0, miss > 0)
        low, high = np.where(beyond, low, u), np.where(beyond, u, high)
        step = np.where(miss == 0, 0.0, -miss * log_sf / (slope * time.first[0]))
        sound = (u + step >= low) & (u + step <= high) & (np.abs(step) < 0.7 * last_step)
        sound &= (step != 0) | (miss == 0)
        middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        step = np.where(sound, step, middle - u)
        is_near = (np.abs(miss) < 1e-8) & (np.abs(step) < 1e-4)
        done = np.where(sound, is_near, high - low < 4e-16 * np.maximum(np.abs(u), 1))
        done |= np.abs(step) < 1e-16 * np.maximum(np.abs(u), 1)
        u, last_step = u + step, np.where(sound, np.abs(step), high - low)
        times[active] = np.where(u > _REACH - 1e-6, end[active], time.value + step * time.first[0])
        active = active[~done]
        goal, u, low, high, last_step = (x[~done] for x in (goal, u, low, high, last_step))
    return times.reshape(shape)


def _interpolated(lifetime: Law, log_hazards: np.ndarray) -> np.ndarray:
    """Starts for many times of one lifetime, on its link: cubics through a table of solutions."""
    least, spacing = log_hazards.min(), (np.ptp(log_hazards) + 1e-3) / (_KNOTS - 3)
    times = invert(lifetime, np.exp(least + spacing * np.arange(-1, _KNOTS - 1)))
    knots = Link.between(*lifetime.support()).to_line(times)
    cell = (place := (log_hazards - least) / spacing).astype(int)
    first, second, third = (np.diff(knots, order)[cell] for order in (1, 2, 3))
    x = place - cell
    line = knots[cell] + (x + 1) * (first + x / 2 * (second + (x - 1) / 3 * third))
    return np.where(np.abs(line) < _REACH, line, 0.0)


@np.errstate(all="ignore")
def mean(lifetime: Law) -> np.ndarray:
    """The integral of t(H) exp(−H), by the trapezoid rule in log H, which converges very fast."""
    warn_if_rounded(lifetime, 1)
    step = 0.1
    hazard = np.exp(np.arange(-38.0, 16.0, step))
    life = lifetime.select(np.s_[..., None])
    # That holds only where t(H) is smooth, so the part up to its last landmark is taken apart.
    early, cut = restricted_mean(lifetime) if lifetime.landmarks() else (0.0, 0.0)
    start = np.minimum(lifetime.cumulative_hazard(cut), 100.0) if np.any(cut) else 0.0
    times = life.time_at(widened(start) + hazard[hazard < 250])
    terms = np.exp(-hazard[hazard < 250]) * times
    # Further out, time overflows before a heavy tail's share has died away. Such a tail is a power
    # law, so log t goes on as a straight line in H.
    (near, far), rest = hazard[hazard < 250][-2:], hazard[hazard >= 250]
    growth = np.log(times[..., -1:] / times[..., -2:-1]) / (far - near)
    tail = terms[..., -1:] * np.exp((growth - 1) * (rest - far))
    total = early + np.exp(-start) * (step * (np.concatenate([terms, tail], -1) @ hazard) - cut)
    return np.where(growth[..., 0] < 1 - 1e-9, total, np.inf)


@np.errstate(all="ignore")
def expectation(lifetime: Law, f: Callable[[np.ndarray], np.ndarray], power: float) -> np.ndarray:
    """E f(T), where f takes times along an added axis, and far out grows as t ** power."""
    warn_if_rounded(lifetime, power)
    life, total = lifetime.select(np.s_[..., None]), lifetime.total_hazard()
    for old in _OLD:
        # In a power law's tail log t is straight in H. A log-normal's bends, and may need more.
        far = np.maximum(life.time_at(np.array([old - 20, old - 10, old])), 0.0)
        before, growth = np.moveaxis(power * np.fmax(np.diff(np.log(far)) / 10, 0.0), -1, 0)
        if not np.any((growth > 0.3) & (growth < 0.99 * before)):
            break
    marks = [np.minimum(lifetime.cumulative_hazard(x), old) for x in lifetime.landmarks()]
    early = over_hazards(lifetime, f, in_order([*marks, *_CUTS[old > _CUTS], old]))
    if not power:
        return early
    tail = f(far[..., 2:])[..., 0] * np.exp(-old) / (1 - growth)
    is_finite = (growth < 1 - 1e-9) & np.isinf(total) & np.isfinite(far[..., 2])
    return np.where(is_finite, early + tail, np.inf)


@np.errstate(all="ignore")
def warn_if_rounded(lifetime: Law, power: float) -> None:
    """Warn if a user's formula rounds to S = 0 while the tail still adds to the mean of this power.

    Rounding ends the tail near S = 1e-16, a cumulative hazard of 37. All later times are then one.
    """
    if not has_own_formula(lifetime):
        return
    times = lifetime.select(np.s_[..., None]).time_at(np.array([20.0, 30.0, 45.0, 90.0]))
    near, far, later, last = np.moveaxis(times, -1, 0)
    is_heavy = power * np.log(far / near) / 10 > 0.6  # so 1e-6 of the mean lies beyond, or more
    if np.any(is_heavy & (last < np.inf) & np.isclose(later, last, rtol=1e-6, atol=0)):
        warn(
            f"the formula of {lifetime.title} rounds to a reliability of 0 while its heavy tail "
            "still counts, so a mean or a variance is too low, and may be infinite. State log_sf "
            "in a form that does not subtract from 1."
        )


@np.errstate(all="ignore")
def total_hazard(lifetime: Law) -> np.ndarray:
    """The level at which the cumulative hazard stops rising, or infinity if it does not."""
    life = lifetime.select(np.s_[..., None])
    ladder = -life.log_survival(10.0 ** np.array([20, 40, 80, 160, 300]))
    is_level = np.isclose(ladder[..., 1:], ladder[..., :-1], rtol=1e-12, atol=0)
    total = np.max(ladder[..., 1:], -1, where=is_level & (ladder[..., 1:] > 0), initial=-np.inf)
    # A formula that has rounded to a few parts in 1e16 says nothing of the units that are left.
    return np.where((total > 0) & (total < 30), total, np.inf)
