"""The information of several tests together, such as those of an accelerated life test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Jet
from progbayes.joint.model import Joint
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, at_conditions, model_of, simulator_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.planning.information.design_moments import INFORMATION, DesignMoments
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.scoring.scorer import Known, Scorer, Survey, unknown
from progbayes.planning.time.points import Points


class _Together(Estimation):
    """A regression's coefficients, whose quantiles are those at the conditions of use."""

    def __init__(self, simulator: Simulator, names: tuple[str, ...], at: Any) -> None:
        self.simulator, self.names, self.at = simulator, names, at
        self.pairs = list(combinations_with_replacement(range(len(names)), 2))
        self.lifetime = simulator.model.lifetime

    def own(self, lifetime: Law) -> tuple[str, ...]:
        """What is estimated of one test's lifetime: coefficients, or the parameters they give."""
        wanted = {*self.names, *map(self.lifetime.owner_of, self.names)}
        return tuple(name for name in lifetime.parameters if name in wanted)

    def carried(
        self, estimation: Estimation, entries: Any, conditions: Conditions | None, row: int
    ) -> np.ndarray:
        """A matrix in the family's parameters at some conditions, as one in the coefficients."""
        values, own = estimation.lifetime.given(), estimation.names
        jacobian = np.zeros((np.shape(entries)[1], len(own), len(self.names)))
        for j, name in enumerate(self.names):
            owner, slope = name if name in own else self.lifetime.owner_of(name), 1.0
            if (label := name[len(owner) + 1 :]) and conditions:
                formula = conditions.lifetime.formulas()[owner]
                link, column = formula.parent.link, formula.linear.index(label[:-1])
                slope = link.from_line(Jet(link.to_line(values[owner]), {0: 1.0})).first[0]
                slope = slope * conditions.matrices[owner][row, column]
            jacobian[:, own.index(owner), j] = slope
        full = jacobian.mT @ estimation.matrix(entries) @ jacobian
        return np.array([full[:, i, j] for i, j in self.pairs])

    def quantile_weights(self, p: float | None) -> np.ndarray:
        simulator, conditions = self.simulator, None
        if simulator.model.lifetime.formulas():
            conditions = Conditions.stated(simulator.model.lifetime, self.at).only_one()
            simulator = at_conditions(simulator, conditions, 0)
        lifetime = simulator.model.lifetime
        estimation = Estimation(lifetime.bind(simulator.draws), self.own(lifetime))
        return self.carried(estimation, estimation.quantile_weights(p), conditions, 0)


def survey_of_several(
    source: Any, designs: Mapping[Any, Any], scorer: Scorer, known: Known, at: Any
) -> Survey:
    """Each test's information is carried to the parameters that they share, and added up."""
    if scorer.goal.opaque or scorer.needs != {INFORMATION}:
        raise ModelError(
            "several tests have no one test time, so they take only the criteria of precision. "
            "For the others, score each test alone."
        )
    if any(x.terms.groups for x in model_of(source).lifetime.formulas().values()):
        raise ModelError("the information of several tests needs a formula with no (1 | group).")
    simulator = simulator_of(source, designs, several=True)
    conditions, lifetime = simulator.experiment.conditions, simulator.model.lifetime
    if at is not None:
        Conditions.stated(lifetime, at)
    estimated = (
        model_of(source).lifetime.free() if isinstance(source, Source) else lifetime.parameters
    )
    names = unknown(lifetime, estimated, known)
    simulator = simulator.drawn(lifetime.free(), max(scorer.draws // 200, 16))
    together = _Together(simulator, names, at)
    total, size = 0.0, 1
    for number, (_, design, row) in enumerate(simulator.experiment.tests):
        design = design.bind(simulator.model.removal.given() if simulator.model.removal else {})
        one = Simulator(Joint(simulator.model.lifetime, design), simulator.draws)
        one = at_conditions(one, conditions, row) if conditions else one
        own = replace(scorer, names=together.own(one.model.lifetime), seed=scorer.seed + number)
        moments, points, *_ = own.survey(one, scorer.needs)
        entries = np.array(moments.information)
        entries = entries if lifetime.free() else points.mean(entries)[:, None]
        total = total + together.carried(moments.estimation, entries, conditions, row)
        size = entries.shape[1]
    points = Points({}, np.full(size, 1 / size), size > 1)
    return Survey(DesignMoments(design, together, total), points, None, False, False)
