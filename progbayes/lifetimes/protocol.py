"""What the engine asks of a lifetime. Other packages use nothing else of it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array
from progbayes.core.math.basic import log_sum_exp
from progbayes.core.parameters.component import Component
from progbayes.lifetimes.traits import Gradients, Traits
from progbayes.records.blocks import Block
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations


class Law(Component):
    """A lifetime, as the engine holds it. Times broadcast against its bound parameters."""

    def log_survival(self, t: Array) -> Array:
        """log S(t), for any t above 0."""
        return self.owner._log_survival(t)

    def log_density(self, t: Array, causes: Causes = ()) -> Array:
        """log f(t), for any t from 0 on: of a failure of one of these causes, or else of any."""
        return log_sum_exp(self.log_densities(t, causes)) if causes else self.owner._log_density(t)

    @property
    def causes(self) -> Causes:
        """The causes of failure that it tells apart, if it does."""
        return self.owner._causes

    def log_densities(self, t: Array, causes: Causes) -> list[Array]:
        """For each of these causes j, log(h_j(t) S(t))."""
        return self.owner._log_densities(t, causes)

    def only(self, causes: Causes) -> Law:
        """The life if only these causes acted."""
        return Law(self.owner._only(causes))

    def with_causes(self, causes: Causes) -> Law:
        """A lifetime that waits for the data to name its causes gets these."""
        return Law(self.owner._with_causes(causes)) if self.owner._parts() else self

    @property
    def is_composite(self) -> bool:
        """Whether it is made of causes or of populations, and so is no family of one shape."""
        return self.owner._is_composite

    @property
    def adds_hazards(self) -> bool:
        """Whether its hazard is the sum of those of ``only`` each cause."""
        return self.owner._adds_hazards

    def population_shares(self) -> Collection[str]:
        """The parameters that say how many units belong to each population, if it has several."""
        return self.owner._population_shares()

    def breaks(self) -> list[Array]:
        """The times at which the hazard may jump."""
        return self.owner._breaks()

    def landmarks(self) -> list[Array]:
        """The ``breaks``, and times that bound each population's failures, if it has several.

        Between two populations the hazard may all but stop, and a quadrature must be cut there.
        """
        with np.errstate(all="ignore"):
            return self.breaks() + self.owner._landmarks()

    def seen_by(self, name: str, data: Observations) -> Observations:
        """The data as the family that has this parameter sees them. A cause has only its own."""
        return self.owner._seen_by(name, data)

    def rewrapped(self, name: str, wrap: Callable[[Law, str], Any]) -> Law:
        """With the family that has this parameter replaced, given its own name for that."""
        return Law(self.owner._rewrapped(name, lambda part, own: wrap(Law(part), own)))

    def in_use(self) -> Law:
        """The lifetime whose quantiles a test of this one is to estimate."""
        return Law(self.owner._in_use())

    def values_for(self, truth: Law) -> dict[str, Array]:
        """If it only restates the family of this bound lifetime, its own parameters for that."""
        return self.owner._values_for(truth.owner)

    def is_possible(self) -> Array:
        """Whether parameters that are each in their range also suit each other."""
        return self.owner._is_possible()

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

    def spares_some(self) -> bool:
        """Whether some units never fail, at any of the bound values."""
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self.total_hazard()).any())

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
