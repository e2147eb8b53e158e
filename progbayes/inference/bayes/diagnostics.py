"""Can the draws be trusted, and did the data or the prior decide them?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import counted, listing
from progbayes.core.priors.record import Prior, Record
from progbayes.inference.bayes import compat
from progbayes.joint.observe import Likelihood

# The limits that Vehtari et al. (2021) recommend.
_MOST_R_HAT, _LEAST_ESS = 1.01, 400


def diagnose(draws: Mapping[str, np.ndarray], statistics: Any) -> pd.DataFrame:
    """R-hat and the effective sample sizes of each parameter, and the run's divergences."""
    az = compat.arviz()
    diverging = 0 if statistics is None else statistics.get("diverging", 0)
    rows = []
    for x in draws.values():
        # R-hat needs two chains, so a single one is cut in half.
        chains = x if len(x) > 1 else x[0, : x.size // 2 * 2].reshape(2, -1)
        with np.errstate(all="ignore"):
            row = {
                "r_hat": float(az.rhat(chains)),
                "ess_bulk": float(az.ess(x, method="bulk")),
                "ess_tail": float(az.ess(x, method="tail", prob=(0.05, 0.95))),
                "divergences": int(np.sum(diverging)),
            }
        rows.append(row)
    return pd.DataFrame(rows, index=list(draws))


def sampling_doubts(table: pd.DataFrame) -> list[str]:
    """What the diagnostics say is wrong, each with its remedy."""
    doubts, ess = [], table[["ess_bulk", "ess_tail"]].min(axis=1)
    if divergences := table["divergences"].max():
        doubts.append(
            f"NUTS had {counted(divergences, 'divergence')}, so part of the posterior may be "
            "missing. Give narrower priors, or sample again with target_accept=0.999."
        )
    if (unmixed := ~(table["r_hat"] <= _MOST_R_HAT)).any():
        doubts.append(
            f"the chains disagree on {listing(table.index[unmixed])} (R-hat up to "
            f"{table['r_hat'].max():.3f}, above {_MOST_R_HAT}). Raise tune= and draws=; if that "
            "does not help, give narrower priors."
        )
    if (thin := ~(ess >= _LEAST_ESS)).any():
        doubts.append(
            f"the effective sample size (ESS) of {listing(table.index[thin])} is as low as "
            f"{ess.min():.0f}, below {_LEAST_ESS}, so the intervals are noisy. Raise draws=."
        )
    return doubts


def prior_doubts(
    likelihood: Likelihood,
    priors: Mapping[str, Prior],
    draws: Mapping[str, np.ndarray],
    target: Likelihood,
) -> list[str]:
    """Where a prior, and not the data, is behind the answer. ``target`` has any earlier tests."""
    doubts, given = [], target.model.given()
    if not target.lifetime.data.failures.weight.any() and likelihood.model.lifetime.free():
        doubts.append(
            "there are no failures, so the data only rule out short lives, and the prior decides "
            "this posterior. Give priors that you can defend, such as pb.Between(lower, upper)."
        )
    elif why := target.lifetime.shortcuts.why_uninformed():
        cause = why.partition(". ")[0]
        if any(given[name] is None and name in cause for name in priors):
            doubts.append(
                f"in the likelihood, {cause}. So the default prior decides that part of this "
                "posterior. Give priors that you can defend, such as pb.Between(lower, upper)."
            )
    if (rule := target.removal) and rule.component.free() and not rule.data.spare.any():
        doubts.append(
            "the rule never had a spare unit to withdraw, so the prior decides the rule's "
            "parameters. Give them numbers or priors, or leave the rule out."
        )
    for name, prior in priors.items():
        if given[name] is None and isinstance(prior, Record) and "Normal" in prior.name:
            lower, upper = prior.untruncated.quantile(np.array([0.005, 0.995]))
            if not lower < np.median(draws[name]) < upper:
                doubts.append(
                    f"the posterior of {name} lies in the far tail of its default prior, "
                    f"{prior!r}, which is pulling on it. Give it a prior, such as pb.Between."
                )
    return doubts
