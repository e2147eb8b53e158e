"""Choosing the open parameters of a random rule.

Darzi et al. (2022) advise an intercept from −3 to 3, and a slope in inverse proportion to the gaps
between failures. Measured in the mean gap, that is one box for any unit of time, and for any rule.
The search starts from points all over it, and may then leave it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.parameters.links import Link
from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.inference.fitting.objective import Objective
from progbayes.joint.likelihood import removal_loglik
from progbayes.joint.observe import Factor
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.scoring.scorer import Score, Scorer
from progbayes.planning.search.schemes import Found
from progbayes.planning.time.quadrature import typical_hazard
from progbayes.removals.stage import Stages

_ADVISED, _WIDEST = 2.4, 12.0


def open_parameters(design: Schedule) -> list[str]:
    return [name for name, given in design.removal.given().items() if given is None]


def tune(
    plain: Simulator,
    design: Schedule,
    simulator_for: Callable[[Schedule], Simulator],
    scorer: Scorer,
    iterations: int | None,
) -> Found:
    """The best values found; or, if none keeps to the limits, those that come nearest."""
    from scipy.optimize import minimize
    from scipy.stats import qmc

    if iterations and iterations > 10_000:
        raise ModelError(
            f"{iterations:,} iterations would take too long; a few hundred are plenty."
        )
    names, objective = open_parameters(design), _coordinates(plain, design, scorer)
    caps, tried = scorer.limits.caps, dict[tuple[float, ...], Score]()

    def values_at(x: np.ndarray) -> dict[str, float]:
        # A coefficient may have to be vast, to outweigh a fixed one even after a short gap.
        x = np.where([link == Link() for link in objective.links], 2 * np.sinh(x / 2), x)
        return {name: float(value[0, 0]) for name, value in objective.values(x[None]).items()}

    def design_at(x: np.ndarray) -> Schedule:
        return design.bind(values_at(x))

    judge, margin = scorer, 1e-7
    if not design_at(np.full(len(names), 0.5)).is_timeless:
        scorer, margin = scorer.for_searching(), 1e-4

    def score(x: np.ndarray) -> Score:
        if (key := tuple(x.tolist())) not in tried:
            tried[key] = scorer.assess(simulator_for(design_at(x)), quietly=True)
        return tried[key]

    def excess(x: np.ndarray) -> np.ndarray:
        return np.log(np.clip(score(x).safe_loads / caps, 1e-3, 1e30))

    def rank(x: tuple[float, ...]) -> tuple[float, float]:
        return excess(np.array(x)).max(initial=0.0), tried[x].value

    budget, eye = iterations or 60 * len(names) + 20, np.eye(len(names))
    inside = _ADVISED * (2 * qmc.Halton(len(names), seed=0).random(max(budget // 6, 1)) - 1)
    # The far ends of each axis are the rule's own extremes, among them Type-II censoring.
    for x in [*inside, *(np.vstack([-eye, eye]) * (_WIDEST - 0.01) + 0.01)]:
        score(x)
    noisy = any(score.is_simulated for score in tried.values())
    constraints = [{"type": "ineq", "fun": lambda x: -excess(x) - margin}] if len(caps) else []
    for start in sorted(tried, key=rank)[:2]:
        scale, left = abs(tried[start].value), budget - len(tried)
        if left > 2 * len(names) + 1 and 0 < scale < np.inf:
            minimize(
                lambda x, scale=scale: min(score(x).value / scale, 1e6),
                start,
                method="COBYQA",
                bounds=[(-_WIDEST, _WIDEST)] * len(names),
                constraints=constraints,
                options={"maxfev": left, "final_tr_radius": 0.01 if noisy else 10 * margin},
            )
    history = pd.DataFrame(
        {
            "iteration": i + 1,
            **values_at(np.array(x)),
            "value": np.inf if rank(x)[0] else rank(x)[1],
        }
        for i, x in enumerate(tried)
    )
    history["best"] = history["value"].cummin()

    def keeps_to_the_limits(x: tuple[float, ...]) -> bool:
        found = judge.assess(simulator_for(design_at(np.array(x))), quietly=True)
        return bool((found.loads - 2 * found.load_errors <= caps).all())

    # A rough grid may have flattered a rule that is nearly a step.
    ranked = sorted(tried, key=rank)
    likely = [x for x in ranked if not rank(x)[0]] if len(caps) and judge is not scorer else []
    doubling = (likely[i] for i in 2 ** np.arange(10) - 1 if i < len(likely))
    best = next(filter(keeps_to_the_limits, doubling), ranked[0])
    return Found(design_at(np.array(best)), False, None, "tuning", history)


@np.errstate(all="ignore")
def _coordinates(plain: Simulator, design: Schedule, scorer: Scorer) -> Objective:
    """The rule's open parameters, scaled as for a fit to a typical test with even withdrawals."""
    n, m = design.n, design.m
    lifetime = plain.model.lifetime.bind(scorer.points(plain).values)
    hazard = np.array([typical_hazard(m, i) * m / n for i in range(1, m)]) / design.group_size
    times = np.maximum(np.median(lifetime.time_at(hazard[:, None]), 1), 0.0)
    require_covariates(design)
    if isinstance(design, Timetable):
        times, n = np.array(design.stops[:-1]), n + m
    stages = Stages.of(n, m, times, np.zeros(m - 1, dtype=int), True, design.rule_covariates)
    settled = dict.fromkeys(design.removal.given().keys() - open_parameters(design), 0.5)
    return Objective.of(Factor(design.removal.bind(settled), stages, removal_loglik), {})
