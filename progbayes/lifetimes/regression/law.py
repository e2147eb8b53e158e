"""A lifetime with formulas, as the optimiser and the sampler see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import backend
from progbayes.core.parameters.declarations import Given, Parameter, Real
from progbayes.core.priors.joint import Centred, Effect
from progbayes.core.priors.record import Prior, Record
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression import identification
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.geometry import Geometry
from progbayes.lifetimes.support import support_ends
from progbayes.records.observations import Block, Observations


@dataclass(frozen=True, repr=False)
class Regression:
    """It answers for a family's shortcuts, which hold only where the parameters are constant."""

    lifetime: Lifetime
    conditions: Conditions
    vectors: Mapping[str, Array] | None = None
    """Each formula's coefficients along the last axis of one array, in place of the lifetime's."""
    _path = ""
    _anchored = None
    _is_built_in = True

    def __repr__(self) -> str:
        return repr(self.lifetime)

    def _given(self) -> dict[str, Given]:
        return self.lifetime._given()

    def _declarations(self) -> dict[str, Parameter]:
        return self.lifetime._declarations()

    def _free(self) -> tuple[str, ...]:
        return self.lifetime._free()

    def _bind(self, values: Mapping[str, Array]) -> Regression:
        return Regression(self.lifetime._bind(values), self.conditions)

    def _coefficients(self) -> dict[str, list[Array]]:
        """Each formula's coefficients, in the order of its matrix's columns."""
        given = self.lifetime._given()
        return {
            name: [given[f"{name}[{label}]"] for label in formula.linear]
            for name, formula in self.lifetime._formulas().items()
        }

    def _in_rows(self, block: Block, transforms: Mapping[str, Array]) -> Lifetime:
        """The lifetime of the units in each row of a block."""
        vectors = self.vectors or {name: stacked(x) for name, x in self._coefficients().items()}
        values = {
            name: x.parent._link.from_line(vectors[name] @ transforms[name].T @ block.bases[name].T)
            for name, x in self.lifetime._formulas().items()
        }
        return self.lifetime._bind(values)

    def _structure(self) -> object:
        return self.lifetime._structure()

    def _require_numbers(self) -> None:
        self.lifetime._require_numbers()

    def _verify(self, data: Observations) -> None:
        """The family's formulas were tried when the model was made."""

    def _ranges(self, data: Observations) -> dict[str, tuple[Array, Array]]:
        ranges = self.lifetime._family()._ranges(data)
        formulas = self.lifetime._formulas()
        return {name: ends for name, ends in ranges.items() if name not in formulas}

    def _default_priors(self, data: Observations) -> dict[str, Prior]:
        priors = self.lifetime._family()._default_priors(data)
        for name, formula in self.lifetime._formulas().items():
            centre, width = map(float, formula.parent._typical(float(data.reference)))
            priors |= self._fixed_priors(name, formula, data, centre, width)
            priors |= self._group_priors(name, formula, width)
        return priors

    def _fixed_priors(
        self, name: str, formula: Formula, data: Observations, centre: float, width: float
    ) -> dict[str, Prior]:
        """Normal priors, each scaled by its column, that centre the predictor on a likely value."""
        unit = formula.parent.unit
        is_in_time = isinstance(formula.parent, Real) and unit in ("time", "1/time")
        sd = 2.5 * width if is_in_time else 4.0 if unit else 2.0
        names, given = [f"{name}[{label}]" for label in formula.columns], self._given()
        *rows, means = data.transforms[name]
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
            for key, level in self._level(name, data, centre).items():
                priors[key] = Record("Normal", (level, priors[key].numbers[1]))
        return priors

    def _group_priors(self, name: str, formula: Formula, width: float) -> dict[str, Prior]:
        """The priors of each group's spread, and of its effects."""
        given = self._given()
        priors: dict[str, Prior] = {}
        for group in formula.terms.groups:
            key = f"{name}[sd({group})]"
            priors[key] = Record("HalfNormal", (width,))
            sd = given[key]
            effect = Record("Normal", (0.0, sd)) if isinstance(sd, float) else Effect(key)
            priors |= {f"{name}[{label}]": effect for label in formula.effects(group)}
        return priors

    def _level(self, name: str, data: Observations, line: float) -> dict[str, float]:
        """A formula's free coefficients that bring its predictor nearest to this value."""
        return Geometry.of(name, self.lifetime._formulas()[name], data).level(line)

    def _centres(self, data: Observations) -> dict[str, float]:
        centres: dict[str, float] = {}
        for name, formula in self.lifetime._formulas().items():
            centres |= self._level(name, data, float(formula.parent._typical(data.reference)[0]))
        return centres

    def _axes(self, data: Observations) -> dict[str, dict[str, float]]:
        """Axes along which the predictor's columns are orthonormal."""
        axes: dict[str, dict[str, float]] = {}
        for name, formula in self.lifetime._formulas().items():
            width = float(formula.parent._typical(data.reference)[1])
            axes |= Geometry.of(name, formula, data).axes(width)
            effects = (f"{name}[{label}]" for label in formula.linear[len(formula.columns) :])
            axes |= {k: {k: width} for k in effects}
        return axes

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        """The family's own, as if the covariates had no effect."""
        if data.is_batch:
            return None
        guess = self.lifetime._family()._guess(data.summary().as_like_exact_lives())
        return guess and self._spread_out(guess, data)

    def _maxima(self, data: Observations) -> None:
        """A regression has no closed form."""

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        starts = self.lifetime._family()._starts(data.as_like_exact_lives())
        return [self._spread_out(x, data) for x in starts]

    def _spread_out(self, values: Mapping[str, Array], data: Observations) -> dict[str, Array]:
        """A family's values, with coefficients in place of each parameter that is a formula."""
        values = dict(values)
        for name, formula in self.lifetime._formulas().items():
            if name in values:
                line = formula.parent._link.to_line(values.pop(name))
                if np.isfinite(line):
                    values |= self._level(name, data, float(line))
        return values

    def _why_uninformed(self, data: Observations) -> str | None:
        family: Any = self.lifetime._family()
        # Without a free intercept, a formula cannot be confounded with another parameter.
        absorbed = {
            k: 1.0
            for k, x in self.lifetime._formulas().items()
            if not isinstance(x.given().get(INTERCEPT, 0.0), type(None) | Prior)
        }
        return (
            family._bind(absorbed)._why_uninformed(data)
            or identification.why_collinear(self.lifetime, self.conditions, data)
            or identification.why_separated(self.lifetime, self.conditions, data)
        )

    def _why_no_maximum(self, data: Observations) -> str | None:
        formulas = self.lifetime._formulas()
        if moved := [end for end in support_ends(self.lifetime._family()) if end in formulas]:
            return (
                f"the formula for {moved[0]} moves an end of the support, and the likelihood rises "
                "until that end meets an observed time. Put the formula on another parameter"
            )
        return None


def stacked(values: list[Array]) -> Array:
    """Numbers, columns or scalar tensors, along one last axis."""
    if (library := backend(*values)) is not np:
        doubles = (np.float64(x) if isinstance(x, float) else x for x in values)
        return library.stack([library.as_tensor_variable(x) for x in doubles])
    return np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, values)), -1)
