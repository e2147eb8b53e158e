"""The score and the observed information, in the parameters as the user names them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from progbayes.core.errors import listing
from progbayes.core.jet import Jet
from progbayes.core.text.display import Table
from progbayes.joint.model import Joint
from progbayes.joint.observe import Factor

_WIDEST = 6
"""The most columns of the information that are printed."""
_SETTLED = 1e-5
"""A point within so many standard errors of a maximum is taken to be at it."""


class Derivatives:
    """Those of the sum of some factors, at a model's numbers. They are worked out on first use."""

    def __init__(self, factors: Sequence[Factor], numbers: Joint, names: Collection[str]) -> None:
        self._factors, self._values = factors, numbers.given()
        own = (x.component.path + name for x in factors for name in x.component.parameters)
        self.names = [name for name in own if name in names]

    @property
    def score(self) -> pd.Series:
        return self._both[0]

    @property
    def information(self) -> pd.DataFrame:
        return self._both[1]

    @cached_property
    def _both(self) -> tuple[pd.Series, pd.DataFrame]:
        score = pd.Series(np.nan, self.names, name="score")
        information = pd.DataFrame(0.0, self.names, self.names)  # factors share no parameter
        for factor in self._factors:
            path = factor.component.path
            values = {name: self._values[path + name] for name in factor.component.parameters}
            if not all(isinstance(x, float) for x in values.values()):
                continue
            varied = [k for k in values if path + k in self.names and _is_inside(factor, k, values)]
            if varied:
                rows = [path + name for name in varied]
                score[rows], information.loc[rows, rows] = _differentiate(factor, values, varied)
        lacking = ~np.isfinite(score)
        score[lacking] = information.loc[lacking] = information.loc[:, lacking] = np.nan
        return score, information

    def table(self) -> Table:
        """A row for each parameter. It has the standard errors only at a maximum."""
        known = self.score.notna()
        score, information = self.score[known], self.information.loc[known, known]
        frame = pd.DataFrame({"score": self.score})
        notes = [
            "The score is the derivative of the log-likelihood in each parameter. The observed "
            "information I is minus the matrix of its second derivatives."
        ]
        if len(self.names) <= _WIDEST:
            frame = frame.join(self.information.add_prefix("I: "))
        else:
            frame["diagonal of I"] = np.diag(self.information)
            notes.append("The attribute information has the whole matrix.")
        if (errors := _errors_at_a_maximum(score.to_numpy(), information.to_numpy())) is not None:
            frame.loc[known, "score"] = 0.0  # what is left is rounding
            frame.loc[known, "se"] = errors
            notes.append(
                "The score is 0, so these values are at a maximum. Each standard error, se, is the "
                "square root of a diagonal entry of the inverse of I."
            )
        elif known.any():
            notes.append(
                "These values are not at a single peak of L, so there are no standard errors. L "
                "rises with a parameter whose score is positive."
            )
        if not known.all():
            notes.append(
                f"There are no derivatives in {listing(self.score.index[~known])}. They need a "
                "value inside the parameter's range, at which L is above 0."
            )
        return Table.of(frame, "Score and information", notes=notes)


def _is_inside(factor: Factor, name: str, values: dict[str, float]) -> bool:
    """Whether a parameter can move both ways, as its declaration and the data allow."""
    ranges = [factor.component.declarations()[name].link.ends]
    ranges += [x for key, x in factor.shortcuts.ranges().items() if key == name]
    return all(lower < values[name] < upper for lower, upper in ranges)


def _differentiate(
    factor: Factor, values: dict[str, float], varied: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A factor's score, (varied,), and its information, (varied, varied)."""
    jets = {name: Jet(np.full((1, 1), values[name]), {i: 1.0}, {}) for i, name in enumerate(varied)}
    total = factor.loglik({**values, **jets}, 1)
    total = total if isinstance(total, Jet) else Jet(total, {}, {})
    score, information = np.zeros(len(varied)), np.zeros((len(varied), len(varied)))
    for i, slope in total.first.items():
        score[i] = np.sum(slope)
    for (i, j), bend in (total.second or {}).items():
        information[i, j] = information[j, i] = -np.sum(bend)
    return score if np.isfinite(total.value).all() else score * np.nan, information


def _errors_at_a_maximum(score: np.ndarray, information: np.ndarray) -> np.ndarray | None:
    """The standard errors, if the score is 0 and the likelihood falls in every direction."""
    if not score.size or not np.isfinite(information).all() or (np.diag(information) <= 0).any():
        return None
    unit = np.diag(information) ** -0.5  # the parameters may differ in size by many powers of ten
    scaled, slope = information * unit * unit[:, None], score * unit
    if np.linalg.eigvalsh(scaled)[0] < 1e-10:
        return None
    inverse = np.linalg.inv(scaled)
    return unit * np.sqrt(np.diag(inverse)) if slope @ inverse @ slope < _SETTLED**2 else None
