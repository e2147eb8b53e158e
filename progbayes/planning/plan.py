"""The design that a search chose, and how to run it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import counted, listing
from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import Summarised, Table, figure
from progbayes.core.text.phrases import moment, with_unit
from progbayes.designs.schedule import Timetable, schedule_of
from progbayes.inference.intervals.choice import by_method
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.information.design_moments import INFORMATION
from progbayes.planning.information.fisher import NoInformation
from progbayes.planning.instructions import instructions
from progbayes.planning.outlook import TRIALS, expected_counts, precision, quantile_of
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.scorer import Scorer
from progbayes.planning.time.allowance import Allowance
from progbayes.planning.time.duration import Duration
from progbayes.planning.time.timing import is_timed

_FEW = 5
"""The least failures to expect at a stress, as Meeker and Escobar (1998) advise."""
_THIN = 2
"""A count with a lower mean is 0 in more than one test in eight."""


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Summarised):
    """The best design that ``optimize`` found.

    Attributes:
        design: The design, with all that was open filled in; for several tests, a dict of them.
        value: Its score.
        mcse: The Monte Carlo error of that score: 0 if it is exact.
        proved: Whether no allowed design can be better, to a relative tolerance of 1e-10. From
            priors or a posterior, that is on average over their draws.
        bound: A lower bound on every design's score. It equals ``value`` after a proof. With a
            target, it is about the designs that are no larger than this one.
        method: The search that found it.
        history: The ``best`` score so far by ``iteration``. A stochastic search has a row for each
            iteration, with the current ``value``, whether its candidate was ``accepted``, and the
            ``acceptances`` so far.
        candidates: Each design that was tried, with its ``value``. That is infinite for one that
            cannot keep to the limits.
    """

    design: Any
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
    _alternative: Simulator | None = None
    """The plain test to compare with, if that is not just this one without its rule."""
    _stated_unit: str = ""
    """The unit of time, for a plan that has no data to state it."""

    @property
    def _unit(self) -> str:
        return self._stated_unit or self._simulator.unit

    @cached_property
    def time(self) -> Duration:
        """How long the test will take."""
        return self._time_of(self._simulator, self._allowance)

    @property
    def plain(self) -> Any:
        """The design to compare with: no early withdrawal, even readouts, and an even split."""
        design = self._plain.model.owner.design
        return dict(design) if isinstance(design, Mapping) else design

    @cached_property
    def expected(self) -> Table:
        """The mean units ``on test``, ``failures`` and ``withdrawn``, for each test and stop."""
        frame = expected_counts(self._simulator, self._scorer).dropna(axis=1, how="all")
        frame.index += 1
        digits = dict.fromkeys(frame, 3) | {"time": 6}
        notes = [f"Times are in {self._unit}."] if self._unit and "time" in frame else []
        return Table.of(frame, "The units to expect, on average", notes=notes, digits=digits)

    @cached_property
    def precision(self) -> Table:
        """The relative error of the life that the criterion is about, or else of the B10 life.

        For this plan and the plain one, by the large-sample ``formula`` and in ``simulated`` tests
        of the real size, with the share of those that gave ``no estimate``. A test that has begun
        has only the first.
        """
        rows = [precision(x, self._scorer) for x in (self._simulator, self._plain)]
        frame = pd.DataFrame(rows, self._labels, ["formula", "simulated", "no estimate"])
        title = f"Relative error of the B{100 * quantile_of(self._scorer):g} life"
        note = (
            f"An error of 0.2 is about ±20% for one standard error. Of {TRIALS:,} simulated tests, "
            "it is half the range in which 68% of the errors fell."
        )
        return Table.of(frame, title, notes=[note], digits=dict.fromkeys(frame, 2))

    def instructions(self) -> str:
        """Numbered steps for whoever runs the test, as text."""
        simulator = self._simulator
        tests = {label: design for label, design, _ in simulator.experiment.tests}
        return instructions(tests, simulator.model.lifetime.causes, simulator.past, self._unit)

    @property
    def _labels(self) -> list[str]:
        return ["this plan", "plain test" if self._alternative else "no early withdrawal"]

    @cached_property
    def _failures(self) -> dict[Any, float]:
        """Those to expect in each test, from its start."""
        table, past = self.expected, self._simulator.past
        if "test" in table:
            return table.groupby("test", sort=False)["failures"].sum().to_dict()
        return {None: table["failures"].sum() + (past.records.m if past else 0)}

    @cached_property
    def _doubt(self) -> str | None:
        """What to say if the clock will end a test before enough units have failed."""
        advice = (
            "With so few, it may give no estimate, and its score is too hopeful. Allow more time, "
            "raise the stress, or put more units on test."
        )
        for label, design, _ in self._simulator.experiment.tests:
            if design.time_limit is None:
                continue
            expected = f"only {figure(count := self._failures[label], 2)} failures are expected"
            if isinstance(design, Timetable) or label is not None:
                if count < _FEW and INFORMATION in self._scorer.needs:
                    end = moment(f"{design.time_limit:g}", self._unit)
                    where = f"by {end}" if label is None else f"in test {label}"
                    return f"{expected} {where}. {advice.replace(' it ', ' the test ')}"
                if label is None and (thin := self._thin_counts()):
                    return thin
            elif count < min(design.m / 2, 3 if design.m == design.n else np.inf):
                limit = with_unit(f"{design.time_limit:g}", self._unit)
                return (
                    f"{expected} by the time limit of {limit}, and not the "
                    f"{design.m} that the test waits for. {advice}"
                )
        return None

    def _thin_counts(self) -> str | None:
        """Readouts tell as many parameters as they have counts, less one; but not empty counts."""
        simulator, needed = self._simulator, len(self._scorer.names) + 1
        if not simulator.test.inspect or simulator.past:
            return None
        counts = np.r_[self.expected["failures"], self.expected["withdrawn"].iloc[-1]]
        is_told = (counts >= _THIN).sum() >= needed or simulator.model.lifetime.causes
        if is_told or INFORMATION not in self._scorer.needs:
            return None
        return (
            f"the counts to expect, of failures at each readout and of survivors at the last, are "
            f"{listing(figure(x, 2) for x in counts)}. An estimate needs units in {needed} of "
            "them, so the test may give none. Add a readout, or put more units on test."
        )

    def summary(self) -> Table:
        """A DataFrame of the score and the times, beside those of the ``plain`` design.

        Tests that are run by the clock have their one time, and the failures to expect.

        From a fit, a last column allows for the error of the estimates, unless that needs a sampler
        or a prior. It is "with error", the chance of keeping the deadline; or, if there is no
        deadline, "90% with error", the time by which 90% end.
        """
        scorer, limits = self._scorer, self._scorer.limits
        times = [(self.value, self.time), (self._baseline, self._plain_time)]
        rows, is_fixed = {}, is_timed(self._simulator)
        for label, (value, time) in zip(self._labels, times, strict=True):
            row = {"score": value, "median time": time.median, "90% end by": time.quantile(0.9)}
            if not time._wait.is_wild:
                row["mean time"] = time.mean
            if limits.deadline is not None:
                row["by deadline"] = float(time.cdf(limits.deadline))
            if is_fixed:
                failures = expected_counts(time._simulator, scorer)["failures"].sum()
                rows[label] = {"score": value, "test time": time.median, "failures": failures}
                continue
            if (wider := time._with_error) and limits.deadline is not None:
                row["with error"] = float(wider.cdf(limits.deadline))
            elif wider:
                row["90% with error"] = float(wider.quantile(0.9))
            rows[label] = row
        facts = self._designs_in_words() | {"criterion": repr(scorer.goal)}
        if scorer.use:
            facts["conditions of use"] = in_words(scorer.use)
        if scorer.estimates:
            facts["estimating"] = listing(scorer.names)
        for _, criterion in scorer.goal.opaque:
            if method := criterion._method(self._simulator, scorer):
                facts["bound"] = f"the life is to be demonstrated {by_method(method)}"
        if len(limits.caps):
            facts["limits"] = limits.in_words(self._unit)
        facts["search"] = f"{self.method}; {self._guarantee()}"
        notes = [f"Times are in {self._unit}."] * bool(self._unit) + ["A lower score is better."]
        if [(x, type(goal)) for x, goal in scorer.goal.terms] == [(1, Assurance)]:
            notes.append(
                f"It is the chance of not passing; that of passing is {1 - self.value:.0%}."
            )
        if self._simulator.is_uncertain:
            notes.append(
                "The score is an average over the parameters, and the times allow for them."
            )
        if self.mcse:
            notes.append(f"The score has a Monte Carlo error of {figure(self.mcse, 1)}.")
        if self._allowance and not is_fixed:
            notes.append(self._on_error(rows["this plan"]) or self._allowance.note)
        elif self._allowance:
            notes.append(
                "The figures take the fit's estimates as true; pb.with_error(fit) does not."
            )
        frame = pd.DataFrame.from_dict(rows, orient="index")
        return Table.of(
            frame,
            "Test plan",
            facts=facts,
            notes=[
                " ".join(notes),
                *self._on_plain(),
                *(self._on_precision() if scorer.estimates else ()),
                *self.time._endless,
                *([f"Warning: {self._doubt}"] if self._doubt else []),
            ],
            may_never=bool(self.time._endless),
        )

    def _designs_in_words(self) -> dict[str, str]:
        if not isinstance(self.design, dict):
            past = self._simulator.past
            now = moment(f"{past.now:g}", self._unit) if past else ""
            so_far = f"{counted(past.records.m, 'failure')} by {now}" if past else None
            return {"design": repr(self.design)} | ({"so far": so_far} if so_far else {})
        return {
            f"test {label}": f"{x!r}; expect {figure(self._failures[label], 3)} failures"
            for label, x in self.design.items()
        }

    def _on_plain(self) -> Iterator[str]:
        if self._alternative:
            tests = self._alternative.model.schedules
            traits = ["no early withdrawal"]
            traits += ["even readouts"] * any(x.inspect and x.m > 1 for x in tests)
            traits += ["steps of even length"] * (
                tests[0].planned != self._simulator.model.schedules[0].planned
            )
            traits += ["an even split of the units"] * (len(tests) > 1)
            yield f"The plain test has {listing(traits)}."

    def _on_precision(self) -> Iterator[str]:
        (formula, simulated, lost), (_, plain, _) = self.precision.to_numpy()
        life = f"B{100 * quantile_of(self._scorer):g} life"
        if np.isfinite(formula):
            text = f"The standard error of the {life} is about {formula:.0%} of it, by formula."
            if np.isfinite(simulated):
                text += f" In {TRIALS:,} simulated tests of this size it was {simulated:.0%}"
                text += f", and {plain:.0%} in the plain test." if np.isfinite(plain) else "."
            yield text + (
                f" {lost:.1%} of the simulated tests gave no estimate." if lost > 0 else ""
            )

    def _on_error(self, row: Any) -> str:
        """What the column that allows for the error says, if there is one."""
        if "with error" in row:
            what = f"the chance of keeping the deadline is {row['with error']:.0%}"
        elif "90% with error" in row:
            what = f"90% of tests end by {with_unit(figure(row['90% with error'], 3), self._unit)}"
        else:
            return ""
        return (
            f"These figures take the fit's estimates as true. Allowing for their error, {what}. "
            "To plan by that, give pb.with_error(fit)."
        )

    @cached_property
    def _plain_time(self) -> Duration:
        wider = self._allowance and self._allowance.simulator
        allowance = (
            Allowance.saved(wider.under(self._plain.test)) if wider and not wider.slots else None
        )
        return self._time_of(self._plain, allowance)

    @property
    def _plain(self) -> Simulator:
        return self._alternative or self._simulator.under(schedule_of(self.design).without_rule())

    @cached_property
    def _baseline(self) -> float:
        """The score of that test: infinite if it cannot estimate the model."""
        try:
            return self._scorer.assess(self._plain, quietly=True).value
        except NoInformation:
            return np.inf

    def _guarantee(self) -> str:
        if self.proved:
            return "proved optimal"
        floor = f": no score is below {figure(self.bound, 6)}" if self.bound > 0 else ""
        return f"the best found, but not proved optimal{floor}"

    def _time_of(self, simulator: Simulator, allowance: Allowance | None = None) -> Duration:
        time = Duration(simulator, None, "auto", self._scorer.draws, self._scorer.seed, allowance)
        time._unit = self._unit
        return time


class Basis(NamedTuple):
    """What a plan was worked out from, for its report and its saved file."""

    simulator: Simulator
    """Of the chosen tests."""
    scorer: Scorer
    allowance: Allowance | None
    alternative: Simulator | None


def basis_of(plan: Plan) -> Basis:
    return Basis(plan._simulator, plan._scorer, plan._allowance, plan._alternative)
