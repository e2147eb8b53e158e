"""The result of ``mle``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, one_of, tail_probabilities
from progbayes.core.errors import FitError, ModelError, counted, listing, warn
from progbayes.core.text.display import Table
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.bootstrap import Replicator
from progbayes.inference.intervals.bounds import METHODS, confidence_bounds
from progbayes.inference.intervals.pivots import NoPivot, Simulated, find_pivot
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.result import Result, describe_priors
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import replicates

_TITLES = {
    "likelihood": "Maximum likelihood fit",
    "corrected": "Corrected likelihood fit",
    "spacings": "Maximum product of spacings fit",
    "map": "Posterior mode (MAP)",
}
_SMALL_SAMPLE = 30


class Fit(Result):
    """Estimates, with their standard errors and confidence intervals.

    ``mle`` returns it. It answers the same questions as a ``Posterior``.

    The methods for an interval are "profile" (the default), "wald" (on the link scale), "normal"
    (estimate ± z·se, cut to the range), "exact" (by a pivot, where one exists), "calibrated" (the
    profile with a simulated cut-off, which holds its level with few failures), "bootstrap"
    (studentised, and through the design) and "percentile" (the percentile bootstrap). The last four
    take ``draws`` and ``seed``. If a clock ended the test and only the hazard's level is estimated,
    "exact" is the usual conservative chi-square interval.
    """

    _options = frozenset({"draws", "seed"})

    def __init__(
        self,
        likelihood: Likelihood,
        solutions: Sequence[Solution],
        method: str,
        doubts: Sequence[str],
    ) -> None:
        super().__init__(likelihood, doubts)
        self._solutions = tuple(solutions)
        self._method = method

    @property
    def loglik(self) -> float:
        """The joint log-likelihood at the estimates, as ``pb.loglik`` gives it.

        For ``method="corrected"`` it is the corrected one, as the ordinary one may be infinite.
        """
        return float(sum(self._logliks))

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return criteria(self.loglik, len(self._values()), self.data.m)[0]

    @property
    def aicc(self) -> float:
        """AIC, corrected for the number of failures. It is infinite if they are too few."""
        return criteria(self.loglik, len(self._values()), self.data.m)[1]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of failures as the sample size."""
        return criteria(self.loglik, len(self._values()), self.data.m)[2]

    def summary(self, level: float = 0.95, method: str = "profile", **options: Any) -> Table:
        """The estimates and their intervals, in a table that prints with the model and any doubts.

        Args:
            level, method: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by parameter, of ``estimate``, ``se``, ``lower`` and ``upper``.
        """
        frame = pd.DataFrame({"estimate": self.params, "se": self.se})
        frame = frame.join(self.interval(level, method=method, **options))
        facts = self._facts()
        if self._method == "map":
            facts |= describe_priors(self._likelihood.model, self._likelihood.priors())
        notes = [f"Intervals: {level * 100:g}%, by the {method} method.", self._describe_loglik()]
        if self.data.m < _SMALL_SAMPLE and method not in ("exact", "calibrated"):
            notes[0] += (
                f" With only {counted(self.data.m, 'failure')} they are approximate, and may hold "
                "less often than stated."
            )
        if self._method != "map" and (ignored := ignored_priors(self._likelihood.model)):
            notes.append(f"Note that {ignored}")
        factor = self._likelihood.lifetime
        if not self._likelihood.conditions and factor.shortcuts.ranges():
            notes += filter(None, [self._fitted.lifetime.caveat()])
        notes += self._notes()
        title = _TITLES[self._method]
        return Table.of(frame, title, facts=facts, notes=notes, digits={"estimate": 8})

    def _describe_loglik(self) -> str:
        lifetime, *removal = self._logliks
        if np.isnan(self.loglik):
            return f"Log-likelihood of the lifetime: {lifetime:.8g}."
        parts = f" (lifetime {lifetime:.8g}, removals {removal[0]:.8g})" if removal else ""
        return f"Log-likelihood: {self.loglik:.8g}{parts}. AIC: {self.aic:.6g}."

    @cached_property
    def _logliks(self) -> list[float]:
        """Each factor's log-likelihood at its estimates, without any prior."""
        factors = self._likelihood.factors
        if self._method == "corrected":
            factors[0] = self._solutions[0].objective.factor
        values = [
            np.nan if solution.failure else float(np.sum(factor.loglik(solution.estimates, 1)))
            for factor, solution in zip(factors, self._solutions, strict=True)
        ]
        return [values[0] + self._likelihood.group_constant, *values[1:]]

    def _values(self) -> dict[str, float]:
        return {s.component.path + k: v for s in self._solutions for k, v in s.estimates.items()}

    def _why_missing(self) -> str:
        failure = next(solution.failure for solution in self._solutions if solution.failure)
        return f"this needs the rule's parameters, and the fit has no estimate of them: {failure}."

    def _covariance(self) -> np.ndarray:
        covariance, start = np.zeros((len(self._values()),) * 2), 0
        for solution in self._solutions:
            end = start + len(solution.estimates)
            covariance[start:end, start:end] = solution.covariance
            start = end
        return covariance

    def _derived(self, f: Callable[[Any], Any], at: Any) -> Quantity:
        solution = self._solutions[0]
        k = len(solution.x)
        corners = (
            np.indices((3,) * k).reshape(k, -1).T - 1.0
            if 0 < k < 6
            else np.vstack([np.zeros(k), np.eye(k), -np.eye(k)])
        )
        rings = [solution.objective.values(solution.x + r * corners) for r in quantities.RADII]
        return quantities.with_probed_range(super()._derived(f, at), rings)

    def _bounds(
        self,
        quantity: Quantity,
        level: float,
        side: str,
        method: str | None,
        *,
        draws: int | None = None,
        seed: Seed = None,
    ) -> np.ndarray:
        tails = tail_probabilities(level, side)
        method = one_of("method", method or "profile", METHODS)
        solution = self._solutions[bool(quantity.component.path)]
        if solution.failure:
            return np.full((3, len(quantity.index)), np.nan)

        draws = None if draws is None else limits.DRAWS.count("draws", draws, least=100)
        if method == "exact":
            return self._exact_bounds(solution, quantity, np.array(tails), draws, seed)
        if solution.objective.pinned and method in ("bootstrap", "percentile"):
            raise FitError("the bootstrap does not hold for a fit on a boundary; use pb.sample.")

        replicator = Replicator(self._simulator, draws or 2000, seed)
        valid = np.full(len(quantity.index), not solution.objective.pinned)
        if quantity.is_parameter and solution.edges_are_sharp:
            valid = np.isin(list(solution.estimates), solution.objective.names)
        return confidence_bounds(solution, quantity, valid, tails, method, replicator)

    def _simulator(self) -> Simulator:
        """Of data like these. If the rule has no estimate, the scheme that was seen serves."""
        designs = self._likelihood.designs.values()
        if self._solutions[-1].failure and not any(
            x.has_clock or x.group_size > 1 for x in designs
        ):
            likelihood = observe(self.model.lifetime, self.data)
            return replicates(Fit(likelihood, self._solutions[:1], self._method, ()))
        return replicates(self)

    def _exact_bounds(
        self,
        solution: Solution,
        quantity: Quantity,
        tails: np.ndarray,
        draws: int | None,
        seed: Seed,
    ) -> np.ndarray:
        estimate = quantity.table(solution.objective.values(solution.x[None]))
        if solution is not self._solutions[0]:
            warn(f"there is no exact interval for {listing(quantity.index)}; use another method.")
            return np.vstack([estimate, np.full((2, len(quantity.index)), np.nan)])
        if not solution.estimates:
            return np.repeat(estimate, 3, axis=0)
        try:
            pivot = find_pivot(self._likelihood, solution, draws, seed)
        except NoPivot as reason:
            remedy = "pb.sample" if solution.objective.pinned else 'method="bootstrap"'
            raise ModelError(f"there is no exact interval: {reason}. Use {remedy}.") from None
        if isinstance(pivot, Simulated) and not quantity.is_linear:
            warn(
                "only parameters, quantiles and reliabilities have a pivot. This is the "
                "generalised interval from their pivots, whose level is close but not exact."
            )
        is_open = np.isin(tails, (0, 1))[:, None]
        bounds = np.where(is_open, quantity.ends(), pivot.bounds(quantity, tails))
        return np.vstack([estimate, bounds])


def criteria(loglik: float, k: int, m: int) -> tuple[float, float, float]:
    """AIC, AICc and BIC, for k parameters and m failures."""
    aic = 2 * k - 2 * loglik
    correction = 2 * k * (k + 1) / (m - k - 1) if m > k + 1 else np.inf
    bic = k * float(np.log(m or np.nan)) - 2 * loglik
    return aic, aic + (correction if k else 0.0), bic
