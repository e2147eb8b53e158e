"""Signs that a model is not the one that its user means, or does not suit how the test ran."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from progbayes.core.errors import listing
from progbayes.core.formulas.covariates import Covariates, temperature_scale
from progbayes.core.priors.record import Prior
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.records import records_of

_LEAST_KELVIN, _MOST_STEPS = 270.0, 12
_STEP_STRESS = (
    "If the same units were stepped from one stress to the next, this model does not apply: it "
    "takes each unit to have run at one stress all its life. Give the stress as pb.Steps."
)


def ignored_priors(model: Joint) -> str | None:
    """What to say of priors that were given to a method that uses none."""
    if not (names := [name for name, x in model.given().items() if isinstance(x, Prior)]):
        return None
    return (
        f"the prior of {listing(names)} was ignored, because a likelihood fit uses none. For it to "
        "count, use pb.sample."
    )


def coefficient_prior_doubts(model: Joint) -> list[str]:
    """A prior of positive values on the log of a parameter was probably meant for the parameter."""
    doubts = []
    for name, formula in model.lifetime.formulas().items():
        for label, column in formula.columns.items():
            prior, link = formula.given()[label], formula.parent.link.name
            if not link or not isinstance(prior, Prior) or any(x is None for _, x in column):
                continue
            # A range such as (5, 12) is a natural one for the log of a time.
            if prior.support[0] == 0 or (prior.support[0] > 0 and not formula.parent.unit):
                doubts.append(
                    f"the prior {prior!r} allows only positive values, but {name}[{label}] is on "
                    f"the scale of the logarithm, {link}({name}), which may be negative. State the "
                    "prior on that scale, as in pm.Normal.dist(np.log(2), 0.5)."
                )
    return doubts


def data_doubts(likelihood: Likelihood, values: Mapping[str, float]) -> list[str]:
    """From the data, and from one value of each free parameter of the lifetime."""
    doubts, made = [], records_of(likelihood.data).group_size
    if np.any(made != 1) and np.any(made != likelihood.records.group_size):
        doubts.append(
            f"these data are the first failures of groups of {np.max(made):,} units, and the model "
            "does not say so, which makes its lifetime that of a whole group. Give it the design, "
            "with group_size=, as in pb.Model(lifetime, data.design)."
        )
    conditions, times = likelihood.conditions, likelihood.records.upper
    if conditions.history:
        frozen = conditions.frozen(np.arange(len(times)), times)
        return [*doubts, *_like_levels(frozen), *_kelvin(frozen), *_heat(frozen, values, "")]
    doubts += [*_like_levels(conditions), *_kelvin(conditions)]
    return (
        doubts
        + [*_heat(conditions, values, f"{_STEP_STRESS} "), *_steps(likelihood, conditions)][:1]
    )


def _like_levels(conditions: Conditions) -> Iterator[str]:
    """Levels that differ only in their case, spaces or dashes."""
    formulas = conditions.lifetime.formulas().values()
    for factor, levels in {k: x for one in formulas for k, x in one.levels.items()}.items():
        spellings = defaultdict(list)
        for level in levels:
            spellings[re.sub(r"\s|(?<=[^\W\d])[-_]", "", level).casefold()].append(level)
        if alike := next((x for x in spellings.values() if len(x) > 1), None):
            yield (
                f"{factor.removeprefix('1|')} has the levels {listing(map(repr, alike))}, which "
                "differ only in case or spacing, and count as different. If they are one, spell "
                "them alike."
            )


def _kelvin(conditions: Conditions) -> Iterator[str]:
    """Temperatures too high for a test in degrees Celsius, under a header that has no unit."""
    covariates, formulas = conditions.covariates, conditions.lifetime.formulas().values()
    for part in dict.fromkeys(
        x for one in formulas for a in one.terms.atoms for x in a.temperatures
    ):
        name, least = part.columns[0], np.min(part.values(covariates.numbers))
        is_celsius = part.tree == name and temperature_scale(covariates.header(name) or "") == "C"
        if least >= _LEAST_KELVIN and not is_celsius:
            yield (
                f"arrhenius takes degrees Celsius, but its values are all {least:g} or more, which "
                f"look like kelvin. If they are, write arrhenius(`{name}` - 273.15); if they are "
                f'not, say so in the header, as in "{name} (C)".'
            )


def _stresses(conditions: Conditions) -> list[str]:
    """The columns that the formulas read as numbers."""
    formulas = conditions.lifetime.formulas().values()
    atoms = [x for one in formulas for x in one.terms.atoms if x.name not in one.levels]
    return list(dict.fromkeys(name for atom in atoms for name in atom.columns))


@np.errstate(all="ignore")
def _heat(conditions: Conditions, values: Mapping[str, float], hint: str) -> Iterator[str]:
    """A median life that is longer at the highest temperature than at the lowest."""
    lifetime, covariates = conditions.lifetime, conditions.covariates
    atoms = [x for one in lifetime.formulas().values() for x in one.terms.atoms]
    heated = {name for atom in atoms for part in atom.temperatures for name in part.columns}
    for name in _stresses(conditions) if values else ():
        header = covariates.header(name) or name
        if name not in heated and not temperature_scale(header) and "temp" not in header.lower():
            continue
        heat = covariates.numbers(name)
        table = covariates.table.iloc[[np.argmax(heat)] * 2].assign(
            **{header: [heat.min(), heat.max()]}
        )
        ends = Conditions.of(lifetime, Covariates(table))
        cool, hot = ends.bind(lifetime.bind(values), np.arange(2)).time_at(np.log([2.0, 2.0]))
        if hot > cool * (1 + 1e-6):
            yield (
                f"in this fit heat lengthens life: the median is {hot:.4g} at {name} = "
                f"{heat.max():g}, and {cool:.4g} at {heat.min():g}. {hint}Check "
                "that each row has its own temperature."
            )


def _steps(likelihood: Likelihood, conditions: Conditions) -> Iterator[str]:
    """Stresses whose times follow one another, from the lowest stress to the highest."""
    data = likelihood.records
    # Units that enter late at the higher stress are how such a test is written on purpose.
    may_be_steps = len(data.times) >= 6 and data.is_one_test and not data.late_units
    for name in _stresses(conditions) if may_be_steps else ():
        stress = conditions.covariates.numbers(name)
        # The rows are in order of time.
        if (np.diff(stress) >= 0).all() and 1 < len(pd.unique(stress[data.failed > 0])) <= min(
            _MOST_STEPS, len(stress) / 2
        ):
            yield (
                f"the times at the values of {name} never overlap: each higher one begins where "
                f"the one before ends. {_STEP_STRESS}"
            )
