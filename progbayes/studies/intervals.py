"""The estimates and intervals at a block's maxima, all replicates at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from progbayes.core.arguments import tail_probabilities
from progbayes.core.errors import FitError
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Peaks, Solution
from progbayes.inference.intervals.bounds import batch_bounds
from progbayes.inference.intervals.choice import are_many
from progbayes.inference.intervals.delta import Linearised
from progbayes.inference.intervals.methods import PIVOTAL, taken
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.pivots.find import Pivot, find_pivot
from progbayes.inference.intervals.pivots.location_scale import LocationScale
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.intervals.tangent import Rows
from progbayes.inference.mle import objective_of
from progbayes.joint.observe import Likelihood, observe
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.spec import NO_INTERVAL, Estimator


def record_peaks(
    replicates: Replicates, part: Estimand, estimator: Estimator, peaks: Peaks, figures: Figures
) -> np.ndarray:
    """Fill in the figures at these peaks, and say which peaks gave all. The rest need ``mle``."""
    quantities = part.quantities(peaks.objective.factor.take(peaks.lanes[0]))
    is_sound = np.ones(len(peaks.lanes), dtype=bool)
    bounder = _Bounder(replicates, part, estimator.method, peaks, is_sound)
    for places, quantity in quantities:
        linear, cells = Linearised.of(peaks, quantity), np.ix_(places, peaks.lanes)
        figures.estimates[cells] = linear.estimate.T
        is_sound &= (np.isfinite(linear.centre + linear.se) & (linear.se > 0)).all(1)
        for kind in (kind for kind in estimator.intervals if kind != NO_INTERVAL):
            figures.bounds[kind][:, cells[0], cells[1]] = bounder.bounds(quantity, linear, kind).mT
    return is_sound


@dataclass
class _Bounder:
    """Below, ``rows`` are places among the peaks."""

    replicates: Replicates
    part: Estimand
    method: str
    peaks: Peaks
    is_sound: np.ndarray
    _fits: dict[int, tuple[Likelihood, Solution]] = field(default_factory=dict)
    _pivots: dict[int, Pivot] = field(default_factory=dict)

    def bounds(self, quantity: Quantity, linear: Linearised, kind: str) -> np.ndarray:
        """(2, peaks, numbers). A peak that the batch cannot serve is marked as not sound."""
        level = self.replicates.spec.level
        z, bounds = special.ndtri((1 + level) / 2), np.full((2, *linear.se.shape), np.nan)
        if kind in ("wald", "normal"):
            return batch_bounds(self.peaks, quantity, linear, z, kind)
        for method, rows in self._methods(kind, quantity.is_linear).items():
            if method in PIVOTAL:
                for alike, found in self._pivotal(rows, quantity, level):
                    bounds[:, alike] = found
                continue
            peaks, data = self.peaks.take(rows), None
            if method == "higher-order":
                experiment = self.replicates.experiment
                data = Rows.of_runs(self.replicates.runs, experiment).take(peaks.lanes)
            own = Linearised.of(peaks, quantity)
            bounds[:, rows] = batch_bounds(peaks, quantity, own, z, method, data)
        return bounds

    def _methods(self, kind: str, is_linear: bool) -> dict[str, np.ndarray]:
        """The rows for which each method answers when this kind is asked for."""
        rows, runs = np.flatnonzero(self.is_sound), self.replicates.runs
        if kind == "profile":
            return {kind: rows} if len(rows) else {}
        # The choice rests on the count of failures. Among many, it rests on which failed how.
        failures = runs.failed.sum(1, keepdims=True)
        details = [runs.failed * (1 + runs.cause), runs.times * (runs.upper > runs.times)]
        methods = np.full(len(self.is_sound), "", object)
        for alike in self._alike(rows, [failures, *(x * are_many(failures, 1) for x in details)]):
            try:
                methods[alike] = taken(*self._fit(alike[0]), kind, is_linear).method
            except FitError:
                continue
        return {x: np.flatnonzero(methods == x) for x in sorted({*methods} - {""})}

    def _pivotal(
        self, rows: np.ndarray, quantity: Quantity, level: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows that share a pivot, and their bounds."""
        if self.part.is_rule:
            return
        objective, lanes, x, _ = self.peaks
        runs, pivot = self.replicates.runs, self._pivot(rows[0])
        if isinstance(pivot, LocationScale):
            keys = [runs.failed, runs.removed]
        elif isinstance(pivot, ChiSquare) and self.method == "likelihood":
            keys = [runs.failed.sum(1, keepdims=True)]
        else:
            self.is_sound[rows] = False
            return
        tails = np.array(tail_probabilities(level, "both"))
        for alike in self._alike(rows, keys):
            estimates = {k: v[:, 0] for k, v in objective.values(x[alike], lanes[alike]).items()}
            try:
                yield alike, self._pivot(alike[0]).bounds_beside(estimates, quantity, tails)  # type: ignore[union-attr]
            except FitError:
                continue

    def _alike(self, rows: np.ndarray, keys: list[np.ndarray]) -> list[np.ndarray]:
        """The rows, in groups whose replicates agree in these arrays of shape (replicates, any)."""
        groups: dict[bytes, list[int]] = {}
        for row, key in zip(rows.tolist(), np.hstack(keys)[self.peaks.lanes[rows]], strict=True):
            groups.setdefault(key.tobytes(), []).append(row)
        return list(map(np.array, groups.values()))

    def _pivot(self, row: int) -> Pivot:
        if row not in self._pivots:
            self._pivots[row] = find_pivot(*self._fit(row))
        return self._pivots[row]

    def _fit(self, row: int) -> tuple[Likelihood, Solution]:
        """One peak as the fit of its replicate alone. It serves only to choose a method."""
        if row not in self._fits:
            objective, (lane,), x, (hessian,) = self.peaks.take([row])
            model, data = self.replicates.model(self.part, lane), self.replicates.data(lane)
            likelihood = observe(model, data, first_is_exact=self.method != "corrected")
            factor = (
                likelihood.factors[-1]
                if self.part.is_rule
                else objective_of(likelihood, self.method)
            )
            own = Objective.of(factor, objective.priors)
            values = {name: v[0, 0] for name, v in objective.values(x, [lane]).items()}
            solution = Solution(own, own.coordinates(values, 1)[0], np.nan, hessian)
            self._fits[row] = likelihood, solution
        return self._fits[row]
