"""A lifetime with formulas, as the optimiser and the sampler see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import backend
from progbayes.core.parameters.component import Shortcuts
from progbayes.core.parameters.links import Link
from progbayes.core.priors.joint import Centred, Effect
from progbayes.core.priors.record import Prior, Record
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression import identification
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.geometry import Geometry
from progbayes.lifetimes.support import support_ends
from progbayes.lifetimes.traits import Traits
from progbayes.records.blocks import Block
from progbayes.records.observations import Observations


@dataclass(frozen=True, repr=False)
class Regression(Law):
    """A lifetime with formulas, at the rows of some data."""

    conditions: Conditions = field(compare=False)
    vectors: Mapping[str, Array] | None = field(default=None, compare=False)
    """Each formula's coefficients along the last axis of one array, in place of the lifetime's."""

    @property
    def lifetime(self) -> Law:
        return Law(self.owner)

    @property
    def traits(self) -> Traits:
        """The family's hold only where the parameters are constant."""
        return Traits()

    def bind(self, values: Mapping[str, Array]) -> Regression:
        return type(self)(self.lifetime.bind(values).owner, self.conditions)

    def coefficients(self) -> dict[str, list[Array]]:
        """Each formula's coefficients, in the order of its matrix's columns."""
        given = self.given()
        return {
            name: [given[f"{name}[{label}]"] for label in formula.linear]
            for name, formula in self.formulas().items()
        }

    def in_rows(self, block: Block, transforms: Mapping[str, Array]) -> Law:
        vectors = self.vectors or {name: stacked(x) for name, x in self.coefficients().items()}
        values = {
            name: x.parent.link.from_line(vectors[name] @ transforms[name].T @ block.bases[name].T)
            for name, x in self.formulas().items()
        }
        return self.lifetime.bind(values)

    def shortcuts(self, data: Observations) -> Shortcuts:
        return RegressionShortcuts(self.owner, data, self.conditions)


