"""What the engine asks of a design. Other packages use nothing else of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.jet import Array
from progbayes.designs.design import BaseDesign, Design, planned_values
from progbayes.designs.timed import TimedDesign
from progbayes.records.observations import Events
from progbayes.removals.protocol import Rule
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.scheme import Scheme
from progbayes.removals.stage import Stage, Stages


@dataclass(frozen=True, repr=False)
class Schedule:
    """A ``Design``, as the engine holds it: when units are withdrawn, and when the test ends."""

    n: int
    m: int
    """The steps at which the design acts: failures, or a ``Timetable``'s stops."""
    removal: Rule
    time_limit: float | None
    min_failures: int
    min_time: float | None
    group_size: int
    planned: tuple[tuple[str, tuple[Any, ...]], ...]
    """Each covariate's name, and its value at each of the m steps."""
    is_open: bool = field(compare=False)
    """Whether no rule was given."""
    inspect = False
    """Whether failures are only counted. Only a ``Timetable`` can say so."""

    @cached_property
    def owner(self) -> Any:
        """The public object."""
        design = object.__new__(Design)
        vars(design).update({name: getattr(self, name) for name in _SHARED})
        vars(design).update(
            removal=self.removal.owner, _covariates=self.planned, _is_open=self.is_open
        )
        return design

    def __repr__(self) -> str:
        return repr(self.owner)

    @property
    def scheme(self) -> tuple[int, ...] | None:
        return self.removal.scheme

    @property
    def has_clock(self) -> bool:
        return self.time_limit is not None or self.min_time is not None

    @property
    def is_timeless(self) -> bool:
        """Whether which failures are seen is independent of their times."""
        return self.removal.ignores_times and not self.has_clock

    @property
    def certain_scheme(self) -> tuple[int, ...] | None:
        """The scheme, if every test carries it out to the end."""
        return None if self.has_clock else self.scheme

    @property
    def most_failures(self) -> int:
        """The most failures that a test can see."""
        if self.min_time is None:
            return self.m
        limits.FAILURES.check(most := self.m + self.scheme[-1] if self.scheme else self.n)
        return most

    @property
    def most_events(self) -> int:
        """The most events that a simulated test has."""
        return self.most_failures

    def steps_of(self, ends: np.ndarray) -> np.ndarray:
        """The step that each event of one test belongs to, from the events' times."""
        return np.minimum(np.arange(len(ends)), self.m - 1)

    def end_time(self, times: np.ndarray) -> np.ndarray:
        """When tests end, from failure times along a last axis; inf is a failure not seen."""
        end = np.clip(times[..., self.m - 1], self.min_time or 0.0, self.time_limit or np.inf)
        return np.maximum(end, times[..., self.min_failures - 1]) if self.min_failures else end

    @property
    def covariates(self) -> dict[str, np.ndarray]:
        return {name: np.array(values) for name, values in self.planned}

    @property
    def rule_covariates(self) -> dict[str, np.ndarray]:
        """The numbers that the rule may read, at each failure before the last: (m − 1,)."""
        wanted = self.removal.covariate_names
        return {
            name: values[:-1]
            for name, values in self.covariates.items()
            if values.dtype.kind == "f" and (wanted is None or name in wanted)
        }

    def bind(self, values: Mapping[str, Array]) -> Schedule:
        """A copy whose rule holds these values, unchecked."""
        return replace(self, removal=self.removal.bind(values)) if values else self

    def with_rule(self, rule: Rule) -> Schedule:
        return replace(self, removal=rule, is_open=False)

    def with_scheme(self, scheme: Scheme) -> Schedule:
        return self.with_rule(Rule(FixedRemoval(scheme)))

    def with_covariates(self, covariates: Mapping[str, Any]) -> Schedule:
        return replace(self, planned=planned_values(covariates, self.m))

    def without_rule(self) -> Schedule:
        return self.rebuilt(self.arguments() | {"removal": None})

    def rebuilt(self, arguments: Mapping[str, Any]) -> Schedule:
        """A design of this kind, from its public ``arguments``."""
        return schedule_of(type(self.owner)(**arguments))

    def fitting(self, rule: Rule) -> Schedule:
        """With another rule, which is checked against this test."""
        return self.with_rule(rule.for_test(self.n, self.m))

    def type_two(self, m: int) -> Schedule:
        """The same units, run to failure m with no clock and no early withdrawal."""
        return schedule_of(Design(self.n, m, group_size=self.group_size))

    def arguments(self) -> dict[str, Any]:
        """What builds the design again."""
        rule = None if self.is_open else self.removal.owner
        given = {"n": self.n, "m": self.m, "removal": rule}
        return given | {k: getattr(self, k) for k in _SHARED} | {"covariates": self.covariates}


