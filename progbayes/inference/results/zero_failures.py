"""What a test shows when no unit failed, and only the lifetime's scale is unknown (Weibayes)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import tail_probabilities
from progbayes.core.errors import FitError, listing, warn
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.doubts import data_doubts
from progbayes.inference.results.result import Result
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import free_effects


class ZeroFailures(Result):
    """It has no estimates, and is never returned to a user.

    Ask it only for a lower bound on a life or a reliability, or an upper one on a failure rate.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        if not _only_the_scale_is_free(likelihood):
            raise FitError(
                "with no failures, a bound on life needs every parameter but the scale to be "
                f"known. {_remedy(likelihood.model.lifetime)}"
            )
        super().__init__(likelihood, data_doubts(likelihood, {}))
        self._pivot = ChiSquare(likelihood.lifetime, 1)
        for doubt in self._doubts:
            warn(doubt)

    def _values(self) -> dict[str, float]:
        """The scale's 50% bound. It serves to ask about the family, and is no estimate."""
        scale = quantities.parameters(self._likelihood.lifetime)
        return {scale.index[0]: float(self._pivot.bounds(scale, np.array([0.5, 1.0]))[0, 0])}

    def _bounds(self, quantity: Quantity, level: float, side: str, *_: Any) -> np.ndarray:
        tails = np.array(tail_probabilities(level, side))
        bounds = self._pivot.bounds(quantity, tails)
        bounds = np.where(np.isin(tails, (0, 1))[:, None], quantity.ends(), bounds)
        return np.vstack([np.full(len(quantity.index), np.nan), bounds])

    def _named(self, frame: pd.DataFrame, method: str | None, *asked: Quantity) -> pd.DataFrame:
        frame.attrs = {"method": self._pivot.name}
        return frame


def _only_the_scale_is_free(likelihood: Likelihood) -> bool:
    """Or a factor of the hazard: either way, a change makes all units age faster or slower.

    If that parameter has a formula, only its intercept may be free.
    """
    lifetime, (name, *others) = likelihood.model.lifetime, likelihood.model.lifetime.free()
    family, owner = lifetime.family(), lifetime.owner_of(name)
    has_unit = (
        family.declarations()[owner].unit
        and not family.shortcuts(likelihood.lifetime.data).ranges()
    )
    return not (others or free_effects(lifetime)) and bool(
        has_unit or owner == family.traits.hazard_factor
    )


def _remedy(lifetime: Law) -> str:
    if effects := free_effects(lifetime):
        return (
            f"Give a number to {listing(effects)} and to any shape, with with_params; or give "
            "priors and use pb.sample."
        )
    return (
        "Fix the shape, as in Weibull(shape=2), or give priors and use pb.sample. If the units ran "
        "for just the required time, any shape gives the same verdict."
    )
