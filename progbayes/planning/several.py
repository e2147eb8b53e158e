"""The information of several tests together, such as those of an accelerated life test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Jet
from progbayes.joint.scenario import Scenario
from progbayes.joint.source import Source, at_conditions, model_of, scenario
from progbayes.lifetimes.conditions import Conditions
from progbayes.planning.fisher import Estimation
from progbayes.planning.judge import Judge, Known, Survey, unknown
from progbayes.planning.outlook import INFORMATION, Outlook
from progbayes.planning.points import Points


class _Together(Estimation):
    """A regression's coefficients, whose quantiles are those at the conditions of use."""

    def __init__(self, plan: Scenario, names: tuple[str, ...], at: Any) -> None:
        self.plan, self.names, self.at = plan, names, at
        self.pairs = list(combinations_with_replacement(range(len(names)), 2))
        family = plan.model.lifetime._family().parameters
        self.own = tuple(k for k in family if any(x.partition("[")[0] == k for x in names))

    def carried(
        self, estimation: Estimation, entries: Any, conditions: Conditions | None, row: int
    ) -> np.ndarray:
        """A matrix in the family's parameters at some conditions, as one in the coefficients."""
        values = estimation.lifetime._given()
        jacobian = np.zeros((np.shape(entries)[1], len(self.own), len(self.names)))
        for j, name in enumerate(self.names):
            owner, _, label = name.partition("[")
            slope = 1.0
            if label and conditions:
                formula = conditions.lifetime._formulas()[owner]
                link, column = formula.parent._link, formula.linear.index(label[:-1])
                slope = link.from_line(Jet(link.to_line(values[owner]), {0: 1.0})).first[0]
                slope = slope * conditions.matrices[owner][row, column]
            jacobian[:, self.own.index(owner), j] = slope
        full = jacobian.mT @ estimation.matrix(entries) @ jacobian
        return np.array([full[:, i, j] for i, j in self.pairs])

    def quantile_weights(self, p: float | None) -> np.ndarray:
        plan, conditions = self.plan, None
        if plan.model.lifetime._formulas():
            conditions = Conditions.stated(plan.model.lifetime, self.at).only_one()
            plan = at_conditions(plan, conditions, 0)
        estimation = Estimation(plan.model.lifetime._bind(plan.draws), self.own)
        return self.carried(estimation, estimation.quantile_weights(p), conditions, 0)


def survey_of_several(
    source: Any, designs: Mapping[Any, Any], judge: Judge, known: Known, at: Any
) -> Survey:
    """Each test's information is carried to the parameters that they share, and added up."""
    if judge.goal.opaque or judge.needs != {INFORMATION}:
        raise ModelError(
            "several tests have no one test time, so they take only the criteria of precision. "
            "For the others, score each test alone."
        )
    if any(x.terms.groups for x in model_of(source).lifetime._formulas().values()):
        raise ModelError("the information of several tests needs a formula with no (1 | group).")
    plan = scenario(source, designs, several=True)
    assert plan.layout
    blocks, conditions, lifetime = plan.layout.blocks, plan.layout.conditions, plan.model.lifetime
    if at is not None:
        Conditions.stated(lifetime, at)
    estimated = (
        model_of(source).lifetime._free() if isinstance(source, Source) else lifetime.parameters
    )
    names = unknown(lifetime, estimated, known)
    plan = plan.drawn(lifetime._free(), max(judge.draws // 200, 16))
    together = _Together(plan, names, at)
    judge, total, size = replace(judge, names=together.own), 0.0, 1
    for number, (_, design, row) in enumerate(blocks):
        rule = design.removal._bind(plan.model.removal._given() if plan.model.removal else {})
        one = Scenario(
            plan.model._with(plan.model.lifetime, design._changed(removal=rule)), plan.draws
        )
        one = at_conditions(one, conditions, row) if conditions else one
        outlook, points, *_ = replace(judge, seed=judge.seed + number).survey(one, judge.needs)
        entries = np.array(outlook.information)
        entries = entries if lifetime._free() else points.mean(entries)[:, None]
        total = total + together.carried(outlook.estimation, entries, conditions, row)
        size = entries.shape[1]
    points = Points({}, np.full(size, 1 / size), size > 1)
    return Survey(Outlook(design, together, total), points, None, False, False)
