"""What ``optimize`` was given to choose among, and the best plan of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number, positive_number, whole_number
from progbayes.core.choose import Choose, Draft, choices
from progbayes.core.errors import ModelError, listing
from progbayes.core.limits import GRID_CELLS
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.joint.simulation.source import Source
from progbayes.planning.choosing.bench import Demands
from progbayes.planning.choosing.choose import Problem, Unmet, choose
from progbayes.planning.choosing.openings import Drafts, designs_at, openings_of
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.criteria import Goal
from progbayes.planning.search.tuning import open_parameters
from progbayes.planning.search.withdrawals import Unfit

_MORE_UNITS, _MOMENTS = 300, 12
Freely: TypeAlias = Callable[[Schedule], Plan]
"""Finds a design's best withdrawals, within the limits on time alone; or raises ``Unfit``."""


def offers_of(given: Any) -> list[Drafts]:
    """From a design, a dict of them, or a list of either."""
    is_one = isinstance(given, Mapping) or not isinstance(given, Iterable)
    offers = [given] if is_one else list(islice(given, GRID_CELLS.most + 1))
    GRID_CELLS.check(len(offers))
    drafts: list[Any] = [dict(x) if isinstance(x, Mapping) else {None: x} for x in offers]
    kinds = [x.kind if isinstance(x, Draft) else type(x) for one in drafts for x in one.values()]
    if not drafts or not all(drafts) or not all(issubclass(x, BaseDesign) for x in kinds):
        raise ModelError(
            "optimize needs a design, as in pb.Design(n=20, m=10), a dict of them by test, or a "
            "list of either."
        )
    return drafts


def demands_of(
    offers: list[Drafts], units: Any, least_failures: Any, budget: Any, target: float | None
) -> Demands:
    """Check those arguments of ``optimize``."""
    units = None if units is None else whole_number("units", units, least=1)
    if isinstance(least_failures, Mapping):
        if odd := [x for x in least_failures if not any(x in one for one in offers)]:
            raise ModelError(f"least_failures names {listing(map(repr, odd))}, which no test is.")
        least_failures = {
            k: positive_number("least_failures", x) for k, x in least_failures.items()
        }
    elif least_failures is not None:
        least_failures = positive_number("least_failures", least_failures)
    if budget is not None:
        is_pair = isinstance(budget, list | tuple) and len(budget) == 2
        if not is_pair or as_number(budget[1]) is None or (goal := Goal.of(budget[0])).opaque:
            raise ModelError(
                'budget is a criterion and the most that it may be, as in ("total_time", 50_000) '
                "or (pb.Cost(per_unit=20, per_time=5), 9000). Assurance cannot be one."
            )
        budget = goal, positive_number("the budget", budget[1])
    return Demands(units, least_failures, budget, target)


def sizes_of(drafts: Drafts, has_target: bool) -> list[Schedule] | None:
    """Each design that an offer can become, if it is one ``Design`` with only n and m open."""
    draft = drafts.get(None)
    if not isinstance(draft, Draft):
        return None if draft is None else [schedule_of(draft)]
    if draft.kind is not Design or {place for place, _ in choices(draft)} - {("n",), ("m",)}:
        return None
    openings = openings_of(drafts, None, 0.0, np.inf)
    if openings[0].upper == np.inf and (len(openings) > 1 or not has_target):
        raise ModelError(
            "each size of a Design has a search of its own for the scheme, so n needs a range, as "
            "in pb.Choose(10, 60)."
        )
    units = openings[0]
    top = units.upper if units.upper < np.inf else units.lower + _MORE_UNITS * (units.step or 1)
    axes = [range(int(x.lower), int(min(x.upper, top)) + 1, int(x.step or 1)) for x in openings]
    GRID_CELLS.check(np.prod([float(len(x)) for x in axes]))
    sizes = [x for x in product(*axes) if x[0] >= x[-1]] or [tuple(x[0] for x in axes)]
    return [
        designs_at(drafts, dict(zip(openings, map(float, x), strict=True)))[None] for x in sizes
    ]


