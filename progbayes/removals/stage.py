"""What a rule may look at when a unit fails."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Array


class NotAtHand(ModelError):
    """A rule read something that its stage does not hold."""


@dataclass(frozen=True)
class Stage:
    """A test at one of its failures, before anything is withdrawn. Read-only, and batched.

    In a ``TimedDesign`` the stops take the place of the failures, and every survivor is spare.

    Attributes:
        index: The number of earlier failures.
        n: The units that went on test.
        m: The failures that the test waits for.
        spare: The units that may still be withdrawn: n − m, less those withdrawn so far.
    """

    index: Array
    n: Array
    m: Array
    spare: Array
    _clock: Mapping[str, Any]
    _at_failure: Array = True

    @property
    def at_risk(self) -> Array:
        """The units on test just before this failure; at a stop, the survivors."""
        return self.spare + (self.m - self.index) * self._at_failure

    @property
    def time(self) -> Array:
        """The time of this failure."""
        return self._read("time")

    @property
    def gap(self) -> Array:
        """The time since the failure before, or since the start."""
        return self._read("gap")

    @property
    def times(self) -> Array:
        """The failure times so far, this one included, along the last axis."""
        return self._read("times")

    @property
    def removed(self) -> Array:
        """The withdrawals at the earlier failures, along the last axis."""
        return self._read("removed")

    @property
    def covariates(self) -> Mapping[str, Array]:
        """The value of each covariate at this failure."""
        return MappingProxyType(self._read("covariates"))

    def _read(self, name: str) -> Any:
        if name not in self._clock:
            raise NotAtHand(
                f"a rule with uses_times = False read stage.{name}. It may read only index, n, m, "
                "spare and at_risk; remove that line from the class."
            )
        return read_only(self._clock[name])


@dataclass(frozen=True)
class Stages:
    """The data as a rule's likelihood sees them: every failure at which the rule was applied.

    Stages run along the last axis. A leading axis, if there is one, runs over data sets; a stage
    that a test did not reach has no spare unit, and so says nothing.
    """

    n: Array
    m: Array
    index: Array
    count: Array
    spare: Array
    time: Array
    gap: Array
    covariates: Mapping[str, Array]
    at_failure: Array = True
    """False where a stage is a stop of a timed design."""
    weight: Array = None
    """The power to which each stage's probability is raised, if that is not 1."""

    @classmethod
    def of(
        cls,
        n: int,
        m: int,
        times: np.ndarray,
        removed: np.ndarray,
        applied: Array,
        covariates: Mapping[str, np.ndarray],
    ) -> Stages:
        """From the first m − 1 failures of one test or a batch, and where the rule was applied."""
        count, times = np.where(applied, removed, 0), np.where(applied, times, 0.0)
        spare = np.where(applied, n - m - np.cumsum(count, -1) + count, 0)
        gap = np.where(applied, np.diff(times, prepend=0.0), 0.0)
        return cls(n, m, np.arange(m - 1), count, spare, times, gap, covariates)

    @classmethod
    def join(cls, tests: Sequence[Stages]) -> Stages:
        """The stages of several tests, one after another. Each stage then has its own n and m."""
        if len(tests) == 1:
            return tests[0]
        n, m, at_failure = (
            np.concatenate([np.full(x.width, getattr(x, k)) for x in tests])
            for k in ("n", "m", "at_failure")
        )
        kinds = at_failure if len(np.unique(at_failure)) > 1 else bool(at_failure.all())
        fields = ("index", "count", "spare", "time", "gap")
        index, count, spare, time, gap = (
            np.concatenate([getattr(x, k) for x in tests], -1) for k in fields
        )
        weights = [np.ones(x.width) if x.weight is None else x.weight for x in tests]
        weight = None if all(x.weight is None for x in tests) else np.concatenate(weights)
        shared = [name for name in tests[0].covariates if all(name in x.covariates for x in tests)]
        covariates = {name: np.concatenate([x.covariates[name] for x in tests]) for name in shared}
        return cls(n, m, index, count, spare, time, gap, covariates, kinds, weight)

    def together(self) -> Stage:
        """All stages as one batch. They share no past, so ``times`` and ``removed`` are absent."""
        clock = {"time": self.time, "gap": self.gap, "covariates": self.covariates}
        return Stage(self.index, self.n, self.m, self.spare, clock, self.at_failure)

    def at(self, i: int) -> Stage:
        """One stage, with its past, batched over the data sets."""
        spare, time, gap, count = (
            x[None] if x.ndim == 1 else x for x in (self.spare, self.time, self.gap, self.count)
        )
        index = int(self.index[i])
        n, m, at_failure = (
            int(x[i]) if np.ndim(x) else x for x in (self.n, self.m, self.at_failure)
        )
        clock = {
            "time": time[:, i],
            "gap": gap[:, i],
            "times": time[:, i - index : i + 1],
            "removed": count[:, i - index : i],
            "covariates": {name: column[i] for name, column in self.covariates.items()},
        }
        return Stage(index, n, m, spare[:, i], clock, at_failure)

    @property
    def form(self) -> tuple[Any, ...]:
        """What compiled code depends on, besides the number of ``arrays``."""
        return *self.covariates, *np.ravel(self.at_failure).tolist()

    def arrays(self) -> list[Array]:
        """Every field, in the order that ``with_arrays`` takes."""
        own = [self.n, self.m, self.index, self.count, self.spare, self.time, self.gap]
        return [*own, *self.covariates.values(), *[self.weight] * (self.weight is not None)]

    def with_arrays(self, arrays: list[Array]) -> Stages:
        """The same stages, held in other arrays, such as tensors."""
        n, m, index, count, spare, time, gap, *columns = arrays
        weight = None if self.weight is None else columns.pop()
        covariates = dict(zip(self.covariates, columns, strict=True))
        return Stages(n, m, index, count, spare, time, gap, covariates, self.at_failure, weight)

    @property
    def reference(self) -> Array:
        """A typical time between failures."""
        total = self.gap.sum(-1)
        return np.where(total > 0, total / np.maximum((self.time > 0).sum(-1), 1), 1.0)

    @property
    def width(self) -> int:
        """The number of terms in the likelihood."""
        return self.count.shape[-1]

    def take(self, sets: Array) -> Stages:
        """Some data sets of a batch. One data set serves every index."""
        if self.count.ndim == 1:
            return self
        fields = ("count", "spare", "time", "gap")
        return replace(self, **{name: getattr(self, name)[sets] for name in fields})

    def summary(self) -> Stages:
        """The stages have no shorter form."""
        return self

    def compact(self) -> Stages:
        """No stage repeats another."""
        return self

    def pieces(self, size: int) -> list[Stages]:
        """The stages are never split, because a rule may read its past."""
        return [self]


def read_only(x: Any) -> Any:
    """A view through which a rule cannot change the test."""
    if isinstance(x, np.ndarray) and x.flags.writeable:
        x = x.view()
        x.flags.writeable = False
    return x
