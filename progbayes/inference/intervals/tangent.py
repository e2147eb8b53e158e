"""How the log-likelihood changes when the data shift as a small change of the parameters would.

That derivative, φ(θ), is the natural parameter of the exponential family that touches the model at
the data (Fraser, Reid and Wu, 1999). The data shift in one of two ways.

- In a test that acts only at failures, each time moves, and keeps its cumulative hazard.
- Where a clock or an inspection stops the watch, the times stay. Each outcome becomes more or less
  frequent, as its probability does (Severini, 1999).

A failure's cause, and the population that a unit belongs to, are outcomes too. In the first kind of
test they also change in frequency.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from progbayes.core.jet import Array
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals.delta import small_steps
from progbayes.joint.likelihood import row_loglik
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.integrals import in_order
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.causes import Causes, is_masked
from progbayes.records.observations import Events, Observations

_SPLIT = 0.05
_FADE = 4.0
"""The ripple itself fades at 2π². More slowly than that, r* stays monotone."""
_LEAST_UNITS = 4


@dataclass(frozen=True)
class Rows:
    """The data behind a batch of fits, in arrays of shape (data sets, rows)."""

    times: np.ndarray
    upper: np.ndarray
    failed: np.ndarray
    removed: np.ndarray
    group_size: np.ndarray
    entry: np.ndarray
    cause: np.ndarray
    is_clocked: np.ndarray
    """Whether the row is of a test in which a clock or an inspection stopped some watch."""
    places: np.ndarray
    """Each row's place in the conditions: (rows,)."""
    conditions: Conditions

    @property
    def causes(self) -> Causes:
        return self.conditions.lifetime.causes

    def weakest(self, parameters: int) -> tuple[np.ndarray, float]:
        """Each data set's failures, and its parameters but one; or those of its rarest cause."""
        failures, count = self.failed.sum(1), len(self.causes)
        if count < 2:
            return failures, parameters - 1
        known = [(self.failed * (self.cause == 1 << j)).sum(1) for j in range(count)]
        # Masked failures are shared out evenly.
        return np.min(known, 0) + (failures - sum(known)) / count, parameters / count - 1

    @staticmethod
    def of_data(likelihood: Likelihood) -> Rows:
        """One data set. Large groups of like units count as tests of their own."""
        records, conditions = likelihood.records, likelihood.conditions
        sizes = [run.stop - run.start for run in records.test_rows]
        tests = np.repeat(np.arange(len(sizes)), sizes)
        if conditions:
            cells = conditions.cells(tests)
            tests = cells if cells.max() < records.n // _LEAST_UNITS else tests
        moments = tests + 1j * records.times
        is_stray = ~np.isin(moments, moments[records.failed > 0])
        is_stray |= (records.upper > records.times) | (np.asarray(records.entry) > 0)
        is_clocked = np.bincount(tests, is_stray)[tests] > 0
        return Rows._of(records, is_clocked[None], np.arange(len(records)), conditions)

    @staticmethod
    def of_runs(runs: Runs, experiment: Experiment) -> Rows:
        """Simulated data."""
        if counted := experiment.counted(runs):
            runs, places = counted
            return Rows._of(runs, np.ones(runs.times.shape, bool), places, experiment.conditions)
        is_clocked, start = np.ones(runs.times.shape, dtype=bool), 0
        for test in experiment.by_test(runs):
            is_stray = ((test.removed > 0) & ~test.failed) | (test.upper > test.times)
            is_clocked[:, start : start + test.width] = is_stray.any(1, keepdims=True)
            start += test.width
        rest = runs.events(slice(start, None))
        is_stray = (rest.removed > 0) | (rest.upper > rest.times) | (rest.entry > 0)
        is_clocked[:, start:] = is_stray.any(1, keepdims=True)
        places = np.broadcast_to(experiment.rows, runs.width)
        return Rows._of(runs, is_clocked, places, experiment.conditions)

    @staticmethod
    def _of(
        events: Events, is_clocked: np.ndarray, places: np.ndarray, conditions: Conditions
    ) -> Rows:
        columns = (np.broadcast_to(getattr(events, x), is_clocked.shape) for x in _COLUMNS[:-1])
        return Rows(*columns, is_clocked, places, conditions)  # type: ignore[call-arg, arg-type]

    def take(self, sets: Array = slice(None), rows: Array = slice(None)) -> Rows:
        """Some data sets, or some rows of each."""
        columns = {name: getattr(self, name)[sets][:, rows] for name in _COLUMNS}
        return replace(self, **columns, places=self.places[rows])

    def law(self, objective: Objective, x: np.ndarray, shares: np.ndarray | None = None) -> Law:
        """The lifetime of each row, at one point for each data set.

        The sizes of its populations may be those at other points, ``shares``.
        """
        lifetime, values = self.conditions.lifetime, objective.values(x)
        if shares is not None:
            others, own = objective.values(shares), lifetime.population_shares()
            values |= {k: others[k] for k in values if lifetime.owner_of(k) in own}
        return self.conditions.bind(lifetime.bind(values), self.places)

    def observations(self) -> Observations:
        return self.conditions.observations(self, self.places)


