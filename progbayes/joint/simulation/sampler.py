"""The sampler of a life test: two steps that alternate, each for a whole batch of tests.

    H(t_i) = H(t_{i−1}) + E_i / γ_i        with E_i independent Exp(1), and γ_i units at risk
    R_i    ~ rule(the test so far)         for i < m; R_m is the rest

If the lifetime has causes, each failure's is then drawn in proportion to their hazards at t_i.
The lifetime and the design's rule are bound to numbers, or to one value for each test.
A test that acts at set times, and not at failures, is in ``timed``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.timed import sample_timed
from progbayes.lifetimes.protocol import Law
from progbayes.removals.stage import Stage

Stream: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From the number of units at risk in each test, (tests,), the time of its next failure."""


def sample_tests(
    lifetime: Law,
    design: Schedule,
    rng: np.random.Generator,
    size: int,
    past: Past | None = None,
) -> Runs:
    """Simulate tests of units with this lifetime. Each repeats the ``past``, and goes on."""
    if isinstance(design, Timetable):
        tests = sample_timed(lifetime, design, rng, size, past)
        return past.before(tests) if past else tests
    if past:
        tests = _go_on(lifetime, design, rng, size, past)
    elif design.certain_scheme:
        tests = _sample_fixed(lifetime, design, rng, size)
    else:
        tests = run(_failures(lifetime, design.group_size, rng, size, None), design, rng, size)
    tests = tests.with_causes(lifetime.select(np.s_[:, None]), rng)
    return past.before(tests) if past else tests


def _go_on(
    lifetime: Law, design: Schedule, rng: np.random.Generator, size: int, past: Past
) -> Runs:
    """The events that are still to come. The first is any withdrawal that is due now."""
    stream, seen = _failures(lifetime, design.group_size, rng, size, past), len(past.times)
    tests = run(stream, past.adjusted(design), rng, size, past.removed)
    if not seen:
        return tests
    tests = tests.events(slice(seen - 1, None))
    is_new = np.arange(tests.width) > 0
    removed = tests.removed * (is_new | (len(past.removed) < seen))
    tests = replace(tests, failed=tests.failed & is_new, removed=removed)
    return tests.retimed(lambda times: np.maximum(times, past.now))


def _failures(
    lifetime: Law, group: int, rng: np.random.Generator, size: int, past: Past | None
) -> Stream:
    hazard, seen = (
        (lifetime.cumulative_hazard(past.now), iter(past.times)) if past else (0, iter(()))
    )

    def next_failure(at_risk: np.ndarray) -> np.ndarray:
        nonlocal hazard
        if (time := next(seen, None)) is not None:
            return np.full(size, time)
        hazard = hazard + rng.standard_exponential(size) / (at_risk * float(group))
        times = lifetime.time_at(hazard)
        return np.maximum(times, past.now) if past else times

    return next_failure


@np.errstate(all="ignore")
def run(
    next_failure: Stream,
    design: Schedule,
    rng: np.random.Generator,
    size: int,
    past: Sequence[int] = (),
) -> Runs:
    """The event loop: failures and withdrawals alternate until the design ends each test.

    A test that has begun has made the ``past`` withdrawals.
    """
    require_covariates(design)
    n, m, covariates = design.n, design.m, design.rule_covariates
    times, removed = np.empty((m, size)), np.empty((m, size), dtype=np.int64)
    spare, withdraw = np.full(size, n - m), design.removal.sampler(rng, n, m, size, past)
    for i in range(m - 1):
        times[i] = next_failure(spare + (m - i))
        clock = {
            "time": times[i],
            "gap": times[i] - times[i - 1] if i else times[i],
            "times": times[: i + 1].T,
            "removed": removed[:i].T,
            "covariates": {name: values[i] for name, values in covariates.items()},
        }
        removed[i] = past[i] if i < len(past) else withdraw(Stage(i, n, m, spare, clock))
        if past:  # a plan that was not kept to may ask for more than can be spared
            removed[i] = np.minimum(removed[i], spare)
        spare = spare - removed[i]
    times[-1], removed[-1] = next_failure(spare + 1), spare
    times = times.T
    tests = Runs(times, times, np.ones_like(times, dtype=bool), removed.T, design.group_size)
    return _obey_clock(tests, next_failure, design) if design.has_clock else tests


def _obey_clock(tests: Runs, next_failure: Stream, design: Schedule) -> Runs:
    """Let tests run on to ``min_time``, then cut each at its end: no past depends on that."""
    end, left = design.end_time(tests.times), tests.removed[:, -1]
    columns = [*tests.times.T]
    while ((left > 0) & (columns[-1] < end)).any():
        columns.append(np.where(left > 0, next_failure(np.maximum(left, 1)), np.inf))
        left = left - 1
    times, end = np.column_stack(columns), end[:, None]
    row = np.arange(len(columns))
    failed = (times < end) | ((times == end) & (row < design.m))
    removed = np.zeros(times.shape, dtype=np.int64)
    removed[:, : design.m - 1] = (tests.removed * failed[:, : design.m])[:, :-1]

    # The rest leave at the failure that ends the test, or else in a closing row of their own.
    failures, test = failed.sum(1), np.arange(len(times))
    at_failure = (failures > 0) & (times[test, failures - 1] == end[:, 0])
    last = np.minimum(failures - at_failure, len(columns) - 1)
    removed[test, last] += design.n - failures - removed.sum(1)
    times = np.column_stack([np.minimum(times, end), end])
    failed, removed = (np.pad(x, ((0, 0), (0, 1))) for x in (failed, removed))
    return Runs(times, times, failed, removed, design.group_size)


@np.errstate(all="ignore")
def _sample_fixed(lifetime: Law, design: Schedule, rng: np.random.Generator, size: int) -> Runs:
    """Under a fixed scheme every γ_i is known in advance, so all steps are taken at once."""
    scheme = np.array(design.scheme)
    at_risk = np.cumsum(scheme[::-1] + 1.0)[::-1] * design.group_size
    spacings = rng.standard_exponential((design.m, size)) / at_risk[:, None]
    times = lifetime.time_at(np.cumsum(spacings, 0)).T
    failed, removed = np.ones_like(times, dtype=bool), np.tile(scheme, (size, 1))
    return Runs(times, times, failed, removed, design.group_size)
