"""The verb that chooses a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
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
from progbayes.core.limits import GRID_CELLS
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.joint.model import Model
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.choosing.bench import Demands
from progbayes.planning.choosing.choose import Problem
from progbayes.planning.choosing.offers import best_of, demands_of, offers_of, sizes_of
from progbayes.planning.choosing.openings import Drafts
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Limits, Scorer
from progbayes.planning.search.schemes import METHODS, Options
from progbayes.planning.search.tuning import open_parameters
from progbayes.planning.search.withdrawals import best_among, best_withdrawals
from progbayes.planning.time.allowance import Allowance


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
    on_test: Any = None,
) -> Plan:
    """Find the best design: a value for each ``Choose``, or else the best withdrawals.

    A ``Design`` that has no rule gets the best scheme, and a rule gets its open parameters. In a
    dict, or beside a ``Choose`` for more than n and m, no rule means no early withdrawal.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior. A fit's
            estimates are treated as the true values; ``with_error(fit)`` allows for their error.
        design: A design; a dict of them, for tests that run side by side; or a list of either, from
            which to choose the best.
        criterion: What to minimise; ``score`` lists the choices.
        max_mean_time: The longest mean test time allowed.
        deadline: The test must end by this time. From priors or a posterior use this and not
            ``max_mean_time``, because the mean time may be infinite.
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
        on_test: Which of that test's survivors are still on test, as for ``predict``.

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
    if on_test is not None and not running:
        raise ModelError("on_test is for the rest of a test that has begun; give running=True.")
    simulator_for = partial(simulator_of, source, at=at)

    def scorer_for(test: Schedule) -> Scorer:
        first = simulator_for(test.without_rule())
        return Scorer.of(source, criterion, known, draws, seed, limits, first)

    if is_plain and (designs := _with_withdrawals_open(offers, target is not None)):
        best = best_among(simulator_for, designs, scorer_for(designs[0]), options, target)
    elif method in ("auto", "exhaustive"):
        how = (bool(running), method == "exhaustive", options.iterations, on_test)
        seed = int(generator(seed).integers(2**63)) if isinstance(seed, Generator) else seed
        best = best_of(
            offers,
            Problem(source, criterion, limits, demands, at, known, draws, seed, *how),
            lambda test: best_withdrawals(simulator_for, test, scorer_for(test), options),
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