_COLUMNS = ("times", "upper", "failed", "removed", "group_size", "entry", "cause", "is_clocked")


@dataclass(frozen=True)
class TangentModel:
    """φ for each of a batch of peaks."""

    objective: Objective
    rows: Rows
    """The data, with one outcome in each row: see ``_by_outcome``."""
    halves: int
    """How many of the first rows are failures that are a little early. As many late ones follow."""
    loglik: np.ndarray
    """Of one unit of each row, at the peak."""
    shifted: Objective
    """On each peak's data, shifted up and down along each of its k axes: 2k data sets a peak."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, peaks: Peaks, rows: Rows) -> TangentModel:
        """The rows have one data set for each peak."""
        objective, _, x, hessian = peaks
        steps, k = small_steps(hessian)[0].mT, x.shape[1]
        seen, halves = _by_outcome(rows, objective, x)
        law = seen.law(objective, x)
        hazard, loglik = law.cumulative_hazard(seen.times), _unit_loglik(law, seen)
        sets = np.repeat(np.arange(len(x)), 2 * k)
        rows, hazard, loglik_before = seen.take(sets), hazard[sets], loglik[sets]
        here, there = x[sets], x[sets] + np.concatenate([steps, -steps], 1).reshape(-1, k)
        change, has_shares = 0.0 * hazard, bool(rows.conditions.lifetime.population_shares())
        if rows.is_clocked.any():
            change = _unit_loglik(rows.law(objective, there), rows) - loglik_before
        is_counted = rows.is_clocked | has_shares
        if not rows.is_clocked.all():
            if has_shares:
                by_share = _unit_loglik(rows.law(objective, here, there), rows) - loglik_before
                change = np.where(rows.is_clocked, change, by_share)
            moved = _moved(rows, rows.law(objective, there, here), hazard)
        if is_counted.any():
            units = (rows.failed + rows.removed) * is_counted
            change = np.where(units > 0, change, 0.0)
            # The number of units stays the same.
            factor = 1 + (change - _mean(change, units)) * is_counted
            rows = replace(rows, failed=rows.failed * factor, removed=rows.removed * factor)
        if not rows.is_clocked.all():
            shifted = replace(rows, times=moved, upper=np.where(rows.is_clocked, rows.upper, moved))
            laws = rows.law(objective, here), rows.law(objective, there, here)
            rows = _with_gains(
                shifted, [*_of_causes(rows, shifted, *laws), *_of_jumps(rows, *laws)]
            )
        return cls(objective, seen, halves, loglik, objective.on(rows.observations()))

    @np.errstate(all="ignore")
    def grain(self, x: np.ndarray, peaks: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The step by which one more failure moves the signed root at each point.

        It fades to 0 where the failures' times move the root enough to blur those steps.
        """
        if not self.halves:
            return np.zeros(len(x))
        rows, count = self.rows.take(peaks), self.halves
        failed, removed = rows.failed * rows.is_clocked, rows.removed * rows.is_clocked
        pull = self.loglik[peaks] - _unit_loglik(rows.law(self.objective, x), rows)
        pull = np.where(failed + removed > 0, pull / root[:, None], 0.0)
        pull -= _mean(pull, removed)
        step = _mean(pull, failed * pull**2)
        by_time = (pull[:, :count] - pull[:, count : 2 * count]) / (2 * _SPLIT * step)
        exact = 2 * (failed * (rows.upper == rows.times))[:, :count]
        off_grid = np.sin(np.pi * pull / step) / np.pi
        blur = np.vecdot(failed + removed, off_grid**2) + np.vecdot(exact, by_time**2)
        return np.nan_to_num(np.abs(step[:, 0]) * np.exp(-_FADE * blur))

    def at(self, x: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """φ, (points, k), and its derivative, (points, k, k), for the peak of each point."""
        size, k = x.shape
        sets = (2 * k * peaks[:, None] + np.arange(2 * k)).ravel()
        value, gradient, _ = self.shifted.derivatives(np.repeat(x, 2 * k, 0), sets)
        value, gradient = value.reshape(size, 2, k), gradient.reshape(size, 2, k, k)
        return value[:, 0] - value[:, 1], gradient[:, 0] - gradient[:, 1]


def _moved(rows: Rows, law: Law, hazard: np.ndarray) -> np.ndarray:
    """The times that have these cumulative hazards, in the rows that no clock watched."""
    moves = ~rows.is_clocked & (hazard > 0) & (hazard < np.inf)
    times = np.where(moves, law.time_at(np.where(moves, hazard, 1.0)), rows.times)
    for change in law.breaks():  # the density jumps there, so no time may cross it
        times = np.where((times > change) == (rows.times > change), times, rows.times)
    return times


class _Gain(NamedTuple):
    """Small numbers of failures that a shift adds, by data set and row."""

    failed: np.ndarray
    times: np.ndarray
    cause: int = 0


def _with_gains(rows: Rows, gains: list[_Gain]) -> Rows:
    """A loss is a gain in the opposite shift, which is subtracted. So gains alone count, twice."""
    if not gains:
        return rows
    size, columns = len(rows.places), [np.flatnonzero(x.failed.any(0)) for x in gains]
    wide, pairs = rows.take(rows=np.r_[:size, *columns]), list(zip(gains, columns, strict=True))
    times = np.hstack([x.times[:, used] for x, used in pairs])
    added = {
        "times": times,
        "upper": times,
        "failed": 2 * np.hstack([x.failed[:, used] for x, used in pairs]),
        "removed": 0 * times,
        "cause": np.hstack([np.full((len(times), len(used)), x.cause) for x, used in pairs]),
    }
    joined: dict[str, Any] = {k: np.hstack([getattr(rows, k), x]) for k, x in added.items()}
    return replace(wide, **joined)


def _of_jumps(rows: Rows, before: Law, after: Law) -> Iterator[_Gain]:
    """The failures that can be expected to cross each time at which the hazard jumps."""
    units = (rows.failed + rows.removed) * rows.group_size * ~rows.is_clocked
    for change in in_order(before.breaks()):
        time = change + np.zeros(units.shape)
        rise = np.nan_to_num(after.cumulative_hazard(time) - before.cumulative_hazard(time))
        is_reached = (rows.times > time) & (time > 0)
        time = np.where(rise > 0, time, np.nextafter(time, np.inf))
        yield _Gain(units * is_reached * np.abs(rise), np.where(is_reached, time, rows.times))


def _of_causes(rows: Rows, shifted: Rows, before: Law, after: Law) -> Iterator[_Gain]:
    """The failures that each cause gains from the others."""
    if not rows.causes:
        return
    old, new = (
        special.softmax(np.broadcast_arrays(*law.log_densities(x.times, rows.causes)), 0)
        for law, x in ((before, rows), (after, shifted))
    )
    known = rows.failed * ~(rows.is_clocked | is_masked(rows.cause))
    for j, rise in enumerate(np.nan_to_num(new - old)):
        yield _Gain(known * np.maximum(rise, 0.0), shifted.times, 1 << j)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each data set, as a column; 0 where it has no weight."""
    return (np.vecdot(weights, values) / np.maximum(weights.sum(1), 1e-300))[:, None]


def _unit_loglik(law: Law, rows: Rows) -> np.ndarray:
    """Of one unit of each row, in rows that have one outcome."""
    has_failed = rows.failed > 0
    return row_loglik(law, replace(rows, failed=1.0 * has_failed, removed=1.0 * ~has_failed))


def _by_outcome(rows: Rows, objective: Objective, x: np.ndarray) -> tuple[Rows, int]:
    """Failures and survivors in rows of their own, and how many rows of failures were split.

    Each clocked failure is split into two halves, a little earlier and a little later. Without
    that, failures that share one time could shift in too few directions.
    """
    failures, survivors = (np.flatnonzero(counts.any(0)) for counts in (rows.failed, rows.removed))
    copies = 2 if rows.is_clocked.any() else 1
    count = copies * len(failures)
    rows = rows.take(rows=np.r_[np.tile(failures, copies), survivors])
    is_failure = np.arange(len(rows.places)) < count
    rows = replace(
        rows, failed=rows.failed * is_failure / copies, removed=rows.removed * ~is_failure
    )
    if copies == 1:
        return rows, 0
    halves = rows.take(rows=slice(count))
    law, is_exact = halves.law(objective, x), halves.upper == halves.times
    start = hazard_at_entry(law, np.where(is_exact, halves.entry, halves.times))
    stretch = np.repeat([1 - _SPLIT, 1 + _SPLIT], len(failures))
    ends = law.time_at(start + stretch * (law.cumulative_hazard(halves.upper) - start))
    is_sound = halves.is_clocked & (ends > np.where(is_exact, halves.entry, halves.times))
    for change in law.breaks():  # the density jumps there
        is_sound &= (ends > change) == (halves.upper > change)
    times, upper = rows.times.copy(), rows.upper.copy()
    upper[:, :count] = np.where(is_sound & np.isfinite(ends), ends, halves.upper)
    times[:, :count] = np.where(is_exact, upper[:, :count], halves.times)
    return replace(rows, times=times, upper=upper), len(failures)