@dataclass(frozen=True)
class RegressionShortcuts(Shortcuts):
    """The family's own, spread over the formulas' coefficients."""

    conditions: Conditions

    @property
    def lifetime(self) -> Law:
        return Law(self.owner)

    @property
    def is_composite(self) -> bool:
        return self.lifetime.is_composite

    @property
    def columns(self) -> Observations:
        """Rows whose bases show the centres, sizes and angles of the formulas' columns."""
        return self.data

    def at(self, values: Mapping[str, Array]) -> Shortcuts:
        """At the first row's conditions, as if all units were there."""
        life = self.conditions.bind(self.lifetime.bind(values), 0)
        return life.shortcuts(self.data.as_like_exact_lives())

    def doubts(self, estimates: Mapping[str, float]) -> list[str]:
        return super().doubts(estimates) if self.is_composite else []

    def verify(self) -> None:
        """The family's formulas were tried when the model was made."""

    def maxima(self) -> None:
        """A regression has no closed form."""

    def ranges(self) -> dict[str, tuple[Array, Array]]:
        ranges = self.lifetime.family().shortcuts(self.data).ranges()
        formulas = self.lifetime.formulas()
        return {name: ends for name, ends in ranges.items() if name not in formulas}

    def default_priors(self) -> dict[str, Prior]:
        priors = self.lifetime.family().shortcuts(self.data).default_priors()
        for name, formula in self.lifetime.formulas().items():
            centre, width = (
                self._centre(name),
                float(formula.parent.typical(self.data.reference)[1]),
            )
            priors |= self._fixed_priors(name, formula, centre, width)
            priors |= self._group_priors(name, formula, width)
        return priors

    def _fixed_priors(
        self, name: str, formula: Formula, centre: float, width: float
    ) -> dict[str, Prior]:
        """Normal priors, each scaled by its column, that centre the predictor on a likely value."""
        unit = formula.parent.unit
        is_in_time = formula.parent.link == Link() and unit in ("time", "1/time")
        sd = 2.5 * width if is_in_time else 4.0 if unit else 2.0
        names, given = [f"{name}[{label}]" for label in formula.columns], self.lifetime.given()
        *rows, means = self.columns.transforms[name]
        spreads = [row[j] or abs(means[j]) or 1.0 for j, row in enumerate(rows)]
        priors: dict[str, Prior] = {
            key: Record("Normal", (0.0, sd / float(spread)))
            for key, spread in zip(names, spreads, strict=False)
        }
        if INTERCEPT in formula.columns:
            others = list(zip(names[1:], map(float, means[1:]), strict=False))
            centre -= sum(given[k] * x for k, x in others if isinstance(given[k], float))
            free = tuple((k, x) for k, x in others if not isinstance(given[k], float))
            priors[names[0]] = Centred(centre, sd, free) if free else Record("Normal", (centre, sd))
        elif not formula.has_baseline:
            # With no intercept, a factor's levels share out its part.
            for key, level in self._level(name, centre).items():
                priors[key] = Record("Normal", (level, priors[key].numbers[1]))
        return priors

    def _group_priors(self, name: str, formula: Formula, width: float) -> dict[str, Prior]:
        """The priors of each group's spread, and of its effects."""
        given = self.lifetime.given()
        priors: dict[str, Prior] = {}
        for group in formula.terms.groups:
            key = f"{name}[sd({group})]"
            priors[key] = Record("HalfNormal", (width,))
            sd = given[key]
            effect = Record("Normal", (0.0, sd)) if isinstance(sd, float) else Effect(key)
            priors |= {f"{name}[{label}]": effect for label in formula.effects(group)}
        return priors

    def _level(self, name: str, line: float) -> dict[str, float]:
        """A formula's free coefficients that bring its predictor nearest to this value."""
        return Geometry.of(name, self.lifetime.formulas()[name], self.columns).level(line)

    def centres(self) -> dict[str, float]:
        centres = dict(self._own_centres)
        for name in self.lifetime.formulas():
            centres |= self._level(name, self._centre(name))
        return centres

    @cached_property
    def _own_centres(self) -> dict[str, float]:
        """Those of a lifetime that has parts, as if the covariates had no effect."""
        family = self.lifetime.family()
        return (
            family.shortcuts(self.data.as_like_exact_lives()).centres() if self.is_composite else {}
        )

    def _centre(self, name: str) -> float:
        """A likely value of a formula's predictor."""
        typical = self.lifetime.formulas()[name].parent.typical(self.data.reference)[0]
        return self._own_centres.get(name, float(typical))

    def axes(self) -> dict[str, dict[str, float]]:
        """Axes along which the predictor's columns are orthonormal."""
        axes: dict[str, dict[str, float]] = {}
        for name, formula in self.lifetime.formulas().items():
            width = float(formula.parent.typical(self.data.reference)[1])
            axes |= Geometry.of(name, formula, self.columns).axes(width)
            effects = (f"{name}[{label}]" for label in formula.linear[len(formula.columns) :])
            axes |= {k: {k: width} for k in effects}
        return axes

    def guess(self) -> dict[str, Array] | None:
        """The family's own, as if the covariates had no effect."""
        if self.data.is_batch:
            return None
        guess = self.lifetime.family().shortcuts(self.data.summary().as_like_exact_lives()).guess()
        return guess and self._spread_out(guess)

    def starts(self) -> list[dict[str, Array]]:
        starts = self.lifetime.family().shortcuts(self.data.as_like_exact_lives()).starts()
        return [self._spread_out(x) for x in starts]

    def _spread_out(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """A family's values, with coefficients in place of each parameter that is a formula."""
        values = dict(values)
        for name, formula in self.lifetime.formulas().items():
            if name in values:
                line = formula.parent.link.to_line(values.pop(name))
                if np.isfinite(line := np.mean(line)):  # a batch shares one start
                    values |= self._level(name, float(line))
        return values

    def why_uninformed(self) -> str | None:
        family: Any = self.lifetime.family()
        # Without a free intercept, a formula cannot be confounded with another parameter.
        absorbed = {
            k: 1.0
            for k, x in self.lifetime.formulas().items()
            if not isinstance(x.given().get(INTERCEPT, 0.0), type(None) | Prior)
        }
        return (
            family.bind(absorbed).shortcuts(self.data).why_uninformed() or self._why_unidentified()
        )

    def _why_unidentified(self) -> str | None:
        asked = self.lifetime, self.conditions, self.data
        return identification.why_collinear(*asked) or identification.why_separated(*asked)

    def why_no_maximum(self) -> str | None:
        formulas = self.lifetime.formulas()
        if moved := [end for end in support_ends(self.lifetime.family()) if end in formulas]:
            return (
                f"the formula for {moved[0]} moves an end of the support, and the likelihood rises "
                "until that end meets an observed time. Put the formula on another parameter"
            )
        family = self.lifetime.family()
        return family.shortcuts(self.data).why_no_maximum() if self.is_composite else None


def stacked(values: list[Array]) -> Array:
    """Numbers, columns or scalar tensors, along one last axis."""
    if (library := backend(*values)) is not np:
        doubles = (np.float64(x) if isinstance(x, float) else x for x in values)
        return library.stack([library.as_tensor_variable(x) for x in doubles])
    return np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, values)), -1)
