"""The posterior in the coordinates that NUTS moves in.

They are centred on the mode and whitened by the curvature there, so the sampler sees nearly a
standard normal in any unit of time. Every number is kept apart from the formula, so that one
compiled sampler serves other data, priors and fixed values.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from progbayes.core import math
from progbayes.core.errors import FitError
from progbayes.core.jet import Array, Jet
from progbayes.core.parameters.links import Link
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Solution, solve
from progbayes.joint.observe import Factor

Numbers: TypeAlias = Mapping[str, Any]
"""Nested lists and dicts of scalars and arrays, or of tensors in their place."""


@dataclass(frozen=True)
class PosteriorDensity:
    """The posterior of one factor's parameters."""

    objective: Objective
    numbers: Numbers
    takes_vector = False
    """Whether ``log_density`` takes its point as one array, or as a list of scalars."""

    @classmethod
    def of(cls, factor: Factor) -> PosteriorDensity:
        mode = solve(Objective.of(factor, factor.priors(), jacobian=True))
        objective, component = mode.objective, factor.component
        if mode.value == -np.inf:
            raise FitError(f"there is no posterior for {component!r}: {mode.failure}.")
        start = {name: float(x[0, 0]) for name, x in objective.values(mode.x[None]).items()}
        component._bind(start)._verify(factor.data)
        spread = np.eye(len(mode.x)) if mode.failure else mode.spread
        axes = objective.axes @ np.linalg.cholesky(spread)
        numbers = {
            "centre": (objective.centre + objective.axes @ mode.x).tolist(),
            "axes": axes.tolist(),
            "ends": [list(link) for link in objective.links],
            "priors": [list(objective.priors[name].numbers) for name in objective.names],
            "fixed": {k: v for k, v in component._given().items() if k not in objective.names},
            "anchor": _anchor(mode),
            "data": factor.data.arrays() if component._is_built_in or not component._path else None,
        }
        return cls(objective, numbers)

    @property
    def factor(self) -> Factor:
        return self.objective.factor

    @property
    def size(self) -> int:
        return len(self.objective.names)

    def draws(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Each free parameter, at points along the last axis."""
        return self.parameters(list(np.moveaxis(z, -1, 0)), self.numbers)[0]

    @property
    def form(self) -> tuple[object, ...]:
        """With the layout of ``numbers``, this decides the compiled code."""
        objective, factor = self.objective, self.objective.factor
        priors = tuple(objective.priors[name].form for name in objective.names)
        form = (factor.component._structure(), objective.names, priors, *factor.data.form)
        if self.numbers["data"] is not None:
            return form
        # A user's rule may loop over its stages or look things up by them, so they are built in.
        return (*form, *(np.asarray(array).tobytes() for array in factor.data.arrays()))

    def parameters(self, z: list[Array], numbers: Numbers) -> tuple[dict[str, Array], Array]:
        """The parameters at a point, and the log of the map's Jacobian up to a constant."""
        names, component = self.objective.names, self.objective.factor.component
        moves = [sum(a * x for a, x in zip(row, z, strict=True)) for row in numbers["axes"]]
        anchored = numbers["anchor"] and component._anchored
        values, log_jacobian = {}, 0.0
        for name, ends, centre, move in zip(
            names, numbers["ends"], numbers["centre"], moves, strict=True
        ):
            if name != anchored:
                values[name] = Link(*ends).from_line(centre + move)
                log_jacobian = log_jacobian + Link(*ends).log_jacobian(centre + move)
        if anchored:
            time, age, *slopes = numbers["anchor"]
            age = age + sum(slope * move for slope, move in zip(slopes, moves, strict=True))
            others = {name: Jet(x, {}) for name, x in (values | numbers["fixed"]).items()}
            line = component._bind(others)._location_at(Jet(time, {}), Jet(age, {0: 1.0}))
            link = component._declared[anchored]._link
            values[anchored] = link.from_line(line.value)
            log_jacobian = log_jacobian + link.log_jacobian(line.value) + math.log(-line.first[0])
        return {name: values[name] for name in names}, log_jacobian

    def log_density(self, z: list[Array], numbers: Numbers) -> Array:
        """The log-density of the point, up to a constant."""
        objective, factor = self.objective, self.objective.factor
        values, total = self.parameters(z, numbers)
        for name, constants in zip(objective.names, numbers["priors"], strict=True):
            total = total + objective.priors[name].kernel(values[name], constants)
        data = factor.data if numbers["data"] is None else factor.data.with_arrays(numbers["data"])
        return total + factor.formula(factor.component._bind(values | numbers["fixed"]), data).sum()


def _anchor(mode: Solution) -> list[float] | None:
    """A time amid the data, its standard age at the mode, and how that changes with each link.

    The data fix how far gone the units are by about that time, whatever the shape. They fix the
    scale only along a curved funnel, in which NUTS diverges. So the sampler moves the standard age,
    and the scale follows from it. Where a prior holds the scale more firmly than the data do there
    is no funnel, and no anchor.
    """
    objective, lifetime = mode.objective, mode.component
    name = getattr(lifetime, "_anchored", None)
    if mode.failure or name not in objective.names or len(objective.names) < 2:
        return None
    i = objective.names.index(name)
    alone = replace(objective, priors={}, jacobian=False)
    share = alone.derivatives(mode.x[None], np.zeros(1, int))[2][0, i, i] / mode.hessian[i, i]
    if objective.links[i] != lifetime._declared[name]._link or not share > 0.8:
        return None
    times, units, *_ = objective.factor.data.units()
    hazards = units * lifetime._bind(mode.estimates).cumulative_hazard(times)
    time = float(np.exp(np.average(np.log(times[times > 0]), weights=hazards[times > 0])))
    # A threshold may come as late as the first failure, and the anchor must stay beyond it.
    first, last = objective.factor.data.first_failure, objective.factor.data.last_time
    if lifetime._ranges(objective.factor.data) and time <= first:
        if last <= first:
            return None
        time = float(first + last) / 2
    line = objective.centre + objective.axes @ mode.x
    jets = {
        key: link.from_line(Jet(u, {j: 1.0}))
        for j, (key, link, u) in enumerate(zip(objective.names, objective.links, line, strict=True))
    }
    age = lifetime._bind(jets)._standard_age(time)
    return [time, float(age.value), *(float(age.first[j]) for j in range(len(line)))]
