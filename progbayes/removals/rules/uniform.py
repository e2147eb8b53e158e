"""Withdrawals that are uniform on what can be spared."""

from collections.abc import Mapping

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.removals.base import Removal
from progbayes.removals.stage import Stage


class UniformRemoval(Removal):
    """Any number from 0 to the spare units is as likely as another (Yuen and Tse, 1996)."""

    uses_times = False
    _is_stationary = True
    _written = ("P(R[i]) = 1 / (s[i] + 1)",)

    @staticmethod
    def log_pmf(count: Array, stage: Stage) -> Array:
        return math.uniform_log_pmf(count, stage.spare)

    def _in_words(self, spare: int, unit: str) -> str:
        return (
            f"draw by lot a whole number from 0 to the {unit}s that can be spared: {spare}, less "
            f"those taken off so far. Take off that many working {unit}s."
        )

    def _chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        return 0.5

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        return rng.integers(stage.spare + 1)
