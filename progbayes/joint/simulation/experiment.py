"""How a replicate of the data arises, and the forms that its events take.

Each replicate has the same slots: those of each test that has a design, and then one for each other
unit. A slot keeps its covariates and its test.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.errors import ModelError, NoReplicates, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.core.jet import Array
from progbayes.data.concat import label_array
from progbayes.data.lifedata import LifeData, life_data
from progbayes.designs.conform import seen_design
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.counted import CountedCensoring
from progbayes.joint.simulation.datasets import as_dataset, by_failure
from progbayes.joint.simulation.masking import UNMASKED, Masking
from progbayes.joint.simulation.observed import ObservedCensoring
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.runs import Runs, require_finite
from progbayes.joint.simulation.sampler import sample_tests
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions, labelled_covariates
from progbayes.records.causes import numbered
from progbayes.records.observations import Observations
from progbayes.records.records import Records
from progbayes.removals.protocol import Rule
from progbayes.removals.stage import Stages


class PlannedTest(NamedTuple):
    """A test that has a design, and a row that holds its covariates."""

    label: Hashable
    design: Schedule
    row: int


@dataclass(frozen=True)
class Experiment:
    """Tests that have a design, and other units that are censored as some data were."""

    tests: Sequence[PlannedTest]
    censoring: Any
    """``ObservedCensoring`` or ``CountedCensoring``; None if every unit is in one of the tests."""
    conditions: Conditions
    covariates: pd.DataFrame | None = None
    labels: np.ndarray | None = None
    masking: Masking = UNMASKED
    past: Past | None = None
    """What has happened so far, if this is one test that is running."""

    @staticmethod
    def like(likelihood: Likelihood) -> Experiment:
        """The one that gave these data. A test with no design may bring its own withdrawals."""
        records, conditions = likelihood.records, likelihood.conditions
        tests, others, stated = [], [], iter(likelihood.designs.values())
        for (label, test), run in zip(records.tests.items(), records.test_rows, strict=True):
            rows, design = np.arange(run.start, run.stop), next(stated, None)
            size = test.n if test.has_intervals else test.m
            may_be_scheme = size <= limits.REPLICATED_UNITS.most and (
                test.has_intervals or not records.has_intervals
            )
            if not design and may_be_scheme and conditions.are_alike(rows):
                design = seen_design(test)
                # Replicates unit by unit are exact too, if the rows show all of a log's design.
                if isinstance(design, Timetable) and not (any(design.scheme or ()) or test.quiet):
                    design = None
            if design:
                tests.append(PlannedTest(label, design, run.start))
            else:
                others.append(rows)
        censoring = _censoring(records, np.concatenate(others), conditions) if others else None
        masking = Masking.of(records)
        return Experiment(tests, censoring, conditions, records.covariates, records.labels, masking)

    @staticmethod
    def planned(designs: Mapping[Hashable, Schedule], lifetime: Law) -> Experiment:
        """Tests that have not been run. Each design states its own conditions."""
        _require_conditions(designs, lifetime)
        rows = [{k: x[0] for k, x in one.planned} for one in designs.values()]
        table = pd.DataFrame(rows, index=range(len(rows)))
        labels = None if None in designs else label_array(list(designs))
        conditions = Conditions.of(lifetime, labelled_covariates(table, labels))
        tests = [PlannedTest(label, x, row) for row, (label, x) in enumerate(designs.items())]
        return Experiment(tests, None, conditions, table, labels)

    def for_lifetime(self, lifetime: Law) -> Experiment:
        """The same slots, at the conditions that another lifetime sees in them."""
        table = labelled_covariates(self.covariates, self.labels, lambda row: f"design {row + 1}")
        return replace(self, conditions=Conditions.of(self._with_causes(lifetime), table))

    def _with_causes(self, lifetime: Law) -> Law:
        """Another lifetime for these replicates. If it has causes, it must have all of theirs."""
        causes = self.conditions.lifetime.causes
        lifetime = lifetime.with_causes(causes)
        if lifetime.causes and (lacking := [x for x in causes if x not in lifetime.causes]):
            raise ModelError(
                f"the simulated tests have the cause {lacking[0]!r}, but the model has only "
                f"{listing(map(repr, lifetime.causes))}. Correct the label, or add that cause."
            )
        return lifetime

    @property
    def designs(self) -> list[Schedule]:
        return [test.design for test in self.tests]

    @cached_property
    def rows(self) -> Array:
        """For each slot, a row that has its covariates: (slots,)."""
        rows = [np.full(test.design.most_events, test.row) for test in self.tests]
        return np.concatenate(rows + ([self.censoring.rows] if self.censoring else []))

    @property
    def slots(self) -> int:
        """About how many events one replicate has."""
        tested = sum(design.most_events for design in self.designs)
        return tested + (self.censoring.width if self.censoring else 0)

    @property
    def cells(self) -> int:
        """About how many numbers one replicate needs. A study's blocks depend on this."""
        return self._cells(4 * self.slots)

    def _cells(self, least: int) -> int:
        spare = [x.n if isinstance(x, Timetable) else x.n - x.m for x in self.designs]
        tables = (x.removal.table_size(most) for x, most in zip(self.designs, spare, strict=True))
        return max([least, *tables])

    def sample(self, model: Joint, rng: np.random.Generator, size: int) -> Runs:
        """Replicates from a model that is bound to numbers, or to a value for each."""
        drawn: dict[str, np.ndarray] = {}

        def noise(name: str) -> np.ndarray:
            if name not in drawn:
                drawn[name] = rng.standard_normal(size)
            return drawn[name]

        values, parts = model.removal.given() if model.removal else {}, []
        for _, design, row in self.tests:
            design = design.bind(self.conditions.values_at(values, row, Rule.path))
            lifetime = self.conditions.bind(model.lifetime, row, noise)
            parts.append(sample_tests(lifetime, design, rng, size, self.past))
        if self.censoring:
            parts.append(self.censoring.sample(model.lifetime, self.conditions, rng, size))
        return self.masking.applied(self._assembled(parts), rng)

    def seen(self, records: Records) -> Runs:
        """The data themselves, as one replicate."""
        tests = records.tests
        parts = [Runs.of(tests.get(test.label, records)) for test in self.tests]
        return self._assembled(parts + ([self.censoring.seen()] if self.censoring else []))

    def _assembled(self, parts: list[Runs]) -> Runs:
        """From the runs of each test, and then those of the other units."""
        tests = [x.padded(one.most_events) for x, one in zip(parts, self.designs, strict=False)]
        return Runs.side_by_side(tests + parts[len(tests) :])

    def by_test(self, runs: Runs) -> list[Runs]:
        """The runs of each test that has a design."""
        edges = np.cumsum([0, *(design.most_events for design in self.designs)]).tolist()
        return [runs.events(slice(*ends)) for ends in pairwise(edges)]

    def observations(self, runs: Runs) -> Observations:
        """As the lifetime's likelihood sees them."""
        return self.conditions.observations(*self.counted(runs) or (runs, self.rows))

    def counted(self, runs: Runs) -> tuple[Runs, np.ndarray] | None:
        """If all the tests only count failures, of any cause: far fewer events, and their rows.

        Each stop has one event for all its failures, and one for its withdrawals.
        """
        logs = [x for x in self.designs if isinstance(x, Timetable) and x.inspect]
        if len(logs) < len(self.tests) or self.censoring or self.past or runs.causes:
            return None
        parts = []
        for test, design in zip(self.by_test(runs), logs, strict=True):
            (failed, removed), stops = design.counts(test), design.stops
            counts = np.hstack([failed, 0 * failed]), np.hstack([0 * removed, removed])
            ends = (0.0, *stops[:-1], *stops), (*stops, *stops)
            parts.append(Runs(*(np.tile(x, (len(runs), 1)) for x in ends), *counts))  # type: ignore[call-arg, arg-type]
        rows = np.repeat([test.row for test in self.tests], [x.width for x in parts])
        return Runs.side_by_side(parts), rows

    def stages(self, runs: Runs, designs: Iterable[Schedule] = ()) -> Stages:
        """As a random rule's likelihood sees them: that of the tests' own designs, or of these."""
        pairs = zip(self.by_test(runs), list(designs) or self.designs, strict=True)
        return Stages.join([x.stages(design) for x, design in pairs if design.removal.is_random])

    def lifetime_by_slot(self, lifetime: Law) -> Law:
        """From parameters of shape (replicates,), those that broadcast to (replicates, slots)."""
        return self.conditions.bind(lifetime.select(np.s_[:, None]), self.rows)

    def data(self, runs: Runs, replicate: int) -> LifeData:
        """One replicate as data."""
        fields = (runs.times, runs.upper, runs.failed, runs.removed)
        times, upper, failed, removed = (np.maximum(x[replicate], 0) for x in fields)
        require_finite(upper)
        labels = None if self.labels is None else self.labels[self.rows]
        table = self._covariates_by_slot(upper)
        records = Records(times, upper, failed, removed, runs.group_size, labels, table)
        cause = runs.cause[replicate] if runs.causes else 0
        return life_data(replace(records, entry=runs.entry, cause=cause, causes=runs.causes))

    def _covariates_by_slot(self, ends: np.ndarray) -> pd.DataFrame | None:
        """A covariate that a design changes from step to step takes its planned values."""
        assert self.covariates is not None
        table, start = self.covariates.take(self.rows).reset_index(drop=True), 0
        for design in self.designs:
            slots = start + np.arange(design.most_events)
            for name, values in design.covariates.items():
                if len(set(values.tolist())) > 1:
                    table[name] = table[name].astype(float)
                    table.loc[slots, name] = values[design.steps_of(ends[slots])]
            start += len(slots)
        return table

    def dataset(self, runs: Runs, lead: Mapping[str, np.ndarray]) -> Any:
        """As the xarray Dataset of ``idata``, whose replicates fill these leading dimensions."""
        ends = {} if runs.upper is runs.times else {"upper": runs.upper}
        counts = {"failed": runs.failed.astype(int), "removed": runs.removed}
        coords: dict[str, Any] = {"slot": np.arange(runs.width)}
        if self.labels is not None:
            coords["test"] = ("slot", np.array(self.labels[self.rows].tolist()))
        if np.any(runs.entry):
            coords["entry"] = ("slot", runs.entry)
        counts |= {"cause": numbered(runs.cause)} if runs.causes else {}
        return as_dataset({"time": runs.times, **ends, **counts}, lead, coords, runs.causes)

    def simulated(self, runs: Runs) -> Any:
        """As the xarray Dataset that ``simulate`` returns."""
        import xarray as xr

        draws = {"draw": np.arange(len(runs))}
        if self.censoring or any(isinstance(x, Timetable) for x in self.designs):
            totals = {"failures": runs.failed.sum(1), "end_time": runs.end_time}
            return self.dataset(runs, draws).assign({k: ("draw", x) for k, x in totals.items()})
        pairs = zip(self.by_test(runs), self.designs, strict=True)
        tests = [by_failure(x, design, draws) for x, design in pairs]
        if self.labels is None:
            return tests[0]
        labels = pd.Index([test.label for test in self.tests], name="test")
        joined = xr.concat(tests, labels, join="outer", fill_value={"removed": 0, "cause": 0})
        return joined.transpose("draw", "test", ...)


