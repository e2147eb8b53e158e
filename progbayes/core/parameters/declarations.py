"""How a family or a rule declares a parameter."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.parameters.domain import Domain, Given
from progbayes.core.parameters.links import Link
from progbayes.core.priors.record import Record


class Parameter:
    """A declared parameter: its range, and its unit.

    The unit lets default priors and starting values follow the data's unit of time.
    """

    unit: str | None
    _units: ClassVar[tuple[str | None, ...]] = (None,)

    def __init__(self, unit: str | None = None) -> None:
        if unit not in self._units:
            options = listing(map(repr, self._units), "or")
            raise ModelError(
                f"unit is {unit!r}; the unit of a {type(self).__name__} parameter is {options}."
            )
        self.unit = unit
        self._domain = self._declare()

    def _declare(self) -> Domain:
        raise NotImplementedError

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Given:
        return self if instance is None else instance._values[self._name]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.unit is None else f'unit={self.unit!r}'})"


class Positive(Parameter):
    """A parameter above 0, with a log link.

    Args:
        unit: None, "time" or "1/time". Default priors and starting values follow the data's scale
            through it.
    """

    _units = (None, "time", "1/time")

    def _declare(self) -> Domain:
        spread = 4.0 if self.unit else 2.0
        return Domain(Link(0.0, None), self.unit, "a finite number above 0", "LogNormal", spread)


class Real(Parameter):
    """A parameter that may be any real number.

    Args:
        unit: None, "time", "1/time" or "log time". Default priors and starting values follow the
            data's scale through it.
    """

    _units = (None, "time", "1/time", "log time")

    def _declare(self) -> Domain:
        spread = 4.0 if self.unit == "log time" else 2.5
        return Domain(Link(), self.unit, "a finite number", "Normal", spread)


class Probability(Parameter):
    """A parameter from 0 to 1, with a logit link.

    Args:
        unit: Always None.
    """

    def _declare(self) -> Domain:
        flat = Record("Beta", (1.0, 1.0))
        return Domain(Link(0.0, 1.0), None, "from 0 to 1", "LogitNormal", flat=flat, is_closed=True)


class Bounded(Parameter):
    """A parameter from ``lower`` to ``upper``, with a logit link. It has no unit.

    The ends belong to the range, so an estimate may lie on one. The default prior is uniform.

    Args:
        lower: The least value, or ``-np.inf``.
        upper: The greatest value, or ``np.inf``. With one infinite end the link is a logarithm,
            and the default prior is Normal(0, 2) on that scale.
    """

    def __init__(self, lower: float, upper: float) -> None:
        start, end = as_number(lower), as_number(upper)
        if start is None or end is None or not start < end or np.isinf([start, end]).all():
            raise ModelError(
                f"Bounded({lower!r}, {upper!r}) needs two numbers, the smaller first, of which at "
                "most one is infinite. For no bound at all, use pb.Real()."
            )
        self._ends = start, end
        super().__init__()

    def _declare(self) -> Domain:
        link = Link.between(*self._ends)
        allowed = "a finite number from {:g} to {:g}".format(*self._ends)
        flat = None if None in link else Record("Uniform", link.ends)
        return Domain(link, None, allowed, "LinkedNormal", flat=flat, is_closed=True)

    def __repr__(self) -> str:
        return "Bounded({:g}, {:g})".format(*self._ends)
