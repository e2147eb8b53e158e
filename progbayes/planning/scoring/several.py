"""Several tests that run side by side, such as those of an accelerated life test.

Each test's information is carried to the parameters that they share, and added up. A batch's effect
counts as one more parameter, with the precision of its normal law, and is then taken out again.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from progbayes.core.jet import Jet
from progbayes.data.concat import label_array
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.model import Joint
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import at_conditions
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions, labelled_covariates
from progbayes.planning.information.design_moments import (
    INFORMATION,
    TIME,
    VARIANCE,
    common_tests,
    simulation_points,
)
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.scoring.survey import Survey, weighted_sum
from progbayes.planning.time.points import BLOCKS, Points

if TYPE_CHECKING:
    from progbayes.planning.scoring.scorer import Scorer

Effect: TypeAlias = tuple[str, str, str]
"""A parameter, a group in its formula, and one of the group's levels."""


class Shared(Estimation):
    """A regression's coefficients, whose quantiles are those at the conditions of use."""

    def __init__(self, simulator: Simulator, names: tuple[str, ...], use: Any) -> None:
        self.simulator, self.names, self.use = simulator, names, use
        self.pairs = list(combinations_with_replacement(range(len(names)), 2))
        self.lifetime, self._quantiles = simulator.model.lifetime, {}
        self._in_use: tuple[Estimation, Conditions | None] | None = None

    def own(self, lifetime: Law) -> tuple[str, ...]:
        """What is estimated of one test's lifetime: coefficients, or the parameters they give."""
        wanted = {*self.names, *map(self.lifetime.owner_of, self.names)}
        wanted |= {name for name, x in self.lifetime.formulas().items() if x.terms.groups}
        return tuple(name for name in lifetime.parameters if name in wanted)

    def carried(
        self,
        estimation: Estimation,
        entries: Any,
        conditions: Conditions | None,
        effects: Sequence[Effect] = (),
    ) -> np.ndarray:
        """Entries in the family's parameters at one condition, as matrices in the coefficients."""
        values, own = estimation.lifetime.given(), estimation.names
        columns: list[tuple[str, Any]] = []
        for name in self.names:
            owner, weight = name if name in own else self.lifetime.owner_of(name), None
            if (label := name[len(owner) + 1 :]) and conditions:
                column = conditions.lifetime.formulas()[owner].linear.index(label[:-1])
                weight = conditions.matrices[owner][0, column]
            columns.append((owner, weight))
        columns += [(x[0], float(x in effects_at(conditions))) for x in effects]
        jacobian = np.zeros((np.shape(entries)[1], len(own), len(columns)))
        for j, (owner, weight) in enumerate(columns):
            slope = 1.0
            if weight is not None:
                link = self.lifetime.formulas()[owner].parent.link
                slope = weight * link.from_line(Jet(link.to_line(values[owner]), {0: 1.0})).first[0]
            jacobian[:, own.index(owner), j] = slope
        return jacobian.mT @ estimation.matrix(entries) @ jacobian

    def entries(self, matrices: np.ndarray) -> list[np.ndarray]:
        return [matrices[:, i, j] for i, j in self.pairs]

    def in_use(self) -> tuple[Estimation, Conditions | None]:
        if self._in_use is None:
            simulator, conditions = self.simulator, None
            if simulator.model.lifetime.formulas():
                conditions = Conditions.stated(simulator.model.lifetime, self.use).only_one()
                simulator = at_conditions(simulator, conditions, 0)
            lifetime = simulator.model.lifetime
            self._in_use = (
                Estimation(lifetime.bind(simulator.draws), self.own(lifetime)),
                conditions,
            )
        return self._in_use

    def quantile(self, p: float) -> np.ndarray:
        return self.in_use()[0].quantile(p)

    def quantile_weights(self, p: float | None) -> np.ndarray:
        if p not in self._quantiles:
            estimation, conditions = self.in_use()
            matrices = self.carried(estimation, estimation.quantile_weights(p), conditions)
            self._quantiles[p] = np.array(self.entries(matrices))
        return self._quantiles[p]


def effects_at(conditions: Conditions | None) -> list[Effect]:
    """The batches that the rows of these conditions belong to."""
    formulas = conditions.lifetime.formulas() if conditions else {}
    return [
        (name, group, level)
        for name, formula in formulas.items()
        for group in formula.terms.groups
        for level in dict.fromkeys(formula.members(group, conditions.covariates).tolist())  # type: ignore[union-attr]
    ]


