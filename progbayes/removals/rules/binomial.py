"""Withdrawals with one chance for every spare unit."""

from collections.abc import Mapping

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Probability
from progbayes.removals.base import Removal
from progbayes.removals.stage import Stage, Stages


class BinomialRemoval(Removal):
    """At each failure, each spare unit leaves with probability p (Tse, Yang and Yuen, 2000).

    A prior on p is one random p for the whole test. For a fresh p at each failure, see
    ``BetaBinomialRemoval``.

    Args:
        p: From 0 to 1.
    """

    p = Probability()
    uses_times = False
    _is_stationary = True
    _written = ("P(R[i]) = choose(s[i], R[i]) * p ** R[i] * (1 - p) ** (s[i] - R[i])",)

    @staticmethod
    def log_pmf(count: Array, stage: Stage, p: Array) -> Array:
        return math.binomial_log_pmf(count, stage.spare, p)

    def _chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        return self.p

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        return rng.binomial(stage.spare, self.p)

    def _in_words(self, spare: int, unit: str) -> str:
        if not isinstance(self.p, float):
            return super()._in_words(spare, unit)
        return f"{trials_in_words(spare, unit)} a chance of {self.p:.4g}."

    def _at_stop_in_words(self, index: int) -> str:
        if not isinstance(self.p, float):
            return super()._at_stop_in_words(index)
        return f"take off each working unit with a chance of {self.p:.4g}"

    def _guess(self, data: Stages) -> dict[str, Array]:
        return {"p": data.count.sum(-1) / data.spare.sum(-1)}


def trials_in_words(spare: int, unit: str) -> str:
    """Binomial withdrawals by hand, up to the chance of a success."""
    return (
        f"make one random trial for each {unit} that can be spared: {spare}, less those taken off "
        f"so far. Take off as many working {unit}s as there are successes. Each trial has"
    )
