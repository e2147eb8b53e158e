"""The unit of a study's work. Its numbers depend on the study, its cell and its place alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from progbayes.core.errors import silenced
from progbayes.studies.bayes import bayes_figures
from progbayes.studies.fitting import fit_figures
from progbayes.studies.replicates import Figures, Replicates
from progbayes.studies.singly import own_figures
from progbayes.studies.spec import Spec
from progbayes.studies.tally import FIGURES, moments


class Task(NamedTuple):
    cell: int
    block: int
    keeps: bool
    """Whether the replicates' own figures are wanted, besides their sums."""


class Outcome(NamedTuple):
    """Arrays by name, and counts by estimator. Both can be stored as they are."""

    arrays: dict[str, np.ndarray]
    counts: list[dict[str, Any]]


def run_block(spec: Spec, task: Task) -> Outcome:
    """``spec`` has only the task's own cell."""

    def generator(stream: int) -> np.random.Generator:
        key = task.cell // spec.models, task.block, stream  # every model sees the same tests
        return np.random.default_rng(np.random.SeedSequence(spec.seed, spawn_key=key))

    with silenced():
        replicates = Replicates.draw(spec, spec.cells[0], spec.size(task.block), generator(0))
        found: dict[str, Figures] = {}
        for stream, method in enumerate(("importance", "nuts"), 1):
            if alike := [x for x in spec.estimators if x.method == method]:
                figures = bayes_figures(replicates, alike, generator(stream))
                found |= {x.label: one for x, one in zip(alike, figures, strict=True)}
        for estimator in spec.estimators:
            if estimator.label not in found:
                figures_of = own_figures if estimator.function else fit_figures
                found[estimator.label] = figures_of(replicates, estimator, generator(3))
                replicates.plug_in(found[estimator.label])
        return _outcome(spec, replicates, [found[x.label] for x in spec.estimators], task.keeps)


@np.errstate(all="ignore")
def _outcome(spec: Spec, replicates: Replicates, found: list[Figures], keeps: bool) -> Outcome:
    truths, times, kinds = replicates.truths, replicates.runs.end_time, spec.intervals
    estimates = np.array([x.estimates for x in found])
    nothing = np.full((2, *truths.shape), np.nan)
    bounds = np.array([[x.bounds.get(kind, nothing) for kind in kinds] for x in found])
    lower, upper = np.moveaxis(bounds, 2, 0)
    lower, upper = np.where(np.isnan(estimates)[:, None], np.nan, [lower, upper])
    width, errors = upper - lower, estimates - truths
    covered = np.where(np.isnan(width + truths), np.nan, (lower <= truths) & (truths <= upper))
    sums = np.empty((*width.shape[:3], len(FIGURES), 5))
    figures = {
        "mean": moments(estimates, 4)[:, None],
        "bias": moments(errors)[:, None],
        "mse": moments(errors * errors)[:, None],
        "coverage": moments(covered),
        "width": moments(width),
        "test_time": moments(times),
    }
    for i, name in enumerate(FIGURES):
        sums[..., i, :] = figures[name]
    arrays = {"sums": sums, "truths": moments(truths)}
    if keeps:
        arrays |= {"estimate": estimates, "lower": lower, "upper": upper, "test_time": times}
        arrays["true"] = truths if replicates.values or spec.forecasts else truths[:, :1]
        if any(x.ranks is not None for x in found):
            arrays["rank"] = np.array([nothing[0] if x.ranks is None else x.ranks for x in found])
    counts = [
        {
            "causes": dict(x.causes),
            "shaky": dict(x.shaky),
            "by_nuts": x.by_nuts,
            "diverged": x.diverged,
        }
        for x in found
    ]
    return Outcome(arrays, counts)
