"""The tables of lives that the command prints and that a report holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import Table
from progbayes.inference.intervals.bounds import SIMULATED
from progbayes.inference.intervals.choice import by_method
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import likelihood_of, model_of


def interval_options(result: Result, method: str, seed: int | None) -> dict[str, Any]:
    """The arguments that ask a fit for this method. A posterior keeps its own."""
    if isinstance(result, Posterior) or method == "auto":
        return {}
    return {"method": method} | ({"seed": seed} if method in SIMULATED else {})


def lives(
    result: Result, at: At, percents: Sequence[int] = (10, 50), mean: bool = True, **how: Any
) -> Table:
    """B-lives and the mean life, at one condition."""
    rows = [result.quantile([x / 100 for x in percents], at=at, **how)]
    rows += [result.mean_life(at=at, **how)] if mean else []
    frame = pd.concat(rows)
    names = ["median life" if x == 50 else f"B{x} life" for x in percents]
    frame.index = [*names, "mean life"] if mean else names
    bayes, where = isinstance(result, Posterior), f" at {in_words(at)}" if at else ""
    title = f"Life{where}, from the {'posterior' if bayes else 'fit'}, with 95% intervals"
    digits = dict.fromkeys(frame, 3 if bayes else 4)
    return Table.of(frame, title, notes=_methods(*rows), digits=digits)


def _methods(table: pd.DataFrame, mean: pd.DataFrame | None = None) -> list[str]:
    """A note that names the methods of a fit's intervals."""
    if not (method := table.attrs.get("method")):
        return []
    other = method if mean is None else mean.attrs["method"]
    rest = "" if other == method else f", and the mean's {by_method(other)}"
    return [f"Intervals {by_method(method)}{rest}."]


def acceleration(result: Result, at: Mapping[str, Any], **how: Any) -> Table | None:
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
    factors = result.acceleration_factor(stresses, use, **how)
    factors.index = [in_words(row) for row in stresses.to_dict("records")]
    title = f"Acceleration factor: the median life at {in_words(use)}, over that at each stress"
    return Table.of(factors, title, notes=_methods(factors), digits=dict.fromkeys(factors, 3))
