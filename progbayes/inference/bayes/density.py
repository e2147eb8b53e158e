"""The posterior in the coordinates that NUTS moves in.

They are centred on the mode and whitened by the curvature there, so the sampler sees nearly a
standard normal in any unit of time. Every number is kept apart from the formula, so that one
compiled sampler serves other data, priors and fixed values.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.errors import FitError
from progbayes.core.jet import Array
from progbayes.core.parameters.links import Link
from progbayes.inference.bayes.coordinates import Anchor, anchor_of, moved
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
        component.bind(start).shortcuts(factor.data).verify()
        spread = np.eye(len(mode.x)) if mode.failure else mode.spread
        axes = objective.axes @ np.linalg.cholesky(spread)
        numbers = {
            "centre": (objective.centre + objective.axes @ mode.x).tolist(),
            "axes": axes.tolist(),
            "ends": [list(link) for link in objective.links],
            "priors": [list(objective.priors[name].numbers) for name in objective.names],
            "fixed": {k: v for k, v in component.given().items() if k not in objective.names},
            "anchor": _anchor(mode),
            "data": factor.terms.arrays() if component.is_built_in or not component.path else None,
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
        form = (factor.component.structure(), objective.names, priors, *factor.data.form)
        if self.numbers["data"] is not None:
            return form
        # A user's rule may loop over its stages or look things up by them, so they are built in.
        return (*form, *(np.asarray(array).tobytes() for array in factor.data.arrays()))

    def parameters(self, z: list[Array], numbers: Numbers) -> tuple[dict[str, Array], Array]:
        """The parameters at a point, and the log of the map's Jacobian up to a constant."""
        moves = [sum(a * x for a, x in zip(row, z, strict=True)) for row in numbers["axes"]]
        links = {k: Link(*x) for k, x in zip(self.objective.names, numbers["ends"], strict=True)}
        anchor = (given := numbers["anchor"]) and Anchor(given[0], given[1], given[2:])
        component = self.factor.component.bind(numbers["fixed"])
        return moved(component, links, numbers["centre"], moves, anchor)

    def log_density(self, z: list[Array], numbers: Numbers) -> Array:
        """The log-density of the point, up to a constant."""
        objective, factor = self.objective, self.objective.factor
        values, total = self.parameters(z, numbers)
        for name, constants in zip(objective.names, numbers["priors"], strict=True):
            total = total + objective.priors[name].kernel(values[name], constants)
        data = (
            factor.terms if numbers["data"] is None else factor.terms.with_arrays(numbers["data"])
        )
        return total + factor.formula(factor.component.bind(values | numbers["fixed"]), data).sum()


def _anchor(mode: Solution) -> list[float] | None:
    """The anchor's time, age and slopes, as plain numbers."""
    if mode.failure or not (anchor := anchor_of(mode.peaks)):
        return None
    return [x.item() for x in (anchor.time, anchor.age, *anchor.slopes)]
