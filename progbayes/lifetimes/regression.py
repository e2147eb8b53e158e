"""A lifetime with formulas, as the optimiser and the sampler see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from progbayes.core.formula import INTERCEPT, Formula
from progbayes.core.jet import Array
from progbayes.core.joint_priors import Centred, Effect
from progbayes.core.parameters import Given, Parameter
from progbayes.core.priors import Prior, Record
from progbayes.data.sheet import Sheet
from progbayes.lifetimes import identification
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.conditions import Conditions
from progbayes.lifetimes.support import support_ends


@dataclass(frozen=True, repr=False)
class Regression:
    """It answers for a family's shortcuts, which hold only where the parameters are constant."""

    lifetime: Lifetime
    conditions: Conditions
    _path = ""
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

    def _structure(self) -> object:
        return self.lifetime._structure()

    def _require_numbers(self) -> None:
        self.lifetime._require_numbers()

    def _verify(self, data: Sheet) -> None:
        """The family's formulas were tried when the model was made."""

    def _ranges(self, data: Sheet) -> dict[str, tuple[Array, Array]]:
        ranges = self.lifetime._family()._ranges(data)  # type: ignore[arg-type]
        return {
            name: ends for name, ends in ranges.items() if name not in self.lifetime._formulas()
        }

    def _default_priors(self, data: Sheet) -> dict[str, Prior]:
        reference, given = float(data.reference), self._given()
        priors = self.lifetime._family()._default_priors(data)
        for name, formula in self.lifetime._formulas().items():
            centre, width = map(float, formula.parent.typical(reference))
            wide = 4.0 if formula.parent.unit in ("time", "1/time", "log time") else 2.0
            wide = width * (2.5 if width != 1 else wide)
            names = [f"{name}[{label}]" for label in formula.columns]
            *rows, centres = data.transforms[name]
            spreads = [row[j] or abs(centres[j]) or 1.0 for j, row in enumerate(rows)]
            priors |= {
                k: Record("Normal", (0.0, wide / float(x)))
                for k, x in zip(names, spreads, strict=False)
            }
            if INTERCEPT in formula.columns:
                others = list(zip(names[1:], map(float, centres[1:]), strict=False))
                centre -= sum(given[k] * x for k, x in others if isinstance(given[k], float))
                free = tuple((k, x) for k, x in others if not isinstance(given[k], float))
                priors[names[0]] = (
                    Centred(centre, wide, free) if free else Record("Normal", (centre, wide))
                )
            elif not formula.has_baseline:
                # With no intercept, a factor's levels share out its part.
                level = np.linalg.lstsq(
                    self.conditions.matrices[name][:, : len(names)],
                    np.full(len(self.conditions), centre),
                )[0]
                priors |= {
                    k: Record("Normal", (float(x), priors[k].numbers[1]))
                    for k, x in zip(names, level, strict=True)
                }
            for group in formula.terms.groups:
                sd = f"{name}[sd({group})]"
                priors[sd] = Record("HalfNormal", (width,))
                effect = (
                    Record("Normal", (0.0, given[sd]))
                    if isinstance(given[sd], float)
                    else Effect(sd)
                )
                priors |= {f"{name}[{label}]": effect for label in formula.effects(group)}
        return priors

    def _free_basis(
        self, name: str, formula: Formula, data: Sheet
    ) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The free fixed terms; and a small matrix with the geometry of all the columns, and of
        the column of ones."""
        given = self._given()
        labels = [f"{name}[{label}]" for label in formula.columns]
        basis = np.concatenate(
            [part.bases[name] for part in data.parts.values()]
            or [np.ones((1, len(data.transforms[name])))]
        )
        kept = np.r_[: len(labels), -1]
        sizes, axes = np.linalg.eigh(basis[:, kept].T @ basis[:, kept] / len(basis))
        root = np.sqrt(np.maximum(sizes, 0.0))[:, None] * axes.T
        free = [k for k in labels if not isinstance(given[k], float)]
        return free, root @ data.transforms[name][kept][:, : len(labels)], root[:, -1]

    def _level(self, name: str, data: Sheet, line: float) -> dict[str, float]:
        """The free coefficients that bring a formula nearest to this value at every row."""
        formula, given = self.lifetime._formulas()[name], self._given()
        free, columns, ones = self._free_basis(name, formula, data)
        labels = [f"{name}[{label}]" for label in formula.columns]
        fixed = np.array([0.0 if k in free else given[k] for k in labels])
        if f"{name}[{INTERCEPT}]" in free and not fixed.any():
            return dict.fromkeys(free, 0.0) | {free[0]: line}
        chosen = columns[:, [k in free for k in labels]]
        lengths = np.linalg.norm(chosen, axis=0) + 1e-300
        goal = line * ones * (not formula.has_baseline) - columns @ fixed
        return dict(zip(free, np.linalg.lstsq(chosen / lengths, goal)[0] / lengths, strict=True))

    def _centres(self, data: Sheet) -> dict[str, float]:
        centres: dict[str, float] = {}
        for name, formula in self.lifetime._formulas().items():
            centres |= self._level(name, data, float(formula.parent.typical(data.reference)[0]))
        return centres

    def _axes(self, data: Sheet) -> dict[str, dict[str, float]]:
        """Axes along which the predictor's columns are orthonormal."""
        axes: dict[str, dict[str, float]] = {}
        for name, formula in self.lifetime._formulas().items():
            width = float(formula.parent.typical(data.reference)[1])
            free, columns, _ = self._free_basis(name, formula, data)
            chosen = columns[:, [f"{name}[{label}]" in free for label in formula.columns]]
            # A ridge keeps the axes finite where columns are collinear, as priors allow.
            spreads = np.diag(data.transforms[name])[: columns.shape[1]][
                [f"{name}[{label}]" in free for label in formula.columns]
            ]
            ridge = 1e-6 * np.diag(
                np.where(spreads > 0, spreads, np.linalg.norm(chosen, axis=0) + ~chosen.any(0))
            )
            steps = width * np.linalg.inv(np.linalg.qr(np.vstack([chosen, ridge]), mode="r"))
            steps *= np.sign(np.diag(steps))
            axes |= {
                k: dict(zip(free, x, strict=True))
                for k, x in zip(free, steps.T.tolist(), strict=True)
            }
            effects = (f"{name}[{label}]" for label in formula.linear[len(formula.columns) :])
            axes |= {k: {k: width} for k in effects}
        return axes

    def _guess(self, data: Sheet) -> dict[str, Array] | None:
        """The family's own, as if the covariates had no effect."""
        if data.failures.ndim > 1:
            return None
        guess = self.lifetime._family()._guess(data.summary().rows)
        return guess and self._spread_out(guess, data)

    def _starts(self, data: Sheet) -> list[dict[str, Array]]:
        return [self._spread_out(x, data) for x in self.lifetime._family()._starts(data.rows)]

    def _spread_out(self, values: Mapping[str, Array], data: Sheet) -> dict[str, Array]:
        values = dict(values)
        for name, formula in self.lifetime._formulas().items():
            if name in values and np.isfinite(
                line := formula.parent.link.to_line(values.pop(name))
            ):
                values |= self._level(name, data, float(line))
        return values

    def _why_uninformed(self, data: Sheet) -> str | None:
        family: Any = self.lifetime._family()
        absorbed = {
            k: 1.0
            for k, x in self.lifetime._formulas().items()
            if not isinstance(x.given().get(INTERCEPT, 0.0), type(None) | Prior)
        }
        return (
            family._bind(absorbed)._why_uninformed(data)
            or identification.why_collinear(self.lifetime, self.conditions)
            or identification.why_separated(self.lifetime, self.conditions, data)
        )

    def _why_no_maximum(self, data: Sheet) -> str | None:
        formulas = self.lifetime._formulas()
        if moved := [end for end in support_ends(self.lifetime._family()) if end in formulas]:
            return (
                f"the formula for {moved[0]} moves an end of the support, and the likelihood rises "
                "until that end meets an observed time. Put the formula on another parameter"
            )
        return None
