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

from progbayes.core import math
from progbayes.core.errors import FitError
from progbayes.core.jet import Array
from progbayes.core.links import Link
from progbayes.inference.problem import Problem
from progbayes.inference.solution import Solution, solve
from progbayes.joint.observed import Factor

Numbers: TypeAlias = Mapping[str, Any]
"""Nested lists and dicts of scalars and arrays, or of tensors in their place."""


@dataclass(frozen=True)
class Target:
    """The posterior of one factor's parameters."""

    problem: Problem
    numbers: Numbers

    @classmethod
    def of(cls, factor: Factor) -> Target:
        mode = solve(Problem.of(factor, factor.priors(), jacobian=True))
        problem, component = mode.problem, factor.component
        if mode.value == -np.inf:
            raise FitError(f"there is no posterior for {component!r}: {mode.failure}.")
        start = {name: float(x[0, 0]) for name, x in problem.values(mode.x[None]).items()}
        component._bind(start)._verify(factor.data)
        spread = np.eye(len(mode.x)) if mode.failure else mode.spread
        axes = problem.axes @ np.linalg.cholesky(spread)
        numbers = {
            "centre": (problem.centre + problem.axes @ mode.x).tolist(),
            "axes": axes.tolist(),
            "ends": [list(link) for link in problem.links],
            "priors": [list(problem.priors[name].numbers) for name in problem.names],
            "fixed": {k: v for k, v in component._given().items() if k not in problem.names},
            "bend": _bend(mode, axes @ axes.T),
            "data": factor.data.arrays() if component._is_built_in or not component._path else None,
        }
        return cls(problem, numbers)

    @property
    def form(self) -> tuple[object, ...]:
        """With the layout of ``numbers``, this decides the compiled code."""
        problem, factor = self.problem, self.problem.factor
        priors = tuple(problem.priors[name].form for name in problem.names)
        form = (factor.component._structure(), problem.names, priors)
        if self.numbers["data"] is not None:
            return form
        # A user's rule may loop over its stages or look things up by them, so they are built in.
        return (*form, *(np.asarray(array).tobytes() for array in factor.data.arrays()))

    def parameters(self, z: list[Array], numbers: Numbers) -> tuple[dict[str, Array], Array]:
        """The parameters at a point, and the log of the map's Jacobian up to a constant."""
        names = self.problem.names
        moves = [sum(a * x for a, x in zip(row, z, strict=True)) for row in numbers["axes"]]
        log_jacobian = 0.0
        if numbers["bend"] is not None:
            form = self.problem.factor.component._log_location_scale
            (power, slope), location = numbers["bend"], names.index(form.location)
            log_jacobian = log_spread = power * moves[names.index(form.spread)]
            residual = moves[location] - slope * log_spread
            moves[location] = slope * math.expm1(log_spread) + math.exp(log_spread) * residual
        values = {}
        for name, ends, centre, move in zip(
            names, numbers["ends"], numbers["centre"], moves, strict=True
        ):
            values[name] = Link(*ends).from_line(centre + move)
            log_jacobian = log_jacobian + Link(*ends).log_jacobian(centre + move)
        return values, log_jacobian

    def log_density(self, z: list[Array], numbers: Numbers) -> Array:
        """The log-density of the point, up to a constant."""
        problem, factor = self.problem, self.problem.factor
        values, total = self.parameters(z, numbers)
        for name, constants in zip(problem.names, numbers["priors"], strict=True):
            total = total + problem.priors[name].kernel(values[name], constants)
        data = factor.data if numbers["data"] is None else factor.data.with_arrays(numbers["data"])
        return total + factor.formula(factor.component._bind(values | numbers["fixed"]), data).sum()


def _bend(mode: Solution, covariance: np.ndarray) -> list[float] | None:
    """The power and the slope that straighten a log-location-scale posterior.

    Given the spread, the data place the location along a line in the spread, to within a multiple
    of the spread. With few failures or heavy censoring that is a curved funnel, in which NUTS
    diverges. Measuring the location from that line, in spreads, leaves a plain hill. Where a prior
    holds the location more firmly than the data do there is no funnel, and the power is 0.
    """
    problem = mode.problem
    form = getattr(mode.component, "_log_location_scale", None)
    if form is None or not {form.location, form.spread} <= {*problem.names}:
        return None
    i, j = problem.names.index(form.location), problem.names.index(form.spread)
    declared = mode.component._declarations()
    plain = all(problem.links[k] == declared[problem.names[k]].link for k in (i, j))
    alone = Problem(problem.factor, {}, problem.names, problem.links, problem.centre, problem.axes)
    share = alone.derivatives(mode.x[None], np.zeros(1, int))[2][0, i, i] / mode.hessian[i, i]
    if mode.failure or not plain or not share > 0.8:
        return [0.0, 0.0]
    return [float(form.power), float(form.power * covariance[i, j] / covariance[j, j])]
