"""Maps between a range of values and the whole real line."""

from typing import NamedTuple

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array


class Link(NamedTuple):
    """The identity, a logarithm or a logit, by which ends are bounded. None is an open end."""

    lower: Array = None
    upper: Array = None

    @classmethod
    def between(cls, lower: Array, upper: Array) -> "Link":
        """The link of a range whose open ends are infinite."""
        return cls(*(None if np.isinf(end).all() else end for end in (lower, upper)))

    @property
    def ends(self) -> tuple[Array, Array]:
        """The range, with infinity for an open end."""
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )

    @property
    def name(self) -> str:
        """As people write it: "log", "logit", or "" for the identity."""
        return ("logit", "log", "")[(self.lower is None) + (self.upper is None)]

    def to_line(self, x: Array) -> Array:
        """Map a value to the real line. The map is increasing."""
        if self.lower is None:
            return x if self.upper is None else -math.log(self.upper - x)
        if self.upper is None:
            return math.log(x - self.lower)
        return math.log(x - self.lower) - math.log(self.upper - x)

    def from_line(self, u: Array) -> Array:
        """The inverse of ``to_line``."""
        if self.lower is None:
            return u if self.upper is None else self.upper - math.exp(-u)
        if self.upper is None:
            return self.lower + math.exp(u)
        return self.lower + (self.upper - self.lower) * math.expit(u)

    def log_jacobian(self, u: Array) -> Array:
        """The log of the derivative of ``from_line``, up to a constant."""
        if self.lower is None:
            return 0.0 if self.upper is None else -u
        return u if self.upper is None else -math.log1pexp(u) - math.log1pexp(-u)
