"""The tables of lives that the command prints and that a report holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, listing, silenced
from progbayes.core.formulas.covariates import in_words
from progbayes.core.formulas.profiles import Profile
from progbayes.core.text.display import Table, figure
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.bounds import SIMULATED
from progbayes.inference.intervals.choice import by_method
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import INDEPENDENCE, At, Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output.conditions import central

_NEVER = (
    'Some units never fail, so there is no mean life. "never" marks a share that is not reached.'
)
_EVER = ["percent that ever fail", "median life of those"]


def interval_options(result: Result, method: str, seed: int | None) -> dict[str, Any]:
    """The arguments that ask a fit for this method. A posterior keeps its own."""
    if isinstance(result, Posterior) or method == "auto":
        return {}
    return {"method": method} | ({"seed": seed} if method in SIMULATED else {})


def lives(
    result: Result, at: At, percents: Sequence[int] = (10, 50), mean: bool = True, **how: Any
) -> Table:
    """B-lives and the mean life, at one condition. If some units never fail, there is no mean."""
    never = spares_some(result, at, how.get("causes"))
    mean = mean and not never
    rows = [result.quantile([x / 100 for x in percents], at=at, **how)]
    rows += [result.mean_life(at=at, **how)] if mean else []
    frame = pd.DataFrame(pd.concat(rows))
    names = ["median life" if x == 50 else f"B{x} life" for x in percents]
    frame.index = [*names, "mean life"] if mean else names
    notes = _methods(*rows) + [_NEVER] * never
    return _dressed(frame, f"Life{_where(at)}", result, notes, never)


def _where(at: At) -> str:
    return f" at {in_words(at)}" if at else ""


def _dressed(
    frame: pd.DataFrame, subject: str, result: Result, notes: list[str], never: bool = False
) -> Table:
    bayes = isinstance(result, Posterior)
    title = f"{subject}, from the {'posterior' if bayes else 'fit'}, with 95% intervals"
    digits = dict.fromkeys(frame, 3 if bayes else 4)
    return Table.of(frame, title, notes=notes, digits=digits, may_never=never)


def spares_some(result: Result, at: At, causes: Any = None) -> bool:
    """Whether, by the estimates, some units never fail."""
    life = central(result, at)
    return (life if causes is None else life.only(tuple(causes))).spares_some()


def ever_failing(result: Result, at: At, **how: Any) -> Table:
    """Where some units never fail: the share that does, and when."""
    spared = result.reliability(np.inf, at=at, **how)
    share = 1 - spared[["estimate", "upper", "lower"]].to_numpy()[0]
    median = result._table(
        result._at(at, quantities.median_of_failing), 0.95, "both", **{"method": None} | how
    )
    frame = pd.DataFrame([100 * share, median.iloc[0].to_numpy()], _EVER, median.columns)
    notes = [ever_in_words(frame, result), *_methods(spared)]
    return _dressed(frame, f"The units that can fail{_where(at)}", result, notes)


def ever_in_words(table: pd.DataFrame, result: Result) -> str:
    """``About 0.67% of the units ever fail; with 97.5% confidence, at most 0.96% do.``"""
    estimate, _, upper = table.iloc[0]
    sure = "probability" if isinstance(result, Posterior) else "confidence"
    bound = f"; with 97.5% {sure}, at most {figure(upper, 2)}% do" if upper < 99.5 else ""
    return f"About {figure(estimate, 2)}% of the units ever fail{bound}."


def by_cause(result: Result, at: At, **how: Any) -> Table:
    """Each cause's share of all lives, and the B10 life that it alone would give."""
    records, rows = likelihood_of(result).records, {}
    shares = result.incidence(np.inf, at=at, **how)
    for label, share in zip(records.causes, shares.to_numpy(), strict=True):
        with silenced():
            alone = _alone(result, at, label, how)
        rows[label] = [records.failures_of(label), *100 * share, *alone]
    names = ["failures", "% of units", "% lower", "% upper", "B10 alone", "lower", "upper"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=names)
    notes = [
        "failures: those known to be of the cause. % of units: the share that it would fail if all "
        f"were run to the end. B10 alone: the B10 life if no other cause acted. {INDEPENDENCE}"
    ]
    frame = frame.sort_values("B10 alone", kind="stable")
    return _dressed(
        frame,
        f"Life by cause{_where(at)}",
        result,
        notes + _methods(shares),
        spares_some(result, at) or bool(np.isinf(frame["B10 alone"]).any()),
    )


def _alone(result: Result, at: At, label: str, how: Mapping[str, Any]) -> np.ndarray:
    try:
        return result.quantile(0.1, at=at, causes=label, **how).to_numpy()[0]
    except ModelError:  # part of a mixture lacks this cause
        return np.full(3, np.nan)


def without(result: Result, at: At, left_out: Sequence[str], **how: Any) -> Table:
    """The lives with some causes designed out."""
    lifetime = model_of(result).lifetime
    gone = quantities.chosen_causes(lifetime, left_out)
    if not (kept := [label for label in lifetime.causes if label not in gone]):
        raise ModelError("without any of its causes no unit fails; leave at least one in.")
    table = lives(result, at, causes=kept, **how)
    notes, never = [*table._frame[2], INDEPENDENCE], spares_some(result, at, kept)
    return _dressed(table, f"Life{_where(at)} without {listing(gone)}", result, notes, never)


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
    if any(isinstance(x, Profile) for x in use.values()):
        return None
    stresses = (
        tested.at_times(result.data.upper).table[list(use)].drop_duplicates().sort_values(list(use))
    )
    if not use or len(stresses) > 12:
        return None
    factors = result.acceleration_factor(stresses, use, **how)
    factors.index = [in_words(row) for row in stresses.to_dict("records")]
    title = f"Acceleration factor: the median life at {in_words(use)}, over that at each stress"
    return Table.of(factors, title, notes=_methods(factors), digits=dict.fromkeys(factors, 3))
