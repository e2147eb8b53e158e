"""A block's maxima, all replicates at once.

One climb from a good start settles most replicates. The others get the search that ``mle`` makes,
side by side. So a replicate's figures are those of ``mle``, and so is the cause if it has none.
What is left, such as a test with no failure, goes to ``mle`` itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from progbayes.inference.fitting.batch import (
    batch_objective,
    fit_batch,
    solve_lanes,
    with_solutions,
)
from progbayes.inference.fitting.bounded import rewritten
from progbayes.inference.fitting.newton import Maxima
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Peaks, Solution
from progbayes.inference.fitting.thresholds import can_scan, scan_thresholds
from progbayes.inference.intervals.bounds import SIMULATED
from progbayes.inference.mle import subject_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import has_own_formula, invalid_sets
from progbayes.studies.intervals import record_peaks
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.singly import cause_of, fit_one
from progbayes.studies.spec import NO_INTERVAL, Estimator

_AUDITED = 6


def fit_figures(replicates: Replicates, estimator: Estimator, rng: np.random.Generator) -> Figures:
    figures = Figures.empty(len(replicates.names), len(replicates), estimator.intervals)
    kinds, seed = list(estimator.intervals), int(rng.integers(2**62))
    for part in replicates.parts:
        batch = _Batch(replicates, part, estimator, figures, np.zeros(len(replicates), dtype=bool))
        if is_batched(estimator) and part.usable.any() and len(part.parameters):
            batch.fit()
        for lane in np.flatnonzero(~batch.settled).tolist():
            fit_one(replicates, part, lane, estimator, figures, kinds, seed + lane)
    return figures


def is_batched(estimator: Estimator) -> bool:
    """An interval that simulates is a batch of its own, for each replicate."""
    return not {*estimator.intervals} & {*SIMULATED}


@dataclass
class _Batch:
    """One estimator of one part. Each method fills in the figures of the lanes that it settles."""

    replicates: Replicates
    part: Estimand
    estimator: Estimator
    figures: Figures
    settled: np.ndarray

    @np.errstate(all="ignore")
    def fit(self) -> None:
        part, method, failures = (
            self.part,
            self.estimator.method,
            self.replicates.runs.failed.sum(1),
        )
        factor = part.factor if part.is_rule else rewritten(part.factor, method)
        objective = batch_objective(factor, part.usable, method == "map")
        is_plain = not (factor.rewrite or objective.priors)
        # With hardly a failure, a prior or a rewritten likelihood may have a higher peak elsewhere.
        usable = part.usable & (is_plain | (failures > 2))
        if can_scan(objective):
            found, edges, causes = scan_thresholds(objective, usable)
            self._on_edge(np.flatnonzero(~np.isnan(edges[0])), edges[:, ~np.isnan(edges[0])])
            for cause, lanes in causes.items():
                self._without_maximum(lanes, cause)
        else:
            found = fit_batch(objective, usable, self.replicates.true_values(part))
            # Where the data confine a parameter, a peak may lie below the edge of its range.
            found.converged[:] &= is_plain or not factor.shortcuts.ranges()
            self._audit(objective, found)
        is_open = part.usable & ~found.converged & ~self.settled & (failures > (not is_plain))
        found = self._search(objective, found, np.flatnonzero(is_open))
        lanes = np.flatnonzero(found.converged)
        if type(factor.component) is Law and has_own_formula(factor.component) and len(lanes):
            values = {k: x[:, 0] for k, x in objective.values(found.x[lanes], lanes).items()}
            lanes = lanes[~invalid_sets(factor.component.bind(values), found.x[lanes])]
        if len(lanes):
            peaks = Peaks(objective, lanes, found.x[lanes], found.hessian[lanes])
            self.settled[lanes] = record_peaks(
                self.replicates, part, self.estimator, peaks, self.figures
            )

    def _audit(self, objective: Objective, found: Maxima) -> None:
        """A family that knows no starts may have a ridge, or a second peak, above the one found.

        With three parameters that is common, so every lane is left to the search. With fewer, that
        is done if the search overturns one of the lanes whose peaks are flattest.
        """
        shortcuts, lanes = objective.factor.take([0]).shortcuts, np.flatnonzero(found.converged)
        if type(objective.factor.component) is not Law or shortcuts.guess() or shortcuts.starts():
            return
        if len(objective.names) < 3:
            lanes = lanes[np.argsort(np.abs(np.linalg.det(found.hessian[lanes])))[:_AUDITED]]
            pairs = zip(solve_lanes(objective, lanes), found.value[lanes], strict=True)
            if not any(x.failure or x.value > value + 1e-6 for x, value in pairs):
                return
        found.converged[:] = False

    def _search(self, objective: Objective, found: Maxima, lanes: np.ndarray) -> Maxima:
        """The maxima, with those that a search of these lanes adds."""
        if not objective.priors:
            doubts = (objective.factor.take(lane).shortcuts.why_uninformed() for lane in lanes)
            lanes = lanes[[not x for x in doubts]]
        solutions = solve_lanes(objective, lanes)
        for lane, solution in zip(lanes, solutions, strict=True):
            if solution.failure:
                self._without_maximum(lane, solution.failure)
            elif solution.objective.pinned and not self._has_intervals(solution):
                self._on_edge(lane[None], np.array([*solution.estimates.values()])[:, None])
        return with_solutions(found, objective, lanes, solutions)

    def _has_intervals(self, pinned: Solution) -> bool:
        kinds = {*self.estimator.intervals} - {NO_INTERVAL}
        return bool(kinds) and (
            pinned.edges_are_sharp or not kinds <= {"wald", "normal", "profile"}
        )

    def _on_edge(self, lanes: np.ndarray, estimates: np.ndarray) -> None:
        """Estimates on a boundary, (parameters, lanes), which have no intervals."""
        part, self.settled[lanes] = self.part, True
        self.figures.estimates[np.ix_(part.parameters, lanes)] = estimates
        values = dict(zip(part.factor.component.free(), estimates[..., None], strict=True))
        for place, quantity in part.derived.items() if len(lanes) else ():
            self.figures.estimates[place, lanes] = quantity.table(values)[:, 0]

    def _without_maximum(self, lanes: np.ndarray, failure: str) -> None:
        subject = "the rule's likelihood"
        if not self.part.is_rule:
            subject = subject_of(self.replicates.cell.model.lifetime, self.estimator.method)
        if np.size(lanes):
            self.figures.causes[cause_of(f"{subject} has no maximum: {failure}")] += np.size(lanes)
        self.settled[lanes] = True
