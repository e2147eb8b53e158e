"""Replicates for a check: from a posterior, from priors, or from a fit with a refit of each."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from progbayes.core.jet import Array
from progbayes.inference.bayes.prior_draws import prior_draws
from progbayes.inference.fitting.batch import refit
from progbayes.inference.fitting.solution import Solution
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.source import Source
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.records.records import Records


class Priors(Source):
    """A model's priors, with the defaults for its data, as a source of draws."""

    def __init__(self, likelihood: Likelihood, rng: np.random.Generator, size: int) -> None:
        self._likelihood = likelihood
        self._draws = prior_draws(likelihood.model, likelihood.priors(), rng, size)

    def _values(self) -> Mapping[str, Array]:
        return self._draws


def resolution(data: Records) -> float:
    """The step to which the times were rounded, if that has tied some failures; else 0."""
    times = np.unique(data.times[data.failed > 0])
    if len(times) == data.m or len(times) < 2 or (data.upper > data.times).any():
        return 0.0
    for step in np.unique(np.diff(times))[:50][::-1]:
        is_whole = np.abs(data.times / step - np.round(data.times / step)) < 1e-6
        # The shortest lives are often written with a digit more.
        if is_whole[data.times > step].all() and is_whole.mean() > 0.8:
            return float(f"{step:.12g}")
    return 0.0


def as_recorded(runs: Runs, step: float, least: float) -> Runs:
    """Replicates rounded as the data were, so that the data's ties do not count against a model."""
    earliest = np.maximum(runs.entry, least)
    return runs.retimed(lambda times: np.maximum(np.round(times / step) * step, earliest))


@np.errstate(all="ignore")
def refitted(
    solution: Solution, experiment: Experiment, runs: Runs
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each replicate's own estimates, and whether it has any. One without gets the data's."""
    data, size = experiment.observations(runs), len(runs)
    is_on_edge = solution.objective.pinned and not solution.objective.factor.rewrite
    if is_on_edge and (values := solution.component.shortcuts(data).guess()):
        # A maximum on the edge of the data moves with them, and only its closed form follows it.
        values = {name: np.broadcast_to(values[name], size) for name in solution.estimates}
        found = np.isfinite(sum(values.values()))
    else:
        objective, maxima = refit(solution.objective, solution.estimates, data, size)
        values = {k: x[:, 0] for k, x in objective.values(maxima.x, np.arange(size)).items()}
        found = maxima.converged
    return {k: np.where(found, values[k], x) for k, x in solution.estimates.items()}, found


@np.errstate(all="ignore")
def as_if_fitted_alike(runs: Runs, own: Joint, fitted: Joint, experiment: Experiment) -> Runs:
    """Replicates retimed so that each stands to the data's fit as it stood to its own.

    The times of inspections are kept.
    """
    if runs.upper is not runs.times:
        return runs
    before, after = (experiment.lifetime_by_slot(model.lifetime) for model in (own, fitted))
    shift = hazard_at_entry(after, runs.entry) - hazard_at_entry(before, runs.entry)
    return runs.retimed(lambda times: after.time_at(before.cumulative_hazard(times) + shift))
