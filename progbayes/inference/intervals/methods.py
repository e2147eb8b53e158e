"""From the name of a method to a fit's bounds."""

from __future__ import annotations

import numpy as np

from progbayes.core.arguments import one_of
from progbayes.core.errors import FitError, ModelError, listing, warn
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.bootstrap import Replicator
from progbayes.inference.intervals.bounds import METHODS, confidence_bounds
from progbayes.inference.intervals.choice import Choice, choose
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.pivots.find import NoPivot, find_pivot
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.intervals.tangent import Rows
from progbayes.joint.observe import Likelihood

PIVOTAL = ("exact", "conservative", "generalised")
_MOST_RECALIBRATED = 20


def taken(
    likelihood: Likelihood, solution: Solution, method: str | None, is_linear: bool
) -> Choice:
    """The method that answers when this one is asked for."""
    method = one_of("method", method or "auto", METHODS)
    if solution.failure:
        return Choice("profile" if method == "auto" else method)
    if method == "auto":
        return choose(likelihood, solution, is_linear)
    if method == "exact" and not solution.component.path and solution.estimates:
        try:
            pivot = find_pivot(likelihood, solution)
        except NoPivot as reason:
            remedy = "pb.sample" if solution.objective.pinned else "the default method"
            raise ModelError(f"there is no exact interval: {reason}. Use {remedy}.") from None
        if is_linear or isinstance(pivot, ChiSquare):
            return Choice(pivot.name)
        return Choice(
            "generalised",
            "only parameters, quantiles and reliabilities have a pivot. This is the generalised "
            "interval from their pivots, whose level is close but not exact.",
        )
    if method == "higher-order" and solution.component.path:
        return Choice("profile")
    if method == "bootstrap" and _counts_few_failures(likelihood, solution):
        return Choice("calibrated")
    _require_suitable(solution, method)
    return Choice(method)


def fit_bounds(
    likelihood: Likelihood,
    solution: Solution,
    quantity: Quantity,
    tails: tuple[float, float],
    method: str,
    replicator: Replicator,
) -> np.ndarray:
    """By a method that was ``taken``: rows of estimates, lower bounds and upper bounds."""
    size, objective = len(quantity.index), solution.objective
    if solution.failure:
        return np.full((3, size), np.nan)
    if method not in PIVOTAL:
        valid = np.full(size, not objective.pinned)
        if quantity.is_parameter and solution.edges_are_sharp:
            valid = np.isin(list(solution.estimates), objective.names)
        return confidence_bounds(solution, quantity, valid, tails, method, replicator, likelihood)
    estimate = quantity.table(objective.values(solution.x[None]))
    if solution.component.path:
        warn(f"there is no exact interval for {listing(quantity.index)}; use another method.")
        return np.vstack([estimate, np.full((2, size), np.nan)])
    if not solution.estimates:
        return np.repeat(estimate, 3, axis=0)
    pivot = find_pivot(likelihood, solution, replicator.asked_draws, replicator.seed)
    bounds = pivot.bounds(quantity, np.array(tails))
    return np.vstack([estimate, np.where(np.isin(tails, (0, 1))[:, None], quantity.ends(), bounds)])


def _counts_few_failures(likelihood: Likelihood, solution: Solution) -> bool:
    """Whether a clock decides how many fail, and few did.

    The law of a studentised estimate then depends strongly on the parameters, so replicates at the
    estimates mislead. They must be drawn at the bound.
    """
    objective = solution.objective
    if solution.component.path or objective.priors or not _is_regular(solution):
        return False
    has_clock = any(design.has_clock for design in likelihood.designs.values())
    return likelihood.records.m <= _MOST_RECALIBRATED and (
        has_clock or bool(Rows.of_data(likelihood).is_clocked.any())
    )


def _is_regular(solution: Solution) -> bool:
    return not (solution.objective.pinned or solution.objective.factor.shortcuts.ranges())


def _require_suitable(solution: Solution, method: str) -> None:
    objective = solution.objective
    if method in ("bootstrap", "percentile") and objective.pinned:
        raise FitError("the bootstrap does not hold for a fit on a boundary; use pb.sample.")
    if method not in ("calibrated", "higher-order"):
        return
    if objective.priors:
        raise ModelError(f'a {method} bound is for a likelihood, and not for method="map".')
    if not _is_regular(solution):
        raise FitError(
            f"a {method} bound does not hold beside an estimated threshold, or on a boundary; "
            "use pb.sample."
        )
    if method == "higher-order" and objective.factor.rewrite:
        raise ModelError(
            'a higher-order bound is for the plain likelihood; use method="calibrated".'
        )
