"""The scores of the designs that a draft can become, and how far each is from what is asked."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.choosing.openings import Drafts, Opening, designs_at
from progbayes.planning.scoring.criteria import Goal
from progbayes.planning.scoring.scorer import Score, Scorer
from progbayes.planning.scoring.several import Together
from progbayes.planning.scoring.survey import Survey, weighted_sum


class Demands(NamedTuple):
    """What a design must meet, besides the scorer's limits on its time."""

    units: int | None = None
    """In all the tests together."""
    least_failures: Any = None
    """A number for every test, or a dict by label."""
    budget: tuple[Goal, float] | None = None
    target: float | None = None

    def least(self, label: Hashable) -> float:
        least = self.least_failures
        return (least.get(label) if isinstance(least, dict) else least) or 0.0


class Appraisal(NamedTuple):
    """Of one set of numbers."""

    score: Score
    units: float
    shortfalls: dict[str, float]
    """By demand in words, the log of the ratio by which it is missed; below 0 if it is met."""
    survey: Survey | None = None

    @property
    def shortfall(self) -> float:
        worst = max(self.shortfalls.values(), default=0.0)
        return worst if worst > 1e-12 else 0.0


@dataclass(frozen=True)
class Bench:
    """Scores sets of numbers, one for each opening. It keeps the survey of each test it has met."""

    drafts: Drafts
    openings: list[Opening]
    demands: Demands
    scorer: Scorer
    simulator_for: Callable[[dict[Hashable, Schedule]], Simulator]
    first: Simulator
    """Of any design that the draft can become."""
    errors: list[ModelError] = field(default_factory=list)
    """Why designs could not be scored."""
    _parts: dict[Any, Survey] = field(default_factory=dict)

    @cached_property
    def needs(self) -> frozenset[str]:
        budget, smooth = self.demands.budget, self.scorer.goal.smoothed()
        needs = self.scorer.needs | (smooth.needs if smooth else set())
        return needs | (budget[0].needs if budget else set())

    @cached_property
    def together(self) -> Together | None:
        return Together.of(self.first, self.scorer, self.needs) if self.first.slots else None

    @cached_property
    def has_chance_in_its_time(self) -> bool:
        together = self.together
        return bool(together and together.has_chance_in_its_time(self.first.model.schedules))

    def smoothed(self) -> Bench | None:
        """With large-sample criteria in place of the opaque ones; None if one has none."""
        if not (goal := self.scorer.goal.smoothed()):
            return None
        return replace(self, scorer=replace(self.scorer, goal=goal))

    def designs(self, numbers: np.ndarray) -> dict[Hashable, Schedule]:
        return designs_at(self.drafts, dict(zip(self.openings, numbers.tolist(), strict=True)))

    def part(self, label: Hashable, numbers: np.ndarray) -> Survey:
        """One test's survey. Between whole numbers it is interpolated, within a simplex."""
        own = [i for i, x in enumerate(self.openings) if x.test == label]
        openings, point = [self.openings[i] for i in own], numbers[own]
        steps = np.array([x.step if x.is_whole else 0.0 for x in openings])
        below = np.where(steps, steps * np.floor(point / np.where(steps, steps, 1) + 1e-9), point)
        shares = np.where(steps, np.round((point - below) / np.where(steps, steps, 1), 9), 0.0)
        order = np.argsort(-shares)[: np.count_nonzero(shares > 0)]
        corners = [
            below + steps * np.isin(np.arange(len(own)), order[:k]) for k in range(len(order) + 1)
        ]
        surveys = [self._corner(label, openings, x) for x in corners]
        weights = -np.diff([1.0, *shares[order], 0.0])
        return weighted_sum(surveys, weights.tolist()) if len(order) else surveys[0]

    def _corner(self, label: Hashable, openings: list[Opening], numbers: np.ndarray) -> Survey:
        values = [
            x.snapped(v) if x.is_whole else v
            for x, v in zip(openings, numbers.tolist(), strict=True)
        ]
        if (key := (label, *values)) not in self._parts:
            designs = designs_at(
                {label: self.drafts[label]}, dict(zip(openings, values, strict=True))
            )
            self._parts[key] = (
                self.together.part(label, designs[label])
                if self.together
                else self.scorer.survey(self.simulator_for(designs), self.needs)
            )
        return self._parts[key]

    @np.errstate(all="ignore")
    def outcome(self, numbers: np.ndarray) -> Appraisal | None:
        """None if these numbers make no design, or one that cannot be scored."""
        try:
            parts = {label: self.part(label, numbers) for label in self.drafts}
            simulator = self.first
            if self.scorer.goal.opaque or self.has_chance_in_its_time:
                simulator = self.simulator_for(self.designs(numbers))
            if self.together and self.has_chance_in_its_time:
                survey = self.together.survey(simulator)
            else:
                survey = self.together.whole([*parts.values()]) if self.together else parts[None]
            score = self.scorer.assess(simulator, quietly=True, survey=survey)
        except ModelError as error:
            self.errors[:] = [*self.errors[:1], error]
            return None
        units = float(survey.moments.sized().units[0])
        return Appraisal(score, units, self._shortfalls(score, survey, parts), survey)

    def _shortfalls(
        self, score: Score, survey: Survey, parts: dict[Hashable, Survey]
    ) -> dict[str, float]:
        demands, limits, ratios = self.demands, self.scorer.limits, dict[str, Any]()
        # The ranges of the stops keep a timed test within the limits already.
        if not all(isinstance(x, Timetable) for x in self.first.model.schedules):
            each = (limits._replace(deadline=None), limits._replace(max_mean_time=None))
            words = [str(x) for x in each if len(x.caps)]
            ratios |= dict(zip(words, score.safe_loads / limits.caps, strict=True))
        for label, part in parts.items():
            if least := demands.least(label):
                where = "" if label is None else f" in {label!r}"
                expected = part.moments.sized().failures
                ratios[f"{least:g} expected failures{where}"] = least / np.mean(expected)
        if demands.budget:
            goal, most = demands.budget
            spent = float(survey.points.mean(goal.values(survey.moments)))
            ratios[f"a {goal!r} of at most {most:g}"] = spent / most
        if (target := demands.target) is not None:
            ratio = score.value / target if target > 0 else np.exp(score.value - target)
            ratios[f"a score of at most {target:g}"] = ratio
        return {
            k: float(np.log(np.clip(np.nan_to_num(x, nan=1e30), 1e-30, 1e30)))
            for k, x in ratios.items()
        }
