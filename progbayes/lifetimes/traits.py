"""What a family may state about itself, for the engine's shortcuts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from progbayes.core.jet import Array


class LogLocationScale(NamedTuple):
    """Says that log t = location + spread * noise, and which parameters play those parts.

    The location is one parameter on its link scale, and the spread another to the ``power``.
    """

    location: str
    spread: str | None = None
    power: int = 1


class LimitingFamily(NamedTuple):
    """Another family that this one tends to, as parameters head up (+1) or down (−1)."""

    heading: dict[str, int]
    family: str
    spelling: str | None


class Gradients(NamedTuple):
    """Derivatives by parameter, at given values of the cumulative hazard H.

    Each is multiplied by √H, which keeps it finite near a threshold. A product of two then has the
    factor H that an integral over log H needs.
    """

    log_hazard: dict[str, np.ndarray]
    """Of log h(t), with t held."""
    log_time: dict[str, np.ndarray]
    """Of log t, with H held."""
    lost: Array = False
    """Where the time is too extreme for a double. The derivatives there are NaN."""
    by_cause: tuple[dict[str, np.ndarray], ...] = ()
    """Of each cause's log h(t), times the root of its share of the hazard."""

    def terms(self, part: str) -> tuple[dict[str, np.ndarray], ...]:
        """Those derivatives of "log_hazard" or "log_time" whose outer products add up."""
        return self.by_cause if self.by_cause and part == "log_hazard" else (getattr(self, part),)


class Traits(NamedTuple):
    """A family's claims. By default it makes none."""

    log_location_scale: LogLocationScale | None = None
    hazard_factor: str | None = None
    """The parameter that changes the hazard by the same factor at every age."""
    anchored: str | None = None
    """The parameter that ``location_at`` solves for."""
    limits: tuple[LimitingFamily, ...] = ()
    threshold: str | None = None
    """The parameter at which the support starts, and which shifts the law along its link scale."""


def traits_of(component: object) -> Traits:
    """A lifetime's traits. A rule has none."""
    return getattr(component, "traits", Traits())
