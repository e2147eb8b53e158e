"""One replicate at a time: a user's estimator, and whatever a batch could not settle."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number, required_arguments
from progbayes.core.errors import DataError, FitError, ModelError, ProgbayesError
from progbayes.inference.fit import Fit
from progbayes.inference.mle import mle
from progbayes.inference.posterior import Posterior
from progbayes.inference.quantities import parameters
from progbayes.inference.result import Result
from progbayes.joint.batch import Endless
from progbayes.joint.model import Model
from progbayes.lifetimes.base import Lifetime
from progbayes.studies.replicates import Figures, Part, Replicates
from progbayes.studies.spec import CREDIBLE, NO_INTERVAL, Estimator
from progbayes.studies.targets import quantity_of


def cause_of(reason: object) -> str:
    """A message without its figures and its remedy, so that like failures count together."""
    text = re.sub(r"^row \d+: | \(to [^)]*\)| \([-+.\de]+\)", "", str(reason)).partition(". ")[0]
    return re.sub(r"(?<=time )[-+]?\d[\d.e+-]*", "t", text).rstrip(".")[:300]


def fit_one(
    replicates: Replicates,
    part: Part,
    lane: int,
    estimator: Estimator,
    figures: Figures,
    kinds: list[str],
    seed: int,
) -> None:
    """Fill in a replicate's estimates and these intervals, as ``mle`` gives them; or its cause."""
    index = int(bool(part.factor.component._path))
    try:
        method = "likelihood" if index and estimator.method != "map" else estimator.method
        fit = mle(replicates.model(part, lane), replicates.data(lane), method=method)
        if failure := fit._solutions[index].failure:
            raise FitError(f"the rule's likelihood has no maximum: {failure}")
    except (FitError, DataError, Endless) as error:
        figures.estimates[part.places, lane] = np.nan
        for bounds in figures.bounds.values():
            bounds[:, part.places, lane] = np.nan
        figures.causes[cause_of(error)] += 1
        return
    values = fit._solutions[index].problem.values(fit._solutions[index].x[None])
    for places, quantity in part.quantities(fit._observed.factors[index]):
        figures.estimates[places, lane] = quantity.report(quantity.at(values, quantity.everything))[
            0
        ]
        for kind in kinds:
            figures.bounds[kind][:, places, lane] = _bounds(
                fit, quantity, kind, replicates.spec.level, seed
            )


def _bounds(result: Any, quantity: Any, kind: str, level: float, seed: int) -> Any:
    if kind == NO_INTERVAL or (kind in CREDIBLE) == isinstance(result, Fit):
        return np.nan
    options = {"seed": seed, "draws": 500} if kind == "bootstrap" else {}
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
            answer = estimator.function(
                replicates.data(lane), *([replicates.design(lane, False)] if takes_design else [])
            )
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
        if row.any():
            figures.causes[f"the function gave no number for {name}"] += int(row.sum())
    return figures


def _take(
    answer: Any,
    replicates: Replicates,
    lane: int,
    estimator: Estimator,
    figures: Figures,
    seed: int,
) -> None:
    names, spec, model = replicates.names, replicates.spec, replicates.cell.model
    result = answer if isinstance(answer, Result) else None
    if isinstance(answer, Mapping | pd.Series):
        numbers = {k if k in names else model._resolve(k): x for k, x in answer.items()}
        if wrong := [k for k, x in numbers.items() if as_number(x) is None]:
            raise ModelError(
                f"{estimator.label} gave {numbers[wrong[0]]!r} for {wrong[0]}; give a number."
            )
        numbers = {name: float(x) for name, x in numbers.items()}
        fitted = model.lifetime._bind(numbers)
    elif isinstance(answer, Result | Lifetime | Model):
        whole = result.fitted if result else answer if isinstance(answer, Model) else Model(answer)  # type: ignore[arg-type]
        fitted, numbers = whole.lifetime, whole._given()
        if type(fitted) is not type(model.lifetime) or {*fitted.parameters} != {
            *model.lifetime.parameters
        }:
            numbers = {k: x for k, x in numbers.items() if k not in fitted.parameters}
    else:
        raise ModelError(
            f"{estimator.label} gave a {type(answer).__name__}; it must give a fit, a posterior, a "
            'lifetime, or numbers by name, as in {"shape": 2.1, "scale": 6.3}.'
        )
    for place, name in enumerate(names):
        if isinstance(numbers.get(name), float):
            figures.estimates[place, lane] = numbers[name]
        elif (
            name in spec.quantities
            and not fitted._free()
            and not np.isnan([*fitted._given().values()]).any()
        ):
            lifetime = result.model.lifetime if result else fitted._structure()
            quantity = quantity_of(spec.quantities[name], lifetime, spec.at)
            columns = {k: np.full((1, 1), x) for k, x in fitted._given().items()}
            figures.estimates[place, lane] = quantity.report(
                quantity.at(columns, quantity.everything)
            ).item()
            if isinstance(result, Posterior):
                figures.estimates[place, lane] = result._bounds(quantity, spec.level, "both", None)[
                    0, 0
                ]
            for kind in estimator.intervals if result else ():
                figures.bounds[kind][:, place : place + 1, lane] = _bounds(
                    result, quantity, kind, spec.level, seed
                )
    for factor in (x for x in result._observed.factors if x.component._free()) if result else ():
        quantity = parameters(factor)
        known = [i for i, name in enumerate(quantity.index) if name in names and name in numbers]
        for kind in estimator.intervals:
            bounds = np.broadcast_to(
                _bounds(result, quantity, kind, spec.level, seed), (2, len(quantity.index))
            )
            figures.bounds[kind][:, [names.index(quantity.index[i]) for i in known], lane] = bounds[
                :, known
            ]
