"""Cumulative exposure (Nelson, 1980): the life of a unit under a stress that changes.

    e(t) = ∫ du / scale(x(u)), from 0 to t
    S(t) = S_1(e(t))
    f(t) = f_1(e(t)) / scale(x(t))

S_1 and f_1 are the family's at a scale of 1. A unit's *pace* is 1 / scale.
"""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, Jet, innermost
from progbayes.core.math.basic import widened
from progbayes.core.math.nodes import NODES, WEIGHTS
from progbayes.lifetimes.composite.base import Holder, inner_hazard
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.history import History

_COURSE, _OFFSET = "(course)", "(offset)"


class Exposed(Holder):
    """A bound family whose time scale follows a history.

    Besides the family's other parameters it holds, as if they were parameters, the course of each
    row, the part of the scale's predictor that never changes, and a slope for each other column.
    """

    _history: History
    _name: str
    """That of the formula, in the whole lifetime."""

    def __init__(
        self,
        family: Law,
        scale: str,
        history: History,
        formula: str,
        course: Array,
        offset: Array,
        slopes: Sequence[Array],
    ) -> None:
        unit = family.bind({scale: float(family.declarations()[scale].link.from_line(0.0))})
        values = {_COURSE: course, _OFFSET: offset} | {f"({j})": x for j, x in enumerate(slopes)}
        vars(self).update(
            _members={"": unit.owner}, _values=values, _history=history, _name=formula
        )

    def _log_paces(self, stress: Mapping[str, Array], axes: int) -> tuple[Array, Array]:
        """The part that never changes, and the rest at covariates that have so many more axes."""
        _, offset, *slopes = self._values.values()
        sign, columns = -self._history.powers[self._name], self._history.values(self._name, stress)
        for _ in range(axes):
            slopes = list(map(widened, slopes))
        terms = ((sign * slope) * column for slope, column in zip(slopes, columns, strict=True))
        return sign * offset, reduce(operator.add, terms)

    def _step_paces(self) -> Array:
        """By stretch, along a last axis."""
        steady, changing = self._log_paces(self._stress(0.0), 1)
        return math.exp(widened(steady) + changing)

    def _ramp_paces(self, spent: Array) -> Array:
        """The mean over the time spent in each stretch. Most derivatives stay out of the sum."""
        since = math.where(spent > 0, spent, 1e-9)[..., None] * NODES
        steady, changing = self._log_paces(self._stress(since, 1), 2)
        top = math.maximum(innermost(changing).max(-1), -1e100)
        mean = (math.exp(changing - top[..., None]) * WEIGHTS).sum(-1)
        return mean * math.exp(widened(steady) + top)

    def _table(self, table: np.ndarray) -> np.ndarray:
        """Each row's line of one of the history's tables."""
        return table[np.asarray(innermost(self._values[_COURSE]), dtype=int)]

    def _spent(self, t: Array) -> Array:
        """The time in each stretch by time t, along a last axis."""
        starts, ends = self._table(self._history.starts), self._table(self._history.ends)
        return math.minimum(math.maximum(widened(t) - starts, 0.0), ends - starts)

    def _stress(self, since: Array, axes: int = 0) -> dict[str, Array]:
        """The covariates so long after the start of each stretch."""
        index = (..., *[None] * axes)
        return {
            name: self._table(levels)[index] + self._table(self._history.rates[name])[index] * since
            for name, levels in self._history.levels.items()
        }

    def _exposure(self, t: Array) -> Array:
        spent = self._spent(plain := innermost(t))
        pace = self._ramp_paces(spent) if self._history.has_ramps else self._step_paces()
        exposure = (pace * spent).sum(-1)
        if isinstance(t, Jet) and t.first:
            return exposure + math.exp(self._log_pace_at(plain)) * (t - plain)
        return exposure

    def _log_pace_at(self, t: Array) -> Array:
        """A time at which the stress changes belongs to the stretch that ends there."""
        time = widened(math.maximum(innermost(t), 1e-100))
        starts, ends = self._table(self._history.starts), self._table(self._history.ends)
        is_now = (time > starts) & (time <= ends)
        stress = self._stress(time - starts if self._history.has_ramps else 0.0)
        now = {name: math.where(is_now, x, 0.0).sum(-1) for name, x in stress.items()}
        return operator.add(*self._log_paces(now, 0))

    @property
    def _unit(self) -> Any:
        return self._members[""]

    def _log_sf(self, t: Array) -> Array:
        return self._unit._log_survival(self._exposure(t))

    def _log_pdf(self, t: Array) -> Array:
        return self._unit._log_density(self._exposure(t)) + self._log_pace_at(t)

    def _hazard(self, t: Array) -> Array:
        return inner_hazard(self._unit, self._exposure(t)) * math.exp(self._log_pace_at(t))

    @np.errstate(all="ignore")
    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        if self._history.has_ramps:
            return super()._time_at(cumulative_hazard)
        widths = self._table(self._history.ends - self._history.starts)
        pace = self._step_paces()
        whole = np.where(widths < np.inf, pace * widths, 0.0)
        before = np.cumsum(np.roll(whole, 1, -1), -1)
        left = np.asarray(self._unit._time_at(cumulative_hazard))[..., None] - before
        return np.where(left <= 0, 0.0, np.minimum(left / pace, widths)).sum(-1)

    @np.errstate(all="ignore")
    def _total_hazard(self) -> Array:
        """Along a ramp that lengthens the life, the exposure may never pass a limit."""
        if not self._history.has_ramps:
            return self._unit._total_hazard()
        ladder = -self._select(np.s_[..., None])._log_sf(10.0 ** np.arange(-6, 25))
        is_level = np.isclose(ladder[..., 1:], ladder[..., :-1], rtol=1e-6, atol=0)
        is_level &= ladder[..., 1:] > 0
        first = np.take_along_axis(ladder[..., 1:], is_level.argmax(-1)[..., None], -1)[..., 0]
        return np.where(is_level.any(-1), first, self._unit._total_hazard())

    def _breaks(self) -> list[Array]:
        return list(np.moveaxis(self._table(self._history.starts)[..., 1:], -1, 0))
