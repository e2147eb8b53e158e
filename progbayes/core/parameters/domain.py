"""What the library knows of a declared parameter: its range, its unit and its default prior."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.links import Link
from progbayes.core.priors.from_pymc import from_tensor
from progbayes.core.priors.reciprocal import Reciprocal, ReciprocalPrior
from progbayes.core.priors.record import Between, LinkedNormal, Prior, Record

Given: TypeAlias = Any
"""What a user gives for a parameter: nothing, a number, a prior, or a variable of a pm.Model."""

_POWER_OF_TIME = {None: 0, "time": 1, "1/time": -1}


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take."""

    link: Link
    unit: str | None
    allowed: str
    """The range, in words."""
    normal_law: str
    """The name of the law that is normal on the link scale."""
    spread: float = 2.0
    """The default prior's standard deviation on that scale, in notable changes."""
    flat: Record | None = None
    """The default prior of a range with two ends."""
    is_closed: bool = False
    """Whether the ends belong to the range."""

    def typical(self, reference: Array) -> tuple[Array, Array]:
        """A likely value on the link scale, and the size of a notable change from it."""
        if self.unit is None:
            return 0.0, 1.0
        if self.unit == "log time":
            return np.log(reference), 1.0
        power = _POWER_OF_TIME[self.unit]
        return (0.0, reference**power) if self.link == Link() else (power * np.log(reference), 1.0)

    def default_prior(self, reference: float) -> Record:
        """A proper, weakly informative prior, for data whose times are about ``reference``."""
        centre, width = map(float, self.typical(reference))
        # Adding 0 turns a −0, which would print with its sign, into 0.
        return self.flat or self.normal(centre + 0.0, self.spread * width)

    def default_numbers(self, references: np.ndarray) -> np.ndarray:
        """That prior's constants for each of many data sets: (constants, data sets)."""
        numbers = np.outer(self.default_prior(1.0).numbers, np.ones(len(references)))
        if not self.flat:
            centre, width = self.typical(references)
            numbers[0], numbers[1] = centre, self.spread * width
        return numbers

    def normal(self, mean: float, sd: float) -> Record:
        """The prior that is normal on the link scale."""
        if self.normal_law == "LinkedNormal":
            return LinkedNormal(self.normal_law, (mean, sd, *self.link.ends))
        return Record(self.normal_law, (mean, sd))

    def contains(self, value: Array) -> Array:
        """Whether numbers are in the range."""
        lower, upper = self.link.ends
        if self.is_closed:
            return (value >= lower) & (value <= upper) & (abs(value) < np.inf)
        return (value > lower) & (value < upper)

    def check(self, label: str, value: Array) -> None:
        """Refuse a number, or any in an array, that is out of range."""
        outside = ~np.asarray(self.contains(value))
        if outside.any():
            first = np.asarray(value)[outside].flat[0]
            raise ModelError(f"{label} is {first:g}; it must be {self.allowed}.")

    def accept(self, label: str, given: Given) -> Given:
        """Check what a user gave, and turn a prior into a record."""
        try:
            if is_tensor(given):
                given = from_tensor(given)
            if isinstance(given, Between):
                given = self.from_range(given)
            if isinstance(given, Reciprocal):
                given = self.reciprocal(given)
            if isinstance(given, Prior):
                return given.within(*self.link.ends)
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
        self.check(label, number)
        return number

    def reciprocal(self, given: Reciprocal) -> ReciprocalPrior:
        if self.link.ends[0] < 0:
            raise ModelError(
                "Reciprocal is for a positive parameter, and this one may be negative. Its "
                "counterpart here is pm.Flat.dist()."
            )
        return ReciprocalPrior(given.lower, given.upper)

    def from_range(self, between: Between) -> Record:
        lower, upper = self.link.ends
        if between.lower <= lower or between.upper >= upper:
            raise ModelError(
                f"both ends of Between({between.lower:g}, {between.upper:g}) must lie strictly "
                f"between {lower:g} and {upper:g}, because the prior is normal on the link scale."
            )
        return replace(self.normal(*between._normal(self.link.to_line)), stated=between)
