"""How a test's time and precision change with what was assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from itertools import chain, islice, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, as_number
from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.formulas.covariates import Covariates
from progbayes.core.formulas.profiles import Profile
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import (
    Source,
    chosen_design,
    likelihood_of,
    model_of,
    simulator_of,
)
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.information.design_moments import TIME
from progbayes.planning.information.fisher import NoInformation
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Scorer
from progbayes.planning.scoring.survey import Survey
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule

Axes = dict[tuple[str, ...], list[tuple]]
"""By the names that vary together, a row of their values for each step."""


def sensitivity(
    source: Lifetime | Model | Source,
    design: BaseDesign | Removal | None = None,
    *,
    vary: Mapping[Any, Any],
    baseline: Mapping[Any, Any] | None = None,
    criterion: Wanted = "quantile_variance",
    at: Mapping[str, Any] | None = None,
    known: Known = None,
    draws: int = 100_000,
    seed: Seed = None,
) -> Any:
    """A test's mean time and its score, over a grid. Every cell has the same random numbers.

    Args:
        source, criterion, at, known, draws, seed: As for ``score``.
        design: One test. By default the source's own, or else the fixed scheme of its data.
        vary: Each axis's values, as in ``{"slope": [-2, 0], ("n", "m"): [(20, 10), (30, 18)]}``.
            A name is a parameter of the lifetime or the rule, a setting of the rule such as
            ``link``, a covariate, or an argument of the design. A tuple varies together.
        baseline: The values to compare with. By default they are those of the source and the
            design, and the first of its axis for a parameter that has none.

    Returns:
        An xarray Dataset of ``test_time``, ``relative_efficiency`` (the baseline's time over this
        one, as in Darzi et al., 2022) and ``score``, each with an ``_mcse``.

    Example:
        >>> import progbayes as pb
        >>> grid = pb.sensitivity(pb.Exponential(6), pb.Design(3, 2), vary={"scale": [6, 12]})
        >>> grid["test_time"].values.round(6).tolist()
        [5.0, 10.0]
    """
    axes, test = _axes(vary), chosen_design(source, design)
    if not isinstance(test, Schedule):
        raise ModelError("sensitivity is of one test; give one design, as in pb.Design(20, 10).")
    if len(covariates := Covariates.stated(at)) > 1:
        raise ModelError(
            "at gives several values of a covariate. Give one, or list them in vary, as in "
            'vary={"temp": [60, 80]}.'
        )
    stated = dict(covariates.table.iloc[0])
    cells = _cells(axes)
    plans = [_changed(source, test, stated, cell) for cell in cells]
    scorer = Scorer.of(source, criterion, known, draws, seed, simulator=plans[0])
    if not isinstance(baseline, Mapping | None):
        raise ModelError('baseline is a dict of values, as in {"slope": -1}.')
    (chosen,) = _cells(_axes({k: [v] for k, v in (baseline or {}).items()}, least=0))
    first = {
        name: x
        for name, x in cells[0].items()
        if name not in stated and _is_unset(source, test, name)
    }
    base = scorer.survey(_changed(source, test, stated, first | chosen), frozenset({TIME}))
    doubts: set[str] = set()
    table = np.array([_figures(simulator, scorer, base, doubts) for simulator in plans])
    if doubts:
        warn(f"some scores are NaN: {min(doubts)}")
    baseline_time = float(base.points.mean(base.moments.time))
    attrs = {"criterion": repr(scorer.goal), "baseline_time": baseline_time, "unit": plans[0].unit}
    return _dataset(axes, table, attrs)


def _dataset(axes: Axes, table: np.ndarray, attrs: dict[str, Any]) -> Any:
    """From a row of figures for each cell."""
    import xarray as xr

    dims, coords = ["_".join(axis) for axis in axes], xr.Coordinates()
    for dim, (axis, rows) in zip(dims, axes.items(), strict=True):
        labels = [
            [np.nan if x is None else x if np.isscalar(x) else repr(x) for x in row] for row in rows
        ]
        if len(axis) == 1:
            coords = coords.assign({dim: [row[0] for row in labels]})
        else:
            index = pd.MultiIndex.from_tuples(labels, names=axis)
            coords = coords.assign(xr.Coordinates.from_pandas_multiindex(index, dim))
    names = [
        x + end for x in ("test_time", "relative_efficiency", "score") for end in ("", "_mcse")
    ]
    shape = [len(rows) for rows in axes.values()]
    variables = {k: (dims, x.reshape(shape)) for k, x in zip(names, table.T, strict=True)}
    return xr.Dataset(variables, coords, attrs)


def _cells(axes: Axes) -> list[dict[str, Any]]:
    """Every point of the grid, as values by name."""
    names = list(chain(*axes))
    return [dict(zip(names, chain(*rows), strict=True)) for rows in product(*axes.values())]


def _axes(vary: Any, least: int = 1) -> Axes:
    if not isinstance(vary, Mapping) or len(vary) < least:
        raise ModelError('vary is a dict of values to try, as in {"shape": [1, 2, 3]}.')
    axes = {}
    for key, values in vary.items():
        names = key if isinstance(key, tuple) else (key,)
        if (
            isinstance(values, str)
            or not np.iterable(values)
            or not len(rows := list(islice(values, limits.GRID_CELLS.most + 1)))
        ):
            raise ModelError(f"vary gives {key!r} {values!r}; it needs a list of values.")
        if not isinstance(key, tuple):
            rows = [(value,) for value in rows]
        elif not all(isinstance(row, Sized) and len(row) == len(key) for row in rows):
            raise ModelError(f"each value of {key!r} must be a tuple of {len(key)}.")
        axes[tuple(map(str, names))] = [tuple(row) for row in rows]
    limits.GRID_CELLS.check(prod(map(len, axes.values())))
    if len({name for axis in axes for name in axis}) < sum(map(len, axes)):
        raise ModelError("a name may be varied along one axis only.")
    return axes


def _changed(
    source: Any, design: Schedule, at: dict[str, Any], cell: Mapping[str, Any]
) -> Simulator:
    """The simulator of one cell."""
    cell, arguments = dict(cell), design.arguments()
    if "scheme" in cell:
        cell["removal"] = cell.pop("scheme")
    arguments["covariates"] = {k: x for k, x in design.covariates.items() if k not in cell}
    arguments |= {name: cell.pop(name) for name in arguments if name in cell}
    if isinstance(arguments["removal"], Removal):
        rule = Rule(arguments["removal"])
        settings = {name: cell.pop(name) for name in rule.settings() if name in cell}
        if settings:
            rebuilt = type(rule.owner)(**rule.settings() | settings)
            arguments["removal"] = rebuilt.with_params(rule.given())
    own = model_of(source)
    for name in [name for name in cell if _is_covariate(own, name)]:
        if isinstance(cell[name], Profile):  # ``at`` is then the conditions of use
            arguments["covariates"] = {**arguments["covariates"], name: cell.pop(name)}
        else:
            at = at | {name: cell.pop(name)}
    model = Joint(own.lifetime, design.rebuilt(arguments))
    try:
        values = {model.resolve(name): value for name, value in cell.items()}
    except ModelError as error:
        raise ModelError(f"{error} The design has {listing(arguments)}.") from None
    if wrong := [name for name, value in values.items() if as_number(value) is None]:
        raise ModelError(f"{wrong[0]} is {values[wrong[0]]!r}; it must be a number.")
    changed = joint_of(model.owner.with_params(values))
    if not isinstance(source, Source):
        return simulator_of(Joint(changed.lifetime, own.design), changed.design, at=at or None)
    numbers = {name: changed.given()[name] for name in values}
    return simulator_of(_Changed(source, numbers), changed.design, at=at or None)


class _Changed(Source):
    """A result, with numbers in place of some of its values."""

    def __init__(self, source: Source, numbers: Mapping[str, float]) -> None:
        self._likelihood, self._why_missing = likelihood_of(source), source._why_missing  # type: ignore[method-assign]
        self._all = {**source._values(), **numbers}

    def _values(self) -> Mapping[str, Any]:
        return self._all


def _is_covariate(model: Joint, name: str) -> bool:
    return any(name in formula.reads for formula in model.lifetime.formulas().values())


def _is_unset(source: Any, design: Schedule, key: str) -> bool:
    """Whether this is a parameter to which neither the source nor the design gives a value."""
    own = model_of(source)
    if _is_covariate(own, key):
        return key not in design.covariates
    model = Joint(own.lifetime, design)
    names = [name for name in model.parameters if key in (name, name.rpartition(".")[2])]
    if not names or model.given()[names[0]] is not None:
        return False
    if names[0] not in own.lifetime.parameters and not design.removal.same_kind(own.removal):
        return True
    lent = (own.given() | dict(source._values() if isinstance(source, Source) else {}))[names[0]]
    return lent is None or (isinstance(lent, float) and np.isnan(lent))


@np.errstate(all="ignore")
def _figures(simulator: Simulator, scorer: Scorer, base: Survey, doubts: set[str]) -> list[float]:
    """A cell's time, relative efficiency and score, each followed by its Monte Carlo error."""
    try:
        survey = scorer.survey(simulator, scorer.needs | {TIME})
        score = scorer.assess(simulator, survey=survey)[:2]
    except NoInformation as reason:
        doubts.add(str(reason))
        survey, score = scorer.survey(simulator, frozenset({TIME})), (np.nan, np.nan)
    if survey.is_wild:
        scorer.doubt_the_mean()
    (time, error), (usual, usual_error) = (
        (float(x.points.mean(x.moments.time)), x.points.mcse(x.moments.time))
        for x in (survey, base)
    )
    ratio, spread = np.divide(usual, time), np.hypot(error / time, usual_error / usual)
    # With common random numbers, much of the two errors cancels in the ratio.
    is_paired = survey.is_simulated == base.is_simulated and len(survey.points) == len(base.points)
    if error and usual_error and is_paired:
        spread = survey.points.mcse(base.moments.time / usual - survey.moments.time / time)
    return [time, error, ratio, ratio * spread if error or usual_error else 0.0, *score]
