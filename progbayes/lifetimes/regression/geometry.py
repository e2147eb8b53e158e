"""How a formula's coefficients move its predictor, for centring and scaling the optimiser."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.records.observations import Observations


class Geometry(NamedTuple):
    """The fixed terms' columns, as short vectors with the same lengths and angles."""

    names: list[str]
    """Of the free coefficients."""
    columns: np.ndarray
    spreads: np.ndarray
    """Each free column's standard deviation."""
    offset: np.ndarray
    """What the coefficients that have numbers add."""
    ones: np.ndarray
    """The column of ones; zeros if another parameter is the intercept."""

    @classmethod
    def of(cls, name: str, formula: Formula, data: Observations) -> Geometry:
        """For the formula of the parameter of this name."""
        given, kept = formula.given(), np.r_[: len(formula.columns), -1]
        sizes, axes = np.linalg.eigh(data.grams[name][np.ix_(kept, kept)])
        root = np.sqrt(np.maximum(sizes, 0.0))[:, None] * axes.T
        transform = data.transforms[name][np.ix_(kept, kept[:-1])]
        held = [given[label] for label in formula.columns]
        numbers = np.array([x if isinstance(x, float) else np.nan for x in held])
        free, columns = np.isnan(numbers), root @ transform
        return cls(
            [f"{name}[{label}]" for label, x in zip(formula.columns, free, strict=True) if x],
            columns[:, free],
            np.diag(transform)[free],
            columns @ np.nan_to_num(numbers),
            root[:, -1] * (not formula.has_baseline),
        )

    def level(self, line: float) -> dict[str, float]:
        """The free coefficients that bring the predictor nearest to this value in every row."""
        if self.names and self.names[0].endswith(f"[{INTERCEPT}]") and not self.offset.any():
            return dict.fromkeys(self.names, 0.0) | {self.names[0]: line}
        lengths = np.linalg.norm(self.columns, axis=0) + 1e-300
        best = np.linalg.lstsq(self.columns / lengths, line * self.ones - self.offset)[0]
        return dict(zip(self.names, (best / lengths).tolist(), strict=True))

    def axes(self, width: float) -> dict[str, dict[str, float]]:
        """Moves of the coefficients that change the predictor orthogonally, by this much."""
        lengths = np.linalg.norm(self.columns, axis=0) + ~self.columns.any(0)
        # A ridge keeps the axes finite where columns are collinear, as priors allow.
        ridge = 1e-6 * np.diag(np.where(self.spreads > 0, self.spreads, lengths))
        steps = width * np.linalg.inv(np.linalg.qr(np.vstack([self.columns, ridge]), mode="r"))
        moves = (steps * np.sign(np.diag(steps))).T.tolist()
        return {
            k: dict(zip(self.names, x, strict=True)) for k, x in zip(self.names, moves, strict=True)
        }
