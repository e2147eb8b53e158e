"""What follows from a method's bounds by a search: a level, or the bound of an infinite life."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from progbayes.core.errors import silenced


def level_of(excess_at: Callable[[float], float], level: float, excess: float) -> float:
    """The level at which a lower bound just reaches some value.

    ``excess_at`` is by how much the bound at a level passes that value, and ``excess`` that at
    ``level``. The search starts there, so that its answer agrees with a verdict at that level.
    """
    from scipy.optimize import brentq

    start = float(special.ndtri(level))

    @cache
    def miss(z: float) -> float:
        with silenced():
            found = excess if z == start else excess_at(float(special.ndtr(z)))
        return float(np.tanh(np.nan_to_num(found, nan=-z)))

    last, step = start, 0.75 if excess >= 0 else -0.75
    while miss(last) * miss(last + step) > 0:
        if abs(last := last + step) > 5:
            return float(excess >= 0)
        step = float(np.clip(last + 2 * step, -5.1, 5.1)) - last
    return float(special.ndtr(brentq(miss, last, last + step, xtol=1e-6)))


def least_life(excess_at: Callable[[float], float], start: float) -> float:
    """The time at which the lower bound of the reliability falls to 1 − p; inf if it never does.

    ``excess_at`` is by how much that bound at a time is above 1 − p. ``start`` is a typical time.
    """
    from scipy.optimize import brentq

    @cache
    def miss(log_time: float) -> float:
        with silenced():
            return excess_at(float(np.exp(log_time)))

    if not miss(np.inf) < 0:
        return np.inf if miss(np.inf) >= 0 else np.nan
    last = float(np.log(start))
    for length in 2.0 ** np.arange(9):
        step = length if miss(last) > 0 else -length
        if not miss(last) * miss(last + step) > 0:
            is_sound = np.isfinite(miss(last) + miss(last + step))
            return float(np.exp(brentq(miss, last, last + step, xtol=1e-7))) if is_sound else np.nan
        last += step
    return np.nan