_SHARED = ("n", "m", "time_limit", "min_failures", "min_time", "group_size")


@dataclass(frozen=True, repr=False)
class Timetable(Schedule):
    """A ``TimedDesign``, as the engine holds it. Its ``time_limit`` is the last stop."""

    stops: tuple[float, ...]
    inspect: bool

    @cached_property
    def owner(self) -> Any:
        design = object.__new__(TimedDesign)
        vars(design).update(n=self.n, at=self.stops, removal=self.removal.owner)
        vars(design).update(inspect=self.inspect, _covariates=self.planned)
        return design

    @property
    def most_failures(self) -> int:
        return self.n

    @property
    def most_events(self) -> int:
        limits.FAILURES.check(self.n)
        return self.n + self.m

    def steps_of(self, ends: np.ndarray) -> np.ndarray:
        """The first stop that is not before each time, give or take rounding."""
        return np.minimum(np.searchsorted(np.array(self.stops) * (1 + 1e-9), ends), self.m - 1)

    def end_time(self, times: np.ndarray) -> np.ndarray:
        return np.full(times.shape[:-1], self.stops[-1])

    def counts(self, events: Events) -> tuple[np.ndarray, np.ndarray]:
        """The failures up to each stop, and the withdrawals: two arrays of shape (..., stops)."""
        shape = (*events.upper.shape[:-1], self.m)
        cells = np.arange(0, prod(shape), self.m).reshape(*shape[:-1], 1)
        failed, removed = (
            np.bincount((cells + self.steps_of(t)).ravel(), units.ravel(), prod(shape))
            for t, units in ((events.upper, events.failed), (events.times, events.removed))
        )
        return failed.astype(np.int64).reshape(shape), removed.astype(np.int64).reshape(shape)

    def stages(self, events: Events) -> Stages:
        """One test or a batch, as the rule's likelihood sees it."""
        failed, removed = (x[..., :-1] for x in self.counts(events))
        spare = self.n - np.cumsum(failed + removed, -1) + removed
        time = np.broadcast_to(self.stops[:-1], spare.shape)
        fields = (np.arange(self.m - 1), removed, spare, time, np.diff(time, prepend=0.0))
        return Stages(self.n, self.m, *fields, self.rule_covariates, at_failure=False)

    def stage(self, j: int, spare: np.ndarray, removed: np.ndarray | None = None) -> Stage:
        """Tests at one stop, with these survivors, and the withdrawals before: (tests, j)."""
        times = np.broadcast_to(self.stops[: j + 1], (len(spare), j + 1))
        clock = {
            "time": times[:, j],
            "gap": times[:, j] - times[:, j - 1] if j else times[:, j],
            "times": times,
            "covariates": {name: x[j] for name, x in self.rule_covariates.items()},
        }
        past = {} if removed is None else {"removed": removed}
        return Stage(j, self.n, self.m, spare, clock | past, False)

    def fitting(self, rule: Rule) -> Schedule:
        return self.with_rule(rule.for_stops(self.n, self.m))

    def arguments(self) -> dict[str, Any]:
        given = {"n": self.n, "at": self.stops, "removal": self.removal.owner}
        return given | {"inspect": self.inspect, "covariates": self.covariates}


def schedule_of(design: BaseDesign | Schedule) -> Schedule:
    if isinstance(design, Schedule):
        return design
    if isinstance(design, TimedDesign):
        stops, rule, planned = design.at, Rule(design.removal), design._covariates
        return Timetable(
            design.n, len(stops), rule, stops[-1], 0, None, 1, planned, False, stops, design.inspect
        )
    assert isinstance(design, Design)
    shared = {name: getattr(design, name) for name in _SHARED}
    rule = Rule(design.removal)
    return Schedule(**shared, removal=rule, planned=design._covariates, is_open=design._is_open)
