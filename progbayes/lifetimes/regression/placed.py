"""A regression that is held at one set of conditions, and keeps its coefficients."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import Restated
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.causes import Causes


class Placed(Restated):
    """To the engine it is an ordinary lifetime of like units, with no formula.

    One test under a stress that changes estimates the coefficients, and not just a scale. So its
    plan needs this, and needs the conditions of ``use``, at which the quantiles matter.
    """

    _where: Conditions
    _use: Conditions | None

    def __init__(
        self, regression: Lifetime, where: Conditions, use: Conditions | None = None
    ) -> None:
        vars(self).update(_members={"": regression}, _values={}, _where=where, _use=use)

    @classmethod
    def of(cls, regression: Lifetime, where: Any, use: Any = None) -> Placed:
        """From covariates by name."""
        here = Conditions.stated(Law(regression), where)
        return cls(here.lifetime.owner, here, use and Conditions.stated(here.lifetime, use))

    def _settings(self) -> dict[str, Any]:
        where, use = (x and x.stated_values() for x in (self._where, self._use))
        return {"regression": self._members[""], "where": where, "use": use}

    def __repr__(self) -> str:
        return f"{self._members['']!r}.at({self._where.stated_values()!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Placed) and self._settings() == other._settings()

    __hash__ = Restated.__hash__

    def _formulas(self) -> dict[str, Formula]:
        return {}

    @property
    def _life(self) -> Lifetime:
        return self._where.bind(Law(self._members[""]), 0).owner

    def _in_use(self) -> Lifetime:
        return Placed(self._members[""], self._use) if self._use else self

    @property
    def support(self) -> object:  # type: ignore[override]
        own = self._members[""]._family().support
        return (lambda: self._life._support()) if own is not Lifetime.support else own

    def _log_densities(self, t: Array, causes: Causes) -> list[Array]:
        return self._life._log_densities(t, causes)

    def _breaks(self) -> list[Array]:
        return self._life._breaks()

    def _landmarks(self) -> list[Array]:
        return self._life._landmarks()

    def _only(self, causes: Causes) -> Lifetime:
        return self._life._only(causes)

    def _is_possible(self) -> Array:
        return self._life._is_possible()

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        return self._life._why_irregular(set(map(self._members[""]._owner_of, estimated)))

    def _equations(self) -> tuple[str, ...]:
        return self._members[""]._equations()
