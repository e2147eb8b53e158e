"""The tables of the reliability and the failure rate at a mission time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, silenced
from progbayes.core.text.display import Table, figure
from progbayes.core.text.phrases import OTHER_SIDE, moment, per
from progbayes.inference.intervals.choice import by_method
from progbayes.inference.results.result import INDEPENDENCE, At, Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output.estimates import estimates_table, method_notes, of_failing, unit_of, where

RELIABILITY, RATE, AVERAGE = "reliability", "failure rate", "average failure rate"
FIT = 1e9
"""A rate per hour times this is in FIT: failures in a billion hours."""


def when(result: Result, time: float) -> str:
    """``1000 hours``, or ``time 1000``."""
    return moment(figure(float(time), 10), unit_of(result))


def at_mission(result: Result, at: At, time: float, survival: pd.DataFrame, **how: Any) -> Table:
    """``survival`` is the reliability at that time, with its bounds."""
    rate, chances = result.hazard(time, at=at, **of_failing(how)), survival.to_numpy()[0]
    with np.errstate(divide="ignore"):
        average = 0.0 - np.log(chances[[0, 2, 1]]) / time
    rows = [chances, rate.to_numpy()[0], average]
    frame = pd.DataFrame(rows, [RELIABILITY, RATE, AVERAGE], survival.columns)
    notes = [
        f"Rates are {per(unit_of(result))}. The failure rate is that of the units still working at "
        f"{when(result, time)}. The average is from new until then: ln(1 / reliability) / time."
    ]
    methods = [x.attrs.get("method") for x in (survival, rate)]
    notes += method_notes(survival)
    if methods[1] and methods[0] != methods[1]:
        notes[-1] = f"{notes[-1][:-1]}, and the failure rate's {by_method(methods[1])}."
    side = how["side"]
    open_ends = [(RELIABILITY, OTHER_SIDE[side]), (RATE, side), (AVERAGE, side)]
    subject = f"At {when(result, time)}{where(at, ',')}"
    table = estimates_table(
        frame, subject, result, how, notes, open_ends=open_ends, chances=[RELIABILITY]
    )
    table.attrs = survival.attrs
    return table


def by_cause(result: Result, at: At, time: float, **how: Any) -> Table:
    """The reliability that each cause alone would give, the lowest first."""
    rows = {}
    for label in likelihood_of(result).model.lifetime.causes:
        try:
            with silenced():
                rows[label] = result.reliability(time, at=at, causes=label, **how).to_numpy()[0]
        except ModelError:  # part of a mixture lacks this cause
            rows[label] = np.full(3, np.nan)
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])
    return estimates_table(
        frame.sort_values("estimate", kind="stable"),
        f"Reliability at {when(result, time)} by cause{where(at, ',')}",
        result,
        how,
        [f"Each row is the reliability if no other cause acted. {INDEPENDENCE}"],
        chances=list(rows),
    )
