"""The tables of lives that the command prints and that a report holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, listing, silenced
from progbayes.core.formulas.covariates import in_words
from progbayes.core.formulas.profiles import Profile
from progbayes.core.text.display import RowFormat, Table, figure
from progbayes.core.text.phrases import OTHER_SIDE, in_unit, intervals_heading, percent
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.choice import by_method
from progbayes.inference.results.result import INDEPENDENCE, At, Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.regression.conditions import free_effects
from progbayes.output.conditions import central
from progbayes.output.estimates import (
    estimates_table,
    method_notes,
    of_failing,
    sureness,
    unit_of,
    where,
)

_NEVER = (
    'Some units never fail, so there is no mean life. "never" marks a share that is not reached.'
)
EVER = ["percent that ever fail", "median life of those"]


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
    notes = method_notes(*rows) + [_NEVER] * never
    table = estimates_table(frame, life_at(result, at), result, how, notes, never=never)
    table.attrs = rows[0].attrs
    return table


def life_at(result: Result, at: At) -> str:
    """``Life (hours) at temp = 130``."""
    return in_unit("Life", unit_of(result)) + where(at)


def spares_some(result: Result, at: At, causes: Any = None) -> bool:
    """Whether, by the estimates, some units never fail."""
    life = central(result, at)
    return (life if causes is None else life.only(tuple(causes))).spares_some()


def ever_failing(result: Result, at: At, **how: Any) -> Table:
    """Where some units never fail: the share that does, and when."""
    spared = result.reliability(np.inf, at=at, **how)
    share = 1 - spared[["estimate", "upper", "lower"]].to_numpy()[0]
    options: dict[str, Any] = {"level": 0.95, "side": "both", "method": None} | how
    median = result._table(result._at(at, quantities.median_of_failing), **options)
    frame = pd.DataFrame([100 * share, median.iloc[0].to_numpy()], EVER, median.columns)
    notes = [*filter(None, [_unit_note(result), ever_in_words(frame, result, how)])]
    open_ends = [(EVER[0], options["side"]), (EVER[1], OTHER_SIDE[options["side"]])]
    subject, notes = f"The units that can fail{where(at)}", notes + method_notes(spared)
    return estimates_table(frame, subject, result, how, notes, open_ends=open_ends)


def _unit_note(result: Result) -> str:
    return f"Lives are in {unit_of(result)}." if unit_of(result) else ""


def ever_in_words(table: pd.DataFrame, result: Result, how: Mapping[str, Any]) -> str:
    """``About 0.67% of the units ever fail; with 97.5% confidence, at most 0.96% do.``"""
    (estimate, _, upper), level = table.iloc[0], how.get("level", 0.95)
    level = (1 + level) / 2 if how.get("side", "both") == "both" else level
    bound = f"; with {percent(level)} {sureness(result)}, at most {figure(upper, 2)}% do"
    return f"About {figure(estimate, 2)}% of the units ever fail{bound * bool(upper < 99.5)}."


def by_cause(result: Result, at: At, **how: Any) -> Table:
    """Each cause's share of all lives, and the B10 life that it alone would give."""
    records, rows = likelihood_of(result).records, {}
    shares = result.incidence(np.inf, at=at, **of_failing(how))
    for label, share in zip(records.causes, shares.to_numpy(), strict=True):
        with silenced():
            alone = _alone(result, at, label, how)
        rows[label] = [records.failures_of(label), *100 * share, *alone]
    names = ["failures", "% of units", "% lower", "% upper", "B10 alone", "lower", "upper"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=names)
    unit, side = unit_of(result), how.get("side", "both")
    notes = [
        "failures: those known to be of the cause. % of units: the share that it would fail if all "
        f"were run to the end. B10 alone: the B10 life{f', in {unit},' * bool(unit)} if no other "
        f"cause acted. {INDEPENDENCE}"
    ]
    return estimates_table(
        frame.sort_values("B10 alone", kind="stable"),
        f"Life by cause{where(at)}",
        result,
        how,
        notes + method_notes(shares),
        never=spares_some(result, at) or bool(np.isinf(frame["B10 alone"]).any()),
        open_ends=[f"% {side}", OTHER_SIDE[side]],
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
    subject = f"{life_at(result, at)} without {listing(gone)}"
    return estimates_table(table, subject, result, how, notes, never=never)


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
    rows, lifetime = stresses.to_dict("records"), model_of(result).lifetime
    title = f"Acceleration factor: the median life at {in_words(use)}, over that at each stress"
    form = lifetime.family().traits.log_location_scale
    if (
        form
        and [*lifetime.formulas()] == [form.location]
        and not (free_effects(lifetime) or groups)
    ):
        life = lifetime.bind(dict.fromkeys(lifetime.free(), 1.0)).owner  # they cancel
        known = {in_words(x): life.at(use).quantile(0.5) / life.at(x).quantile(0.5) for x in rows}
        note = "It follows from the coefficients that were given, and not from the data."
        return Table.of(pd.DataFrame({"factor": known}), title, notes=[note], digits={"factor": 3})
    factors = result.acceleration_factor(stresses, use, **how)
    factors.index = list(map(in_words, rows))
    side, method = how.get("side", "both"), factors.attrs.get("method")
    note = intervals_heading(how.get("level", 0.95), side) + (
        f", {by_method(method)}" if method else ""
    )
    look = RowFormat(digits=dict.fromkeys(factors.index, 3), left_out=[OTHER_SIDE[side]])
    return Table.of(factors, title, notes=[f"{note}."], look=look)
