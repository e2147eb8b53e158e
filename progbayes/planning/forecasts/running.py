"""A test that has begun: its next failures or stops, and its end. Its past is taken as fact."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.choose import refuse_draft
from progbayes.core.errors import DataError, ModelError, counted, listing, warn
from progbayes.core.formulas.covariates import find_column
from progbayes.core.formulas.profiles import are_alike_until
from progbayes.core.text.display import Table
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.designs.timed import TimedDesign
from progbayes.inference.intervals.credible import sample_quantiles
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.past import Past, still_on_test
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, likelihood_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.placed import Placed
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.planning.forecasts.survivors import ENDS, Survivors, count_quantiles
from progbayes.records.records import Records

INSTEAD = " With within= alone, the failures among the units on test can still be forecast."
_LEAST_CHANCE = 0.01
"""Under a timetable any unit may fail, so only the failures that are this likely are listed."""


class NotOneTest(ModelError):
    """The units do not go on together, so no design says what happens to them."""


@dataclass(frozen=True)
class Running:
    """The test so far, and the design by which it goes on."""

    source: Source
    design: Schedule
    past: Past

    @classmethod
    def of(cls, source: Source, design: Any, on_test: OnTest) -> Running | None:
        """None if the design has ended the test, or no unit is left."""
        refuse_draft(design)
        if not isinstance(design, BaseDesign):
            raise ModelError(
                "design is the running test's whole design, as in pb.Design(20, 10) or "
                "pb.TimedDesign(20, [500, 1000])."
            )
        likelihood, design = likelihood_of(source), schedule_of(design)
        _require_one_test(likelihood, on_test)
        _require_suitable(likelihood, design)
        past = Past.of(_up_to_now(likelihood.records, on_test.units), design)
        return cls(source, design, past) if past and on_test.units.any() else None

    @classmethod
    def extended(cls, source: Source, on_test: OnTest, waits: np.ndarray) -> dict[float, Running]:
        """For each further time, the test that runs so long, with no withdrawal or stop before."""
        data, tests = likelihood_of(source).records, {}
        now, group = float(data.upper.max()), int(np.max(data.group_size))
        for wait in waits.tolist():
            if not now * (1 + 1e-6) < now + wait < np.inf:
                raise ModelError(f"within is {wait:g}; for the test to go on, give a time above 0.")
            design: BaseDesign = TimedDesign(data.n, [now + wait], inspect=data.has_intervals)
            if group > 1:
                design = Design(data.n, data.n, time_limit=now + wait, group_size=group)
            if (running := cls.of(source, design, on_test)) is None:
                raise DataError("no unit is still on test, so the test cannot go on. See on_test=.")
            tests[wait] = running
        return tests

    @cached_property
    def lifetime(self) -> Law:
        """Of the units on test. A regression's is at the design's stress, or else the data's."""
        likelihood = likelihood_of(self.source)
        lifetime, conditions = likelihood.model.lifetime, likelihood.conditions
        if not conditions:
            return lifetime
        where, planned = conditions.stated_values(), dict(self.design.planned)
        now = likelihood.records.upper.max()
        for name, ran in where.items():
            if (header := find_column(name, planned)) is not None:
                where[name] = planned[header][0]
                if not are_alike_until(ran, where[name], now):
                    raise ModelError(
                        f"the design has {name} = {where[name]}, but until now ({now:g}) "
                        f"the units ran at {ran}. Give Steps that agree with that until now."
                    )
        return Law(Placed.of(lifetime.owner, where))

    def simulator(self, draws: Mapping[str, np.ndarray], **numbers: float) -> Simulator:
        """Of whole tests that repeat the past, at these draws or numbers of the parameters."""
        lifetime = self.lifetime.bind(dict.fromkeys(draws) | numbers)
        return Simulator(Joint(lifetime, self.design), draws, past=self.past)

    def forecast(self, survivors: Survivors, rng: np.random.Generator) -> dict[str, Table]:
        """The table ``end``; and ``upcoming``, ``stops`` or both."""
        simulator, design = self.simulator(survivors.values), self.design
        count = int(np.clip(4_000_000 // simulator.experiment.cells, 1000, 10 * survivors.size))
        tests, seen = simulator.runs(rng, count), len(self.past.times)
        chances, interval, now = survivors.chances, survivors.interval, self.past.now

        def ends(times: np.ndarray) -> np.ndarray:
            quantiles = sample_quantiles(times[~np.isnan(times)], chances)
            return np.where(chances == 0, now, np.where(chances == 1, np.inf, quantiles))

        digits = dict.fromkeys([*ENDS, "chance"], 3)
        may_never = self.lifetime.bind(survivors.values).spares_some()
        look: Any = {"digits": digits, "may_never": may_never}
        later, last, tables = tests.failure_times()[:, seen:], tests.end_time, {}
        if isinstance(design, Timetable):
            later = later[:, (~np.isnan(later)).mean(0) >= _LEAST_CHANCE]
            last = np.where(tests.failed + tests.removed, tests.upper, now).max(1)
            tables["stops"] = self._stops(design, tests, survivors)
        if not design.inspect:
            index = pd.RangeIndex(seen + 1, seen + 1 + later.shape[1], name="failure")
            upcoming = pd.DataFrame([ends(x) for x in later.T], index, ENDS)
            notes = []
            if design.has_clock:
                upcoming["chance"] = (~np.isnan(later)).mean(0)
                notes = ['The "chance" is that it is seen before the end. The times are if it is.']
            title = f"When the next failures will come, {interval}"
            tables["upcoming"] = Table.of(upcoming, title, notes=notes, **look)
        end = pd.DataFrame([ends(last)], ["end"], ENDS)
        so_far = f"{counted(seen, 'failure')} by time {now:g}, and {self.past.on_test:,} on test"
        look |= {"facts": {"so far": so_far}, "notes": self._departures()}
        return tables | {"end": Table.of(end, f"When the test will end, {interval}", **look)}

    def _stops(self, design: Timetable, tests: Runs, survivors: Survivors) -> Table:
        failed, removed = np.subtract(design.counts(tests), design.counts(self.past.events))
        stops, left = np.array(design.stops), failed + removed
        units = self.past.on_test - np.cumsum(left, 1) + left
        quantiles = map(count_quantiles, failed.T, [survivors.chances] * design.m, units.max(0))
        frame = pd.DataFrame(list(quantiles), pd.Index(stops, name="stop"), ENDS)
        frame.insert(0, "on_test", units.mean(0))
        frame.insert(1, "mean", failed.mean(0))
        frame["withdrawn"] = removed.mean(0)
        is_ahead = stops > self.past.now * (1 + 1e-9)
        notes = ['The columns "on_test", before each stop, and "withdrawn", at it, are means.']
        if (is_due := ~is_ahead & removed.any(0)).any():
            notes.append(f"The withdrawal at {stops[is_due][0]:g} is taken as still to be made.")
        what = "will be found at" if design.inspect else "will come in the stretch up to"
        title = f"How many failures {what} each stop, {survivors.interval}"
        digits = dict.fromkeys(["on_test", "mean", "withdrawn"], 3)
        return Table.of(frame[is_ahead | is_due], title, notes=notes, digits=digits)

    def _departures(self) -> list[str]:
        """How the past differs from the plan, in its totals."""
        design, past, notes = self.design, self.past, []
        gone = design.n - len(past.times) - past.on_test
        if design.scheme and gone != (planned := sum(design.scheme[: len(past.removed)])):
            notes.append(
                f"The design withdraws {planned:,} by now, and the data show {gone:,}. The "
                "forecast goes on from the data."
            )
        if not isinstance(design, Timetable) and design.n - gone < design.m:
            notes.append(f"Too few are left for m = {design.m}, so the test waits for them all.")
        return notes


def _up_to_now(data: Records, on_test: np.ndarray) -> Records:
    """The records as ``Past`` reads them, where all the survivors at the last time are on test.

    If some of those were withdrawn, the others go an instant later, when the rule has acted.
    """
    if not on_test.any() or (on_test == still_on_test(data)).all():
        return data
    later = data.upper.max() * (1 + 1e-8)
    return replace(
        data.take(np.r_[: len(data), np.argmax(on_test)]),
        times=(times := np.r_[data.times, later]),
        upper=np.r_[data.upper, later] if data.has_intervals else times,
        failed=np.r_[data.failed, 0],
        removed=np.r_[data.removed - on_test, on_test.sum()],
    )


def _require_one_test(likelihood: Likelihood, on_test: OnTest) -> None:
    data, fault = likelihood.records, None
    ages, last = on_test.ages(data), data.upper.max()
    if not data.is_one_test:
        fault = f"the data hold {len(data.tests)} tests"
    elif not likelihood.conditions.are_alike(np.arange(len(data))):
        fault = "these run at different conditions"
    elif data.late_units:
        fault = "some of these entered late"
    elif len(ages) and ages[0] < last * (1 - 1e-9):
        fault = f"some of those on test are aged {ages[0]:g}, when others have reached {last:g}"
    if fault:
        raise NotOneTest(
            f"the rest of a test is simulated for like units that started together, but {fault}."
            + INSTEAD
        )


def _require_suitable(likelihood: Likelihood, design: Schedule) -> None:
    data = likelihood.records
    if data.has_intervals and not design.inspect:
        raise ModelError(
            "the failures were found at inspections, but this design sees the time of each. Give "
            "the readouts, as in pb.TimedDesign(n, at, inspect=True)."
        )
    if design.inspect and data.m and not data.has_intervals:
        warn(
            "the failures so far are taken to have come at exactly their times. If those are the "
            "readouts that found them, read that column with upper=."
        )
    if design.group_size != data.group_size:
        raise ModelError(
            f"the design has groups of {design.group_size}, and so must the fitted model's: give "
            "it the design of the test so far, with the present time as its time_limit."
        )
    if lacking := [name for name, given in design.removal.given().items() if given is None]:
        raise ModelError(
            f"the rule's {listing(lacking)} needs a number or a prior. A fit of the test so far "
            "cannot lend one, because it did not know how many units could be spared."
        )
