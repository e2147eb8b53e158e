"""Did the prior decide the answer? Power scaling (Kallioinen et al., 2024)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, listing
from progbayes.core.priors.joint import Effect
from progbayes.core.text.display import Table
from progbayes.inference.bayes import compat
from progbayes.inference.bayes.earlier import pooled
from progbayes.inference.bayes.idata import log_priors
from progbayes.inference.results.posterior import Posterior
from progbayes.joint.loglik import surface
from progbayes.joint.simulation.source import model_of

_ALARM = 0.05


def prior_sensitivity(post: Posterior) -> Table:
    """How far each parameter's posterior moves when the priors, or the data, count a little more.

    Args:
        post: A posterior.

    Returns:
        A DataFrame by parameter, of its sensitivity to the ``prior`` and to the ``likelihood``, and
        a ``diagnosis``. Above 0.05 is sensitive. Priors are scaled as densities of the linked
        parameters, so that a vague one is not taken for a firm one. Scaling does not move a
        prior's bounds, so the diagnosis also says if the posterior presses on one.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> firm = pb.Exponential(scale=pb.Between(20, 30))  # the data alone give about 9
        >>> post = pb.sample(firm, data, method="importance", seed=1)
        >>> bool(pb.prior_sensitivity(post).loc["scale", "prior"] > 0.05)
        True
    """
    if not isinstance(post, Posterior):
        raise ModelError("prior_sensitivity takes the result of pb.sample; a fit uses no prior.")
    draws = {name: x.reshape(post._chains, -1) for name, x in post._values().items()}
    if foreign := [name for name in draws if name not in post.priors]:
        raise ModelError(
            f"the prior of {listing(foreign)} is part of your own pm.Model. Use "
            "pm.stats.compute_log_prior and ArviZ's power scaling on that model."
        )
    priors = log_priors(model_of(post), post.priors, draws)
    declared, frames = model_of(post).declarations(), []
    # The lifetime and the rule are independent, so each is scaled without the other's noise.
    factors = post._likelihood.factors
    earlier = [None] * len(factors)
    if any(x.weight for x in post._earlier):
        earlier = pooled(post._likelihood, post._earlier, post.priors, weight=0.0).factors  # type: ignore[assignment]
    for factor, before in zip(factors, earlier, strict=True):
        names = [factor.component.path + name for name in factor.component.free()]
        if names := [name for name in names if not isinstance(post.priors[name], Effect)]:
            lines = np.stack([declared[name].link.to_line(draws[name]) for name in names], -1)
            totals = {
                "prior": np.sum([priors[name] for name in names], 0),
                "likelihood": surface(factor, post._values(), post._size).reshape(post._chains, -1),
            }
            if before and {*before.component.free()} <= {*factor.component.free()}:
                logs = surface(before, post._values(), post._size)
                totals["prior"] = totals["prior"] + logs.reshape(post._chains, -1)
            elif before:
                raise ModelError("this prior holds other batches, so it cannot be scaled here.")
            columns = {
                key: compat.power_scaling(lines, total) if np.ptp(total) > 1e-9 else 0.0
                for key, total in totals.items()
            }
            frames.append(pd.DataFrame(columns, names))
    frame = pd.concat(frames)
    frame["diagnosis"] = np.select(
        [frame["prior"] < _ALARM, frame["likelihood"] < _ALARM],
        ["ok", "the prior decides it"],
        "prior and data both pull on it",
    )
    for name in frame.index:
        if (end := _pressed(draws[name], post.priors[name], declared[name].link.ends)) is not None:
            frame.loc[name, "diagnosis"] = f"the prior cuts it off at {end:g}"
    note = (
        f"Above {_ALARM} is sensitive. If both pull, the prior may conflict with the data: see "
        "pb.check(model, data=data), and compare other priors with pb.check({label: posterior})."
    )
    return Table.of(frame, "Sensitivity to the prior", notes=[note], digits=dict.fromkeys(frame, 2))


def _pressed(draws: np.ndarray, prior: Any, natural: tuple[float, float]) -> float | None:
    """A bound of the prior beside which the posterior is still high.

    A normal law that is cut two standard deviations out has 1.4% this near the cut.
    """
    shares = {
        end: np.mean(np.abs(draws - end) < 0.2 * draws.std())
        for end, own in zip(prior.support, natural, strict=True)
        if np.isfinite(end) and end != own
    }
    return max(shares, key=shares.__getitem__) if max(shares.values(), default=0) > 0.02 else None
