"""What to expect of a planned test: its failures, and the precision of its estimate."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ProgbayesError, silenced
from progbayes.designs.schedule import Timetable
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.information.design_moments import INFORMATION
from progbayes.planning.scoring.criteria import QuantileVariance
from progbayes.planning.scoring.scorer import Scorer
from progbayes.planning.scoring.several import Together
from progbayes.planning.scoring.trials import Trials, has_batches

TRIALS, _CELLS = 1000, 2_000_000
_COLUMNS = ("time", "on test", "failures", "withdrawn")


def each_test(simulator: Simulator, scorer: Scorer) -> Iterator[tuple[Hashable, Simulator]]:
    """Each test's label, and the test alone."""
    if not simulator.slots:
        yield None, simulator
        return
    together = Together.of(simulator, scorer, frozenset())
    for label, design, _ in simulator.experiment.tests:
        yield label, together.one(label, design)[0]


def expected_counts(simulator: Simulator, scorer: Scorer) -> pd.DataFrame:
    """The mean numbers of units, with a row for each stop to come; a ``Design`` has one row."""
    rows: list[dict[str, Any]] = []
    for label, one in each_test(simulator, scorer):
        design, past = one.test, one.past
        survey = _quick(scorer, one).survey(one, frozenset()) if design.has_clock else None
        if survey and survey.by_stop and isinstance(design, Timetable):
            table = np.column_stack(
                [design.stops, *(survey.points.mean(x.T) for x in survey.by_stop)]
            )
            table = table[len(past.removed) if past else 0 :]
        else:
            m = past.adjusted(design).m if past else design.m
            failures = float(survey.points.mean(survey.moments.failures)) if survey else m
            units, failures = (
                (past.on_test, failures - past.records.m) if past else (design.n, failures)
            )
            table = np.array([[np.nan, units, failures, units - failures]])
        rows += [{"test": label, **dict(zip(_COLUMNS, x, strict=True))} for x in table.tolist()]
    return pd.DataFrame(rows)


def quantile_of(scorer: Scorer) -> float:
    """The fraction failed whose time the criterion is about, or else 0.1."""
    return next(filter(None, (getattr(x, "p", None) for _, x in scorer.goal.terms)), 0.1)


def precision(simulator: Simulator, scorer: Scorer) -> list[float]:
    """The relative error of that time: by formula, and in simulated tests; and the share with none.

    The second is half the width of the middle 68% of the errors in its logarithm. NaN marks a
    figure that cannot be found.
    """
    figures, p = [np.nan] * 3, quantile_of(scorer)
    with silenced(), suppress(ProgbayesError), np.errstate(all="ignore"):
        moments, points, *_ = _quick(scorer, simulator).survey(simulator, frozenset({INFORMATION}))
        moments.estimation.require_invertible(moments.information)
        figures[0] = float(np.sqrt(points.mean(QuantileVariance(p)._values(moments))))
        # Tests that share a past show how far its estimate will move, which is not its error.
        is_fresh = not simulator.past and not has_batches(simulator)
        if is_fresh and TRIALS * simulator.experiment.slots <= _CELLS:
            errors = np.concatenate(
                [x.quantile_errors(p) for x in Trials.of(simulator, scorer, TRIALS)]
            )
            figures[2] = float(np.isnan(errors).mean())
            if figures[2] < 0.9:
                ends = np.nanquantile(errors, [0.1587, 0.8413], method="nearest")
                figures[1] = float(np.ptp(ends)) / 2
    return figures


def _quick(scorer: Scorer, simulator: Simulator) -> Scorer:
    """With few draws, if this is one test whose figures are simulated."""
    design = simulator.design
    if (
        design is None
        or isinstance(design, Timetable)
        or (design.is_timeless and not simulator.past)
    ):
        return scorer
    return replace(scorer, draws=min(scorer.draws, 4000))
