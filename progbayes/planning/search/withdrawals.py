"""The plan for designs of which only the scheme, or a rule's parameters, are open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.limits import SEARCHED_UNITS
from progbayes.designs.schedule import Schedule
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.scorer import Scorer
from progbayes.planning.search.schemes import Found, Options, best_scheme
from progbayes.planning.search.tuning import open_parameters, tune
from progbayes.planning.time.duration import Duration


class Unfit(Exception):
    """A design gave no plan. ``bound`` is finite unless it is certain that it has none to give."""

    def __init__(
        self, error: Callable[[], ModelError], excess: float, bound: float = np.inf
    ) -> None:
        self.error, self.excess, self.bound = error, excess, bound


def best_among(
    simulator_for: Callable[[Schedule], Simulator],
    designs: list[Schedule],
    scorer: Scorer,
    options: Options,
    target: float | None,
) -> Plan:
    plans, unfit, rows = [], [], []
    for _, alike in groupby(sorted(designs, key=_size), _size):
        for one in alike:
            try:
                plans.append(best_withdrawals(simulator_for, one, scorer, options))
                rows.append((one.n, one.m, plans[-1].design, plans[-1].value, plans[-1].proved))
            except Unfit as error:
                unfit.append(error)
                rows.append((one.n, one.m, one.owner, np.inf, False))
        if target is not None and any(plan.value <= target for plan in plans):
            break
    if not plans:
        raise min(unfit, key=lambda error: error.excess).error()
    best = min(plans, key=lambda plan: plan.value)
    if target is not None and best.value > target:
        raise ModelError(
            f"no design scores {target:g} or less. The best is {best.value:.4g}, for "
            f"{best.design!r}. Offer larger designs, or relax the target."
        )
    # A smaller design must be shown to miss the target, and any other to be no better.
    doubtful = [plan.bound for plan in plans if not plan.proved] + [error.bound for error in unfit]
    bar = best.value if target is None else target
    proved = best.proved and min(doubtful, default=np.inf) > bar
    bound = min([best.value, *doubtful])
    candidates = pd.DataFrame(rows, columns=["n", "m", "design", "value", "proved"])
    return replace(best, proved=proved, bound=bound, candidates=candidates)


def _size(design: Schedule) -> tuple[int, int]:
    return design.n * design.group_size, design.m


def best_withdrawals(
    simulator_for: Callable[[Schedule], Simulator],
    design: Schedule,
    scorer: Scorer,
    options: Options,
) -> Plan:
    if (design.is_open or open_parameters(design)) and design.m > 1:
        SEARCHED_UNITS.check(design.n)
    # No scheme ends sooner than Type-II censoring, which keeps the most units on test.
    plain = simulator_for(design.without_rule())
    is_open = design.is_open or open_parameters(design)
    if is_open:
        score = scorer.assess(plain, quietly=True)
        if (score.loads > scorer.limits.loose_caps).any():
            raise _too_slow(plain, score.loads, scorer, is_certain=True)
        if score.value == np.inf and not scorer.goal.opaque:
            message = (
                f"{scorer.goal!r} is infinite under every scheme of {design!r}, because the "
                "lifetime's tail is so heavy. Put more units on test, wait for fewer failures, or "
                "give a time_limit."
            )
            raise Unfit(partial(ModelError, message), np.inf)
    if design.is_open:
        found = best_scheme(plain, scorer, options)
    elif not is_open:
        found = Found(design, True, None, "comparison", pd.DataFrame(columns=["iteration", "best"]))
    elif options.method != "auto":
        raise ModelError(
            f'method="{options.method}" searches among schemes, but {design.removal!r} has '
            "parameters to tune. Leave out the method, or the rule."
        )
    else:
        found = tune(plain, design, simulator_for, scorer, options.iterations)
    chosen = simulator_for(found.design)
    score = scorer.assess(chosen)
    if (score.loads - 2 * score.load_errors > scorer.limits.loose_caps * (1 + 1e-10)).any():
        raise _too_slow(chosen, score.loads, scorer, is_certain=not is_open)
    proved = found.proved and not score.is_simulated
    bound = score.value if proved else found.bound
    bound = min(scorer.ideal(chosen) if bound is None else bound, score.value)
    return Plan(
        found.design.owner,
        score.value,
        score.mcse,
        proved,
        bound,
        found.method,
        found.history,
        pd.DataFrame(),
        chosen,
        scorer,
    )


def _too_slow(quickest: Simulator, loads: np.ndarray, scorer: Scorer, is_certain: bool) -> Unfit:
    limits, design = scorer.limits, quickest.test

    def error() -> ModelError:
        if limits.max_mean_time is not None and loads[0] > limits.max_mean_time:
            fact = f"has a mean time of {_rounded_up(loads[0])}"
        else:
            time = Duration(quickest, None, "auto", scorer.draws, scorer.seed)
            fact = (
                f"needs until {_rounded_up(time.quantile(limits.confidence))} for that; its chance "
                f"of ending by {limits.deadline:g} is {1 - loads[-1]:.3g}"
            )
        score = "can have" if is_certain else "was found with"
        how = "withdraws none before the end and " if design.is_open else ""
        return ModelError(
            f"no test {score} {limits}. The quickest, {design!r}, {how}{fact}. Allow more time, "
            "put more units on test, or wait for fewer failures."
        )

    bound = np.inf if is_certain else scorer.ideal(quickest)
    return Unfit(error, (loads / limits.caps).max(), bound)


def _rounded_up(time: float) -> str:
    """So that the time in a message can be given back as a limit."""
    if float(text := f"{time:.6g}") >= time:
        return text
    return f"{float(text) + 10.0 ** (np.floor(np.log10(time)) - 5):.6g}"
