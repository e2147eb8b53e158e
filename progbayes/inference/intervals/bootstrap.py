"""The parametric bootstrap, through the design that produced the data.

On the link scale the studentised estimate of a log-location-scale family has the same law at all
parameters, so under a fixed scheme studentised intervals are exact, apart from simulation error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import FitError, warn
from progbayes.core.parameters.component import Component
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.solution import Peaks, Solution
from progbayes.inference.intervals.delta import Linearised
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator


class Replicator(NamedTuple):
    """How a fit's data are simulated again."""

    simulator: Callable[[], Simulator]
    """Called only by a method that simulates, because some data cannot be replicated."""
    asked_draws: int | None
    seed: Seed

    @property
    def draws(self) -> int:
        return self.asked_draws or 2000


def factor_data(component: Component, experiment: Experiment, runs: Runs) -> Any:
    """Replicates, as the likelihood of a lifetime or of a rule sees them."""
    return experiment.stages(runs) if component.path else experiment.observations(runs)


def refitted_quantity(
    solution: Solution, quantity: Quantity, replicator: Replicator
) -> tuple[np.ndarray, np.ndarray]:
    """On the link scale, estimates and their standard errors: each (replicates, numbers).

    Replicates that have no estimate are left out.
    """
    simulator, draws, found = replicator.simulator(), replicator.draws, []
    for _, runs in simulator.batches(generator(replicator.seed), draws):
        data = factor_data(solution.component, simulator.experiment, runs)
        objective, best = refit(solution.objective, solution.estimates, data, len(runs))
        if (lanes := np.flatnonzero(best.converged)).size:
            peaks = Peaks(objective, lanes, best.x[lanes], best.hessian[lanes])
            found.append(Linearised.of(peaks, quantity))
    lost = draws - sum(len(x.centre) for x in found)
    if lost > draws / 2:
        raise FitError(
            f"{lost} of {draws} bootstrap replicates have no estimate, so the rest would mislead. "
            'Use method="profile", or pb.sample.'
        )
    if lost:
        warn(
            f"{lost} of {draws} bootstrap replicates have no estimate of "
            f"the {'rule' if solution.component.path else 'lifetime'}, and are left out. If that "
            'is many, prefer method="profile".'
        )
    return np.concatenate([x.centre for x in found]), np.concatenate([x.se for x in found])