class OneTest(Experiment):
    """One test of like units. Its replicates have only as many events as they need."""

    @staticmethod
    def of(model: Joint, records: Records | None, masking: Masking, past: Past | None) -> OneTest:
        """Under the model's design, or else censored as these records were."""
        conditions = Conditions.none(model.lifetime)
        if isinstance(model.design, Schedule):
            return OneTest(
                [PlannedTest(None, model.design, 0)], None, conditions, masking=masking, past=past
            )
        assert records is not None
        return OneTest([], CountedCensoring(records), conditions, masking=masking)

    def for_lifetime(self, lifetime: Law) -> Experiment:
        if lifetime.formulas():
            raise ModelError(
                "a regression needs several tests in each replicate: give designs={label: {test: "
                "pb.Design(..., covariates=...)}}."
            )
        return replace(self, conditions=Conditions.none(self._with_causes(lifetime)))

    @property
    def rows(self) -> Array:
        return 0

    @property
    def cells(self) -> int:
        return self._cells(self.slots)

    def _assembled(self, parts: list[Runs]) -> Runs:
        return parts[0]

    def by_test(self, runs: Runs) -> list[Runs]:
        return [runs] * len(self.tests)

    def _covariates_by_slot(self, ends: np.ndarray) -> pd.DataFrame | None:
        planned = {
            name: values[design.steps_of(ends)]
            for design in self.designs
            for name, values in design.covariates.items()
        }
        return pd.DataFrame(planned) if planned else None

    def dataset(self, runs: Runs, lead: Mapping[str, np.ndarray]) -> Any:
        design = self.designs[0] if self.tests else None
        dataset = by_failure(runs, design, lead)
        totals = ["failures", "end_time", "end_removed"]
        return dataset.drop_vars(totals) if design and not design.has_clock else dataset

    def simulated(self, runs: Runs) -> Any:
        return by_failure(runs, self.designs[0], {"draw": np.arange(len(runs))})


