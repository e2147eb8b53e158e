"""What makes one design better than another. Lower is always better."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from progbayes.core.arguments import as_number, fraction, one_of
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.information.design_moments import (
    INFORMATION,
    TIME,
    TOTAL_TIME,
    VARIANCE,
    DesignMoments,
)
from progbayes.planning.time.points import Points

Wanted: TypeAlias = Any
"""A name, a criterion, a function of a design, or a list of (weight, one of those)."""


class Criterion:
    """A function of a design's moments. It never rises with more information, or with less time."""

    _needs: ClassVar[frozenset[str]]

    def _values(self, moments: DesignMoments) -> Array:
        raise NotImplementedError

    def _floor(self, moments: DesignMoments) -> Array:
        """A function that is never higher, and is convex in the ranks' chances. Proofs use it."""
        return self._values(moments)


class Setting(Protocol):
    """What a criterion may read of the ``Scorer`` that tries it."""

    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def draws(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def use(self) -> Any: ...
    def points(self, simulator: Simulator) -> Points: ...
    def survey(self, simulator: Simulator, needs: frozenset[str]) -> Any: ...


class Opaque:
    """A criterion that can only be tried on one design after another."""

    _least: ClassVar[float] = -np.inf
    _budget: ClassVar[int] = 5000
    """How many schemes a search tries by default."""

    def _assess(self, simulator: Simulator, scorer: Setting) -> tuple[float, float]:
        """The value, and its Monte Carlo error."""
        raise NotImplementedError

    def _ignores_scheme(self, simulator: Simulator, scorer: Setting) -> bool:
        return False

    def _method(self, simulator: Simulator, scorer: Setting) -> str | None:
        """That of the confidence bound on which the criterion rests, if there is one."""
        return None

    def _large_sample(self) -> Criterion | None:
        """A smooth criterion that has nearly the same values, if many units fail."""
        return None

    def _teeth(self) -> list[float]:
        """The sizes at which the score drops suddenly, as multiples of the first."""
        return []

    def _require_reach(self, simulator: Simulator, scorer: Setting, target: float) -> None:
        """Refuse a target that no size of test can meet."""

    def _stand_in(self) -> Criterion | None:
        """A criterion whose best scheme is a good start."""
        return None


@dataclass(frozen=True)
class QuantileVariance(Criterion):
    """The large-sample variance of the log of the estimated p-quantile; 0.1 is the B10 life.

    Its square root is about the estimate's relative error.

    Attributes:
        p: The fraction failed. With none, the variance is averaged over all quantiles (Pradhan and
            Kundu, 2009), which is the criterion ``"quantile_variance"``.
    """

    p: float | None = None
    _needs = frozenset({INFORMATION})

    def __post_init__(self) -> None:
        vars(self)["p"] = None if self.p is None else fraction("p", self.p)

    def _values(self, moments: DesignMoments) -> Array:
        estimation = moments.estimation
        covariance, _ = estimation.inverse(moments.information)
        terms = zip(estimation.pairs, covariance, estimation.quantile_weights(self.p), strict=True)
        return reduce(operator.add, (x * (w if i == j else 2 * w) for (i, j), x, w in terms))

    def __repr__(self) -> str:
        return "quantile_variance" if self.p is None else f"QuantileVariance({self.p:g})"


@dataclass(frozen=True)
class Cost(Criterion):
    """A fixed cost, and one for each failure, unit of time, unit on test and unit-hour.

    Attributes:
        fixed: The cost of running any test.
        per_failure: The cost of a failure. A ``Design`` counts its m, even with a clock; a
            ``TimedDesign`` counts those that are expected.
        per_time: The cost of a unit of the mean test time.
        per_unit: The cost of putting a unit on test. Every unit of a group counts.
        per_unit_time: The cost of one unit's place for a unit of time, which withdrawals save.
    """

    fixed: float = 0.0
    per_failure: float = 0.0
    per_time: float = 0.0
    per_unit: float = 0.0
    per_unit_time: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            vars(self)[name] = _weight(name, getattr(self, name))

    @property
    def _needs(self) -> frozenset[str]:  # type: ignore[override]
        prices = {TIME: self.per_time, TOTAL_TIME: self.per_unit_time, "size": 1}
        return frozenset(need for need, price in prices.items() if price)

    def _values(self, moments: DesignMoments) -> Array:
        moments = moments.sized()
        outlay = self.fixed + self.per_failure * moments.charged + self.per_unit * moments.units
        if self.per_unit_time:
            outlay = outlay + self.per_unit_time * moments.total_time
        return outlay + self.per_time * moments.time if self.per_time else outlay

    def __repr__(self) -> str:
        return f"Cost({', '.join(f'{k}={v:g}' for k, v in vars(self).items() if v)})"


@dataclass(frozen=True)
class _Named(Criterion):
    name: str
    need: str
    formula: Callable[[DesignMoments], Array]
    floor: Callable[[DesignMoments], Array] | None = None

    @property
    def _needs(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset({self.need})

    def _values(self, moments: DesignMoments) -> Array:
        return self.formula(moments)

    def _floor(self, moments: DesignMoments) -> Array:
        return (self.floor or self.formula)(moments)

    def __repr__(self) -> str:
        return self.name


def _determinant(moments: DesignMoments) -> Array:
    return reduce(operator.mul, moments.estimation.inverse(moments.information)[1])


def _trace(moments: DesignMoments) -> Array:
    estimation = moments.estimation
    covariance, _ = estimation.inverse(moments.information)
    entries = zip(estimation.pairs, covariance, strict=True)
    return reduce(operator.add, (entry for (i, j), entry in entries if i == j))


NAMED: dict[str, Criterion] = {
    repr(criterion): criterion
    for criterion in (
        QuantileVariance(),
        _Named("determinant", INFORMATION, _determinant),
        _Named("trace", INFORMATION, _trace),
        _Named("test_time", TIME, operator.attrgetter(TIME)),
        _Named(
            "test_time_variance",
            VARIANCE,
            operator.attrgetter(VARIANCE),
            operator.attrgetter("variance_given_rank"),
        ),
        _Named("total_time", TOTAL_TIME, operator.attrgetter(TOTAL_TIME)),
    )
}


@dataclass(frozen=True)
class _Function(Opaque):
    function: Callable[[Any], Any]

    def _assess(self, simulator: Simulator, scorer: Setting) -> tuple[float, float]:
        design = simulator.model.owner.design
        value = self.function(design)
        if (number := as_number(value)) is None or np.isnan(number):
            raise ModelError(
                f"the criterion {self!r} gave {value!r} for {design!r}; it must give a number."
            )
        return number, 0.0

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))


