"""The derivatives of a regression's likelihood.

Each row's term depends on the coefficients only through a few linear predictors. So it is
differentiated in those, and matrix products carry the derivatives on to the coefficients.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.core.jet import Array, Jet, value_of
from progbayes.joint.likelihood import lifetime_loglik, terms
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.law import Regression, stacked
from progbayes.records.observations import Observations


def regression_loglik(regression: Regression, observations: Observations) -> Array:
    """``lifetime_loglik``, with a quicker way to its derivatives if the coefficients are jets."""
    if any(isinstance(value, Jet) for value in regression.given().values()):
        return _with_derivatives(regression.lifetime, regression.coefficients(), observations)
    return lifetime_loglik(regression, observations)


def _with_derivatives(
    lifetime: Law, coefficients: Mapping[str, list[Array]], observations: Observations
) -> Jet:
    """The log-likelihood, as a jet in the variables that the lifetime's own jets carry."""
    formulas, given, own = lifetime.formulas(), lifetime.given(), lifetime.family().parameters
    plain = {name: [x] for name, x in given.items() if isinstance(x, Jet) and name in own}
    # A plain parameter is a regression on a column of ones, with no link.
    inputs = {**coefficients, **plain}
    transforms = {name: observations.transforms.get(name, np.ones((1, 1))) for name in inputs}
    jets = [x for values in inputs.values() for x in values if isinstance(x, Jet)]
    size, count = len(jets[0].value), 1 + max(i for jet in jets for i in jet.first)
    standard = {k: stacked(list(map(value_of, x))) @ transforms[k].T for k, x in inputs.items()}
    edges = np.cumsum([0, *(len(transforms[name]) for name in inputs)])
    blocks = [slice(*edges[i : i + 2]) for i in range(len(inputs))]

    value, gradient = np.zeros(size), np.zeros((size, edges[-1]))
    hessian = np.zeros((size, edges[-1], edges[-1]))
    for kind, rows in observations.blocks.items():
        shape = (size, rows.weight.shape[-1])
        bases = [rows.bases[k] if k in formulas else np.ones((shape[1], 1)) for k in inputs]
        values = {
            name: formulas[name].parent.link.from_line(Jet(x @ bases[i].T, {i: 1.0}, {}))
            if name in formulas
            else Jet(x, {i: 1.0}, {})
            for i, (name, x) in enumerate(standard.items())
        }
        weighted = terms(lifetime.bind(values), Observations({kind: rows}))[kind] * rows.weight
        value += np.broadcast_to(weighted.value, shape).sum(-1)
        for i, slope in weighted.first.items():
            gradient[:, blocks[i]] += np.broadcast_to(slope, shape) @ bases[i]
        for (i, j), bend in weighted.second.items():
            block = (bases[i].T * np.broadcast_to(bend, shape)[:, None]) @ bases[j]
            hessian[:, blocks[i], blocks[j]] += block
            hessian[:, blocks[j], blocks[i]] += block.mT * (i != j)

    # The chain rule, from the bases' coefficients to the variables of the given jets.
    slopes = [transforms[name] @ _slopes(x, size, count) for name, x in inputs.items()]
    jacobian = np.concatenate(slopes, 1)
    first, second = (gradient[:, None] @ jacobian)[:, 0], jacobian.mT @ hessian @ jacobian
    for block, (name, entries) in zip(blocks, inputs.items(), strict=True):
        for slope, entry in zip((gradient[:, block] @ transforms[name]).T, entries, strict=True):
            for (i, j), bend in (entry.second or {}).items() if isinstance(entry, Jet) else ():
                second[:, i, j] += slope * np.ravel(bend)
    pairs = {(i, j): second[:, i, j] for i in range(count) for j in range(i, count)}
    return Jet(value, dict(enumerate(first.T)), pairs)


def _slopes(values: list[Any], size: int, count: int) -> np.ndarray:
    """The first derivatives of some jets or constants, by batch, value and variable."""
    slopes = np.zeros((size, len(values), count))
    for j, value in enumerate(values):
        for i, slope in value.first.items() if isinstance(value, Jet) else ():
            slopes[:, j, i] = np.ravel(slope)
    return slopes
