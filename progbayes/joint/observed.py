"""A model and its data, checked against each other and split into the likelihood's factors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.core.arguments import numbers_within, one_of
from progbayes.core.errors import DataError, FitError, ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parametric import under
from progbayes.core.priors import Prior
from progbayes.data.lifedata import LifeData, require_data
from progbayes.data.rows import Rows
from progbayes.joint.conform import design_for, stages_of
from progbayes.joint.design import Design
from progbayes.joint.likelihood import first_failures, lifetime_loglik, removal_loglik
from progbayes.joint.model import Model, as_model
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.support import check_times

CHUNK = 32_768
"""Arrays of about this many cells stay in the processor's cache."""


@dataclass(frozen=True)
class Factor:
    """A lifetime or a rule, with its share of the data and its term of the log-likelihood."""

    component: Any
    data: Any
    formula: Callable[[Any, Any], Array]
    rewrite: Callable[[Any], Any] | None = None
    """For a method other than the likelihood, how the data become the terms of its formula."""

    @cached_property
    def terms(self) -> Any:
        return self.rewrite(self.data) if self.rewrite else self.data

    def loglik(self, values: Mapping[str, Array], size: int, sets: Array = None) -> Array:
        """The term at ``size`` parameter values, each a column; a jet if they are jets.

        ``sets`` says which data set of a batch each value is for.
        """
        bound = self.component._bind(values)
        first, *rest = self.terms.take(sets).pieces(max(CHUNK // size, 256))
        with np.errstate(all="ignore"):
            return sum((self.formula(bound, piece) for piece in rest), self.formula(bound, first))

    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter: the user's, or else the default for these data."""
        given, defaults = self.component._given(), self.component._default_priors(self.data)
        return {
            name: defaults[name] if value is None else value
            for name, value in given.items()
            if value is None or isinstance(value, Prior)
        }


@dataclass(frozen=True)
class Observed:
    """What every verb that takes data starts from."""

    model: Model
    data: LifeData
    design: Design | None
    """The design that ran, if the model has a rule."""
    lifetime: Factor
    removal: Factor | None
    """None if the removals are taken as given, or the rule is not random."""

    @property
    def factors(self) -> list[Factor]:
        return [self.lifetime] if self.removal is None else [self.lifetime, self.removal]

    @property
    def group_size(self) -> int:
        return self.design.group_size if self.design else 1

    @property
    def group_constant(self) -> float:
        """Any unit of a group could have been the first to fail."""
        return self.data.m * float(np.log(self.group_size))

    def require_possible(self) -> None:
        """Refuse withdrawals that a rule with no free parameter could not have made."""
        factor = self.removal
        if not factor or factor.component._free() or np.isfinite(factor.loglik({}, 1)).all():
            return
        rule, stages = factor.component, factor.data
        for i in np.flatnonzero(stages.spare).tolist():
            if not rule._probabilities(stages.at(i))[stages.count[i], 0]:
                raise DataError(
                    f"{self.data._place(self.data._by_failure()[0][i])}: {rule!r} cannot withdraw "
                    f"{stages.count[i]} at failure {i + 1}. Correct the data or the rule."
                )

    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter by its name in the model; a threshold's is truncated."""
        priors = {f.component._path + k: v for f in self.factors for k, v in f.priors().items()}
        for name, (lower, upper) in self.model.lifetime._ranges(self.lifetime.data).items():
            try:
                if name in priors:
                    priors[name] = priors[name].within(float(lower), float(upper))
            except ModelError as error:
                raise ModelError(f"{name} cannot pass an observed time: {error}") from None
        return priors


def observe(
    model: Model | Lifetime, data: LifeData, *, in_pymc: bool = False, first_is_exact: bool = True
) -> Observed:
    """Check a model against its data. Only ``in_pymc`` may a parameter be a PyMC variable.

    Unless ``first_is_exact``, the first failure may lie where the density is 0 or infinite.
    """
    model, data = as_model(model), require_data(data)
    if not in_pymc:
        refuse_variables(model)
    rows, design, removal = Rows.of(data), None, None
    if model.design is not None:
        design = design_for(model.design, data)
        stages = stages_of(design, data)
        rows = first_failures(rows, design.group_size)
        if design.removal._is_random:
            removal = Factor(design.removal, stages, removal_loglik)
    check_times(model.lifetime, data, first_is_exact)
    return Observed(model, data, design, Factor(model.lifetime, rows, lifetime_loglik), removal)


def refuse_variables(model: Model) -> None:
    """Outside a user's own ``pm.Model``, its variables mean nothing."""
    if names := [name for name, given in model._given().items() if is_tensor(given)]:
        raise ModelError(
            f"{listing(names)} is a variable of a pm.Model, which only pb.Progressive can use. "
            "Here, give a prior made with .dist(), as in pm.Gamma.dist(2, 1)."
        )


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
    """
    one_of("part", part, ("joint", "lifetime", "removal"))
    model = as_model(model)
    declared, values = model._declarations(), {}
    for key, value in ({} if params is None else params).items():
        name = model._resolve(key)
        values[name] = numbers_within(name, value, -np.inf, np.inf)
        declared[name].check(name, values[name])
    observed = observe(model._bind({k: float(v) for k, v in values.items() if not v.ndim}), data)
    try:
        columns = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
    except ValueError:
        shapes = listing(f"{name} {value.shape}" for name, value in values.items())
        raise ModelError(f"the shapes of {shapes} do not broadcast; try np.meshgrid.") from None
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    total = np.zeros(int(np.prod(shape)))
    if part != "removal":
        total += _surface(observed.lifetime, columns, total.size) + observed.group_constant
    if part != "lifetime" and observed.removal:
        total += _surface(observed.removal, columns, total.size)
    if np.isnan(total).any():
        raise FitError("the log-likelihood is not a number here; the parameters are too extreme.")
    return total.reshape(shape) if shape else float(total[0])


def _surface(factor: Factor, columns: Mapping[str, np.ndarray], size: int) -> np.ndarray:
    own = {k: v.reshape(-1, 1) for k, v in under(factor.component._path, columns).items()}
    factor.component._bind(own)._require_numbers()
    if size:
        factor.component._bind({k: v[0, 0] for k, v in own.items()})._verify(factor.data)
    step, total = max(CHUNK // max(factor.data.width, 1), 1), np.empty(size)
    for i in range(0, size, step):
        piece = {name: column[i : i + step] for name, column in own.items()}
        total[i : i + step] = factor.loglik(piece, min(step, size))
    return total