@dataclass(frozen=True)
class Together:
    """Surveys tests under given labels. A search changes one test, and keeps the others' parts."""

    shared: Shared
    effects: list[Effect]
    scorer: Scorer
    needs: frozenset[str]
    labels: list[Hashable]
    _placed: dict[Any, tuple[Simulator, Conditions]] = field(default_factory=dict)

    @classmethod
    def of(cls, simulator: Simulator, scorer: Scorer, needs: frozenset[str]) -> Together:
        size, lifetime = max(-(-scorer.draws // 200), BLOCKS), simulator.model.lifetime
        effects, labels = effects_at(simulator.experiment.conditions), simulator.experiment.tests
        simulator = simulator.drawn(lifetime.free(), size)
        # With batches even known numbers need draws, so that each test has as many effects.
        given = simulator.model.lifetime.given() | dict(simulator.draws)
        if spreads := {k: np.broadcast_to(given[k], size) for k in map(_spread, effects)}:
            model = simulator.model.bind(dict.fromkeys(spreads))
            simulator = replace(simulator, model=model, draws={**simulator.draws, **spreads})
        shared = Shared(simulator, scorer.names, scorer.use)
        return cls(shared, effects, scorer, needs, [test.label for test in labels])

    def one(self, label: Hashable, design: Schedule) -> tuple[Simulator, Conditions]:
        """One test alone, and its conditions."""
        whole, stated = self.shared.simulator, {name: x[0] for name, x in design.planned}
        if (key := (label, *stated.items())) not in self._placed:
            one, conditions = (
                Simulator(Joint(whole.model.lifetime), whole.draws),
                whole.experiment.conditions,
            )
            if conditions:
                table = pd.DataFrame({k: [x] for k, x in stated.items()}, index=range(1))
                labels = None if label is None else label_array([label])
                conditions = Conditions.of(conditions.lifetime, labelled_covariates(table, labels))
                one = at_conditions(one, conditions, 0)
            self._placed[key] = one, conditions
        one, conditions = self._placed[key]
        rule = whole.model.removal
        if rule and rule.free() and design.removal.is_random:
            draws = {k: x for k, x in whole.draws.items() if k.startswith(rule.path)}
            one = replace(one, draws={**one.draws, **draws})
        if rule and design.removal.is_random and design.removal.same_kind(rule):
            design = design.bind(rule.given())
        return replace(one, model=Joint(one.model.lifetime, design)), conditions

    def part(self, label: Hashable, design: Schedule) -> Survey:
        """One test's survey, whose information is a matrix at each point."""
        one, conditions = self.one(label, design)
        names, seed = (
            self.shared.own(one.model.lifetime),
            self.scorer.seed + self.labels.index(label),
        )
        survey = replace(self.scorer, names=names, seed=seed).survey(one, self.needs)
        moments, is_uncertain = survey.moments.sized(), self.shared.simulator.model.lifetime.free()
        if not is_uncertain:
            figures = (
                x if x is None else survey.points.mean(np.array(x))[..., None] for x in moments[2:]
            )
            moments = type(moments)(*moments[:2], *figures)
        if INFORMATION in self.needs:
            estimation, entries = moments.estimation, np.array(moments.information)
            matrices = self.shared.carried(estimation, entries, conditions, self.effects)
            moments = moments._replace(information=matrices)
        return survey._replace(moments=moments)

    def whole(self, parts: Sequence[Survey]) -> Survey:
        """From each test's part. The time holds only if all the tests are timed."""
        survey = weighted_sum(parts, [1.0] * len(parts))
        moments, draws = survey.moments._replace(estimation=None), self.shared.simulator.draws
        if INFORMATION in self.needs:
            total, k = moments.information, len(self.shared.names)
            if self.effects:
                spreads = np.transpose([draws[_spread(x)] for x in self.effects])
                scaled = total[:, :k, k:] * spreads[:, None]
                inner = total[:, k:, k:] * spreads[:, None] * spreads[..., None]
                inner = inner + np.eye(len(self.effects))
                total = total[:, :k, :k] - scaled @ np.linalg.solve(inner, scaled.mT)
            moments = moments._replace(
                estimation=self.shared, information=self.shared.entries(total)
            )
        size = len(next(iter(draws.values()))) if self.shared.lifetime.free() else 1
        time = np.array([max(x.moments.design.time_limit or np.inf for x in parts)])
        deadline = self.scorer.limits.deadline
        return survey._replace(
            moments=moments._replace(time=time, variance=0 * time),
            points=Points({}, np.full(size, 1 / size), size > 1),
            late=None if deadline is None else 1.0 * (time > deadline),
        )

    def has_chance_in_its_time(self, designs: Sequence[Schedule]) -> bool:
        """Whether the time until the last test ends matters here, and must be simulated."""
        matters = self.needs & {TIME, VARIANCE} or self.scorer.limits.deadline is not None
        return bool(matters) and not all(isinstance(x, Timetable) for x in designs)

    @np.errstate(all="ignore")
    def survey(self, simulator: Simulator) -> Survey:
        """Of all the tests that a simulator has."""
        experiment, scorer = simulator.experiment, self.scorer
        survey = self.whole([self.part(label, design) for label, design, _ in experiment.tests])
        if not self.has_chance_in_its_time(experiment.designs):
            return survey
        simulator = replace(self.shared.simulator, slots=experiment)
        points = simulation_points(simulator, scorer.draws, scorer.seed)
        tests = common_tests(
            simulator, points, max(scorer.draws // 5 // len(points), 2), scorer.seed
        )
        ends = np.concatenate([runs.end_time for _, runs in tests]).reshape(len(points), -1)
        moments = survey.moments._replace(time=ends.mean(1), variance=ends.var(1, ddof=1))
        late = None if survey.late is None else (ends > scorer.limits.deadline).mean(1)
        return Survey(moments, points, late, True, survey.is_wild)


def _spread(effect: Effect) -> str:
    return f"{effect[0]}[sd({effect[1]})]"
