"""Binomial withdrawals whose chance varies from failure to failure."""

from collections.abc import Mapping

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.removals.base import Removal
from progbayes.removals.stage import Stage, Stages


class BetaBinomialRemoval(Removal):
    """Binomial withdrawals, with a fresh p from Beta(a, b) at each failure (Singh et al., 2013).

    Args:
        a: Above 0. The mean of p is a / (a + b).
        b: Above 0. The larger a + b is, the less p varies.
    """

    a = Positive()
    b = Positive()
    uses_times = False
    _is_stationary = True
    _written = ("P(R[i]) = choose(s[i], R[i]) * (B(a + R[i], b + s[i] - R[i]) / B(a, b))",)

    @staticmethod
    def log_pmf(count: Array, stage: Stage, a: Array, b: Array) -> Array:
        return math.beta_binomial_log_pmf(count, stage.spare, a, b)

    def _chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        return self.a / (self.a + self.b)

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        return rng.binomial(stage.spare, rng.beta(self.a, self.b, len(stage.spare)))

    def _why_no_maximum(self, data: Stages) -> str | None:
        remedy = "Use BinomialRemoval, or give a and b priors and use pb.sample"
        if ((data.count == 0) | (data.count == data.spare)).all():
            return f"every withdrawal took none of the spare units or all of them. {remedy}"
        if len(self._free()) < 2:
            return None
        return (
            "the withdrawals vary no more than binomial ones do, so a and b grow without bound. "
            + remedy
        )
