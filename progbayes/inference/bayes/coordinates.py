"""The coordinates in which a posterior is sampled, by NUTS or by importance: moves from its mode.

A move is along each parameter's link, with one exception. The data fix how far gone the units are
by about some time, whatever the shape. They fix the scale only along a curved funnel, in which NUTS
diverges and which a proposal would miss. So the standard age at that time moves, and the scale
follows from it. Where a prior holds the scale more firmly than the data do, there is no funnel.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, Jet
from progbayes.core.parameters.links import Link
from progbayes.inference.fitting.objective import in_lanes
from progbayes.inference.fitting.solution import Peaks
from progbayes.lifetimes.traits import traits_of


class Anchor(NamedTuple):
    """Each entry is a number, a tensor, or a column with a row for each lane."""

    time: Array
    age: Array
    """The standard age at that time, at the mode."""
    slopes: Sequence[Array]
    """How it changes along each link."""
    is_used: np.ndarray | None = None
    """In a batch, the lanes that have a funnel."""

    def map(self, change: Callable[[Any], Array]) -> Anchor:
        """A batch's anchor, with each column changed."""
        slopes = list(map(change, self.slopes))
        return Anchor(change(self.time), change(self.age), slopes, change(self.is_used))


@np.errstate(all="ignore")
def anchor_of(peaks: Peaks) -> Anchor | None:
    """The anchor of each of these modes; None if none needs one."""
    objective, lanes, modes, hessians = peaks
    lifetime, name = objective.factor.component, traits_of(objective.factor.component).anchored
    if name not in objective.names or len(objective.names) < 2:
        return None
    i, data = objective.names.index(name), objective.factor.data.take(lanes)
    once = replace(objective.factor, is_compiled=False)
    alone = replace(objective, factor=once, priors={}, jacobian=False).derivatives(modes, lanes)[2]
    has_own_link = objective.links[i] == lifetime.declarations()[name].link
    is_used = (alone[:, i, i] / hessians[:, i, i] > 0.8) & has_own_link
    times, units, *_ = data.units()
    hazards = -units * lifetime.bind(objective.values(modes, lanes)).log_survival(times)
    time = np.exp((np.log(np.maximum(times, 1e-300)) * hazards).sum(-1) / hazards.sum(-1))
    if lifetime.shortcuts(data).ranges():
        # A threshold may come as late as the first failure, and the anchor must stay beyond it.
        first, last = data.first_failure, data.last_time
        time, is_used = np.where(time > first, time, (first + last) / 2), is_used & (last > first)
    line = objective.line(modes)
    pairs = enumerate(zip(objective.names, in_lanes(objective.links, lanes), strict=True))
    jets = {key: link.from_line(Jet(line[:, j, None], {j: 1.0})) for j, (key, link) in pairs}
    age = lifetime.bind(jets).standard_age(time[:, None])
    slopes = [np.broadcast_to(age.first[j], age.value.shape) for j in range(len(jets))]
    is_used = is_used[:, None] & np.isfinite(age.value + sum(slopes))
    return Anchor(time[:, None], age.value, slopes, is_used) if is_used.any() else None


def moved(
    component: Any,
    links: Mapping[str, Link],
    centre: Sequence[Array],
    moves: Sequence[Array],
    anchor: Anchor | None,
) -> tuple[dict[str, Array], Array]:
    """The parameters after a move on each link, and the log of the Jacobian up to a constant."""
    lines = {name: x + move for name, x, move in zip(links, centre, moves, strict=True)}
    values, stretch = {name: links[name].from_line(line) for name, line in lines.items()}, []
    if anchor:
        name = component.traits.anchored
        age = anchor.age + sum(x * move for x, move in zip(anchor.slopes, moves, strict=True))
        others = {key: Jet(x, {}) for key, x in component.bind(values).given().items()}
        location = component.bind(others).location_at(Jet(anchor.time, {}), Jet(age, {0: 1.0}))
        line, log_slope, plain = location.value, math.log(-location.first[0]), lines.pop(name)
        if anchor.is_used is not None:
            line = np.where(anchor.is_used, line, plain)
            log_slope = np.where(anchor.is_used, log_slope, 0.0)
        lines[name], values[name], stretch = line, links[name].from_line(line), [log_slope]
    return values, sum([*(links[name].log_jacobian(x) for name, x in lines.items()), *stretch], 0.0)
