"""The result of ``mle``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, tail_probabilities
from progbayes.core.errors import counted, silenced, warn
from progbayes.core.text.display import Table
from progbayes.core.text.phrases import intervals_heading
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.bootstrap import Replicator
from progbayes.inference.intervals.calibrated import draws_needed
from progbayes.inference.intervals.choice import FEW, by_method
from progbayes.inference.intervals.delta import Linearised
from progbayes.inference.intervals.inversion import least_life, level_of
from progbayes.inference.intervals.methods import PIVOTAL, fit_bounds, taken
from progbayes.inference.intervals.pivots.find import find_pivot
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.result import Result, describe_priors
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import replicates

_TITLES = {
    "likelihood": "Maximum likelihood fit",
    "corrected": "Corrected likelihood fit",
    "spacings": "Maximum product of spacings fit",
    "map": "Posterior mode (MAP)",
}
_ROUGH = ("profile", "wald", "normal", "bootstrap", "percentile")


class Fit(Result):
    """Estimates, with their standard errors and confidence intervals.

    ``mle`` returns it. It has the same methods as a ``Posterior`` for lives and reliabilities.

    The default method for an interval is "auto". For a lifetime that is fitted by its likelihood,
    it holds its level even with few failures, or warns. It takes "exact" where a pivot exists,
    "higher-order" where failures are few, and "profile" where they are many. Each table has the
    method that was taken in ``attrs["method"]``, and ``summary`` prints it.

    The others are "wald" (on the link scale), "normal" (estimate ± z·se, cut to the range),
    "calibrated" (the profile with a simulated cut-off), "bootstrap" (studentised, and through the
    design) and "percentile" (the percentile bootstrap). The last three, and "exact", take ``draws``
    and ``seed``. If the test ended at a set time and the only free parameter multiplies the hazard,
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
        """AIC, corrected for the number of failures. It is infinite if they are too few.

        With so few, ``compare`` takes another sample size, and shows another figure.
        """
        return criteria(self.loglik, len(self._values()), self.data.m)[1]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of failures as the sample size."""
        return criteria(self.loglik, len(self._values()), self.data.m)[2]

    def summary(
        self, level: float = 0.95, method: str = "auto", *, side: str = "both", **options: Any
    ) -> Table:
        """The estimates and their intervals, in a table that prints with the model and any doubts.

        Args:
            level, method, side: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by parameter, of ``estimate``, ``se``, ``lower`` and ``upper``.
        """
        frame = pd.DataFrame({"estimate": self.params, "se": self.se})
        with silenced() as doubts:
            intervals = self.interval(level, side, method, **options)
        for doubt in doubts if method != "auto" else ():
            warn(doubt)
        frame, facts = frame.join(intervals[["lower", "upper"]]), self._facts()
        if self._method == "map":
            facts |= describe_priors(self._likelihood.model, self._likelihood.priors())
        how, *others = map(by_method, dict.fromkeys(intervals.attrs.values()))
        how += "".join(f", and the rule's {other}" for other in others)
        notes = [f"{intervals_heading(level, side)}, {how}.", self._describe_loglik()]
        if self.data.m < FEW and intervals.attrs["method"] in _ROUGH and not doubts:
            notes[0] += (
                f" With only {counted(self.data.m, 'failure')} they are approximate, and may hold "
                "less often than stated."
            )
        elif others and self.data.m < FEW:
            notes[0] += " With so few failures, the rule's are approximate."
        notes[1:1] = [f"Warning: {doubt}" for doubt in doubts]
        if self._method != "map" and (ignored := ignored_priors(self._likelihood.model)):
            notes.append(f"Note that {ignored}")
        factor = self._likelihood.lifetime
        is_exact = intervals.attrs["method"] == "exact"
        if not self._likelihood.conditions and factor.shortcuts.ranges() and not is_exact:
            notes += filter(None, [self._fitted.lifetime.caveat()])
        notes += self._notes()
        title, look = _TITLES[self._method], self._look(side)
        table = Table.of(frame, title, facts=facts, notes=notes, digits={"se": 2}, look=look)
        table.attrs = intervals.attrs
        return table

    def _describe_loglik(self) -> str:
        lifetime, *removal = self._logliks
        if np.isnan(self.loglik):
            return f"Log-likelihood of the lifetime: {lifetime:.3f}."
        parts = f" (lifetime {lifetime:.3f}, removals {removal[0]:.3f})" if removal else ""
        return f"Log-likelihood: {self.loglik:.3f}{parts}. AIC: {self.aic:.2f}."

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

    def _solution_of(self, quantity: Quantity) -> Solution:
        return self._solutions[bool(quantity.component.path)]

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
        tails, solution = tail_probabilities(level, side), self._solution_of(quantity)
        asked, (method, doubt) = (
            method,
            taken(self._likelihood, solution, method, quantity.is_linear),
        )
        draws = None if draws is None else limits.DRAWS.count("draws", draws, least=100)
        if (asked, method) == ("bootstrap", "calibrated"):
            draws = max(draws or 2000, min(draws_needed(np.array(tails)), limits.DRAWS.most))
        if doubt:
            warn(doubt)
        replicator = Replicator(self._simulator, draws, seed)
        rows = fit_bounds(self._likelihood, solution, quantity, tails, method, replicator)
        # A life that is infinite all around the estimates may still have a finite lower bound.
        is_endless = (rows[0] == np.inf) & ~np.isfinite(rows[1]) & (rows[2] == np.inf)
        is_endless &= tails[0] > 0
        for i in np.flatnonzero(is_endless & bool(quantity.inverse)).tolist():
            excess = partial(self._excess, quantity, i, 1 - tails[0], asked, draws, seed or 0)
            rows[1, i] = least_life(excess, float(self.data.upper.max()))
        return rows

    def _excess(
        self, life: Quantity, i: int, level: float, method: Any, draws: Any, seed: Seed, t: float
    ) -> float:
        """By how much the lower bound of the reliability at t is above that of a quantile."""
        assert life.inverse
        chance, goal = life.inverse(i, t)
        return self._bounds(chance, level, "lower", method, draws=draws, seed=seed)[1, 0] - goal

    def _confidence(
        self, quantity: Quantity, value: float, level: float, method: str | None, **options: Any
    ) -> float:
        solution = self._solution_of(quantity)
        if taken(self._likelihood, solution, method, quantity.is_linear).method in PIVOTAL:
            pivot = find_pivot(
                self._likelihood, solution, options.get("draws"), options.get("seed")
            )
            return pivot.confidence(quantity, value)
        if not isinstance(options.get("seed"), int):
            options["seed"] = 0  # a search needs the same draws at each level

        def excess_at(other: float) -> float:
            return self._bounds(quantity, other, "lower", method, **options)[1, 0] / value - 1

        with silenced():
            excess = excess_at(level)
        return np.nan if np.isnan(excess) else level_of(excess_at, level, excess)

    def _errors(self, quantity: Quantity) -> np.ndarray:
        solution, unknown = self._solution_of(quantity), np.full(len(quantity.index), np.nan)
        if solution.failure or solution.objective.pinned:
            return self.se[quantity.index].to_numpy() if quantity.is_parameter else unknown
        with np.errstate(all="ignore"):
            linear = Linearised.of(solution.peaks, quantity)
            return np.where(linear.se == 0, 0.0, linear.se * np.abs(linear.slope()))[0]

    def _named(self, frame: pd.DataFrame, method: str | None, *asked: Quantity) -> pd.DataFrame:
        names = [
            taken(self._likelihood, self._solution_of(x), method, x.is_linear).method for x in asked
        ]
        frame.attrs = dict(zip(("method", "removal_method"), names or ["exact"], strict=False))
        return frame

    def _simulator(self) -> Simulator:
        """Of data like these. If the rule has no estimate, the scheme that was seen serves."""
        if self._solutions[-1].failure and self._likelihood.may_be_as_seen:
            seen = Fit(self._likelihood.as_seen(), self._solutions[:1], self._method, ())
            return replicates(seen)
        return replicates(self)


def criteria(loglik: float, k: int, m: int) -> tuple[float, float, float]:
    """AIC, AICc and BIC, for k parameters and m failures."""
    aic = 2 * k - 2 * loglik
    correction = 2 * k * (k + 1) / (m - k - 1) if m > k + 1 else np.inf
    bic = k * float(np.log(m or np.nan)) - 2 * loglik
    return aic, aic + (correction if k else 0.0), bic


def solutions_of(fit: Fit) -> tuple[Solution, ...]:
    """The maximum of each factor: the lifetime's, and then any rule's."""
    return fit._solutions


def method_of(fit: Fit) -> str:
    """The ``method`` that ``mle`` was given."""
    return fit._method
