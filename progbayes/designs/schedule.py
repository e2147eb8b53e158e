"""What the engine asks of a design. Other packages use nothing else of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.jet import Array
from progbayes.designs.design import Design, planned_values
from progbayes.removals.protocol import Rule
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.scheme import Scheme


@dataclass(frozen=True, repr=False)
class Schedule:
    """A ``Design``, as the engine holds it: when units are withdrawn, and when the test ends."""

    n: int
    m: int
    removal: Rule
    time_limit: float | None
    min_failures: int
    min_time: float | None
    group_size: int
    planned: tuple[tuple[str, tuple[Any, ...]], ...]
    """Each covariate's name, and its value at each of the m failures."""
    is_open: bool = field(compare=False)
    """Whether no rule was given."""

    @cached_property
    def owner(self) -> Design:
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
        """The most failures that a test can see. It never has more rows than that."""
        if self.min_time is None:
            return self.m
        limits.FAILURES.check(most := self.m + self.scheme[-1] if self.scheme else self.n)
        return most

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
        arguments: dict[str, Any] = self.arguments() | {"removal": None}
        return schedule_of(Design(**arguments))

    def type_two(self, m: int) -> Schedule:
        """The same units, run to failure m with no clock and no early withdrawal."""
        return schedule_of(Design(self.n, m, group_size=self.group_size))

    def arguments(self) -> dict[str, Any]:
        """What builds the design again."""
        rule = None if self.is_open else self.removal.owner
        given = {"n": self.n, "m": self.m, "removal": rule}
        return given | {k: getattr(self, k) for k in _SHARED} | {"covariates": self.covariates}


_SHARED = ("n", "m", "time_limit", "min_failures", "min_time", "group_size")


def schedule_of(design: Design | Schedule) -> Schedule:
    if isinstance(design, Schedule):
        return design
    shared = {name: getattr(design, name) for name in _SHARED}
    rule = Rule(design.removal)
    return Schedule(**shared, removal=rule, planned=design._covariates, is_open=design._is_open)
