"""The posterior of a regression, in the coordinates that NUTS moves in.

As in ``PosteriorDensity`` they are whitened by a normal approximation at the mode. A group's
effects are whitened afresh for each value of their spread, by what the data and the spread then say
together. That is non-centring where the data say little and centring where they say much, so there
is no funnel at either end. The other parameters follow the effects, as the approximation says they
do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from progbayes.core import math
from progbayes.core.errors import FitError, ModelError
from progbayes.core.formulas.formula import INTERCEPT
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import backend
from progbayes.core.parameters.links import Link
from progbayes.core.priors.record import Prior
from progbayes.inference.bayes.density import Numbers
from progbayes.inference.fitting.objective import Objective, parameter_links
from progbayes.inference.fitting.solution import Solution, solve
from progbayes.joint.likelihood import lifetime_loglik
from progbayes.joint.observe import Factor
from progbayes.lifetimes.regression.law import stacked


@dataclass(frozen=True)
class RegressionDensity:
    """Its point has the effects of each group, then the other ``names``, then the free spreads."""

    factor: Factor
    priors: dict[str, Prior]
    names: tuple[str, ...]
    groups: dict[str, tuple[str, ...]]
    """By the name of a spread, those of its effects."""
    centred: dict[str, tuple[str, ...]]
    """An intercept's coordinate is the predictor at the mean of these coefficients' columns."""
    numbers: Numbers
    takes_vector = True

    @classmethod
    def of(cls, factor: Factor) -> RegressionDensity:
        lifetime, priors = factor.component.lifetime, factor.priors()
        given, formulas = lifetime.given(), lifetime.formulas()
        groups = {
            f"{name}[sd({group})]": tuple(f"{name}[{x}]" for x in formula.effects(group))
            for name, formula in formulas.items()
            for group in formula.terms.groups
        }
        effects = [name for members in groups.values() for name in members]
        if taken := [name for name in effects if given[name] is not None]:
            raise ModelError(f"{taken[0]} is a random effect, so it takes no number or prior here.")
        usual = {
            sd: float(np.quantile(priors[sd].draw(np.random.default_rng(0), 999), 0.7))
            if sd in priors
            else given[sd]
            for sd in groups
        }
        held = Factor(factor.component.bind(usual), factor.data, factor.formula)
        mode = solve(Objective.of(held, held.priors(), jacobian=True))
        if mode.value == -np.inf:
            raise FitError(f"there is no posterior for {lifetime!r}: {mode.failure}.")
        names = tuple(name for name in mode.objective.names if name not in effects)
        links = dict(zip(mode.objective.names, mode.objective.links, strict=True))
        columns = factor.component.shortcuts(factor.data).columns
        centres = {
            f"{name}[{INTERCEPT}]": {
                f"{name}[{label}]": float(centre)
                for label, centre in zip(
                    formula.columns, columns.transforms[name][-1], strict=False
                )
                if label != INTERCEPT and f"{name}[{label}]" in names
            }
            for name, formula in formulas.items()
            if links.get(f"{name}[{INTERCEPT}]") == Link()
        }
        mean, covariance = _approximation(mode, [*effects, *names], centres)
        free = tuple(sd for sd in groups if sd in priors)
        spread_links = parameter_links(factor, priors, free)
        numbers = {
            "blocks": _blocks(mean, covariance, [(len(groups[sd]), usual[sd]) for sd in groups]),
            "spreads": {
                sd: [float(link.to_line(usual[sd])) - 0.5, *link]
                for sd, link in zip(free, spread_links, strict=True)
            },
            "ends": [list(links[name]) for name in names],
            "centres": [list(x.values()) for x in centres.values()],
            "priors": {name: list(priors[name].numbers) for name in (*names, *free)},
            "fixed": {name: x for name, x in given.items() if name not in priors},
            "data": factor.terms.arrays() if factor.data.is_portable else None,
        }
        centred = {name: tuple(x) for name, x in centres.items()}
        return cls(factor, priors, names, groups, centred, numbers)

    @property
    def size(self) -> int:
        return len(self.priors)

    @property
    def form(self) -> tuple[object, ...]:
        """With the layout of ``numbers``, this decides the compiled code."""
        forms = [self.priors[name].form for name in self.numbers["priors"]]
        sizes = map(len, self.groups.values())
        return (
            self.factor.component.lifetime.structure(),
            *self.names,
            *forms,
            *sizes,
            *self.factor.data.form,
        )

    def draws(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Each free parameter, at points along the last axis."""
        values, effects, _ = self._parameters(z, self.numbers)
        for sd, names in self.groups.items():
            values |= dict(zip(names, np.moveaxis(effects[sd], -1, 0), strict=True))
        return {name: values[name] for name in self.factor.component.free()}

    def log_density(self, z: Array, numbers: Numbers) -> Array:
        """The log-density of the point, up to a constant."""
        values, effects, total = self._parameters(z, numbers)
        for name, constants in numbers["priors"].items():
            total = total + self.priors[name].kernel_given(values[name], constants, values)
        for sd, names in self.groups.items():
            total = (
                total
                - 0.5 * ((effects[sd] / values[sd]) ** 2).sum()
                - len(names) * math.log(values[sd])
            )
        lifetime, coefficients = self.factor.component.lifetime, {}
        for name, formula in lifetime.formulas().items():
            parts = [effects[f"{name}[sd({group})]"] for group in formula.terms.groups]
            if formula.columns:
                parts.insert(0, stacked([values[f"{name}[{label}]"] for label in formula.columns]))
            coefficients[name] = backend(*parts).concatenate(parts)
        law = replace(self.factor.component.bind(values), vectors=coefficients)
        data = self.factor.terms
        return total + lifetime_loglik(
            law, data.with_arrays(numbers["data"]) if numbers["data"] else data
        )

    def _parameters(
        self, z: Array, numbers: Numbers
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The scalars, each group's effects, and the log of the map's Jacobian."""
        values, log_jacobian, effects = dict(numbers["fixed"]), 0.0, dict[str, Array]()
        first = self.size - len(numbers["spreads"])
        for i, (sd, (centre, *ends)) in enumerate(numbers["spreads"].items(), first):
            line = centre + 0.5 * z[..., i]
            values[sd] = Link(*ends).from_line(line)
            log_jacobian = log_jacobian + Link(*ends).log_jacobian(line)
        start, sizes = 0, [*map(len, self.groups.values()), len(self.names)]
        for sd, size, block in zip([*self.groups, None], sizes, numbers["blocks"], strict=True):
            mean, own = block["mean"], z[..., start : start + size]
            if start:
                earlier = backend(z).concatenate(list(effects.values()), -1)
                mean = mean + earlier @ block["slopes"].reshape((start, size))
            start, axes = start + size, block["axes"].reshape((size, size))
            if sd is None:
                line = mean + own @ axes
                break
            spread: Any = values[sd][..., None] if np.ndim(values[sd]) else values[sd]
            precision = block["precisions"] + spread**-2.0
            effects[sd] = (mean / precision + own / math.sqrt(precision)) @ axes
            log_jacobian = log_jacobian - 0.5 * math.log(precision).sum(-1)
        for i, (name, ends) in enumerate(zip(self.names, numbers["ends"], strict=True)):
            values[name] = Link(*ends).from_line(line[..., i])
            log_jacobian = log_jacobian + Link(*ends).log_jacobian(line[..., i])
        for (name, others), centres in zip(self.centred.items(), numbers["centres"], strict=True):
            shift = sum(values[k] * x for k, x in zip(others, centres, strict=True))
            values[name] = values[name] - shift
        return values, effects, log_jacobian


def _approximation(
    mode: Solution, order: list[str], centres: dict[str, dict[str, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of these parameters on their links, with intercepts centred."""
    objective, k = mode.objective, len(mode.x)
    points = mode.x + 1e-3 * np.vstack([np.zeros(k), np.eye(k), -np.eye(k)])
    values = objective.values(points)
    lines = dict(
        zip(objective.names, (objective.centre + points @ objective.axes.T).T, strict=True)
    )
    for name, others in centres.items():
        lines[name] = lines[name] + sum(values[k][:, 0] * x for k, x in others.items())
    table = np.array([lines[name] for name in order])
    jacobian = (table[:, 1 : k + 1] - table[:, k + 1 :]) / 2e-3
    return table[:, 0], jacobian @ (np.eye(k) if mode.failure else mode.spread) @ jacobian.T


def _blocks(
    mean: np.ndarray, covariance: np.ndarray, groups: list[tuple[int, float]]
) -> list[dict[str, np.ndarray]]:
    """The normal law of each group's effects given the earlier groups', and then of the rest.

    A group's is along the axes that its data and its prior share. It is given by the data's
    ``precisions``, and by the ``mean`` times the whole precision, which no spread changes.
    """
    blocks, start = [], 0
    for size, spread in [*groups, (len(mean) - sum(size for size, _ in groups), None)]:
        own, earlier = slice(start, start + size), slice(start)
        slopes = np.linalg.solve(covariance[earlier, earlier], covariance[earlier, own])
        centre = mean[own] - mean[earlier] @ slopes
        left = covariance[own, own] - covariance[own, earlier] @ slopes
        if spread is None:
            block = {"mean": centre, "slopes": slopes, "axes": np.linalg.cholesky(left).T}
        else:
            variances, axes = np.linalg.eigh(left)
            block = {
                "mean": centre @ axes / variances,
                "slopes": slopes @ axes / variances,
                "axes": axes.T,
                "precisions": np.maximum(1 / variances - spread**-2.0, 0.0),
            }
        blocks.append({name: x.ravel() for name, x in block.items()})
        start += size
    return blocks