def _censoring(records: Records, rows: np.ndarray, conditions: Conditions) -> ObservedCensoring:
    """The units of these rows, in strata by test and covariates, or else by test alone."""
    limits.REPLICATED_UNITS.check((records.failed + records.removed)[rows].sum())
    sizes = [run.stop - run.start for run in records.test_rows]
    tests = np.repeat(np.arange(len(sizes)), sizes)
    cells = conditions.cells(tests)
    if (censoring := ObservedCensoring.of(records, rows, [cells, tests])) is None:
        raise NoReplicates(
            "these data cannot be replicated, because the units were not all inspected on one "
            "schedule, and the other inspections of each are unknown."
        )
    return censoring


def _require_conditions(designs: Mapping[Hashable, Schedule], lifetime: Law) -> None:
    """A covariate of the lifetime that one design states, all must state, each at one value."""
    reads = [name for formula in lifetime.formulas().values() for name in formula.reads]
    for label, design in designs.items():
        for name in reads:
            others = (find_column(name, x.covariates) for x in designs.values())
            if find_column(name, design.covariates) is None and any(others):
                raise ModelError(f"the design of {label!r} lacks {name}; add it to its covariates.")
        for name in filter(None, (find_column(x, design.covariates) for x in reads)):
            if len(set(design.covariates[name].tolist())) > 1:
                raise ModelError(
                    f"the lifetime depends on {name}, so a test keeps it at one value."
                )
