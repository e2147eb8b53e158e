"""One replicate at a time: a user's estimator, and whatever a batch could not settle."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number, required_arguments
from progbayes.core.errors import DataError, FitError, ModelError, ProgbayesError
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule
from progbayes.inference.fitting.causes import STOPPED
from progbayes.inference.intervals.bounds import SIMULATED
from progbayes.inference.intervals.quantities import parameters
from progbayes.inference.mle import mle
from progbayes.inference.results.fit import Fit, solutions_of
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.model import Joint, Model, Tests, joint_of
from progbayes.joint.simulation.runs import Endless
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.studies.replicates import Estimand, Figures, Replicates
from progbayes.studies.spec import CREDIBLE, NO_INTERVAL, Estimator
from progbayes.studies.targets import quantity_of


def cause_of(reason: object) -> str:
    """A message without its figures and its remedy, so that like failures count together."""
    text = re.sub(r"^row \d+: | \(to [^)]*\)| \([-+.\de]+\)", "", str(reason)).partition(". ")[0]
    # Whether a search along a ridge ran out of steps is a matter of rounding.
    text = text.replace(STOPPED.format(""), "it keeps rising")
    return re.sub(r"(?<=time )[-+]?\d[\d.e+-]*", "t", text).rstrip(".")[:300]


def fit_one(
    replicates: Replicates,
    part: Estimand,
    lane: int,
    estimator: Estimator,
    figures: Figures,
    kinds: list[str],
    seed: int,
) -> None:
    """Fill in a replicate's estimates and these intervals, as ``mle`` gives them; or its cause."""
    index = int(part.is_rule)
    try:
        method = "likelihood" if index and estimator.method != "map" else estimator.method
        fit = mle(replicates.model(part, lane).owner, replicates.data(lane), method=method)
        if failure := solutions_of(fit)[index].failure:
            raise FitError(f"the rule's likelihood has no maximum: {failure}")
    except (FitError, DataError, Endless) as error:
        figures.estimates[part.places, lane] = np.nan
        for bounds in figures.bounds.values():
            bounds[:, part.places, lane] = np.nan
        figures.causes[cause_of(error)] += 1
        return
    values = solutions_of(fit)[index].objective.values(solutions_of(fit)[index].x[None])
    for places, quantity in part.quantities(likelihood_of(fit).factors[index]):
        figures.estimates[places, lane] = quantity.table(values)[0]
        for kind in kinds:
            bounds = _bounds(fit, quantity, kind, replicates.spec.level, seed)
            figures.bounds[kind][:, places, lane] = bounds


def _bounds(result: Any, quantity: Any, kind: str, level: float, seed: int) -> Any:
    """A row of lower and one of upper bounds; NaN if this result has none of this kind."""
    if kind == NO_INTERVAL or (kind in CREDIBLE) == isinstance(result, Fit):
        return np.nan
    options = {"seed": seed, "draws": 500} if kind in SIMULATED else {}
    try:
        return result._bounds(quantity, level, "both", kind, **options)[1:]
    except FitError:
        return np.nan


def own_figures(replicates: Replicates, estimator: Estimator, rng: np.random.Generator) -> Figures:
    """A user's function of the data gives a result, a lifetime, or numbers by name."""
    assert estimator.function
    figures = Figures.empty(len(replicates.names), len(replicates), estimator.intervals)
    answered = []
    takes_design = required_arguments(estimator.function) > 1
    for lane, seed in enumerate(rng.integers(2**63, size=len(replicates)).tolist()):
        try:
            design = [_public(replicates.design(lane, is_estimated=False))] if takes_design else []
            answer = estimator.function(replicates.data(lane), *design)
        except (ProgbayesError, ArithmeticError, ValueError, RuntimeError) as error:
            figures.causes[f"{type(error).__name__}: {cause_of(error)}"] += 1
            continue
        if answer is not None:
            _take(answer, replicates, lane, estimator, figures, seed)
        answered.append(lane)
    lacking = np.isnan(figures.estimates[:, answered])
    if lost := int(lacking.all(0).sum()):
        figures.causes["the function gave no number (judge another family by quantities=)"] += lost
    for name, row in zip(replicates.names, lacking[:, ~lacking.all(0)], strict=True):
        if row.any() and name not in replicates.spec.forecasts:
            figures.causes[f"the function gave no number for {name}"] += int(row.sum())
    return figures


