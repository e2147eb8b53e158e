"""Observed against expected failures, in each stretch between two readouts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy import special

from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.timed import edges_of, stretches
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.protocol import Law

_MOST_CELLS = 200


class Count(NamedTuple):
    """Of like units in one stretch. Each count is (replicates,)."""

    start: float
    end: float
    at_risk: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    """Given those at risk."""


def has_readouts(experiment: Experiment) -> bool:
    """Whether failures are counted at readouts that are few enough to compare one by one."""
    strata = getattr(experiment.censoring, "strata", ())
    cells = sum(len(x.schedule) for x in strata if x.schedule is not None)
    return 0 < cells + sum(x.m for x in experiment.designs if _is_inspected(x)) <= _MOST_CELLS


def _is_inspected(design: Schedule) -> TypeGuard[Timetable]:
    return isinstance(design, Timetable) and design.inspect


def counts(runs: Runs, lifetime: Law, experiment: Experiment) -> Iterator[Count]:
    """For each test or stratum, and each stretch. The lifetime has a value for each replicate."""
    lifetime = lifetime.select(np.s_[:, None])
    for (_, design, row), test in zip(experiment.tests, experiment.by_test(runs), strict=True):
        if _is_inspected(design):
            (failed, removed), edges = design.counts(test), edges_of(design, None)
            at_risk = design.n - np.cumsum(failed + removed, 1) + failed + removed
            expected = at_risk * stretches(experiment.conditions.bind(lifetime, row), edges)[1]
            yield from map(Count, edges, edges[1:], at_risk.T, failed.T, expected.T)
    if getattr(experiment.censoring, "is_inspected", False):
        yield from _by_stratum(runs, lifetime, experiment)


def _by_stratum(runs: Runs, lifetime: Law, experiment: Experiment) -> Iterator[Count]:
    """Of the units that follow no design."""
    censoring = experiment.censoring
    runs = runs.events(slice(runs.width - censoring.width, None))
    for stratum in censoring.strata:
        units = stratum.units
        origin, entry, rows = (
            x[units] for x in (censoring.origin, censoring.entry, censoring.rows)
        )
        # Like units share their chance, which is then worked out once.
        is_alike = experiment.conditions.are_alike(rows) and not np.ptp(entry)
        own = slice(1 if is_alike else None)
        law = experiment.conditions.bind(lifetime, rows[own])
        middles = (stratum.schedule[1:] + stratum.schedule[:-1]) / 2
        last = np.searchsorted(middles, runs.upper[:, units] - origin) - 1
        failed = runs.failed[:, units] > 0
        for j, (start, end) in enumerate(zip(stratum.schedule, stratum.schedule[1:], strict=False)):
            ages = np.maximum(origin + np.array([[start], [end]]), entry)
            run = hazard_at_entry(law, ages[1, own]) - hazard_at_entry(law, ages[0, own])
            at_risk = (last >= j) & (ages[1] > ages[0])
            expected = (at_risk * np.fmin(-np.expm1(-run), 1.0)).sum(1)
            yield Count(start, end, at_risk.sum(1), (failed & (last == j)).sum(1), expected)


def deviance(runs: Runs, lifetime: Law, experiment: Experiment) -> np.ndarray:
    """Twice the log of the likelihood ratio of the counts' own shares to the model's."""
    total = np.zeros(1)
    for _, _, at_risk, observed, expected in counts(runs, lifetime, experiment):
        left = np.maximum(at_risk - expected, 0.0)
        total = total + special.rel_entr(observed, expected)
        total = total + special.rel_entr(at_risk - observed, left)
    # A fit with as many parameters as stretches leaves only rounding.
    return np.round(2 * total, 6) + 0.0


@np.errstate(all="ignore")
def readout_table(seen: Runs, lifetime: Law, experiment: Experiment) -> pd.DataFrame:
    """The data's counts by stretch, summed over the strata."""
    rows = [[np.ravel(x)[0] for x in one] for one in counts(seen, lifetime, experiment)]
    return pd.DataFrame(rows, columns=Count._fields).groupby(["start", "end"]).sum()
