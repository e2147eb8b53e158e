"""The prior that papers call non-informative."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from progbayes.core import math
from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior


@dataclass(frozen=True, repr=False)
class ReciprocalPrior(Prior):
    """The density 1 / x, between two ends."""

    lower: float
    upper: float

    def __repr__(self) -> str:
        is_whole = self.support == (0, np.inf)
        return "Reciprocal()" if is_whole else f"Reciprocal({self.lower:.8g}, {self.upper:.8g})"

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def form(self) -> str:
        return "Reciprocal"

    def kernel(self, x: Array, numbers: Sequence[Array]) -> Array:
        return -math.log(x)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if not (self.lower and self.upper < np.inf):
            raise ModelError(
                f"the prior {self} is improper, so nothing can be simulated from it. Give it two "
                "ends, as in pb.Reciprocal(0.1, 10), or use pb.Between(lower, upper)."
            )
        return np.exp(rng.uniform(np.log(self.lower), np.log(self.upper), size))

    def within(self, lower: float, upper: float) -> ReciprocalPrior:
        if max(lower, self.lower) >= min(upper, self.upper):
            raise ModelError(f"the prior {self} has no mass from {lower:g} to {upper:g}.")
        return ReciprocalPrior(max(lower, self.lower), min(upper, self.upper))

    def to_pymc(self) -> Array:
        return self._custom(float(np.clip(1.0, self.lower * 1.01, self.upper / 1.01)))


@dataclass(frozen=True, repr=False)
class Reciprocal:
    """The prior 1 / x of a positive parameter, which is flat in its logarithm (Jeffreys, 1961).

    It is the limit of Gamma(a, b) as both go to 0. Without both ends it is improper: ``sample``
    then checks that the posterior exists, and nothing can be simulated from the prior alone.

    Args:
        lower: The least value, 0 or more.
        upper: The greatest.
    """

    lower: float = 0.0
    upper: float = np.inf

    def __post_init__(self) -> None:
        lower, upper = as_number(self.lower), as_number(self.upper)
        if lower is None or upper is None or not 0 <= lower < upper:
            raise ModelError(
                f"Reciprocal({self.lower!r}, {self.upper!r}) needs two numbers from 0 up, the "
                "smaller first."
            )
        vars(self).update(lower=lower, upper=upper)

    def __repr__(self) -> str:
        return repr(ReciprocalPrior(self.lower, self.upper))
