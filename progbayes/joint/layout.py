"""Simulating data that are more than one test of like units.

Each replicate has the same slots: those of each test that has a design, and then one for each other
unit. A slot keeps its covariates and its test.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.covariates import Covariates, find_column
from progbayes.core.errors import ModelError
from progbayes.data.columns import Origin
from progbayes.data.concat import label_array
from progbayes.data.lifedata import LifeData
from progbayes.data.rows import Rows
from progbayes.data.sheet import Sheet
from progbayes.joint.batch import Batch, require_finite
from progbayes.joint.design import Design
from progbayes.joint.loose import Loose
from progbayes.joint.model import Model
from progbayes.joint.observed import Observed
from progbayes.joint.sampler import sample_tests
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.conditions import Conditions
from progbayes.removals.stage import Stages

_MOST_UNITS = 2_000_000


class NoReplicates(ModelError):
    """Data like these cannot be simulated."""


class Block(NamedTuple):
    """A test that has a design, and a row that holds its covariates."""

    label: Hashable
    design: Design
    row: int


@dataclass(frozen=True)
class Layout:
    """The slots of a replicate. Each names a row of the covariates, labels and conditions."""

    blocks: list[Block]
    loose: Loose | None
    covariates: pd.DataFrame
    labels: np.ndarray | None
    conditions: Conditions | None

    @classmethod
    def of(cls, observed: Observed) -> Layout:
        data, conditions = observed.data, observed.conditions
        blocks, others, tests, start = [], [], np.empty(len(data.times), dtype=int), 0
        for number, (label, test) in enumerate(data.tests.items()):
            rows = np.arange(start, start := start + len(test.times))
            tests[rows] = number
            design = observed.designs.get(label)
            if (
                not design
                and test.m <= _MOST_UNITS
                and not data._has_intervals
                and observed.is_uniform(rows)
            ):
                design = test.design
            if design:
                blocks.append(Block(label, design, int(rows[0])))
            else:
                others.append(rows)
        loose = None
        if others:
            rows = np.concatenate(others)
            if (data.failed + data.removed)[rows].sum() > _MOST_UNITS:
                raise NoReplicates(f"data of more than {_MOST_UNITS:,} units cannot be replicated.")
            keys = pd.DataFrame(
                np.column_stack([tests, *(conditions.matrices.values() if conditions else ())])
            )
            cells = pd.factorize(pd.util.hash_pandas_object(keys, index=False))[0]
            if not (loose := Loose.of(data, rows, [cells, tests])):
                raise NoReplicates(
                    "these data cannot be replicated, because the units were not all inspected on "
                    "one schedule, and the other inspections of each are unknown."
                )
        return cls(blocks, loose, data.covariates, data._labels, conditions)

    @classmethod
    def planned(cls, designs: Mapping[Hashable, Design], lifetime: Lifetime) -> Layout:
        """Tests that have not been run. Each design states its own conditions."""
        reads = [name for formula in lifetime._formulas().values() for name in formula.reads]
        for label, design in designs.items():
            for name in reads:
                others = (find_column(name, x.covariates) for x in designs.values())
                if find_column(name, design.covariates) is None and any(others):
                    raise ModelError(
                        f"the design of {label!r} lacks {name}; add it to its covariates."
                    )
            for name in filter(None, (find_column(x, design.covariates) for x in reads)):
                if len(set(design.covariates[name].tolist())) > 1:
                    raise ModelError(
                        f"the lifetime depends on {name}, so a test keeps it at one value."
                    )
        rows = [
            {name: x[0].item() for name, x in one.covariates.items()} for one in designs.values()
        ]
        table, conditions = pd.DataFrame(rows, index=range(len(rows))), None
        labels = None if None in designs else label_array(list(designs))
        if lifetime._formulas():
            named = table if labels is None or "test" in table else table.assign(test=labels)
            conditions = Conditions.of(lifetime, Covariates(named))
        blocks = [Block(label, design, row) for row, (label, design) in enumerate(designs.items())]
        return cls(blocks, None, table, labels, conditions)

    @cached_property
    def rows(self) -> np.ndarray:
        """For each slot, a row that has its covariates."""
        rows = [np.full(block.design._most_failures, block.row) for block in self.blocks]
        return np.concatenate(rows + ([self.loose.rows] if self.loose else []))

    @cached_property
    def groups(self) -> np.ndarray:
        """For each slot, the units in a group."""
        sizes = [np.full(x.design._most_failures, x.design.group_size) for x in self.blocks]
        return np.concatenate(sizes + ([np.ones(len(self.loose.rows))] if self.loose else []))

    @property
    def is_inspected(self) -> bool:
        return bool(self.loose and (self.loose.upper > self.loose.times).any())

    def for_lifetime(self, lifetime: Lifetime) -> tuple[Layout, Lifetime]:
        """The same slots as another lifetime sees them, and that lifetime with its levels."""
        if not lifetime._formulas():
            return replace(self, conditions=None), lifetime
        table = (
            self.covariates
            if "test" in self.covariates
            else self.covariates.assign(test=self.labels)
        )
        conditions = Conditions.of(lifetime, Covariates(table, lambda row: f"design {row + 1}"))
        return replace(self, conditions=conditions), conditions.lifetime

    def lifetime_at(self, bound: Lifetime, rows: Any, noise: Any = None) -> Lifetime:
        return self.conditions.bind(bound, rows, noise) if self.conditions else bound

    def sample(self, model: Model, rng: np.random.Generator, size: int) -> Panel:
        """Replicates from a model that is bound to numbers, or to a value for each."""
        drawn: dict[str, np.ndarray] = {}

        def noise(name: str) -> np.ndarray:
            if name not in drawn:
                drawn[name] = rng.standard_normal(size)
            return drawn[name]

        values, tests = model.removal._given() if model.removal else {}, []
        for _, design, row in self.blocks:
            design = design._changed(removal=design.removal._bind(values))
            tests.append(
                sample_tests(self.lifetime_at(model.lifetime, row, noise), design, rng, size)
            )
        if not self.loose:
            return self._panel(tests, None)
        lifetime = self.lifetime_at(model.lifetime._select(np.s_[:, None]), self.loose.rows)
        return self._panel(tests, self.loose.sample(lifetime, rng, size))

    def seen(self, data: LifeData) -> Panel:
        """The data themselves."""
        tests, loose = data.tests, self.loose
        units = loose and [x[None] for x in (loose.times, loose.upper, loose.failed)]
        return self._panel([Batch.of(tests[block.label]) for block in self.blocks], units)

    def _panel(self, tests: list[Batch], units: Any) -> Panel:
        tests = [
            x.padded(block.design._most_failures)
            for x, block in zip(tests, self.blocks, strict=True)
        ]
        pieces = [(x.times, x.times, x.failed, x.removed) for x in tests]
        pieces += [(*units, (~units[2]).astype(np.int64))] if units else []
        return Panel(self, tests, *(np.concatenate(x, 1) for x in zip(*pieces, strict=True)))


class Panel(NamedTuple):
    """Replicates by slots. It answers as a ``Batch`` does."""

    layout: Layout
    tests: list[Batch]
    times: np.ndarray
    upper: np.ndarray
    failed: np.ndarray
    removed: np.ndarray

    @property
    def end_time(self) -> np.ndarray:
        return self.upper.max(1)

    def failure_times(self) -> np.ndarray:
        """In order, padded with NaN. A failure between inspections is at the one that found it."""
        return np.sort(np.where(self.failed, self.upper, np.nan), 1)[:, : self.failed.sum(1).max()]

    def data(self, replicate: int, design: None = None) -> LifeData:
        """One replicate as data."""
        layout = self.layout
        times, upper, failed, removed = (np.maximum(x[replicate], 0) for x in self[2:])
        require_finite(upper)
        table, start = layout.covariates.take(layout.rows).reset_index(drop=True), 0
        for _, own, _ in layout.blocks:
            slots = np.arange(start, start := start + own._most_failures)
            for name, values in own.covariates.items():
                if len(set(values.tolist())) > 1:
                    table[name] = table[name].astype(float)
                    table.loc[slots, name] = values[np.minimum(slots - slots[0], own.m - 1)]
        labels = None if layout.labels is None else layout.labels[layout.rows]
        return LifeData._of(Origin(), times, upper, failed.astype(np.int64), removed, table, labels)

    def view(self) -> Sheet | Rows:
        """As the lifetime's likelihood sees it."""
        conditions, rows = self.layout.conditions, self.layout.rows
        matrices = {name: x[rows] for name, x in conditions.matrices.items()} if conditions else {}
        sheet = Sheet.of(
            self.times, self.upper, self.failed, self.removed, self.layout.groups, matrices
        )
        return sheet if conditions or self.layout.is_inspected else sheet.rows

    def stages(self, design: None = None) -> Stages:
        """As the rule's likelihood sees it."""
        pairs = zip(self.tests, self.layout.blocks, strict=True)
        return Stages.join([x.stages(b.design) for x, b in pairs if b.design.removal._is_random])

    def on_hazard_scale(self, lifetime: Lifetime, group_size: int = 1) -> Batch:
        """Every unit as one test, timed by its own cumulative hazard. It knows its groups."""
        life = self.layout.lifetime_at(lifetime._select(np.s_[:, None]), self.layout.rows)
        hazard = life.cumulative_hazard(self.upper) * self.layout.groups
        order = np.argsort(hazard, 1, kind="stable")
        fields = np.broadcast_arrays(hazard, self.failed, self.removed)
        return Batch(*(np.take_along_axis(x, order, 1) for x in fields))

    @classmethod
    def join(cls, panels: list[Panel]) -> Panel:
        """Several panels as one."""
        tests = [Batch.join(x) for x in zip(*(panel.tests for panel in panels), strict=True)]
        fields = zip(*(panel[2:] for panel in panels), strict=True)
        return cls(panels[0].layout, tests, *map(np.concatenate, fields))

    def dataset(self, lead: Mapping[str, np.ndarray]) -> Any:
        """As an xarray Dataset over these leading dimensions and ``slot``."""
        import xarray as xr

        layout, shape = self.layout, [len(x) for x in lead.values()]
        ends = {"upper": self.upper} if layout.is_inspected else {}
        arrays = {
            "time": self.times,
            **ends,
            "failed": self.failed.astype(int),
            "removed": self.removed,
        }
        coords = {**lead, "slot": np.arange(len(layout.rows))}
        if layout.labels is not None:
            coords["test"] = ("slot", np.array(layout.labels[layout.rows].tolist()))  # type: ignore[assignment]
        variables = {name: ((*lead, "slot"), x.reshape(*shape, -1)) for name, x in arrays.items()}
        return xr.Dataset(variables, coords)
