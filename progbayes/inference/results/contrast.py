"""Two conditions compared, in a table with a verdict in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import RowFormat, Table, figure
from progbayes.core.text.phrases import OTHER_SIDE, intervals_heading
from progbayes.inference.intervals.choice import by_method


def contrast_table(
    rows: Sequence[pd.DataFrame],
    at: Mapping[str, Any],
    reference: Mapping[str, Any],
    p: float,
    level: float,
    side: str,
) -> Table:
    """From the rows ``ratio`` and ``outlives``."""
    frame = pd.concat([pd.DataFrame(dict(x.items())) for x in rows])
    differing = [name for name in at if at[name] != reference.get(name)] or list(at)
    one, other = (in_words({k: x[k] for k in differing if k in x}) for x in (at, reference))
    life = "median life" if p == 0.5 else f"B{p * 100:g} life"
    verdict = _verdict(frame, one, other, life, level if side != "both" else (1 + level) / 2)
    notes = [
        f"ratio: the {life} at {one}, over that at {other}. outlives: the chance that a unit of "
        "the first outlasts one of the second. confidence: that the first is the better."
    ]
    methods = list(dict.fromkeys(x.attrs["method"] for x in rows if x.attrs))
    how = f", {' and '.join(map(by_method, methods))}" if methods else ""
    notes.append(f"{intervals_heading(level, side)}{how}.")
    title = f"{in_words(at)} against {other}"
    look = RowFormat(digits=dict.fromkeys(frame.index, 3), left_out=[OTHER_SIDE[side]])
    table = Table.of(frame, title, facts={"verdict": verdict}, notes=notes, look=look)
    table.attrs = rows[0].attrs | {"verdict": verdict}
    return table


def _verdict(frame: pd.DataFrame, one: str, other: str, life: str, needed: float) -> str:
    """A difference is shown where its interval would leave out no difference."""
    ratio, outlives = frame.loc["ratio"], frame.loc["outlives"]
    by_life, by_chance = (
        int(x["confidence"] >= needed) - int(x["confidence"] <= 1 - needed)
        for x in (ratio, outlives)
    )
    facts = [
        f"A unit of the first outlasts one of the second {outlives['estimate']:.0%} of the time."
    ]
    if 0 < ratio["estimate"] < np.inf:
        facts.insert(
            0,
            f"The {life} of the first is {figure(ratio['estimate'], 3)} times that of the second.",
        )
    else:
        facts.insert(0, f"Too few units ever fail for both to have a {life}.")
    if by_life * by_chance < 0:
        finding = f"Neither of {one} and {other} is better throughout: their survival curves cross."
    elif by_life or by_chance:
        word = "last longer" if by_life + by_chance > 0 else "fail sooner"
        only = "" if by_life == by_chance else f" in their {life}" if by_life else " in most pairs"
        finding = f"Units at {one} {word} than those at {other}{only}."
    else:
        finding = f"The data do not show whether units at {one} or at {other} last longer."
    return " ".join([finding, *facts])