@dataclass(frozen=True)
class Goal:
    """A weighted sum of criteria: those of a design's moments, and the others."""

    plain: tuple[tuple[float, Criterion], ...]
    opaque: tuple[tuple[float, Opaque], ...]

    @classmethod
    def of(cls, wanted: Wanted) -> Goal:
        terms = [term for term in _terms(wanted, 1.0) if term[0]]
        if not terms:
            raise ModelError(
                "the list of criteria needs a (weight, criterion) with a weight above 0."
            )
        return cls(
            tuple(term for term in terms if isinstance(term[1], Criterion)),
            tuple(term for term in terms if isinstance(term[1], Opaque)),
        )

    @property
    def terms(self) -> list[tuple[float, Any]]:
        return [*self.plain, *self.opaque]

    @property
    def needs(self) -> frozenset[str]:
        return frozenset().union(*(criterion._needs for _, criterion in self.plain))

    @property
    def least_opaque(self) -> float:
        """The least that the opaque terms can add up to."""
        return sum(weight * criterion._least for weight, criterion in self.opaque)

    def smoothed(self) -> Goal | None:
        """With large-sample criteria in place of the opaque ones, if each has one."""
        terms: Any = tuple((weight, x._large_sample()) for weight, x in self.opaque)
        return Goal(self.plain + terms, ()) if all(x for _, x in terms) else None

    @np.errstate(all="ignore")
    def values(self, moments: DesignMoments, floor: bool = False) -> Array:
        """The plain terms' sum, at each point."""
        terms = [(w, x._floor(moments) if floor else x._values(moments)) for w, x in self.plain]
        return reduce(operator.add, (term if w == 1 else w * term for w, term in terms))

    def __repr__(self) -> str:
        return " + ".join(repr(x) if w == 1 else f"{w:g} * {x!r}" for w, x in self.terms)


def _terms(wanted: Wanted, weight: float) -> list[tuple[float, Any]]:
    if isinstance(wanted, Criterion | Opaque):
        return [(weight, wanted)]
    if isinstance(wanted, type):
        raise ModelError(f"{wanted.__name__} is a class; call it: {wanted.__name__}(...).")
    if callable(wanted):
        return [(weight, _Function(wanted))]
    if not isinstance(wanted, list | tuple):
        return [(weight, NAMED[one_of("criterion", wanted, NAMED)])]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in wanted):
        raise ModelError(
            'a list of criteria holds pairs, as in [(1, "trace"), (0.1, "test_time")].'
        )
    return [term for w, one in wanted for term in _terms(one, weight * _weight("a weight", w))]


def _weight(name: str, value: Any) -> float:
    number = as_number(value)
    if number is None or not 0 <= number < np.inf:
        raise ModelError(f"{name} is {value!r}; it must be a finite number, 0 or more.")
    return number
