"""Replicates of units that follow no design, and have covariates, tests, inspections or entries.

This is the conditional bootstrap of ``counted``, one unit at a time. Censoring often differs from
stress to stress, so its law is estimated apart in each stratum of like units, if those are large.
A unit that entered late keeps its entry, and its censoring is timed from then.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.causes import Causes
from progbayes.records.records import Records

_MOST_STRATA, _LEAST_UNITS = 200, 4


class _Stratum(NamedTuple):
    failed: np.ndarray
    """Its units that failed, by their place among all the units."""
    reached: np.ndarray
    """For each of those, the cumulative hazard of censoring that it had outlived."""
    hazards: np.ndarray
    """The cumulative hazard of censoring, at each time when a unit was censored."""
    limits: np.ndarray
    """Those times, and then the limit of a unit that outlives them all."""
    units: np.ndarray
    schedule: np.ndarray | None
    """The times of inspection, from 0."""


@dataclass(frozen=True)
class ObservedCensoring:
    """The units as they were seen, in arrays of shape (units,)."""

    rows: np.ndarray
    times: np.ndarray
    upper: np.ndarray
    failed: np.ndarray
    entry: np.ndarray
    origin: np.ndarray
    """The age from which each unit's censoring and inspections are timed."""
    strata: list[_Stratum]
    cause: np.ndarray
    causes: Causes

    @classmethod
    def of(
        cls, data: Records, rows: np.ndarray, groupings: list[np.ndarray]
    ) -> ObservedCensoring | None:
        """From these rows, and ways to group all rows, the finest first.

        None if the inspections followed no common schedule, which a replicate would need.
        """
        counts = np.column_stack([data.failed[rows], data.removed[rows]]).ravel()
        failed = np.repeat(np.arange(len(counts)) % 2 == 0, counts)
        rows = np.repeat(np.repeat(rows, 2), counts)
        times, upper = data.times[rows], data.upper[rows]
        entry = np.broadcast_to(data.entry, len(data))[rows]
        most = min(_MOST_STRATA, len(rows) // _LEAST_UNITS)
        codes = next((x[rows] for x in groupings if len(np.unique(x[rows])) <= most), rows * 0)
        # Inspections may follow each unit's entry, or come at the same ages for all.
        for origin in (entry, 0 * entry):
            lower, later = (_since(origin, x) for x in (times, upper))
            if origin is not entry:
                # An entry is no inspection, so the one before it stands in its place.
                ages = np.unique(np.r_[0.0, times[times > entry], upper[upper > entry]])
                lower, later = (ages[np.searchsorted(ages, x, "right") - 1] for x in (lower, later))
            if strata := _strata(lower, later, failed, codes, data.has_intervals):
                cause = np.broadcast_to(data.cause, len(data))[rows] * failed
                return cls(rows, times, upper, failed, entry, origin, strata, cause, data.causes)
        return None

    @property
    def width(self) -> int:
        """The events of a replicate: one for each unit."""
        return len(self.rows)

    @cached_property
    def is_inspected(self) -> bool:
        """Whether failures are found at inspections."""
        return bool((self.upper > self.times).any())

    def seen(self) -> Runs:
        runs = self._runs(self.times[None], self.upper[None], self.failed[None])
        return replace(runs, cause=self.cause[None], causes=self.causes) if self.causes else runs

    def _runs(self, times: np.ndarray, upper: np.ndarray, failed: np.ndarray) -> Runs:
        return Runs(
            times, upper if self.is_inspected else times, failed, 1 - failed, entry=self.entry
        )

    @np.errstate(all="ignore")
    def sample(
        self, lifetime: Law, conditions: Conditions, rng: np.random.Generator, size: int
    ) -> Runs:
        """Replicates. The lifetime is bound to numbers, or to a value for each."""
        lifetime = conditions.bind(lifetime.select(np.s_[:, None]), self.rows)
        hazard = rng.standard_exponential((size, len(self.rows)))
        ages = lifetime.time_at(hazard + hazard_at_entry(lifetime, self.entry))
        lives = np.maximum(ages, np.nextafter(self.entry, 2 * self.entry)) - self.origin
        limits, lower = np.tile(_since(self.origin, self.times), (size, 1)), lives.copy()
        for stratum in self.strata:
            waits = stratum.reached + rng.standard_exponential((size, len(stratum.failed)))
            limits[:, stratum.failed] = stratum.limits[np.searchsorted(stratum.hazards, waits)]
            if (schedule := stratum.schedule) is not None:
                found = np.maximum(np.searchsorted(schedule, lives[:, stratum.units]), 1)
                lower[:, stratum.units] = schedule[found - 1]
                lives[:, stratum.units] = np.append(schedule, np.inf)[found]
        failed = lives <= limits
        times, upper = (self.origin + np.where(failed, x, limits) for x in (lower, lives))
        runs = self._runs(np.maximum(times, self.entry), upper, failed)
        return runs.with_causes(lifetime, rng, ages)


def _since(origin: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Times from each unit's origin, rounded so that subtraction does not part equal ones."""
    if not origin.any():
        return times
    return np.round(times - origin, 12 - int(np.log10(times.max())))


def _strata(
    times: np.ndarray, upper: np.ndarray, failed: np.ndarray, codes: np.ndarray, is_inspected: bool
) -> list[_Stratum] | None:
    """One for each code; None if one's inspections followed no schedule."""
    common, strata = _schedule(times, upper, failed), []
    for code in np.unique(codes):
        units, schedule = np.flatnonzero(codes == code), None
        if is_inspected:
            if common is None:
                schedule = _schedule(times[units], upper[units], failed[units])
            else:
                schedule = common[common <= upper[units].max()]
            if schedule is None:
                return None
        strata.append(_stratum(units, upper[units], failed[units], schedule))
    return strata


def _schedule(times: np.ndarray, upper: np.ndarray, failed: np.ndarray) -> np.ndarray | None:
    """The inspections, if every failure lies between two that follow each other."""
    schedule = np.unique(np.r_[0.0, times, upper])
    steps = np.searchsorted(schedule, upper) - np.searchsorted(schedule, times)
    return schedule if (steps[failed] == 1).all() else None


def _stratum(
    units: np.ndarray, times: np.ndarray, failed: np.ndarray, schedule: np.ndarray | None
) -> _Stratum:
    limits, censored = np.unique(times[~failed], return_counts=True)
    at_risk = censored + len(times) - np.searchsorted(np.sort(times), limits, side="right")
    hazards = np.cumsum(-np.log(np.maximum(1 - censored / at_risk, 1e-300)))
    reached = np.r_[0.0, hazards][np.searchsorted(limits, times[failed])]
    limits = np.append(limits, np.inf if schedule is None else schedule[-1])
    return _Stratum(units[failed], reached, hazards, limits, units, schedule)
