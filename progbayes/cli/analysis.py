"""The analysis that ``fit`` and ``demo`` run, as text and as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
import pandas as pd

from progbayes.core.display import Table
from progbayes.core.errors import FitError, warn
from progbayes.data.lifedata import LifeData
from progbayes.inference.checks import check
from progbayes.inference.mle import mle
from progbayes.inference.posterior import Posterior
from progbayes.inference.result import Result
from progbayes.inference.sample import sample
from progbayes.joint.model import Model
from progbayes.planning.duration import test_time

_LONGEST_TIMED = 2000
"""Simulating a test with more failures than this takes longer than a quick look should."""


def analyse(
    model: Model, data: LifeData, method: str, bayes: bool, seed: int | None
) -> Iterator[tuple[str, Table | None, Any]]:
    """Each section as soon as it is ready: its key, its table, and what JSON holds of it."""
    result: Result
    try:
        result = fit = mle(model, data, method=method)
    except FitError as error:
        if not bayes:
            raise
        warn(str(error))
        yield "mle", None, None
    else:
        scores = {name: getattr(fit, name) for name in ("loglik", "aic", "aicc", "bic")}
        yield "mle", fit.summary(), _parameters(fit) | scores
    if bayes:
        result = posterior = sample_aloud(model, data, seed)
        priors = {name: repr(prior) for name, prior in posterior.priors.items()}
        extra = {"priors": priors, "diagnostics": posterior.diagnostics.to_dict("index")}
        yield "posterior", posterior.summary(), _parameters(posterior) | extra

    lives = pd.concat([result.quantile([0.1, 0.5]), result.mean_life()])
    lives.index = ["B10 life", "median life", "mean life"]
    title = f"Life, from the {'posterior' if bayes else 'fit'}, with 95% intervals"
    yield _section("life", Table.of(lives, title, digits=dict.fromkeys(lives, 3 if bayes else 4)))
    if bayes:
        yield _section("check", check(result, seed=seed))
    has_design = model.design is not None or data._is_progressive
    if has_design and data.m <= _LONGEST_TIMED and not result.params.isna().any():
        yield _section("test_time", test_time(result, seed=seed).summary())


def sample_aloud(model: Model, data: LifeData, seed: int | None) -> Posterior:
    click.echo("Sampling the posterior; compiling it takes a few seconds...", err=True)
    return sample(model, data, seed=seed)


def _section(key: str, table: Table) -> tuple[str, Table, Any]:
    return key, table, table.to_dict("index")


def _parameters(result: Result) -> dict[str, Any]:
    columns = {"params": result.params, "se": result.se, **result.interval()}
    return {name: column.to_dict() for name, column in columns.items()}


def echo_json(report: dict[str, Any]) -> None:
    click.echo(json.dumps(_plain(report), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """What strict JSON can hold: NaN and infinity become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
