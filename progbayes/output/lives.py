"""The tables of lives that the command prints and that a report holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from progbayes.core.text.display import Table
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output.conditions import in_words


def lives(result: Result, at: At, percents: Sequence[int] = (10, 50), mean: bool = True) -> Table:
    """B-lives and the mean life, at one condition."""
    rows = [result.quantile([x / 100 for x in percents], at=at)]
    frame = pd.concat([*rows, result.mean_life(at=at)] if mean else rows)
    names = ["median life" if x == 50 else f"B{x} life" for x in percents]
    frame.index = [*names, "mean life"] if mean else names
    bayes, where = isinstance(result, Posterior), f" at {in_words(at)}" if at else ""
    title = f"Life{where}, from the {'posterior' if bayes else 'fit'}, with 95% intervals"
    return Table.of(frame, title, digits=dict.fromkeys(frame, 3 if bayes else 4))


def acceleration(result: Result, at: Mapping[str, Any]) -> Table | None:
    """The acceleration factor of each condition that was tested; None if they are many."""
    assert likelihood_of(result).conditions
    tested = likelihood_of(result).conditions.covariates
    formulas = model_of(result).lifetime.formulas().values()
    groups = {tested.header(name) for formula in formulas for name in formula.terms.groups}
    use: Any = {
        header: x for name, x in at.items() if (header := tested.header(name)) not in groups
    }
    stresses = tested.table[list(use)].drop_duplicates().sort_values(list(use))
    if not use or len(stresses) > 12:
        return None
    factors = result.acceleration_factor(stresses, use)
    factors.index = [in_words(row) for row in stresses.to_dict("records")]
    title = f"Acceleration factor: the median life at {in_words(use)}, over that at each stress"
    return Table.of(factors, title, digits=dict.fromkeys(factors, 3))
