"""An earlier test as part of the prior: the power prior of Ibrahim and Chen (2000).

The prior is the earlier posterior's own priors, times its likelihood to a power from 0 to 1. So the
posterior is that of both tests' data together, with each earlier unit counted as a part of one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, listing
from progbayes.core.priors.joint import Effect
from progbayes.core.priors.record import Prior
from progbayes.data.concat import require_one_unit
from progbayes.data.lifedata import LifeData
from progbayes.joint.model import Joint
from progbayes.joint.observe import Factor, Likelihood, lifetime_factor, observe, with_causes_of
from progbayes.lifetimes.regression.conditions import Conditions, labelled_covariates
from progbayes.records.causes import recoded
from progbayes.records.records import Records, records_of
from progbayes.removals.stage import Stages


class Earlier(NamedTuple):
    """An earlier test, and the power of its likelihood."""

    likelihood: Likelihood
    weight: float


def beside(model: Joint, data: LifeData, earlier: Sequence[Earlier]) -> Likelihood:
    """The new data alone, under a model that has the earlier data's levels and causes too."""
    first, records = earlier[0].likelihood, records_of(data)
    require_one_unit({"the earlier one": first.records, "this one": records})
    both = _joined([*(x.likelihood.records for x in earlier), records])
    lifetime, before = Conditions.of_records(model.lifetime, both).lifetime, first.model.lifetime
    if unknown := [x for x in lifetime.causes if before.causes and x not in before.causes]:
        raise ModelError(
            f"the earlier posterior has no cause {listing(map(repr, unknown))}. Sample the earlier "
            "data with a CompetingRisks whose dict names every cause of both tests."
        )
    formulas = [{k: x.terms for k, x in one.formulas().items()} for one in (lifetime, before)]
    if lifetime.family().structure() != before.family().structure() or formulas[0] != formulas[1]:
        raise ModelError(
            f"the earlier posterior is of {before!r}, and so cannot be a prior for {lifetime!r}. "
            "Sample the earlier data with this family, and these formulas."
        )
    return observe(Joint(lifetime, model.design), data, is_saved=True)


def inherited_priors(model: Joint, before: Joint, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Those of an earlier posterior, for the parameters that this model shares and leaves free."""
    shares_rule = model.removal is not None and model.removal.same_kind(before.removal)
    shared = [x for x in model.free() if shares_rule or x in model.lifetime.parameters]
    given, stated = model.given(), before.given()
    if clashes := [
        x for x in shared if given[x] is not None and given[x] != stated.get(x, given[x])
    ]:
        raise ModelError(
            f"{listing(clashes)} has a prior of its own here, but prior= brings the earlier "
            "posterior's. Leave it open in this model, or sample the earlier data with it."
        )
    if foreign := [x for x in shared if x in before.free() and x not in priors]:
        raise ModelError(
            f"the earlier prior of {listing(foreign)} is part of a pm.Model, and cannot be carried "
            "over. Put both tests in that model."
        )
    # A parameter that was fixed then gets what it is given now, and the effects keep their law.
    return {x: priors[x] for x in shared if x in priors and not isinstance(priors[x], Effect)}


def pooled(
    likelihood: Likelihood,
    earlier: Sequence[Earlier],
    priors: Mapping[str, Prior],
    weight: float = 1.0,
) -> Likelihood:
    """With these priors, and factors that hold all the tests. The new one has this ``weight``."""
    tests = [x for x in (*earlier, Earlier(likelihood, weight)) if x.weight]
    model = likelihood.model.bind({k: x for k, x in priors.items() if not isinstance(x, Effect)})
    records = _joined([x.likelihood.records for x in tests])
    conditions = Conditions.of_records(model.lifetime, records, keep=True)
    weights = np.concatenate([np.full(len(x.records), power) for x, power in tests])
    rows = conditions.observations(with_causes_of(conditions.lifetime, records))
    blocks = {kind: x._replace(weight=x.weight * weights[x.row]) for kind, x in rows.blocks.items()}
    lifetime, removal = (
        lifetime_factor(conditions, replace(rows, blocks=blocks)),
        likelihood.removal,
    )
    if removal and model.removal:
        stages = [
            replace(x.removal.data, weight=np.full(x.removal.data.width, power))
            for x, power in tests
            if x.removal and model.removal.same_kind(x.removal.component)
        ]
        empty = replace(removal.data, weight=np.zeros(removal.data.width))
        removal = Factor(model.removal, Stages.join(stages or [empty]), removal.formula)
    model = Joint(conditions.lifetime, model.design)
    return replace(
        likelihood, model=model, conditions=conditions, lifetime=lifetime, removal=removal
    )


def _joined(parts: Sequence[Records]) -> Records:
    """The rows of several data sets, one after another. Their tests' labels become a column."""
    names = ("times", "upper", "failed", "removed", "group_size", "entry")
    columns: dict[str, Any] = {
        name: np.concatenate([np.broadcast_to(getattr(x, name), len(x)) for x in parts])
        for name in names
    }
    causes = tuple(sorted({label for x in parts for label in x.causes}))
    cause = np.concatenate([recoded(x.cause, x.causes, causes) + 0 * x.failed for x in parts])
    headers = [getattr(x.origin, "headers", {}).get("test", "test") for x in parts]
    tables = [
        labelled_covariates(x.covariates, x.labels, None, header).table
        for x, header in zip(parts, headers, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    return Records(**columns, table=table, cause=cause, causes=causes)
