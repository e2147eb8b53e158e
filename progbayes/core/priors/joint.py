"""Normal priors whose mean or spread is given by other parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior


class JointPrior(Prior):
    """It means something only beside the values of the parameters that it reads."""

    support = (-np.inf, np.inf)

    def moments(self, values: Mapping[str, Array], numbers: Sequence[Array]) -> tuple[Array, Array]:
        """Its mean and its standard deviation."""
        raise NotImplementedError

    def kernel_given(
        self, x: Array, numbers: Sequence[Array], values: Mapping[str, Array]
    ) -> Array:
        mean, sd = self.moments(values, numbers)
        return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd)

    def _needs_others(self, *_: object) -> Array:
        raise TypeError(f"the prior {self!r} depends on other parameters.")

    kernel = draw = within = to_pymc = _needs_others  # type: ignore[assignment]


@dataclass(frozen=True, repr=False)
class Centred(JointPrior):
    """An intercept, such that the predictor at the mean covariates is Normal(mean, sd)."""

    mean: float
    sd: float
    centres: tuple[tuple[str, float], ...]

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.mean, self.sd, *(centre for _, centre in self.centres)

    @property
    def form(self) -> object:
        return "Centred", *(name for name, _ in self.centres)

    def moments(self, values: Mapping[str, Array], numbers: Sequence[Array]) -> tuple[Array, Array]:
        mean, sd, *centres = numbers
        pairs = zip(self.centres, centres, strict=True)
        return mean - sum(values[name] * centre for (name, _), centre in pairs), sd

    def __repr__(self) -> str:
        return f"Normal({self.mean:.4g}, {self.sd:.4g}) at the mean covariates"


@dataclass(frozen=True, repr=False)
class Effect(JointPrior):
    """A group's random effect."""

    spread: str

    def moments(self, values: Mapping[str, Array], numbers: Sequence[Array]) -> tuple[Array, Array]:
        return 0.0, values[self.spread]

    def __repr__(self) -> str:
        return f"Normal(0, {self.spread})"
