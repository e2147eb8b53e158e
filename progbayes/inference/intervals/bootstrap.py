"""The studentised parametric bootstrap, through the design that produced the data.

On the link scale the studentised estimate of a log-location-scale family has the same law at all
parameters, so under a fixed scheme these intervals are exact, apart from simulation error.
"""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import FitError, warn
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.solution import Peaks, Solution
from progbayes.inference.intervals.delta import Linearised
from progbayes.inference.intervals.quantities import Quantity
from progbayes.joint.simulation.simulator import Simulator


def studentised_errors(
    solution: Solution,
    quantity: Quantity,
    estimate: np.ndarray,
    simulator: Simulator,
    rng: np.random.Generator,
    draws: int,
) -> np.ndarray:
    """(estimate − truth) / standard error, for each replicate that has an estimate."""
    errors = []
    experiment = simulator.experiment
    for _, runs in simulator.batches(rng, draws):
        data = experiment.stages(runs) if solution.component.path else experiment.observations(runs)
        objective, found = refit(solution.objective, solution.estimates, data, len(runs))
        if (lanes := np.flatnonzero(found.converged)).size:
            peaks = Peaks(objective, lanes, found.x[lanes], found.hessian[lanes])
            linear = Linearised.of(peaks, quantity)
            with np.errstate(all="ignore"):
                errors.append((linear.centre - estimate) / linear.se)
    lost = draws - sum(map(len, errors))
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
    return np.concatenate(errors)
