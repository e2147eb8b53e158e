"""What a mixture and a defective lifetime share: each unit belongs to one of several groups."""

from __future__ import annotations

import operator
from functools import reduce

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, innermost
from progbayes.core.math.basic import log_sum_exp
from progbayes.core.math.dispatch import is_numpy
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import Composite, inner_hazard
from progbayes.records.causes import Causes


class Blend(Composite):
    """S = Σ weight · S_part, plus a share of units that never fail."""

    def _weights(self) -> list[Array]:
        """One for each part."""
        raise NotImplementedError

    def _immune(self) -> list[Array]:
        """The share that belongs to no part, if there is one."""
        return []

    def _population_shares(self) -> dict[str, None]:
        return dict.fromkeys(self._values) | super()._population_shares()

    def _landmarks(self) -> list[Array]:
        parts = self._members.values()
        own = [part._time_at(np.array(hazard)) for part in parts for hazard in (0.05, 2.0, 30.0)]
        return own + super()._landmarks()

    def _weighted(self) -> list[tuple[Array, Lifetime]]:
        return list(zip(self._weights(), self._members.values(), strict=True))

    def _log_mean(self, logs: list[Array]) -> Array:
        """log S, from each part's. Early on it is taken from F, which has the digits then."""
        pairs = list(zip(self._weights(), logs, strict=True))
        lost = reduce(operator.add, (weight * math.expm1(x) for weight, x in pairs))
        is_early = lost > -0.9
        if is_numpy(is_early) and np.all(is_early):
            return math.log1p(lost)
        terms = [math.log(weight) + x for weight, x in pairs] + [*map(math.log, self._immune())]
        late = log_sum_exp(terms)
        return math.where(is_early, math.log1p(math.where(is_early, lost, 0.0)), late)

    def _log_sf(self, t: Array) -> Array:
        return self._log_mean([part._log_survival(t) for part in self._members.values()])

    def _log_pdf(self, t: Array) -> Array:
        return log_sum_exp([math.log(w) + part._log_density(t) for w, part in self._weighted()])

    def _log_densities(self, t: Array, causes: Causes) -> list[Array]:
        terms: dict[str, list[Array]] = {label: [] for label in causes}
        for weight, part in self._weighted():
            own = tuple(label for label in causes if label in part._causes)
            for label, x in zip(own, part._log_densities(t, own), strict=True):
                terms[label].append(math.log(weight) + x)
        return [log_sum_exp(x) for x in terms.values()]

    def _hazard(self, t: Array) -> Array:
        """The parts' hazards, weighted by their shares of the survivors."""
        logs = [part._log_survival(t) for part in self._members.values()]
        log_sf, terms = self._log_mean(logs), []
        for (weight, part), own in zip(self._weighted(), logs, strict=True):
            share = weight * math.exp(own - log_sf)
            terms.append(share * math.where(innermost(share) > 0, inner_hazard(part, t), 0.0))
        return reduce(operator.add, terms)

    @np.errstate(all="ignore")
    def _total_hazard(self) -> Array:
        return 0.0 - self._log_mean([-part._total_hazard() for part in self._members.values()])
