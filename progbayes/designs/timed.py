"""A test that is run by the clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import positive_number, whole_number
from progbayes.core.errors import ModelError
from progbayes.designs.design import BaseDesign, as_rule, planned_values
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule
from progbayes.removals.scheme import Scheme


@dataclass(frozen=True, init=False, repr=False)
class TimedDesign(BaseDesign):
    """A life test that stops at set times to withdraw units, and ends at the last of them.

    This is progressive Type-I censoring; with ``inspect``, its interval form (Aggarwala, 2001).

    Args:
        n: The units that go on test.
        at: The times of the stops, since the start.
        removal: What to withdraw at each stop before the last: a list of counts, which take all
            the survivors if fewer are left; a ``ShareRemoval``; or a random rule, for which
            ``spare`` is the survivors and ``gap`` the time since the stop before. None is none.
        inspect: Whether failures are only counted, at the stops. If not, their times are seen.
        covariates: The conditions of the test, for a regression, where a stress may be ``Steps`` or
            a ``Ramp``; or for a rule that reads them, each one's value at each stop.

    Example:
        >>> TimedDesign(77, [168, 500, 1000], [5, 5], inspect=True)
        TimedDesign(n=77, at=[168, 500, 1000], removal=[5, 5], inspect=True)
    """

    n: int
    at: tuple[float, ...]
    removal: Removal
    inspect: bool
    _covariates: tuple[tuple[str, tuple[Any, ...]], ...]

    def __init__(
        self,
        n: int,
        at: Any,
        removal: Removal | Scheme | None = None,
        *,
        inspect: bool = False,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        n, stops = whole_number("n", n, least=1), stops_of(at)
        if not isinstance(inspect, bool | np.bool_):
            raise ModelError(f"inspect is {inspect!r}; give True or False, and the times as at.")
        if isinstance(removal, int | float):
            raise ModelError(
                f"removal is {removal!r}. Give a list with a count for each stop before the last, "
                "or a share, as in pb.ShareRemoval(0.1)."
            )
        rule = as_rule(np.zeros(len(stops) - 1, dtype=int) if removal is None else removal)
        vars(self).update(
            n=n,
            at=stops,
            removal=Rule(rule).for_stops(n, len(stops)).owner,
            inspect=bool(inspect),
            _covariates=planned_values(covariates, len(stops), f"{len(stops)} stops"),
        )

    def __repr__(self) -> str:
        options = [f"at=[{', '.join(f'{x:.15g}' for x in self.at)}]"]
        if (counts := Rule(self.removal).scheme) is None:
            options.append(f"removal={self.removal!r}")
        elif any(counts):
            options.append(f"removal={list(counts)}")
        return self._spelt(options + ["inspect=True"] * self.inspect)


def stops_of(at: Any) -> tuple[float, ...]:
    """Check the times of the stops."""
    given = at if pd.api.types.is_list_like(at) else [at]
    limits.STOPS.check(len(given) if hasattr(given, "__len__") else 0)
    stops = tuple(positive_number("a stop's time", x) for x in given)
    if not stops:
        raise ModelError("at is empty; give the times of the stops, of which the last is the end.")
    for before, time in pairwise(stops):
        if time <= before:
            raise ModelError(
                f"the stops are out of order: one at {time:g} follows one at {before:g}. They are "
                "times since the start of the test, and not the gaps between stops, so they must "
                "rise."
            )
    return stops
