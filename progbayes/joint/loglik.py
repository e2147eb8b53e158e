"""The verb that gives a log-likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import numbers_within, one_of
from progbayes.core.errors import FitError, ModelError, listing
from progbayes.core.parameters.parametric import under
from progbayes.data.lifedata import LifeData
from progbayes.joint.model import Model
from progbayes.joint.observe import CHUNK, Factor, observe, settled
from progbayes.lifetimes.base import Lifetime


def loglik(
    model: Model | Lifetime,
    data: LifeData,
    *,
    part: str = "joint",
    params: Mapping[str, Any] | None = None,
) -> Any:
    """The log-likelihood, without the constant Σ log(units at risk).

    Args:
        model: A model or a lifetime. Each parameter of the part needs a number, here or in
            ``params``.
        data: The data.
        part: "lifetime" is Σ log f + Σ removed · log S, which is what survreg and lifelines print.
            "removal" is the log-probability of the removals. "joint" is their sum.
        params: Values by name. Arrays broadcast against each other, and give a surface.

    Returns:
        A float, or an array of the shape of ``params``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.LifeData([1, 3], removed=[2, 0])
        >>> float(pb.loglik(pb.Exponential(1), data))  # minus the total time on test
        -6.0
        >>> pb.loglik(pb.Exponential(), data, params={"scale": [1, 3, 9]}).round(2).tolist()
        [-6.0, -4.2, -5.06]
    """
    one_of("part", part, ("joint", "lifetime", "removal"))
    joint = settled(model, data)
    declared, values = joint.declarations(), {}
    for key, value in ({} if params is None else params).items():
        name = joint.resolve(key)
        values[name] = numbers_within(name, value, -np.inf, np.inf)
        declared[name].check(name, values[name])
    likelihood = observe(joint.bind({k: float(v) for k, v in values.items() if not v.ndim}), data)
    try:
        columns = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
    except ValueError:
        shapes = listing(f"{name} {value.shape}" for name, value in values.items())
        raise ModelError(f"the shapes of {shapes} do not broadcast; try np.meshgrid.") from None
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    limits.KEPT_NUMBERS.check(prod(shape))
    total = np.zeros(prod(shape))
    if part != "removal":
        total += surface(likelihood.lifetime, columns, total.size) + likelihood.group_constant
    if part != "lifetime" and likelihood.removal:
        total += surface(likelihood.removal, columns, total.size)
    if np.isnan(total).any():
        raise FitError("the log-likelihood is not a number here; the parameters are too extreme.")
    return total.reshape(shape) if shape else float(total[0])


def surface(factor: Factor, columns: Mapping[str, np.ndarray], size: int) -> np.ndarray:
    """A factor's log-likelihood at so many values, by their names in the model."""
    own = {k: v.reshape(-1, 1) for k, v in under(factor.component.path, columns).items()}
    factor.component.bind(own).require_numbers()
    if size:
        factor.component.bind({k: v[0, 0] for k, v in own.items()}).shortcuts(factor.data).verify()
    step, total = max(CHUNK // max(factor.data.width, 1), 1), np.empty(size)
    for i in range(0, size, step):
        piece = {name: column[i : i + step] for name, column in own.items()}
        total[i : i + step] = factor.loglik(piece, min(step, size))
    return total