def _public(design: Tests) -> BaseDesign | dict[Hashable, BaseDesign]:
    return design.owner if isinstance(design, Schedule) else {k: x.owner for k, x in design.items()}


def _read_answer(
    answer: Any, label: str, model: Joint, names: list[str]
) -> tuple[Law, dict[str, Any]]:
    """The lifetime that a user's function found, and those of its numbers that can be judged."""
    if isinstance(answer, Mapping | pd.Series):
        numbers = {k if k in names else model.resolve(k): x for k, x in answer.items()}
        if wrong := [k for k, x in numbers.items() if as_number(x) is None]:
            raise ModelError(f"{label} gave {numbers[wrong[0]]!r} for {wrong[0]}; give a number.")
        numbers = {name: float(x) for name, x in numbers.items()}
        return model.lifetime.bind(numbers), numbers
    if not isinstance(answer, Result | Lifetime | Model):
        raise ModelError(
            f"{label} gave a {type(answer).__name__}; it must give a fit, a posterior, a lifetime, "
            'or numbers by name, as in {"shape": 2.1, "scale": 6.3}.'
        )
    whole = joint_of(answer.fitted if isinstance(answer, Result) else answer)
    fitted, numbers = whole.lifetime, whole.given()
    numbers |= answer.params.to_dict() if isinstance(answer, Posterior) else {}
    is_same_family = type(fitted.owner) is type(model.lifetime.owner)
    if not is_same_family or {*fitted.parameters} != {*model.lifetime.parameters}:
        numbers = {k: x for k, x in numbers.items() if k not in fitted.parameters}
    return fitted, numbers


def _take(
    answer: Any,
    replicates: Replicates,
    lane: int,
    estimator: Estimator,
    figures: Figures,
    seed: int,
) -> None:
    """Fill in a replicate's figures from what a user's function gave."""
    names, spec = replicates.names, replicates.spec
    result = answer if isinstance(answer, Result) else None
    fitted, numbers = _read_answer(answer, estimator.label, replicates.cell.model, names)
    is_complete = not fitted.free() and not np.isnan([*fitted.given().values()]).any()
    for place, name in enumerate(names):
        if isinstance(numbers.get(name), float):
            figures.estimates[place, lane] = numbers[name]
        elif name in spec.quantities and is_complete:
            lifetime = model_of(result).lifetime if result else fitted.structure()
            quantity = quantity_of(spec.quantities[name], lifetime, spec.at)
            if isinstance(result, Posterior):
                estimate = result._bounds(quantity, spec.level, "both", None)[0, 0]
            else:
                columns = {k: np.full((1, 1), x) for k, x in fitted.given().items()}
                estimate = quantity.table(columns).item()
            figures.estimates[place, lane] = estimate
            for kind in estimator.intervals if result else ():
                bounds = _bounds(result, quantity, kind, spec.level, seed)
                figures.bounds[kind][:, place : place + 1, lane] = bounds
    if result is None:
        return
    for quantity in (parameters(x) for x in likelihood_of(result).factors if x.component.free()):
        known = [i for i, name in enumerate(quantity.index) if name in names and name in numbers]
        places = [names.index(quantity.index[i]) for i in known]
        for kind in estimator.intervals:
            bounds = _bounds(result, quantity, kind, spec.level, seed)
            bounds = np.broadcast_to(bounds, (2, len(quantity.index)))
            figures.bounds[kind][:, places, lane] = bounds[:, known]
