"""The joint model as a variable of a PyMC model. PyMC is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.links import Link
from progbayes.core.priors.joint import JointPrior
from progbayes.core.priors.record import Prior, Record
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import BaseDesign
from progbayes.designs.schedule import Schedule
from progbayes.joint.model import Joint, Model, engine_design, joint_of
from progbayes.joint.observe import Likelihood, observe, refuse_variables
from progbayes.joint.propriety import propriety_doubts
from progbayes.joint.pymc.vectors import (
    Vector,
    doubt_order,
    labels_behind,
    labels_in,
    length_of,
    vector_of,
)
from progbayes.lifetimes.base import Lifetime
from progbayes.removals.base import Removal


def Progressive(
    name: str,
    lifetime: Lifetime | Model,
    design: BaseDesign | Removal | None = None,
    *,
    observed: Any = None,
    dims: str | None = None,
) -> Any:
    """The joint distribution of a test's times and removals, as a variable of your ``pm.Model``.

    A parameter may be a number or a variable of the model. One that has a prior, or that has
    nothing and so gets the default for ``observed``, becomes a variable under its own name, or
    under ``<name>.<its name>`` if that is taken. A rule's parameter may depend on the
    lifetime's, and the removals then tell of the lifetime too.

    A variable may be a vector, with an entry for each of ``observed.tests``, or for each row of
    ``observed.covariates``, which are sorted by time. Without data, vectors make a batch of tests
    under the one design.

    A value has rows of (time, failed, removed), padded with (end time, 0, 0) to the most that the
    design allows; ``LifeData.from_array`` reads one. A failure that is only counted has the time
    of the stop that found it. If the lifetime has causes, a fourth column is the number of the
    cause, from 1, or 0 if it is masked. The density includes the constant Σ log(units at risk), and
    so integrates to one. With a regression, late entry, sets of causes, several tests, or intervals
    and no design, a value has the slots of ``idata``, and only the observed value has a density.

    Args:
        name: The variable's name.
        lifetime: A lifetime, or a whole model.
        design: A whole design, or with ``observed`` a bare rule. By default the model's own, or
            else the removals are taken as given.
        observed: The data. Without them, or if they are ``pm.Data`` of ``data.to_array()``, the
            design must be whole, and every parameter needs a number, a prior or a variable.
            ``pm.observe`` takes ``LifeData``.
        dims: The model's coordinate along which the vectors run. If its labels are those of the
            tests, they may be in any order, and may include tests that the data lack. By default
            it is the one with those labels among a vector's own variables.

    Returns:
        The PyMC variable.

    Example:
        >>> import progbayes as pb, pymc as pm
        >>> with pm.Model():
        ...     shape = pm.Gamma("shape", 2, 1)
        ...     test = pb.Progressive(
        ...         "test", pb.Weibull(shape), observed=pb.datasets.load("fluid_progressive")
        ...     )
    """
    import pymc as pm
    from pymc.distributions.custom import CustomDistRV
    from pymc.distributions.transforms import Interval

    from progbayes.joint.pymc.operations import starting_at
    from progbayes.joint.pymc.variable import ObservedVariable, Variable

    context = pm.Model.get_context(error_if_none=False)
    if context is None:
        raise ModelError("pb.Progressive belongs inside a `with pm.Model():` block.")
    model: Joint = joint_of(lifetime)
    model = model if design is None else Joint(model.lifetime, engine_design(design))
    given, seen = model.given(), None
    holder, observed = (observed, None) if is_tensor(observed) else (None, observed)
    if observed is not None:
        seen = observe(model, observed, in_pymc=True)
        settled = seen.priors()
        for doubt in propriety_doubts(seen, settled):
            warn(doubt)
        model = seen.model
        given, ran = model.given() | settled, seen.ran
    elif model.lifetime.formulas():
        raise ModelError("a regression needs observed=, whose covariates its formulas read.")
    elif not isinstance(ran := model.design, Schedule):  # type: ignore[assignment]
        raise ModelError(
            "without observed= LifeData, pb.Progressive needs a whole pb.Design(n, m, rule)."
        )
    if lacking := [key for key, value in given.items() if value is None]:
        raise ModelError(
            f"there is no value for {listing(lacking)}. Without observed= there is no default: "
            "give each a number, a prior or a variable."
        )
    priors = {key: value for key, value in given.items() if isinstance(value, Prior)}
    inputs = {key: value for key, value in given.items() if key in priors or is_tensor(value)}
    vectors, labels = _vectors(context, given, labels_in(context, dims), seen)
    starts = _starting_values(priors, seen)
    for key, prior in sorted(priors.items(), key=lambda item: isinstance(item[1], JointPrior)):
        label = variable_name(key)
        label = f"{name}.{label}" if context.name_for(label) in context.named_vars else label
        if isinstance(prior, JointPrior):
            dist = pm.Normal.dist(*prior.moments(inputs, list(np.array(prior.numbers))))
        else:
            dist = starting_at(prior.to_pymc(), starts.get(key))
        options = {}
        if isinstance(dist.owner.op, CustomDistRV):  # PyMC does not know its range
            ends = Link.between(*np.array(prior.support))
            options["default_transform"] = None if ends == Link() else Interval(*ends)
        inputs[key] = context.register_rv(dist, label, **options)
    # The variables become inputs of the distribution, so the model itself must not hold them.
    blanks = {key: None for key, value in given.items() if is_tensor(value)}
    opened = model.bind(blanks)
    bound: Any = Joint(model.lifetime, ran).bind(blanks).design
    has_sets = seen is not None and np.any(np.bitwise_count(seen.records.cause) > 1)
    is_log = seen is not None and bool(seen.design) and not seen.conditions
    is_whole = seen is None or ((seen.is_plain or is_log) and not has_sets and not vectors)
    kind = Variable if is_whole else ObservedVariable
    variable = kind(opened, bound, observed, priors, vectors, labels)
    return variable.register(name, inputs, holder, dims)


def _vectors(
    context: Any,
    given: Mapping[str, Any],
    labels: Sequence[Hashable] | None,
    seen: Likelihood | None,
) -> tuple[dict[str, Vector], Sequence[Hashable] | None]:
    """With data, how each vector belongs to them; without, the labels of the batch of tests."""
    lengths = {name: length_of(x) for name, x in given.items() if is_tensor(x) and x.ndim}
    if seen is None:
        if len(sizes := {*lengths.values(), *([len(labels)] if labels else [])}) > 1:
            raise ModelError("without data, each vector and dims need one entry for each test.")
        if sizes and not lengths:
            raise ModelError("dims is for parameters that are vectors, and none is.")
        return {}, (labels or range(*sizes)) if sizes else None
    vectors, data = {}, seen.records
    for name, length in lengths.items():
        own = labels or labels_behind(context, given[name], data)
        vector = vectors[name] = vector_of(name, length, data, own)
        if seen.model.lifetime.owner_of(name) != name:
            raise ModelError(f"{name} is a coefficient, and so one number for all the rows.")
        if seen.designs and not vector.is_by_test:
            raise ModelError(
                f"{name} has an entry for each row, but under a rule a test's units are alike. "
                "Give it one for each test, or leave out the design to take the removals as given."
            )
        if not vector.is_by_test:
            doubt_order(name, given[name], data)
        elif own is None and length > 1 and list(data.tests) != list(range(length)):
            warn(
                f"the entries of {name} are taken to be for the tests in their sorted order: "
                f"{listing(list(map(repr, data.tests))[:6])}. To be sure, give them dims."
            )
    return vectors, None


def variable_name(parameter: str) -> str:
    """A parameter's name in PyMC and in ArviZ, which refuse a slash."""
    return parameter.replace("/", "÷")


