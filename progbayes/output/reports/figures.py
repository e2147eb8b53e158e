"""The figures of a fitted lifetime, in a report."""

from __future__ import annotations

from typing import Any

import pandas as pd

from progbayes.core.formulas.covariates import find_column
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output import conditions, plots
from progbayes.output.estimates import of_failing
from progbayes.output.reports.page import Section


def life_figures(
    section: Section, result: Result, stated: list[dict], wanted: list[dict], how: dict[str, Any]
) -> None:
    """The tested conditions show how well the model fits, and the stated ones what it predicts."""
    band = {name: how[name] for name in ("level", "side")}
    tested, has_causes = conditions.tested(result), model_of(result).lifetime.causes
    shown = None if tested else pd.DataFrame(wanted[:1])
    use = pd.DataFrame(stated) if stated and stated[0] else shown
    columns = list(conditions.read_columns(result))
    is_accelerated = tested and not all(conditions.is_factor(result, x) for x in columns)
    caption = "On this paper the model is a line. Points that curve away from it speak against it."
    if model_of(result).lifetime.is_composite or likelihood_of(result).conditions.history:
        caption = "Points that stray from the model's curve speak against it."
    paper = {"at": shown, "use": use if is_accelerated else None, "estimates": True}
    section.figure("probability", caption, plots.probability, result, wide=True, **paper, **band)
    caption = "The share of units that still work at each age."
    section.figure("survival", caption, plots.survival, result, at=shown, **band)
    if has_causes:
        caption = "The share of units that each cause has failed, while all the causes act."
        one = (tested or wanted)[0] or None
        section.figure("incidence", caption, plots.incidence, result, at=one, **of_failing(band))
    caption = "The failure rate of the units that still work. If it rises, they wear out."
    section.figure("the hazard", caption, plots.hazard, result, at=use, **of_failing(band))
    for i, name in enumerate(columns[:4]):
        at = {k: [x] for k, x in stated[0].items()} if stated else {}
        if header := find_column(name, at):
            at[header] = [one.get(header) for one in stated]
            at = {k: values if k == header else values[0] for k, values in at.items()}
        subject, caption = f"life and covariate {i + 1}", f"How life depends on {name}."
        section.figure(subject, caption, plots.life_stress, result, name, at, **band)
