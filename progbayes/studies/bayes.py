"""A block's posteriors: by importance sampling, and by NUTS where its weights cannot be trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, FitError
from progbayes.inference.bayes.importance import Weighted, importance_sample
from progbayes.inference.bayes.losses import MOST_SHARE, Entropy
from progbayes.inference.bayes.population import population_sample
from progbayes.inference.fitting.batch import (
    batch_objective,
    fit_batch,
    solve_lanes,
    with_solutions,
)
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals.credible import credible_bounds
from progbayes.inference.sample import by_nuts, densities_of
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.propriety import propriety_doubts
from progbayes.joint.simulation.runs import Endless
from progbayes.studies.forecasts import life_at
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.singly import cause_of
from progbayes.studies.spec import NO_INTERVAL, Estimator

_DRAWS, _LEAST_EFFECTIVE = 1000, 400
_LEAST_PASSING = 0.9
_CHANCES = (np.random.default_rng(0).permutation(8 * _DRAWS).reshape(8, -1) + 0.5) / (8 * _DRAWS)
"""For each draw, the quantiles of eight futures. Together they are evenly spread."""


def bayes_figures(
    replicates: Replicates, estimators: Sequence[Estimator], rng: np.random.Generator
) -> list[Figures]:
    """The estimators differ only in their loss, and share one posterior for each replicate."""
    shape = len(replicates.names), len(replicates)
    figures = [Figures.empty(*shape, estimator.intervals) for estimator in estimators]
    first, is_quick = figures[0], estimators[0].method == "importance"
    first.ranks = np.full(shape, np.nan)
    is_quick &= not any(x.terms.groups for x in replicates.cell.model.lifetime.formulas().values())
    for part in (part for part in replicates.parts if len(part.parameters)):
        left = _Left(replicates, part, figures, np.ones(len(replicates), dtype=bool))
        for lanes, draws in _by_importance(left, rng) if is_quick and part.usable.any() else ():
            _record(replicates, part, lanes, draws, estimators, figures)
        for lane in np.flatnonzero(left.lanes).tolist():
            with left.counting(lane):
                draws = _by_nuts(left.likelihood(lane), part, first, rng)
                _record(replicates, part, np.array([lane]), draws, estimators, figures)
    for other in figures[1:]:
        other.ranks, other.by_nuts, other.diverged = first.ranks, first.by_nuts, first.diverged
    return figures


@dataclass(frozen=True)
class _Left:
    """The replicates whose posterior of one part is still wanted."""

    replicates: Replicates
    part: Estimand
    figures: Sequence[Figures]
    lanes: np.ndarray
    """True or false, by replicate."""

    def likelihood(self, lane: int) -> Likelihood:
        """Raises the cause if there is no posterior."""
        likelihood = observe(self.replicates.model(self.part, lane), self.replicates.data(lane))
        propriety_doubts(likelihood, likelihood.priors())
        return likelihood

    @contextmanager
    def counting(self, lane: int) -> Iterator[None]:
        """A replicate that turns out to have no posterior is counted by its cause."""
        try:
            yield
        except (FitError, DataError, Endless) as error:
            self.lanes[lane] = False
            for one in self.figures:
                one.causes[cause_of(error)] += 1


def _by_importance(left: _Left, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, Weighted]]:
    """Lanes and their draws. Those whose weights cannot be trusted get ever richer proposals."""
    part = left.part
    objective = batch_objective(part.factor, part.usable, has_priors=True, jacobian=True)
    found = fit_batch(objective, part.usable, left.replicates.true_values(part))
    hard = np.flatnonzero(part.usable & ~found.converged)
    found = with_solutions(found, objective, hard, solve_lanes(objective, hard))

    def trusted(lanes: np.ndarray, sampler: Callable[..., Weighted], *options: int) -> Any:
        draws = sampler(
            Peaks(objective, lanes, found.x[lanes], found.hessian[lanes]), rng, *options
        )
        good = draws.trusted & (draws.effective > _LEAST_EFFECTIVE)
        # Where one t often fails, it also misses part of a ridge when its weights show nothing.
        good &= sampler is population_sample or good.mean() > _LEAST_PASSING
        left.lanes[lanes[good]] = False
        return lanes[good], draws.take(good)

    if found.converged.any():
        yield trusted(np.flatnonzero(found.converged), importance_sample, _DRAWS)
    for lane in np.flatnonzero(left.lanes & found.converged).tolist():
        with left.counting(lane):
            left.likelihood(lane)
    for effort in (1, 2, 4):
        lanes, step = np.flatnonzero(left.lanes & found.converged), 48 // effort**2
        for start in range(0, len(lanes), step):
            yield trusted(lanes[start : start + step], population_sample, effort)


def _by_nuts(
    likelihood: Likelihood, part: Estimand, figures: Figures, rng: np.random.Generator
) -> Weighted:
    component = likelihood.factors[part.is_rule].component
    densities = [x for x in densities_of(likelihood) if x.factor.component is component]
    values, statistics = by_nuts(
        densities, rng, draws=_DRAWS // 2, chains=2, tune=400, cores=1, progress_bar=False
    )
    figures.by_nuts += 1
    figures.diverged += bool(statistics["diverging"].any())
    values = {name.removeprefix(component.path): x.reshape(1, -1) for name, x in values.items()}
    return Weighted(values, np.full((1, _DRAWS), 1 / _DRAWS), np.zeros(1))


@np.errstate(all="ignore")
def _record(
    replicates: Replicates,
    part: Estimand,
    lanes: np.ndarray,
    draws: Weighted,
    estimators: Sequence[Estimator],
    figures: Sequence[Figures],
) -> None:
    """Fill in every estimator's figures, for these lanes of one part."""
    if not len(lanes):
        return
    weights, free = draws.weights, part.factor.component.free()
    values = part.factor.shortcuts.relabelled(draws.values)
    tables = dict(zip(part.parameters.tolist(), (values[name] for name in free), strict=True))
    columns = {name: x.reshape(-1, 1) for name, x in values.items()}
    for place, quantity in part.derived.items():
        tables[place] = quantity.table(columns).reshape(weights.shape)
    pools = {} if part.is_rule else replicates.pools
    for place, pool in pools.items():
        life = life_at(replicates.cell.model.lifetime, values, replicates.spec.at)
        chances = (np.resize(x, weights.shape[1]) for x in _CHANCES)
        tables[place] = np.hstack([pool.times(life, x, lanes) for x in chances])
    for place, table in tables.items():
        futures = len(_CHANCES) if place in pools else 1
        weights = np.tile(draws.weights, futures) / futures
        even = _evenly(table, weights)
        truth = replicates.truths[place, lanes]
        assert figures[0].ranks is not None
        below = np.vecdot(weights, table < truth[:, None])
        figures[0].ranks[place, lanes] = np.where(np.isnan(truth), np.nan, below)
        # As a Posterior does: the mean of a parameter, and the median of a derived quantity.
        if place in pools:
            usual = np.median(even, 1)
        elif place in part.derived:
            usual = np.where(part.derived[place].is_event(even.T), even.mean(1), np.median(even, 1))
        else:
            usual = np.vecdot(weights, np.where(weights > 0, table, 0.0))
        for estimator, one in zip(estimators, figures, strict=True):
            estimates, share = estimator.loss._estimate(even) if estimator.loss else (usual, 0.0)
            one.estimates[place, lanes], name = estimates, replicates.names[place]
            one.shaky[name] += int(np.sum(share > MOST_SHARE))
            if lost := int(np.isnan(estimates).sum()):
                is_entropy = isinstance(estimator.loss, Entropy)
                why = "is not positive in every draw" if is_entropy else "is not defined"
                one.causes[f"too few units for {name}" if place in pools else f"{name} {why}"] += (
                    lost
                )
            for kind in (kind for kind in estimator.intervals if kind != NO_INTERVAL):
                one.bounds[kind][:, place, lanes] = credible_bounds(
                    even.T, replicates.spec.level, "both", kind, np.zeros((2, 1))
                )


def _evenly(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's weighted draws as equally weighted ones, in order: its evenly spaced quantiles."""
    order = np.argsort(table, 1) + table.shape[1] * np.arange(len(table))[:, None]
    # The marks are at (i + ½) / _DRAWS, and a draw is taken once for each that its weight spans.
    marks = np.fmin(np.cumsum(weights.take(order), 1) * _DRAWS + 0.5, _DRAWS).astype(int)
    marks[:, -1] = _DRAWS
    marks[:, 1:] -= marks[:, :-1].copy()
    return np.repeat(table.take(order), marks.ravel()).reshape(-1, _DRAWS)
