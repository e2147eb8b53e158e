"""When the units that have not failed will do so, if each is left to run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from progbayes.core.errors import ModelError
from progbayes.core.text.display import Table
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.protocol import Law
from progbayes.planning.forecasts.on_test import OnTest

ENDS = ["estimate", "lower", "upper"]
_CELLS = 2_000_000


@dataclass(frozen=True)
class Survivors:
    """The lifetimes of the data's rows, at ``size`` draws of the parameters."""

    likelihood: Likelihood
    values: dict[str, np.ndarray]
    size: int
    chances: np.ndarray
    """The probabilities below a forecast's median, and below the two ends of its interval."""
    interval: str
    """That interval, in words."""

    def failure_times(
        self, units: np.ndarray, rank: int | None, are_withdrawn: bool, notes: list[str]
    ) -> Table:
        """When one of these units, by row, will fail; or the rank-th of those that left at once."""
        data, is_grouped = self.likelihood.records, self._is_grouped
        units = units if rank is None else self._together(units, rank)
        rows = np.flatnonzero(units)
        frame = pd.DataFrame(
            {"time": data.times[rows], "units": units[rows]}, pd.Index(rows, name="row")
        )
        if data.labels is not None and not data.is_one_test:
            frame.insert(0, "test", data.labels[rows])
        frame[ENDS] = self._lives(rows, rank or 1, units[rows] if rank else np.ones(len(rows)))
        left = f"{'withdrawn' if are_withdrawn else 'last seen working'} at each time"
        title, notes = f"a unit that was {left} will fail", [*notes]
        if is_grouped:
            title = f"a group that was {left} has its first failure"
            notes.append('The column "units" counts groups. One unit lasts longer than its group.')
        if rank:
            title = (
                f"failure {rank} will come among the {'groups' if is_grouped else 'units'} {left}"
            )
        may_never = (
            bool(len(rows)) and self._lifetime(rows[:1], self._draws(rows, 100)).spares_some()
        )
        if may_never:
            notes.append(
                "Some units never fail, and a survivor is likelier than a new unit to be one."
            )
        title, digits = f"When {title}, {self.interval}", dict.fromkeys(ENDS, 3)
        return Table.of(frame, title, notes=notes, digits=digits, may_never=may_never)

    def failures_by(self, ages: np.ndarray, rng: np.random.Generator) -> Table:
        """How many of all the survivors will have failed by each age."""
        data = self.likelihood.records
        counts = [self._counts(data.removed, np.full(len(data), age), rng) for age in ages]
        frame = pd.DataFrame(counts, pd.Index(ages, name="by"), ["mean", "chance", *ENDS])
        frame.insert(0, "survivors", data.n - data.m)
        what = "surviving groups will have had a failure"
        what = what if self._is_grouped else "survivors will have failed"
        return Table.of(
            frame.drop(columns="chance"),
            f"How many {what} by each age, {self.interval}",
            notes=["This counts every survivor, whether it was withdrawn or is still on test."],
            digits={"mean": 3},
        )

    def failures_within(
        self, on_test: OnTest, waits: np.ndarray, has_design: bool, rng: np.random.Generator
    ) -> Table:
        """How many of the units on test will fail in the next so much time."""
        data = self.likelihood.records
        counts = [self._counts(on_test.units, data.times + wait, rng) for wait in waits]
        frame = pd.DataFrame(counts, pd.Index(waits, name="within"), ["mean", "chance", *ENDS])
        frame.insert(0, "on_test", on_test.units.sum())
        what = (
            "groups on test will have a failure" if self._is_grouped else "units on test will fail"
        )
        note = " All are counted, even if the design withdraws them sooner, or ends the test."
        return Table.of(
            frame,
            f"How many {what} within each further time, {self.interval}",
            facts={"on test": on_test.describe(data)},
            notes=['The "chance" is that of at least one failure.' + note * has_design],
            digits={"mean": 3, "chance": 3},
        )

    @cached_property
    def _groups(self) -> np.ndarray:
        data = self.likelihood.records
        return np.broadcast_to(data.group_size, len(data))

    @property
    def _is_grouped(self) -> bool:
        return bool(np.any(self._groups != 1))

    def _lifetime(self, rows: np.ndarray, draws: np.ndarray) -> Law:
        columns = {name: x[draws, None] for name, x in self.values.items()}
        return self.likelihood.conditions.bind(self.likelihood.model.lifetime.bind(columns), rows)

    def _draws(self, rows: np.ndarray, most: int) -> np.ndarray:
        """An even choice of the draws, which is smaller for many rows."""
        count = int(np.clip(_CELLS // max(len(rows), 1), 100, most))
        return np.arange(count) * self.size // count

    def _together(self, units: np.ndarray, least: int) -> np.ndarray:
        """Like units that left one test at one time, in the first of their rows; if so many did."""
        data, rows = self.likelihood.records, np.flatnonzero(units)
        tests = np.zeros(len(data)) if data.labels is None else pd.factorize(data.labels)[0]
        keys = np.column_stack([data.times, self.likelihood.conditions.cells(tests)])[rows]
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        totals = np.zeros_like(units)
        np.add.at(totals, rows[first][place.ravel()], units[rows])
        if totals.max() < least:
            raise ModelError(
                f"rank is {least}, but the most that were withdrawn together is {totals.max()}. "
                "Give a rank no larger, or leave it out."
            )
        return totals * (totals >= least)

    @np.errstate(all="ignore")
    def _lives(self, rows: np.ndarray, rank: int, among: np.ndarray) -> np.ndarray:
        """By row, the quantiles of the rank-th failure ``among`` so many of its survivors.

        At each draw, H(life) = H(now) + Exp(1), and the share failed by then has a beta law.
        """
        from scipy.optimize.elementwise import find_root

        now, draws = self.likelihood.records.times[rows], self._draws(rows, self.size)
        chances, rest = self.chances, among - rank + 1
        table = np.where(chances == 1, np.inf, now[:, None])

        def excess(log_wait: np.ndarray, place: np.ndarray, goal: float) -> np.ndarray:
            life, row = self._lifetime(rows[place], draws), rows[place]
            added = life.cumulative_hazard(now[place] + np.exp(log_wait)) - run[..., place]
            added = np.atleast_2d(added * self._groups[row])
            if rank == 1:
                return -np.expm1(-added * among[place]).mean(0) - goal
            return special.betainc(rank, rest[place], -np.expm1(-added.clip(0))).mean(0) - goal

        life = self._lifetime(rows, draws)
        run = life.cumulative_hazard(now)
        for j in np.flatnonzero((chances > 0) & (chances < 1) & bool(len(rows))):
            # A mixture's quantile lies between the least and the greatest of its parts'.
            hazard = (
                run - np.log1p(-special.betaincinv(rank, rest, chances[j])) / self._groups[rows]
            )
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
    def _counts(self, units: np.ndarray, ages: np.ndarray, rng: np.random.Generator) -> list[float]:
        """Of these units, by row, how many fail by these ages: mean, chance of any, quantiles."""
        now = self.likelihood.records.times
        rows = np.flatnonzero((units > 0) & (now < ages))
        draws, units = self._draws(rows, 10 * self.size), units[rows]
        life = self._lifetime(rows, draws)
        added = life.cumulative_hazard(ages[rows]) - life.cumulative_hazard(now[rows])
        risks = np.fmin(-np.expm1(-added * self._groups[rows]), 1.0)
        risks = np.broadcast_to(risks, (len(draws), len(rows)))
        counts = count_quantiles(rng.binomial(units, risks).sum(1), self.chances, units.sum())
        chance = 0.0 - np.expm1((np.log1p(-risks) * units).sum(1)).mean()
        return [risks.mean(0) @ units, chance, *counts]


def count_quantiles(counts: np.ndarray, chances: np.ndarray, most: int) -> np.ndarray:
    """Of simulated counts. An open end is 0, or the ``most`` that there can be."""
    quantiles = np.quantile(counts, chances, method="inverted_cdf")
    return np.where(chances == 0, 0, np.where(chances == 1, most, quantiles)).astype(int)
