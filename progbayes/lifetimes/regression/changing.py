"""A regression on a stress that changes, as the optimiser and the sampler see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from progbayes.core.errors import listing
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.core.parameters.component import Shortcuts
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression import identification
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.history import History
from progbayes.lifetimes.regression.law import Regression, RegressionShortcuts
from progbayes.records.blocks import Block
from progbayes.records.observations import Observations

_REMEDY = "Give that coefficient a number with with_params, or a prior for pb.sample"


@dataclass(frozen=True, repr=False)
class ChangingRegression(Regression):
    """A row's lifetime follows from its whole history, and not from one linear predictor."""

    def in_rows(self, block: Block, transforms: Mapping[str, Array]) -> Law:
        formulas = self.formulas()
        coefficients = {
            f"{name}[{label}]": vector[j]
            for name, vector in (self.vectors or {}).items()
            for j, label in enumerate(formulas[name].linear)
        }
        return self.conditions.bind(self.lifetime.bind(coefficients), block.place)

    def shortcuts(self, data: Observations) -> Shortcuts:
        return _ChangingShortcuts(self.owner, data, self.conditions)


@dataclass(frozen=True)
class _ChangingShortcuts(RegressionShortcuts):
    @property
    def history(self) -> History:
        assert self.conditions.history
        return self.conditions.history

    def _frozen(self, places: np.ndarray, times: np.ndarray) -> Conditions:
        """Rows of the conditions, with each stress held at its value at these times."""
        matrices = self.conditions.matrices_at(places)
        stress = self.history.stress_at(self.history.course[places], times)
        for name, columns in self.history.atoms.items():
            for j, values in zip(columns, self.history.values(name, stress), strict=True):
                matrices[name][:, j] *= values
        return Conditions(self.lifetime, self.conditions.covariates, matrices, {})

    @staticmethod
    def _rows(*blocks: Block) -> tuple[np.ndarray, np.ndarray]:
        """The place and the last time of each row that has units, in any data set."""
        rows = [
            (x.place + 0 * x.weight, x.latest, (x.weight > 0) & (x.latest < np.inf))
            for x in blocks
            if x.weight.size
        ]
        places, times = (np.concatenate([[], *(x[i][x[2]] for x in rows)]) for i in (0, 1))
        return places.astype(int), times

    @cached_property
    def _reached(self) -> tuple[np.ndarray, np.ndarray]:
        """A place and a time for the middle and the end of each stretch that some unit ran."""
        places, times = self._rows(*self.data.blocks.values())
        last = np.zeros(len(self.conditions))
        np.maximum.at(last, places, times)
        course = self.history.course
        starts, ends = (
            self.history.starts[course],
            np.fmin(self.history.ends[course], last[:, None]),
        )
        was_run = ends > starts
        times = np.r_[(starts + ends)[was_run] / 2, ends[was_run]]
        return np.tile(np.nonzero(was_run)[0], 2), times

    def _why_collinear(self, places: np.ndarray, times: np.ndarray) -> str | None:
        frozen = self._frozen(places, times)
        return identification.why_collinear(
            self.lifetime, frozen, Observations.of_matrices(frozen.matrices)
        )

    @cached_property
    def columns(self) -> Observations:
        """At the stresses at which units left or, if those are too few, at all that they ran."""
        rows = self._rows(*self.data.blocks.values())
        rows = self._reached if self._why_collinear(*rows) else rows
        return Observations.of_matrices(self._frozen(*rows).matrices)

    def _why_unidentified(self) -> str | None:
        if not (reason := self._why_collinear(*self._reached)):
            return None
        history, last = self.history, float(self.data.last_time)
        changes = history.starts[history.starts > 0]
        if changes.size and not history.has_ramps and last <= changes.min():
            return (
                f"the last unit left at {last:g}, and the stress first changes at "
                f"{changes.min():g}, so the later steps give no information on its effect. Check "
                f"that the steps' times are in the unit of the data. If they are: {_REMEDY.lower()}"
            )
        return reason

    def _idle_steps(self) -> str | None:
        """In words, the steps with no failure, if the others cannot show the stress's effect."""
        for name in self.history.atoms:
            seen = self.lifetime.seen_by(name, self.data)
            places, times = self._rows(seen.block("failed"), seen.block("between"))
            formula, given = self.lifetime.formulas()[name], self.lifetime.given()
            labels = [f"{name}[{formula.linear[j]}]" for j in self.history.atoms[name]]
            free = [
                j
                for j, x in enumerate(formula.columns)
                if not isinstance(given[f"{name}[{x}]"], float)
            ]
            if not len(places) or not (open_ := [k for k in labels if k in self.lifetime.free()]):
                continue
            matrix = self._frozen(places, times).matrices[name][:, free]
            if identification.is_collinear(matrix):
                stress = self.history.stress_at(self.history.course[places], times)
                where = listing(
                    f"{key} = {listing(map(level_name, np.unique(x)[:5]), 'or')}"
                    for key, x in stress.items()
                )
                return (
                    f"every failure that bears on {listing(open_)} came at {where}, and the other "
                    "steps, which had none, give almost no information on it"
                )
        return None

    def why_no_maximum(self) -> str | None:
        if idle := self._idle_steps():
            return f"{idle}, so it can grow without bound. {_REMEDY}"
        return super().why_no_maximum()

    def why_degenerate(self, values: Mapping[str, float]) -> str | None:
        return None if self._idle_steps() else super().why_degenerate(values)

    def doubts(self, estimates: Mapping[str, float]) -> list[str]:
        idle = self._idle_steps()
        own = (
            [f"{idle}. Its estimate rests on the family's shape alone. {_REMEDY}."] if idle else []
        )
        return own + super().doubts(estimates)
