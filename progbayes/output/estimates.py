"""What the tables of estimates and bounds share: their titles, notes and digits.

``how`` is always the arguments that asked a result for the bounds, such as ``level`` and ``side``.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import RowFormat, Table, telling_digits
from progbayes.core.text.phrases import OTHER_SIDE, intervals
from progbayes.inference.intervals.choice import by_method
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import At, Result
from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.records.records import records_of


def unit_of(result: Result) -> str:
    return records_of(result.data).origin.unit


def where(at: At, mark: str = "") -> str:
    return f"{mark} at {in_words(at)}" if at else ""


def sureness(result: Result) -> str:
    """What a level is called."""
    return "probability" if isinstance(result, Posterior) else "confidence"


def of_failing(how: Mapping[str, Any]) -> dict[str, Any]:
    """The same question, for a number that is higher when lives are shorter."""
    return {**how, "side": OTHER_SIDE[how.get("side", "both")]}


def method_notes(table: pd.DataFrame, mean: pd.DataFrame | None = None) -> list[str]:
    """A note that names the methods of a fit's intervals."""
    if not (method := table.attrs.get("method")):
        return []
    other = method if mean is None else mean.attrs["method"]
    rest = "" if other == method else f", and the mean's {by_method(other)}"
    return [f"Intervals {by_method(method)}{rest}."]


def digits_of(row: pd.Series) -> int:
    """The significant digits for an estimate and its bounds."""
    estimate, *bounds = row[["estimate", "lower", "upper"]].tolist()
    gaps = [gap for x in bounds if 0 < (gap := abs(x - estimate)) < np.inf]
    return telling_digits(estimate, min(gaps)) if gaps else 3 if np.isnan(estimate) else 4


def chance_digits(row: pd.Series) -> dict[str, int]:
    """By column of a probability: enough for two digits of what it lacks of 1."""
    least = digits_of(row) if row["estimate"] < 0.9 else 3
    return {k: max(least, telling_digits(x, 1 - x)) if x < 1 else 3 for k, x in row.items()}


def estimates_table(
    frame: pd.DataFrame,
    subject: str,
    result: Result,
    how: Mapping[str, Any],
    notes: list[str],
    *,
    never: bool = False,
    open_ends: Collection[Any] | None = None,
    chances: Collection[str] = (),
) -> Table:
    """A table with a title, in which the open ends of one-sided intervals do not print.

    ``open_ends`` are columns or cells, if they are not all on the same side. ``chances`` are the
    rows that hold probabilities.
    """
    level, side = how.get("level", 0.95), how.get("side", "both")
    bounds = intervals(level, side if open_ends is None or side == "both" else "one-sided")
    left_out = [OTHER_SIDE[side]] if open_ends is None else [*open_ends]
    title = f"{subject}, from the {'posterior' if isinstance(result, Posterior) else 'fit'}, with "
    if isinstance(result, ZeroFailures):
        title, left_out = f"{subject}, from a test with no failures: ", [*left_out, "estimate"]
    digits = dict.fromkeys(frame.index, 3)
    if "estimate" in frame:
        digits = {k: 3 if k in chances else digits_of(row) for k, row in frame.iterrows()}
    for label in chances:
        digits |= {(label, k): x for k, x in chance_digits(frame.loc[label]).items()}
    look = RowFormat(digits=digits, left_out=left_out)
    return Table.of(frame, title + bounds, notes=notes, may_never=never, look=look)
