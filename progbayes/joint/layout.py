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

from progbayes.core import limits
from progbayes.core.errors import ModelError, NoReplicates
from progbayes.core.formulas.covariates import find_column
from progbayes.data.concat import label_array
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import Design
from progbayes.joint.batch import Batch
from progbayes.joint.loose import ObservedCensoring
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood
from progbayes.joint.panel import Panel
from progbayes.joint.simulation.sampler import sample_tests
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression.conditions import Conditions, labelled_covariates


class Block(NamedTuple):
    """A test that has a design, and a row that holds its covariates."""

    label: Hashable
    design: Design
    row: int


@dataclass(frozen=True)
class Layout:
    """The slots of a replicate. Each names a row of the covariates, labels and conditions."""

    blocks: list[Block]
    loose: ObservedCensoring | None
    covariates: pd.DataFrame
    labels: np.ndarray | None
    conditions: Conditions | None

    @classmethod
    def of(cls, likelihood: Likelihood) -> Layout:
        """The layout of data like these."""
        data, conditions = likelihood.data, likelihood.conditions
        blocks, others = [], []
        for (label, test), run in zip(data.tests.items(), data._test_rows, strict=True):
            rows, design = np.arange(run.start, run.stop), likelihood.designs.get(label)
            may_be_scheme = test.m <= limits.REPLICATED_UNITS.most and not data._has_intervals
            if not design and may_be_scheme and likelihood.is_uniform(rows):
                design = test.design and test.design._changed(group_size=1)
            if design:
                blocks.append(Block(label, design, run.start))
            else:
                others.append(rows)
        loose = _loose(data, np.concatenate(others), conditions) if others else None
        return cls(blocks, loose, data.covariates, data._labels, conditions)

    @classmethod
    def planned(cls, designs: Mapping[Hashable, Design], lifetime: Lifetime) -> Layout:
        """Tests that have not been run. Each design states its own conditions."""
        _require_conditions(designs, lifetime)
        rows = [{k: x[0].item() for k, x in one.covariates.items()} for one in designs.values()]
        table, conditions = pd.DataFrame(rows, index=range(len(rows))), None
        labels = None if None in designs else label_array(list(designs))
        if lifetime._formulas():
            conditions = Conditions.of(lifetime, labelled_covariates(table, labels))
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
        """Whether failures are found at inspections."""
        return bool(self.loose and (self.loose.upper > self.loose.times).any())

    def for_lifetime(self, lifetime: Lifetime) -> tuple[Layout, Lifetime]:
        """The same slots as another lifetime sees them, and that lifetime with its levels."""
        if not lifetime._formulas():
            return replace(self, conditions=None), lifetime
        table = labelled_covariates(self.covariates, self.labels, lambda row: f"design {row + 1}")
        conditions = Conditions.of(lifetime, table)
        return replace(self, conditions=conditions), conditions.lifetime

    def lifetime_at(self, bound: Lifetime, rows: Any, noise: Any = None) -> Lifetime:
        """The ordinary lifetime at these rows of the covariates."""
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
            lifetime = self.lifetime_at(model.lifetime, row, noise)
            tests.append(sample_tests(lifetime, design, rng, size))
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
        """From each block's batch, and the loose units' times, upper ends and failures."""
        tests = [
            x.padded(block.design._most_failures)
            for x, block in zip(tests, self.blocks, strict=True)
        ]
        pieces = [(x.times, x.times, x.failed, x.removed) for x in tests]
        pieces += [(*units, (~units[2]).astype(np.int64))] if units else []
        return Panel(self, tests, *(np.concatenate(x, 1) for x in zip(*pieces, strict=True)))


def _loose(data: LifeData, rows: np.ndarray, conditions: Conditions | None) -> ObservedCensoring:
    """The units of these rows, in strata by test and covariates, or else by test alone."""
    limits.REPLICATED_UNITS.check((data.failed + data.removed)[rows].sum())
    sizes = [run.stop - run.start for run in data._test_rows]
    tests = np.repeat(np.arange(len(sizes)), sizes)
    matrices = conditions.matrices.values() if conditions else ()
    keys = pd.DataFrame(np.column_stack([tests, *matrices]))
    cells = pd.factorize(pd.util.hash_pandas_object(keys, index=False))[0]
    if (loose := ObservedCensoring.of(data, rows, [cells, tests])) is None:
        raise NoReplicates(
            "these data cannot be replicated, because the units were not all inspected on one "
            "schedule, and the other inspections of each are unknown."
        )
    return loose


def _require_conditions(designs: Mapping[Hashable, Design], lifetime: Lifetime) -> None:
    """A covariate of the lifetime that one design states, all must state, each at one value."""
    reads = [name for formula in lifetime._formulas().values() for name in formula.reads]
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
