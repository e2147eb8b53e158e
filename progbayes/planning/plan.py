"""The design that a search chose, and how to run it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import listing
from progbayes.core.text.display import Summarised, Table, figure
from progbayes.designs.design import Design
from progbayes.designs.schedule import schedule_of
from progbayes.inference.intervals.choice import by_method
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.instructions import instructions
from progbayes.planning.scoring.scorer import Scorer
from progbayes.planning.time.allowance import Allowance
from progbayes.planning.time.duration import Duration


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Summarised):
    """The best design that ``optimize`` found.

    Attributes:
        design: The design, with its scheme or its rule's parameters filled in.
        value: Its score.
        mcse: The Monte Carlo error of that score: 0 if it is exact.
        proved: Whether it is certain that nothing on offer is better, to a share of 1e-10. From
            priors or a posterior, that is on average over their draws.
        bound: A score that nothing on offer can beat. It equals ``value`` after a proof.
        method: The search that found it.
        history: The ``best`` score so far by ``iteration``. A stochastic search has a row for each
            iteration, with the current ``value``, whether its candidate was ``accepted``, and the
            ``acceptances`` so far.
        candidates: Each design that was tried, with its ``value``. That is infinite for one that
            cannot keep to the limits.
    """

    design: Design
    value: float
    mcse: float
    proved: bool
    bound: float
    method: str
    history: pd.DataFrame
    candidates: pd.DataFrame
    _simulator: Simulator
    _scorer: Scorer
    _allowance: Allowance | None = None

    @cached_property
    def time(self) -> Duration:
        """How long the test will take."""
        return self._time_of(self._simulator, self._allowance)

    def instructions(self) -> str:
        """Numbered steps for whoever runs the test, as text."""
        planned = self._simulator.test.covariates.items()
        return instructions(
            schedule_of(self.design),
            {k: x[0] for k, x in planned if len(set(x)) == 1},
            self._simulator.model.lifetime.causes,
        )

    @cached_property
    def _doubt(self) -> str | None:
        """What to say if the time limit will come long before the failures that are waited for."""
        design = self._simulator.test
        if design.time_limit is None:
            return None
        tests = self._simulator.batches(np.random.default_rng(self._scorer.seed), 4000)
        expected = np.concatenate([batch.failed.sum(1) for _, batch in tests]).mean()
        if expected >= min(design.m / 2, 3 if design.m == design.n else np.inf):
            return None
        return (
            f"only {figure(expected, 2)} failures are expected by the time limit of "
            f"{design.time_limit:g}, and not the {design.m} that the test waits for. With so few, "
            "it may give no estimate, and its score is too hopeful. Allow more time, raise the "
            "stress, or put more units on test."
        )

    def summary(self) -> Table:
        """A DataFrame of the score and the times, beside those with no early withdrawal.

        From a fit, a last column allows for the error of the estimates, unless that needs a sampler
        or a prior. It is "with error", the chance of keeping the deadline; or, if there is no
        deadline, "90% with error", the time by which 90% end.
        """
        scorer, limits = self._scorer, self._scorer.limits
        tests = {
            "this plan": (self.value, self.time),
            "no early withdrawal": (self._baseline, self._plain_time),
        }
        rows = {}
        for label, (value, time) in tests.items():
            row = {"score": value, "median time": time.median, "90% end by": time.quantile(0.9)}
            if not time._wait.is_wild:
                row["mean time"] = time.mean
            if limits.deadline is not None:
                row["by deadline"] = float(time.cdf(limits.deadline))
            if (wider := time._with_error) and limits.deadline is not None:
                row["with error"] = float(wider.cdf(limits.deadline))
            elif wider:
                row["90% with error"] = float(wider.quantile(0.9))
            rows[label] = row
        facts = {"design": repr(self.design), "criterion": repr(scorer.goal)}
        if scorer.estimates:
            facts["estimating"] = listing(scorer.names)
        for _, criterion in scorer.goal.opaque:
            if method := criterion._method(self._simulator, scorer):
                facts["bound"] = f"the life is to be demonstrated {by_method(method)}"
        if len(limits.caps):
            facts["limits"] = str(limits)
        facts["search"] = f"{self.method}; {self._guarantee()}"
        notes = ["A lower score is better."]
        if self._simulator.is_uncertain:
            notes.append(
                "The score is an average over the parameters, and the times allow for them."
            )
        if self.mcse:
            notes.append(f"The score has a Monte Carlo error of {figure(self.mcse, 1)}.")
        if self._allowance:
            notes.append(self._on_error(rows["this plan"]) or self._allowance.note)
        frame = pd.DataFrame.from_dict(rows, orient="index")
        return Table.of(
            frame,
            "Test plan",
            facts=facts,
            notes=[
                " ".join(notes),
                *self.time._endless,
                *([f"Warning: {self._doubt}"] if self._doubt else []),
            ],
            may_never=bool(self.time._endless),
        )

    def _on_error(self, row: Any) -> str:
        """What the column that allows for the error says, if there is one."""
        if "with error" in row:
            what = f"the chance of keeping the deadline is {row['with error']:.0%}"
        elif "90% with error" in row:
            what = f"90% of tests end by {figure(row['90% with error'], 3)}"
        else:
            return ""
        return (
            f"These figures take the fit's estimates as true. Allowing for their error, {what}. "
            "To plan by that, give pb.with_error(fit)."
        )

    @cached_property
    def _plain_time(self) -> Duration:
        wider = self._allowance and self._allowance.simulator
        allowance = Allowance.saved(wider.under(self._plain.test)) if wider else None
        return self._time_of(self._plain, allowance)

    @property
    def _plain(self) -> Simulator:
        """A test of the same size, with no early withdrawal."""
        return self._simulator.under(schedule_of(self.design).without_rule())

    @cached_property
    def _baseline(self) -> float:
        """The score of that test."""
        return self._scorer.assess(self._plain, quietly=True).value

    def _guarantee(self) -> str:
        if self.proved:
            return "proved optimal"
        floor = f": no score is below {figure(self.bound, 6)}" if self.bound > 0 else ""
        return f"the best found, but not proved optimal{floor}"

    def _time_of(self, simulator: Simulator, allowance: Allowance | None = None) -> Duration:
        return Duration(simulator, None, "auto", self._scorer.draws, self._scorer.seed, allowance)