def best_of(offers: list[Drafts], problem: Problem, freely: Freely) -> Plan:
    """With a target, the smallest that meets it."""
    is_whole = True
    if problem.running:
        _require_one_test(problem.source, offers)
        given, offers = offers, [x for one in offers for x in _ways_on(one, problem)]
        is_whole = len(given) == len(offers)
    else:
        offers = [x for one in offers for x in _each_size(one, problem)]
    plans, errors = [], []
    for drafts in offers:
        try:
            plans.append(_planned(drafts, problem, freely))
        except Unmet as error:
            errors.append(error)
    if not plans:
        raise ModelError(*errors[-1].args)
    rows = [(*_size(x), x.design, x.value, x.proved) for x in plans]
    by_size = problem.demands.target is not None
    best = min(plans, key=lambda plan: (_size(plan)[0] * by_size, plan.value))
    is_whole = is_whole and not (errors and any(next(choices(x), None) for x in offers))
    proved = is_whole and all(x.proved for x in plans)
    bound = min(x.bound for x in plans) if is_whole else min(best.bound, 0.0)
    candidates = pd.DataFrame(rows, columns=["n", "m", "design", "value", "proved"])
    return replace(
        best, proved=proved, bound=best.value if proved else bound, candidates=candidates
    )


def _each_size(drafts: Drafts, problem: Problem) -> list[Drafts]:
    """A ``Design`` whose withdrawals are open has a search of its own at each size."""
    draft = drafts.get(None)
    if not isinstance(draft, Draft) or draft.arguments.get("removal") is not None:
        return [drafts]
    sizes = sizes_of(drafts, problem.demands.target is not None)
    return [{None: x.owner} for x in sizes] if sizes else [drafts]


def _planned(drafts: Drafts, problem: Problem, freely: Freely) -> Plan:
    """Open withdrawals are first sought without the demands, which the best may meet anyway."""
    design = drafts.get(None)
    test = schedule_of(design) if isinstance(design, BaseDesign) and not problem.running else None
    if test is None or not (test.is_open or open_parameters(test)):
        return choose(drafts, problem)
    try:
        free = freely(test)
    except Unfit as unfit:
        raise Unmet(*unfit.error().args) from None
    try:
        plan = choose({None: free.design}, problem)
        return replace(free, _alternative=plan._alternative)
    except Unmet as error:
        budget, target = problem.demands[2:]
        may_help = test.has_clock or bool(budget and budget[0].needs - {"size"})
        if not may_help or test.m == 1 or (target is not None and free.value > target):
            raise
        if not test.is_open:
            raise ModelError(
                f"{error} To choose a rule's parameter within the demands, give it a range, as in "
                "pb.BinomialRemoval(pb.Choose(0, 0.5))."
            ) from None
    counts = [Choose()] * (test.m - 1)
    plan = choose({None: Draft(Design, test.arguments() | {"removal": counts})}, problem)
    return plan if plan.proved else replace(plan, bound=min(free.bound, plan.value))


def _size(plan: Plan) -> tuple[int, float]:
    """Its units, and the failures that it waits for, which are NaN if the clock decides."""
    tests = plan._simulator.model.schedules
    return sum(x.n for x in tests), sum(np.nan if isinstance(x, Timetable) else x.m for x in tests)


def _require_one_test(source: Any, offers: list[Drafts]) -> None:
    if not isinstance(source, Source) or any(None not in one for one in offers):
        raise ModelError(
            "running=True plans the rest of one test. Give a fit or a posterior of its data so "
            "far, and its one design."
        )


def _ways_on(drafts: Drafts, problem: Problem) -> list[Drafts]:
    """A ``Design`` with no rule may withdraw all that it can spare at any failure to come."""
    design = drafts[None]
    if not isinstance(design, Design) or not (test := schedule_of(design)).is_open:
        return [drafts]
    if not (past := problem.past(test)):
        return [drafts]
    made, adjusted = list(past.removed), past.adjusted(test)
    if not (spare := adjusted.n - adjusted.m - sum(made)) or adjusted.m < test.m:
        return [drafts]
    later = np.unique(np.linspace(0, test.m - 1 - len(made), _MOMENTS).astype(int)).tolist()
    schemes = [(made + [0] * i + [spare] + [0] * test.m)[: test.m - 1] for i in later]
    return [{None: test.rebuilt(test.arguments() | {"removal": x}).owner} for x in schemes]
