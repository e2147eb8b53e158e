"""What happens next: to the units that were withdrawn, and to a test that is still running."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import (
    Seed,
    generator,
    numbers_within,
    tail_probabilities,
)
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.text.display import Table
from progbayes.designs.design import Design
from progbayes.inference.plausible import plausible_values
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.planning.forecasts.running import ENDS, Running

_CELLS = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """What ``predict`` returns: tables of a median ``estimate``, and a prediction interval.

    A table that was not asked for is None. Under first-failure censoring they count groups, and
    a group fails when its first unit does.

    Attributes:
        withdrawn: For each row of the data with withdrawn units, when one of them will fail.
        failures: For each time of ``by``, how many of all the survivors will have failed.
        upcoming: For a running test, when each failure still to come will be seen, and the
            ``chance`` that it will be, if a clock may end the test first.
        end: For a running test, when it will end.
        precision: For a running test, the relative error of the B10 and the median life ``now``,
            and as expected ``at_end``. None if the family has no Fisher information.
    """

    withdrawn: Table
    failures: Table | None = None
    upcoming: Table | None = None
    end: Table | None = None
    precision: Table | None = None

    def _tables(self) -> list[Table]:
        tables = (self.end, self.precision, self.upcoming, self.failures, self.withdrawn)
        return [table for table in tables if table is not None and len(table)]

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables())) or "Every unit has failed."

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() or "" for table in self._tables()) or escape(repr(self))


def predict(
    result: Result,
    design: Design | None = None,
    *,
    by: Array = None,
    level: float = 0.95,
    side: str = "both",
    draws: int = 4000,
    seed: Seed = None,
) -> Forecast:
    """Forecast the failures that have not been seen, allowing for the parameters' uncertainty.

    Args:
        result: A fit or a posterior.
        design: The whole design of a test that is still running. The units still on test are
            then the data's survivors at its last time, which is the present.
        by: Ages by which to count the survivors that will have failed.
        level: The chance that an interval holds what happens.
        side: "both", "lower" or "upper".
        draws: The number of values of the parameters.
        seed: The same seed gives the same result.

    Returns:
        A ``Forecast``.
    """
    if not isinstance(result, Result):
        raise ModelError("predict takes the result of pb.mle or of pb.sample.")
    chances, rng = np.array([0.5, *tail_probabilities(level, side)]), generator(seed)
    ages = None if by is None else numbers_within("by", by, 0, np.inf).ravel()
    limits.POINTS.check(0 if ages is None else len(ages))
    data, running = (
        likelihood_of(result).records,
        None if design is None else Running.of(result, design),
    )
    size = limits.DRAWS.count("draws", draws, least=100)
    values = plausible_values(result, rng, size)
    group = data.group_size
    survivors = Survivors(result, values, size, np.broadcast_to(group, data.times.shape))
    interval = f"with {level * 100:g}% prediction intervals"

    units = running.withdrawn if running else data.removed
    rows = np.flatnonzero(units)
    frame = pd.DataFrame(
        {"time": data.times[rows], "units": units[rows]}, pd.Index(rows, name="row")
    )
    if not data.is_one_test:
        frame.insert(0, "test", data.labels[rows])  # type: ignore[index]
    frame[ENDS] = survivors.lives(rows, chances)
    title = f"When a unit that was withdrawn at each time will fail, {interval}"
    notes = [] if design is None or running else ["By its design, this test has ended."]
    survivor = "survivors will have failed"
    if np.any(group != 1):
        title = f"When a group that was withdrawn at each time has its first failure, {interval}"
        survivor = "surviving groups will have had a failure"
        notes.append('The column "units" counts groups. One unit lasts longer than its group.')
    if may_never := bool(len(rows)) and survivors.may_never_fail(rows):
        notes.append("Some units never fail, and a survivor is likelier than a new unit to be one.")
    digits = dict.fromkeys(ENDS, 3)
    tables: dict[str, Any] = {
        "withdrawn": Table.of(frame, title, notes=notes, digits=digits, may_never=may_never)
    }
    if ages is not None:
        frame = pd.DataFrame(
            [survivors.counts(age, chances, rng) for age in ages],
            pd.Index(ages, name="by"),
            ["survivors", "mean", *ENDS],
        )
        title = f"How many {survivor} by each age, {interval}"
        tables["failures"] = Table.of(frame, title, digits={"mean": 3})
    if running:
        tables |= running.forecast(values, size, chances, interval, rng)
    return Forecast(**tables)


@dataclass(frozen=True)
class Survivors:
    """The lifetimes of the data's rows, by draw and row."""

    result: Result
    values: dict[str, np.ndarray]
    size: int
    groups: np.ndarray

    def _lifetime(self, rows: np.ndarray, draws: np.ndarray) -> Law:
        columns = {name: x[draws, None] for name, x in self.values.items()}
        bound = model_of(self.result).lifetime.bind(columns)
        return self.result._likelihood.conditions.bind(bound, rows)

    def may_never_fail(self, rows: np.ndarray) -> bool:
        return self._lifetime(rows[:1], self._draws(rows, 100)).spares_some()

    def _draws(self, rows: np.ndarray, most: int) -> np.ndarray:
        """An even choice of the draws, which is smaller for many rows."""
        count = int(np.clip(_CELLS // max(len(rows), 1), 100, most))
        return np.arange(count) * self.size // count

    @np.errstate(all="ignore")
    def lives(self, rows: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """By row, these quantiles of a survivor's life: H(life) = H(now) + Exp(1) at each draw."""
        from scipy.optimize.elementwise import find_root

        now, draws = self.result.data.times[rows], self._draws(rows, self.size)
        table = np.where(chances == 1, np.inf, now[:, None])

        def excess(log_wait: np.ndarray, place: np.ndarray, goal: float) -> np.ndarray:
            life, row = self._lifetime(rows[place], draws), rows[place]
            added = life.cumulative_hazard(now[place] + np.exp(log_wait)) - run[..., place]
            return np.atleast_2d(-np.expm1(-added * self.groups[row])).mean(0) - goal

        life = self._lifetime(rows, draws)
        run = life.cumulative_hazard(now)
        for j in np.flatnonzero((chances > 0) & (chances < 1) & bool(len(rows))):
            # A mixture's quantile lies between the least and the greatest of its parts'.
            hazard = run - np.log1p(-chances[j]) / self.groups[rows]
            waits = np.atleast_2d(life.time_at(hazard) - now)
            bracket = [np.nanmin(waits, 0) * 0.99, np.nanmax(waits, 0) * 1.01]
            ends = np.log(np.clip(bracket, 1e-300, 1e300))
            found = find_root(
                excess, ends, args=(np.arange(len(rows)), chances[j]), tolerances={"xatol": 1e-9}
            )
            beside = np.where(found.f_bracket[1] < 0, np.inf, 0.0)
            table[:, j] = now + np.where(found.success, np.exp(found.x), beside)
        return table

    @np.errstate(all="ignore")
    def counts(self, age: float, chances: np.ndarray, rng: np.random.Generator) -> list[Any]:
        """The survivors, the mean number that fail by this age, and these quantiles of it."""
        data = self.result.data
        rows = np.flatnonzero((data.removed > 0) & (data.times < age))
        draws = self._draws(rows, 10 * self.size)
        life = self._lifetime(rows, draws)
        run = life.cumulative_hazard(data.times[rows])
        added = life.cumulative_hazard(np.full(len(rows), age)) - run
        risks = np.fmin(-np.expm1(-added * self.groups[rows]), 1.0)
        risks = np.broadcast_to(risks, (len(draws), len(rows)))
        failures = rng.binomial(data.removed[rows], risks).sum(1)
        counts = np.quantile(failures, chances, method="inverted_cdf")
        counts = np.where(chances == 0, 0, np.where(chances == 1, data.removed[rows].sum(), counts))
        return [data.n - data.m, risks.mean(0) @ data.removed[rows], *counts.astype(int)]
