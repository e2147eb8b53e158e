"""The trade between a test's precision and its time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, whole_number
from progbayes.core.errors import ModelError, warn
from progbayes.designs.design import Design
from progbayes.designs.schedule import schedule_of
from progbayes.joint.model import Model
from progbayes.joint.simulation.source import Source, simulator_of
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Limits, Scorer
from progbayes.planning.search.records import is_better
from progbayes.planning.search.schemes import Options, best_front, best_scheme
from progbayes.removals.scheme import format_scheme


def frontier(
    source: Lifetime | Model | Source,
    design: Design,
    *,
    criterion: Wanted = "quantile_variance",
    at: Mapping[str, Any] | None = None,
    iterations: int | None = None,
    known: Known = None,
    draws: int = 100_000,
    seed: Seed = None,
) -> pd.DataFrame:
    """The Pareto-optimal schemes for mean test time and a criterion, quickest first.

    Args:
        source, criterion, at, known, draws, seed: As for ``score``.
        design: A design with no rule, as in ``pb.Design(n, m)``.
        iterations: The search's budget, as for ``optimize``.

    Returns:
        A DataFrame of ``scheme``, ``test_time`` and ``value``. ``attrs["proved"]`` says whether the
        list is certainly complete, and a warning says so if it is not.

    Example:
        >>> import progbayes as pb
        >>> best = pb.frontier(pb.Weibull(2, 100), pb.Design(8, 3))
        >>> best["test_time"].is_monotonic_increasing, best["value"].is_monotonic_decreasing
        (True, True)
    """
    if not isinstance(design, Design) or not schedule_of(design).is_open:
        raise ModelError(
            "frontier chooses the scheme, so give a design with no rule: pb.Design(n, m)."
        )
    limits.SEARCHED_UNITS.check(design.n)
    iterations = None if iterations is None else whole_number("iterations", iterations, least=1)
    simulator = simulator_of(source, design, at=at)
    # A limit that nothing reaches makes the mean time the scorer's one load.
    scorer = Scorer.of(source, criterion, known, draws, seed, Limits(1e300), simulator)
    if scorer.assess(simulator, quietly=True).loads[0] == np.inf:
        raise ModelError(
            "the mean time is infinite under every scheme, because the lifetime's tail is so "
            "heavy. Use pb.optimize with a deadline."
        )
    front, proved = best_front(simulator, scorer, iterations)
    if not len(front.paths):
        raise ModelError(f"{scorer.goal!r} is infinite for every scheme that was tried.")
    designs = [front.space.planned(path).test for path in front.paths]
    times, values = list(front.times), list(front.values)
    if front.space.most < design.n - design.m:
        # The best scheme of all may be one of those whose mean time is infinite.
        unlimited = replace(scorer, limits=Limits())
        found = best_scheme(simulator, unlimited, Options(iterations=iterations))
        proved, value = (
            proved and found.proved,
            unlimited.assess(simulator.under(found.design)).value,
        )
        if is_better(value * (1 + 1e-9), values[-1]):
            designs, times, values = [*designs, found.design], [*times, np.inf], [*values, value]
    scorer.assess(simulator.under(designs[len(front.times) - 1]))  # which warns if the mean is wild
    if not proved:
        warn(
            "these are the best schemes found, but there is no proof that none is missing. "
            "pb.optimize with a max_mean_time looks harder at one of them."
        )
    schemes = [format_scheme(one.scheme or ()) for one in designs]
    frame = pd.DataFrame({"scheme": schemes, "test_time": times, "value": values})
    frame.attrs.update(proved=proved, criterion=repr(scorer.goal), unit=simulator.unit)
    return frame
