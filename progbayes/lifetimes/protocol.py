"""What the engine asks of a lifetime. Other packages use nothing else of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array
from progbayes.core.parameters.component import Component
from progbayes.lifetimes.traits import Gradients, Traits
from progbayes.records.observations import Block


class Law(Component):
    """A lifetime, as the engine holds it. Times broadcast against its bound parameters."""

    def log_survival(self, t: Array) -> Array:
        """log S(t), for any t above 0."""
        return self.owner._log_survival(t)

    def log_density(self, t: Array) -> Array:
        """log f(t), for any t from 0 on."""
        return self.owner._log_density(t)

    def cumulative_hazard(self, t: Array) -> Array:
        """−log S(t), for any t at all."""
        return self.owner.cumulative_hazard(t)

    def hazard(self, t: Array) -> Array:
        return self.owner.hazard(t)

    def time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.owner._time_at(cumulative_hazard)

    def total_hazard(self) -> Array:
        """The cumulative hazard at infinity, which is finite if some units never fail."""
        return self.owner._total_hazard()

    def mean(self) -> np.ndarray:
        return self.owner._mean()

    def support(self) -> tuple[Array, Array]:
        return self.owner._support()

    def gradients(self, log_hazard: np.ndarray) -> Gradients:
        """How the hazard and the time move with the parameters, where log H has these values."""
        return self.owner._gradients(log_hazard, None)

    def why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        """A parameter that leaves no Fisher information if it is estimated, and why."""
        return self.owner._why_irregular(estimated)

    def formulas(self) -> dict[str, Formula]:
        """The parameters that are regressions."""
        return self.owner._formulas()

    def family(self) -> Law:
        """A copy in which each formula is an open parameter."""
        return Law(self.owner._family())

    def in_rows(self, block: Block, transforms: Mapping[str, Array]) -> Law:
        """The lifetime of the units in each row of a block. Only a ``Regression``'s differ."""
        return self

    @property
    def traits(self) -> Traits:
        one = self.owner
        return Traits(
            one._log_location_scale, one._hazard_factor, one._anchored, one._limits, one._threshold
        )

    def standard_age(self, t: Array) -> Array:
        """A measure of how far gone units are at time t, which means the same at every shape."""
        return self.owner._standard_age(t)

    def location_at(self, t: Array, standard_age: Array) -> Array:
        """The anchored parameter, on its link scale, that gives time t this standard age."""
        return self.owner._location_at(t, standard_age)

    def caveat(self) -> str | None:
        """What a summary should say of an estimated threshold, at these numbers."""
        return self.owner._caveat()
