"""How a family or a rule declares a parameter, and what a user may give for one."""

from __future__ import annotations

from typing import Any, ClassVar, TypeAlias

import numpy as np

from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.links import Link
from progbayes.core.priors.from_pymc import from_tensor
from progbayes.core.priors.record import Between, LinkedNormal, Prior, Record

Given: TypeAlias = Any
"""What a user gives for a parameter: nothing, a number, a prior, or a variable of a pm.Model."""

_POWER_OF_TIME = {None: 0, "time": 1, "1/time": -1}


class Parameter:
    """A declared parameter: its range, and its unit.

    The unit lets default priors and starting values follow the data's unit of time.
    """

    unit: str | None
    _link: Link
    _closed: ClassVar[bool] = False
    _units: ClassVar[tuple[str | None, ...]]
    _allowed: str
    _normal_law: ClassVar[str]

    def __init__(self, unit: str | None = None) -> None:
        if unit not in self._units:
            options = listing(map(repr, self._units), "or")
            raise ModelError(
                f"unit is {unit!r}; the unit of a {type(self).__name__} parameter is {options}."
            )
        self.unit = unit

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Given:
        return self if instance is None else instance._values[self._name]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.unit is None else f'unit={self.unit!r}'})"

    def _typical(self, reference: Array) -> tuple[Array, Array]:
        """A likely value on the link scale, and the size of a notable change from it."""
        return 0.0, 1.0

    def _default_prior(self, reference: float) -> Record:
        """A proper, weakly informative prior, for data whose times are about ``reference``."""
        raise NotImplementedError

    def _contains(self, value: Array) -> Array:
        """Whether numbers are in the range."""
        lower, upper = self._link.ends
        if self._closed:
            return (value >= lower) & (value <= upper)
        return (value > lower) & (value < upper)

    def _check(self, label: str, value: Array) -> None:
        """Refuse a number, or any in an array, that is out of range."""
        outside = ~np.asarray(self._contains(value))
        if outside.any():
            first = np.asarray(value)[outside].flat[0]
            raise ModelError(f"{label} is {first:g}; it must be {self._allowed}.")

    def _accept(self, label: str, given: Given) -> Given:
        """Check what a user gave, and turn a prior into a record."""
        try:
            if is_tensor(given):
                given = from_tensor(given)
            if isinstance(given, Between):
                given = self._from_range(given)
            if isinstance(given, Prior):
                return given.within(*self._link.ends)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None
        if given is None or is_tensor(given):
            return given
        number = as_number(given)
        if number is None:
            if isinstance(given, str):
                raise ModelError(
                    f"{label} is {given!r}. Give a number, a prior or nothing; or, for a lifetime, "
                    'a formula such as "~ log(voltage)".'
                )
            raise ModelError(
                f"{label} is {given!r}. Give a number to fix it, nothing to estimate it, or a "
                "prior such as pb.Between(1, 3) or pm.Gamma.dist(2, 1)."
            )
        self._check(label, number)
        return number

    def _from_range(self, between: Between) -> Record:
        lower, upper = self._link.ends
        if between.lower <= lower or between.upper >= upper:
            raise ModelError(
                f"both ends of Between({between.lower:g}, {between.upper:g}) must lie strictly "
                f"between {lower:g} and {upper:g}, because the prior is normal on the link scale."
            )
        return self._normal(*between._normal(self._link.to_line))

    def _normal(self, mean: float, sd: float) -> Record:
        """The prior that is normal on the link scale."""
        return Record(self._normal_law, (mean, sd))


class Positive(Parameter):
    """A parameter above 0, with a log link.

    Args:
        unit: None, "time" or "1/time". Default priors and starting values follow the data's scale
            through it.
    """

    _link = Link(0.0, None)
    _units = (None, "time", "1/time")
    _allowed = "a finite number above 0"
    _normal_law = "LogNormal"

    def _typical(self, reference: Array) -> tuple[Array, Array]:
        return _POWER_OF_TIME[self.unit] * np.log(reference), 1.0

    def _default_prior(self, reference: float) -> Record:
        centre, _ = self._typical(reference)
        # Adding 0 turns a −0, which would print with its sign, into 0.
        return Record("LogNormal", (float(centre) + 0.0, 4.0 if self.unit else 2.0))


class Real(Parameter):
    """A parameter that may be any real number.

    Args:
        unit: None, "time", "1/time" or "log time". Default priors and starting values follow the
            data's scale through it.
    """

    _link = Link()
    _units = (None, "time", "1/time", "log time")
    _allowed = "a finite number"
    _normal_law = "Normal"

    def _typical(self, reference: Array) -> tuple[Array, Array]:
        if self.unit == "log time":
            return np.log(reference), 1.0
        return 0.0, reference ** _POWER_OF_TIME[self.unit]

    def _default_prior(self, reference: float) -> Record:
        centre, width = self._typical(reference)
        spread = 4.0 if self.unit == "log time" else 2.5
        return Record("Normal", (float(centre), spread * float(width)))


class Probability(Parameter):
    """A parameter from 0 to 1, with a logit link.

    Args:
        unit: Always None.
    """

    _link = Link(0.0, 1.0)
    _closed = True
    _units = (None,)
    _allowed = "from 0 to 1"
    _normal_law = "LogitNormal"

    def _default_prior(self, reference: float) -> Record:
        return Record("Beta", (1.0, 1.0))


class Bounded(Parameter):
    """A parameter from ``lower`` to ``upper``, with a logit link. It has no unit.

    The ends belong to the range, so an estimate may lie on one. The default prior is uniform.

    Args:
        lower: The least value, or ``-np.inf``.
        upper: The greatest value, or ``np.inf``. With one infinite end the link is a logarithm,
            and the default prior is Normal(0, 2) on that scale.
    """

    _closed = True
    _units = (None,)

    def __init__(self, lower: float, upper: float) -> None:
        super().__init__()
        start, end = as_number(lower), as_number(upper)
        if start is None or end is None or not start < end or np.isinf([start, end]).all():
            raise ModelError(
                f"Bounded({lower!r}, {upper!r}) needs two numbers, the smaller first, of which at "
                "most one is infinite. For no bound at all, use pb.Real()."
            )
        self._link = Link.between(start, end)
        self._allowed = f"a finite number from {start:g} to {end:g}"

    def __repr__(self) -> str:
        return "Bounded({:g}, {:g})".format(*self._link.ends)

    def _contains(self, value: Array) -> Array:
        return super()._contains(value) & (abs(value) < np.inf)

    def _normal(self, mean: float, sd: float) -> Record:
        return LinkedNormal("LinkedNormal", (mean, sd, *self._link.ends))

    def _default_prior(self, reference: float) -> Record:
        return self._normal(0.0, 2.0) if None in self._link else Record("Uniform", self._link.ends)
