"""The verbs that simulate tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import DataError, ModelError
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.model import Model
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs, from_the_start
from progbayes.joint.simulation.sampler import Stream, run
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.joint.simulation.timed import as_events, run_stops
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.exponential import Exponential
from progbayes.records import columns
from progbayes.records.records import records_of
from progbayes.removals.base import Removal


def simulate(
    source: Lifetime | Model | Source,
    design: BaseDesign | Mapping[Any, BaseDesign] | Removal | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: Seed = None,
) -> Any:
    """Simulate a life test, or many.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior. Priors and
            posteriors give each test its own draw of the parameters.
        design: By default the source's own, or else the fixed scheme of its data. A dict gives
            several tests, which share their parameters; each states its own ``covariates``.
        at: The covariates of a regression.
        draws: The number of tests, if more than one is wanted.
        seed: The same seed gives the same result.

    Returns:
        One ``LifeData``. With ``draws``, an xarray Dataset: ``time`` and ``removed`` over (draw,
        failure), padded with NaN and 0, and ``failures``, ``end_time`` and ``end_removed`` (the
        units that the clock withdrew) over draw. Several tests add the dimension ``test``.
        A ``TimedDesign`` has ``failed`` and ``removed`` over (draw, stop). Several of those, or
        data that are replicated as they were seen, have ``time``, ``failed`` and ``removed`` over
        (draw, slot).

    Example:
        >>> import progbayes as pb
        >>> design = pb.Design(20, 5, "10, 0^3, 5")
        >>> pb.simulate(pb.Weibull(2, 6), design, seed=1).removed.tolist()
        [10, 0, 0, 0, 5]
        >>> pb.simulate(pb.Weibull(2, 6), design, draws=100, seed=1)["time"].shape
        (100, 5)
    """
    simulator = simulator_of(source, design, at=at, several=True)
    runs = simulator.runs(generator(seed), _size(draws, simulator))
    return _result(simulator.experiment, runs, draws)


def censor(times: Any, design: BaseDesign, *, draws: int | None = None, seed: Seed = None) -> Any:
    """Censor a complete sample: the data that a test of these units would have recorded.

    The units to withdraw are chosen at random among the survivors. Under first-failure censoring,
    the groups too are formed at random.

    Args:
        times: A lifetime for each unit, or ``LifeData`` in which every unit failed.
        design: A design for that many units, whose rule has numbers or priors.
        draws: The number of tests, if more than one is wanted.
        seed: The same seed gives the same result.

    Returns:
        One ``LifeData``. With ``draws``, an xarray Dataset, as from ``simulate``.

    Example:
        >>> import progbayes as pb
        >>> seen = pb.censor(pb.datasets.load("ball_bearings"), pb.Design(23, 8, "15, 0^7"), seed=1)
        >>> seen.n, seen.m, float(seen.times[0])
        (23, 8, 17.88)
    """
    if not isinstance(design, BaseDesign):
        raise ModelError("censor needs a whole design, as in pb.Design(len(times), m, rule).")
    if isinstance(times, LifeData):
        if times.m < times.n or times.entry.any():
            raise DataError(
                "censor needs complete lifetimes, but some of these are censored or entered late."
            )
        if records_of(times).has_intervals:
            raise DataError(
                "censor needs the failure times, but these fell between inspections. Fit them, and "
                "use pb.simulate."
            )
        limits.FAILURES.check(times.m)
        times = np.repeat(times.times, times.failed)
    times = columns.times("times", times, columns.Origin())
    # Only the rule is drawn from; the lifetime is a stand-in.
    simulator = simulator_of(Exponential(1.0), design)
    if len(times) != (units := design.n * simulator.test.group_size):
        raise DataError(
            f"there are {len(times)} lifetimes, but the design puts {units} units on test. Give "
            "one lifetime for each."
        )
    ordered, rng = np.sort(times), generator(seed)
    batches = [
        _censored(ordered, model.schedules[0], rng, size)
        for model, size in simulator.models(rng, _size(draws, simulator))
    ]
    return _result(simulator.experiment, Runs.stack(batches), draws)


def _censored(ordered: np.ndarray, design: Schedule, rng: np.random.Generator, size: int) -> Runs:
    if not isinstance(design, Timetable):
        return run(_next_of(ordered, design.group_size, rng, size), design, rng, size)
    # The units are in a random order, so a stop may withdraw the last of those that are left.
    lives, edges = rng.permuted(np.tile(ordered, (size, 1)), axis=1), np.r_[0.0, design.stops]
    is_on, is_seen = np.ones(lives.shape, dtype=bool), np.zeros(lives.shape, dtype=bool)

    def failures_at(j: int, units: np.ndarray) -> np.ndarray:
        found = is_on & (np.cumsum(is_on, 1) <= units[:, None]) & (lives <= edges[j + 1])
        is_on[:] &= (np.cumsum(is_on, 1) <= units[:, None]) & ~found
        is_seen[found] = True
        return found.sum(1)

    stop, failed, removed = as_events(*run_stops(failures_at, design, rng, size))
    times, upper = np.where(failed, edges[stop], edges[stop + 1]), edges[stop + 1]
    if not design.inspect:
        seen = np.sort(np.where(is_seen, lives, np.inf), 1)
        times[failed], upper = seen[seen < np.inf], times
    return Runs(times, upper, failed, removed)


def _next_of(ordered: np.ndarray, group: int, rng: np.random.Generator, size: int) -> Stream:
    """The units on test are a random subset of those that outlive the last failure.

    That holds of groups too: the rest of a group that fails are withdrawn at random.
    """
    rank = np.zeros(size, dtype=np.int64)

    def next_failure(at_risk: np.ndarray) -> np.ndarray:
        nonlocal rank
        withdrawn = np.maximum(len(ordered) - rank - group * at_risk, 0)
        skipped = rng.binomial(withdrawn, rng.beta(1.0, group * at_risk))
        rank = np.minimum(rank + skipped + 1, len(ordered))
        return ordered[rank - 1]

    return next_failure


def _size(draws: int | None, simulator: Simulator) -> int:
    size = 1 if draws is None else limits.SIMULATED_TESTS.count("draws", draws, least=1)
    limits.KEPT_NUMBERS.check(size * simulator.experiment.slots)
    return size


def _result(experiment: Experiment, runs: Runs, draws: int | None) -> Any:
    """What a user gets of the replicates."""
    if runs.times.min() < 0:
        runs = runs.retimed(from_the_start)
    return experiment.data(runs, 0) if draws is None else experiment.simulated(runs)