def _starting_values(priors: Mapping[str, Prior], seen: Likelihood | None) -> dict[str, float]:
    """The priors' medians or, given data, the likeliest of many values from the priors."""
    records = {name: prior for name, prior in priors.items() if isinstance(prior, Record)}
    starts = {name: float(prior.quantile(0.5)) for name, prior in records.items()}
    rng, size = np.random.default_rng(0), 512
    for factor in seen.factors if seen else ():
        path, free = factor.component.path, factor.component.free()
        if free and factor.data.width < 10_000 and all(path + name in records for name in free):
            chances = {name: np.append(0.5, rng.uniform(0.01, 0.99, size - 1)) for name in free}
            trials = {k: records[path + k].quantile(p)[:, None] for k, p in chances.items()}
            best = np.argmax(np.fmax(factor.loglik(trials, size), -np.inf))
            starts |= {path + name: float(column[best, 0]) for name, column in trials.items()}
    return starts


def to_pymc(model: Model | Lifetime, data: LifeData) -> Any:
    """A fresh ``pm.Model`` of the posterior that ``sample`` draws from.

    It has a variable for each free parameter, and the data as the ``Progressive`` variable "test".

    Args:
        model: A model or a lifetime. A parameter that was given nothing gets its default prior.
        data: The data.

    Returns:
        The ``pm.Model``. ``from_pymc`` makes a ``Posterior`` of a run of it.

    Example:
        >>> import progbayes as pb
        >>> model = pb.to_pymc(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> sorted(variable.name for variable in model.free_RVs)
        ['scale', 'shape']
    """
    import pymc as pm

    refuse_variables(joint_of(model))
    with pm.Model(model=None) as result:
        Progressive("test", model, observed=data)
    return result
