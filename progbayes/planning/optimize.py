"""The verb that chooses a design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from progbayes.core.arguments import (
    Seed,
    as_number,
    fraction,
    generator,
    one_of,
    positive_number,
    whole_number,
)
from progbayes.core.errors import ModelError, warn
from progbayes.core.limits import GRID_CELLS, SEARCHED_UNITS
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.joint.model import Model
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.choosing.bench import Demands
from progbayes.planning.choosing.choose import Request
from progbayes.planning.choosing.offers import best_of, demands_of, offers_of, sizes_of
from progbayes.planning.choosing.openings import Drafts
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Limits, Scorer
from progbayes.planning.search.schemes import METHODS, Found, Options, best_scheme
from progbayes.planning.search.tuning import open_parameters, tune
from progbayes.planning.time.allowance import Allowance
from progbayes.planning.time.duration import Duration


class _Unfit(Exception):
    """A design gave no plan. ``bound`` is finite unless it is certain that it has none to give."""

    def __init__(
        self, error: Callable[[], ModelError], excess: float, bound: float = np.inf
    ) -> None:
        self.error, self.excess, self.bound = error, excess, bound


def optimize(
    source: Lifetime | Model | Source,
    design: Any,
    *,
    criterion: Wanted = "quantile_variance",
    max_mean_time: float | None = None,
    deadline: float | None = None,
    confidence: float = 0.9,
    target: float | None = None,
    method: str = "auto",
    iterations: int | None = None,
    temperature: float = 1.0,
    at: Mapping[str, Any] | None = None,
    known: Known = None,
    draws: int = 100_000,
    seed: Seed = None,
    units: int | None = None,
    least_failures: float | Mapping[Any, float] | None = None,
    budget: tuple[Wanted, float] | None = None,
    running: bool = False,
) -> Plan:
    """Fill in what a design leaves open: each ``Choose``, or else its withdrawals.

    A ``Design`` that has no rule gets the best scheme, and a rule gets its open parameters. In a
    dict, or beside a ``Choose`` for more than n and m, no rule means no early withdrawal.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior. A fit's
            estimates are treated as the true values; ``with_error(fit)`` allows for their error.
        design: A design; a dict of them, for tests that run side by side; or a list of either, from
            which to choose the best.
        criterion: What to make least; ``score`` lists the choices.
        max_mean_time: The longest mean test time that will do.
        deadline: The test must end by this time. From priors or a posterior this is the sound
            limit, because the mean time may be infinite.
        confidence: The probability with which it must keep to the deadline.
        target: Choose the smallest design (by units, then failures) that scores no worse than this.
        method: "auto" proves the optimum where it can, and else returns the best that it finds
            within a budget. "exhaustive" tries every scheme, and "vns" is a variable neighbourhood
            search. "multinomial", "uniform" and "hypergeometric" are the stochastic search of
            Bhattacharya and Balakrishnan, with that proposal.
        iterations: The budget: the branches of a proof, or else the designs to try.
        temperature: A stochastic search accepts a rise of Δ in the score with a chance in
            proportion to exp(−Δ / temperature).
        at, known, draws, seed: As for ``score``.
        units: The units that the tests of a dict share.
        least_failures: The failures to expect in each test, at least; or a dict of them by test.
        budget: A second criterion and the most that it may be, as in ``("total_time", 50_000)``.
        running: Plan the rest of the test whose data so far the source was fitted to. The design is
            that of the whole test, and what has happened is taken as fact.

    Returns:
        A ``Plan``.

    Raises:
        ModelError: No design keeps to the limits, or meets the target.

    Example:
        >>> import progbayes as pb
        >>> plan = pb.optimize(pb.Weibull(2, 100), pb.Design(30, 10))
        >>> plan.design, plan.proved
        (Design(n=30, m=10, removal='(0^3, 20, 0^6)'), True)
    """
    limits = Limits(
        None if max_mean_time is None else positive_number("max_mean_time", max_mean_time),
        None if deadline is None else positive_number("deadline", deadline),
        fraction("confidence", confidence),
    )
    options = Options(
        one_of("method", method, METHODS),
        None if iterations is None else whole_number("iterations", iterations, least=1),
        positive_number("temperature", temperature),
    )
    if target is not None and (as_number(target) is None or np.isnan(target)):
        raise ModelError(
            f"target is {target!r}; it must be a number: the worst score that will do."
        )
    offers = offers_of(design)
    demands = demands_of(offers, units, least_failures, budget, target)
    is_plain = not running and demands == Demands(target=target)
    if is_plain and isinstance(design, BaseDesign):
        _require_open(schedule_of(design))
    if is_plain and (designs := _with_withdrawals_open(offers, target is not None)):
        first = simulator_of(source, designs[0].without_rule(), at=at)
        scorer = Scorer.of(source, criterion, known, draws, seed, limits, first)
        best = _best_of(partial(simulator_of, source, at=at), designs, scorer, options, target)
    elif method in ("auto", "exhaustive"):
        how = (bool(running), method == "exhaustive", options.iterations)
        seed = int(generator(seed).integers(2**63)) if isinstance(seed, Generator) else seed
        best = best_of(
            offers, Request(source, criterion, limits, demands, at, known, draws, seed, *how)
        )
    else:
        raise ModelError(
            f'method="{method}" searches among the schemes of one Design; leave it out.'
        )
    allowance = None if running else Allowance.of(source, best.design, at)
    best = replace(best, _allowance=allowance)
    if best._doubt:
        warn(best._doubt)
    return best


def _require_open(design: Schedule) -> None:
    if design.is_open or open_parameters(design):
        return
    remedy = (
        f"Leave out its rule, as in pb.Design({design.n}, {design.m}), or a parameter of its rule"
    )
    if isinstance(design, Timetable):
        remedy = "Put pb.Choose() in place of a number, or put it in a list to get its plan"
    raise ModelError(f"{design!r} leaves nothing to choose. {remedy}; or use pb.score.")


def _with_withdrawals_open(offers: list[Drafts], has_target: bool) -> list[Schedule]:
    """The designs on offer, if only their schemes or their rules' parameters are to be found."""
    sizes = [sizes_of(x, has_target) for x in offers]
    designs = [one for x in sizes for one in x or ()]
    GRID_CELLS.check(len(designs))
    is_timed = any(isinstance(x, Timetable) and not open_parameters(x) for x in designs)
    return designs if all(sizes) and not is_timed else []


def _best_of(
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
                plans.append(_best(simulator_for, one, scorer, options))
                rows.append((one.n, one.m, plans[-1].design, plans[-1].value, plans[-1].proved))
            except _Unfit as error:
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


def _best(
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
            raise _Unfit(partial(ModelError, message), np.inf)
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


def _too_slow(quickest: Simulator, loads: np.ndarray, scorer: Scorer, is_certain: bool) -> _Unfit:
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
    return _Unfit(error, (loads / limits.caps).max(), bound)


def _rounded_up(time: float) -> str:
    """So that the time in a message can be given back as a limit."""
    if float(text := f"{time:.6g}") >= time:
        return text
    return f"{float(text) + 10.0 ** (np.floor(np.log10(time)) - 5):.6g}"
