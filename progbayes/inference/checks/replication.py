"""Replicates for a check: from a posterior, from priors, or from a fit with a refit of each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.core.jet import Array
from progbayes.core.priors.joint import JointPrior
from progbayes.data.lifedata import LifeData
from progbayes.inference.fitting.solution import Solution, refit
from progbayes.joint.likelihood import first_failures
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source


class Priors(Source):
    """A model's priors, with the defaults for its data, as a source of draws."""

    def __init__(self, likelihood: Likelihood, rng: np.random.Generator, size: int) -> None:
        self._likelihood, self._draws = likelihood, dict[str, np.ndarray]()
        priors = likelihood.priors().items()
        # A joint prior reads the draws of other parameters, so it comes after them.
        for name, prior in sorted(priors, key=lambda pair: isinstance(pair[1], JointPrior)):
            if isinstance(prior, JointPrior):
                self._draws[name] = rng.normal(*prior.moments(self._draws, prior.numbers), size)
            else:
                self._draws[name] = prior.draw(rng, size)

    def _values(self) -> Mapping[str, Array]:
        return self._draws


def resolution(data: LifeData) -> float:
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


def as_recorded(batch: Any, step: float, least: float) -> Any:
    """Replicates rounded as the data were, so that the data's ties do not count against a model."""
    times = np.maximum(np.round(batch.times / step) * step, least)
    return batch._replace(**dict.fromkeys({"times", "upper"} & {*batch._fields}, times))


def lifetime_view(simulator: Simulator, batch: Any) -> Any:
    """Simulated tests as the lifetime's likelihood sees them."""
    if simulator.layout:
        return batch.view()
    return first_failures(batch.rows(), simulator.design.group_size if simulator.design else 1)


@np.errstate(all="ignore")
def refitted(
    solution: Solution, simulator: Simulator, batch: Any
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each replicate's own estimates, and whether it has any. One without gets the data's."""
    data, size = lifetime_view(simulator, batch), len(batch.times)
    is_on_edge = solution.objective.pinned and not solution.objective.factor.rewrite
    if is_on_edge and (values := solution.component._guess(data)):
        # A maximum on the edge of the data moves with them, and only its closed form follows it.
        values = {name: np.broadcast_to(values[name], size) for name in solution.estimates}
        found = np.isfinite(sum(values.values()))
    else:
        objective, maxima = refit(solution.objective, solution.estimates, data, size)
        values = {k: x[:, 0] for k, x in objective.values(maxima.x, np.arange(size)).items()}
        found = maxima.converged
    return {k: np.where(found, values[k], x) for k, x in solution.estimates.items()}, found


@np.errstate(all="ignore")
def as_if_fitted_alike(batch: Any, own: Model, fitted: Model, simulator: Simulator) -> Any:
    """Replicates retimed so that each stands to the data's fit as it stood to its own."""
    lifetimes = [own.lifetime._select(np.s_[:, None]), fitted.lifetime]
    if simulator.layout:
        if simulator.layout.is_inspected:
            return batch
        lifetimes = [simulator.layout.lifetime_at(x, simulator.layout.rows) for x in lifetimes]
    times = lifetimes[1]._time_at(lifetimes[0].cumulative_hazard(batch.times))
    return batch._replace(times=times, **({"upper": times} if simulator.layout else {}))
