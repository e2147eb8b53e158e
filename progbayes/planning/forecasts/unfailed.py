"""A test in which no unit has failed yet, of a lifetime whose shape is known (Weibayes)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from progbayes.core.errors import silenced
from progbayes.core.jet import Array
from progbayes.data.lifedata import life_data
from progbayes.inference.demonstration import demonstrate
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.results.result import At
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.source import Source
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.planning.scoring.assurance import Assurance

_DRAWS = 2000


class Unfailed(Source):
    """It has no estimate. Its draws of the scale are the lower bounds at all levels.

    So the total hazard that the units have run is Exp(1), as if one were just about to fail.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        chances = (np.arange(_DRAWS) + 0.5) / _DRAWS
        bounds = ChiSquare(likelihood.lifetime, 1)._parameter(chances, np.ones(_DRAWS))
        self._likelihood, self._draws = likelihood, {k: x[:, 0] for k, x in bounds.items()}

    def _values(self) -> Mapping[str, Array]:
        return self._draws

    def wait_to_pass(self, on_test: OnTest, wanted: Assurance, at: At = None) -> float:
        """The further time after which the life is demonstrated, if still no unit has failed."""
        from scipy.optimize import brentq

        data, lifetime = self._likelihood.records, self._likelihood.model.lifetime.owner
        twice = data.take(np.tile(np.arange(len(data)), 2))
        twice = replace(twice, removed=np.r_[data.removed - on_test.units, on_test.units])

        def excess(wait: float) -> float:
            times = np.r_[data.times, data.times + wait]
            later = life_data(replace(twice, times=times, upper=times))
            with silenced():
                shown = demonstrate(
                    lifetime, wanted.life, p=wanted.p, level=wanted.level, data=later, at=at
                )
            return shown.bound / wanted.life - 1

        if excess(0.0) >= 0:
            return 0.0
        enough = next((x for x in wanted.life * 4.0 ** np.arange(20) if excess(x) >= 0), None)
        return np.inf if enough is None else brentq(excess, 0, enough, xtol=1e-9 * wanted.life)
