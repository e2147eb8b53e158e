"""The failures still to come whose forecasts a study judges."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from progbayes.core.errors import ModelError
from progbayes.designs.schedule import Timetable
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions

_COUNT = r"([1-9]\d{0,8})"
_FORMS = {
    "new": rf"new(?:\({_COUNT},{_COUNT}\))?",
    "survivor": rf"survivor(?:\({_COUNT}()\))?",
    "withdrawn": rf"withdrawn\({_COUNT},{_COUNT}\)",
}


class Future(NamedTuple):
    """The failure of this ``rank`` among some units."""

    kind: str
    rank: int
    number: int
    """How many new units there are; or the failure or stop at which the units were withdrawn."""

    def require_suited(self, simulator: Simulator) -> None:
        if self.kind != "new" and simulator.design is None:
            raise ModelError(f'a {self.kind} forecast is of one test; with several, give "new".')
        if self.kind == "withdrawn" and self.number > simulator.test.m:
            raise ModelError(
                f"{simulator.test!r} withdraws {simulator.test.m} times, so there is no "
                f"withdrawal {self.number}."
            )

    def pool(self, simulator: Simulator, runs: Runs) -> Pool:
        """The units that it is among, in each replicate."""
        if self.kind == "new":
            return Pool(self.rank, np.full(len(runs), self.number), np.zeros(len(runs)), 1)
        design, i = simulator.test, self.number - 1
        if isinstance(design, Timetable):
            i = i if self.kind == "withdrawn" else -1
            units, age = design.counts(runs)[1][:, i], np.full(len(runs), design.stops[i])
        elif self.kind == "withdrawn":
            units, age = runs.removed[:, i] * runs.failed[:, i], runs.times[:, i]
        else:
            age = runs.end_time
            units = (runs.removed * (runs.times == age[:, None])).sum(1)
        return Pool(self.rank, units, age, design.group_size)


class Pool(NamedTuple):
    """By replicate, some units that have reached one age."""

    rank: int
    units: np.ndarray
    age: np.ndarray
    group: int

    @np.errstate(all="ignore")
    def times(self, life: Law, chances: np.ndarray, lanes: Any = slice(None)) -> np.ndarray:
        """Quantiles of the failure's time; NaN if the units are too few. A row is a replicate."""
        if np.ndim(chances) > 1:
            dead = special.betaincinv(self.rank, self.units[lanes, None] - self.rank + 1, chances)
        else:
            sizes, place = np.unique(self.units[lanes], return_inverse=True)
            dead = special.betaincinv(self.rank, sizes[:, None] - self.rank + 1, chances)[place]
        age = self.age[lanes, None]
        hazard = hazard_at_entry(life, age) - np.log1p(-dead) / self.group
        times = np.maximum(life.time_at(np.nan_to_num(hazard, nan=1.0)), age)
        return np.where((self.units[lanes, None] < self.rank) | np.isnan(hazard), np.nan, times)


def life_at(lifetime: Law, values: Mapping[str, np.ndarray], at: Any) -> Law:
    """At these values, and for a regression at these conditions."""
    bound = lifetime.bind(values)
    return Conditions.stated(lifetime, at).only_one().bind(bound, 0) if bound.formulas() else bound


def named_futures(given: Any) -> dict[str, Future]:
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    texts = given if isinstance(given, Mapping) else {str(x): x for x in items}
    return {str(name): _future(text) for name, text in texts.items()}


def _future(text: Any) -> Future:
    for kind, form in _FORMS.items():
        if match := re.fullmatch(form, str(text).lower().replace(" ", "")):
            future = Future(kind, *(int(x or 1) for x in match.groups()))
            if kind != "new" or future.rank <= future.number:
                return future
    raise ModelError(
        f'there is no forecast {text!r}. Give "new", or "new(k, n)" for the k-th failure of n new '
        'units; "survivor(k)", among those left at the end; or "withdrawn(k, i)", among those '
        "withdrawn at failure or stop i."
    )
