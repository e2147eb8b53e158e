"""A batch of replicates that were simulated through a layout, and its forms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from progbayes.data.lifedata import LifeData
from progbayes.data.rows import Rows
from progbayes.data.sheet import Sheet
from progbayes.joint.batch import Batch, require_finite
from progbayes.lifetimes.base import Lifetime
from progbayes.records.columns import Origin
from progbayes.removals.stage import Stages

if TYPE_CHECKING:
    from progbayes.joint.layout import Layout


class Panel(NamedTuple):
    """Replicates by slots. It answers as a ``Batch`` does."""

    layout: Layout
    tests: list[Batch]
    """One for each of the layout's blocks."""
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
            slots = start + np.arange(own._most_failures)
            for name, values in own.covariates.items():
                if len(set(values.tolist())) > 1:
                    table[name] = table[name].astype(float)
                    table.loc[slots, name] = values[np.minimum(slots - start, own.m - 1)]
            start += len(slots)
        labels = None if layout.labels is None else layout.labels[layout.rows]
        return LifeData._of(
            Origin(),
            times,
            upper,
            failed.astype(np.int64),
            removed,
            table,
            labels,
            group_sizes=layout.groups,
        )

    def view(self) -> Sheet | Rows:
        """As the lifetime's likelihood sees it."""
        conditions, rows = self.layout.conditions, self.layout.rows
        matrices = {name: x[rows] for name, x in conditions.matrices.items()} if conditions else {}
        groups = self.layout.groups
        sheet = Sheet.of(self.times, self.upper, self.failed, self.removed, groups, matrices)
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
