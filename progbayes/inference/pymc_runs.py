"""The verbs that take a user's own run of a ``pm.Model``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.terms import level_name
from progbayes.data.lifedata import LifeData
from progbayes.inference.bayes import compat
from progbayes.inference.bayes.idata import with_draws
from progbayes.inference.results.posterior import Posterior
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.pymc.vectors import Vector, vector_of
from progbayes.lifetimes.protocol import Law
from progbayes.records.records import records_of


class _Run(NamedTuple):
    """One ``Progressive`` variable, as the model has it now."""

    model: Joint
    """With numbers for the inputs that are the same in every draw."""
    data: LifeData
    draws: dict[str, np.ndarray]
    """Of shape (chains, draws), with a last axis for a vector."""
    vectors: Mapping[str, Vector]


def from_pymc(
    idata: Any, model: Any = None, *, name: str | None = None, seed: Seed = None
) -> Posterior:
    """A ``Posterior`` from your own run of a ``pm.Model`` that holds a ``Progressive`` variable.

    A lifetime's vector becomes a factor, so ask the result ``at={"test": label}``, or
    ``at={"row": 0}`` for up to 1,000 rows. (If a covariate is called test, the tests' factor is
    ``entry``, and counts from 0.) If a rule has a vector, the result takes the removals as
    given. ``pm.Data`` must hold what it held for the run.

    Args:
        idata: What ``pm.sample`` returned. It is not changed.
        model: The ``pm.Model``; by default, that of the enclosing ``with`` block.
        name: The ``Progressive`` variable, if the model has several.
        seed: For the posterior predictive.

    Returns:
        A ``Posterior``, which every verb takes.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> run = pb.sample(pb.Exponential(), data, method="importance", draws=250, seed=1).idata
        >>> with pb.to_pymc(pb.Exponential(), data):  # or your own model, and its pm.sample()
        ...     post = pb.from_pymc(run)
        >>> post.quantile(0.1).columns.tolist()
        ['estimate', 'lower', 'upper']
    """
    model, found = _variables(model)
    if name is None and len(found) == 1:
        name = next(iter(found))
    if name not in found:
        raise ModelError(f"name is {name!r}; choose {listing(map(repr, found), 'or')}.")
    groups = _groups(idata)
    likelihood, draws = _with_factors(_run(model, found[name], groups["posterior"]))
    if not draws:
        raise ModelError(f"every parameter of {name!r} is fixed, so it has no posterior.")
    groups["posterior"] = with_draws(groups["posterior"], likelihood.model, draws)
    priors = {k: x for k, x in found[name].owner.op.joint.priors.items() if k in draws}
    return Posterior(likelihood, priors, draws, groups, generator(seed))


def compute_log_likelihood(idata: Any, model: Any = None) -> Any:
    """Add the lifetime's log-likelihood of each unit to your own run, for ``az.loo``.

    ``pm.compute_log_likelihood`` gives one term for a whole test. The rule's terms belong to no one
    unit, and are left out here.

    Args:
        idata: What ``pm.sample`` returned. Its group ``log_likelihood`` gets each ``Progressive``
            variable, with the units in the order of the rows, and a row's failures first.
        model: The ``pm.Model``; by default, that of the enclosing ``with`` block.

    Returns:
        The same ``idata``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> run = pb.sample(pb.Exponential(), data, method="importance", draws=250, seed=1).idata
        >>> with pb.to_pymc(pb.Exponential(), data):  # or your own model, and its pm.sample()
        ...     run = pb.compute_log_likelihood(run)
        >>> run.log_likelihood["test"].shape  # chains, draws, units
        (4, 250, 19)
    """
    (model, found), groups = _variables(model), _groups(idata)
    posterior = groups["posterior"]
    terms = groups.get("log_likelihood", posterior[["chain", "draw"]])
    for name, variable in found.items():
        run = _run(model, variable, posterior)
        shape = (posterior.sizes["chain"], posterior.sizes["draw"], run.data.n)
        limits.KEPT_NUMBERS.check(np.prod(shape, dtype=float))
        entries = {k: x.entries for k, x in run.vectors.items()}
        own = observe(run.model, run.data).unit_terms(run.draws, entries=entries)
        terms = terms.drop_vars([name, unit := f"{name}_unit"], errors="ignore")
        terms[name] = ("chain", "draw", unit), np.broadcast_to(np.repeat(*own, -1), shape).copy()
        terms = terms.assign_coords({unit: np.arange(run.data.n)})
    compat.put_group(idata, "log_likelihood", terms)
    return idata


def _variables(model: Any) -> tuple[Any, dict[str, Any]]:
    """The model, and its observed ``Progressive`` variables by name."""
    import pymc as pm

    from progbayes.joint.pymc.operations import ProgressiveRV

    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise ModelError("this needs the pm.Model: pass it, or call this in its with block.")
    found = {x.name: x for x in model.observed_RVs if isinstance(x.owner.op, ProgressiveRV)}
    if not found:
        raise ModelError("the model has no pb.Progressive variable with observed= data.")
    return model, found


def _groups(idata: Any) -> dict[str, Any]:
    groups = compat.groups_of(idata) if hasattr(idata, "posterior") else {}
    if "posterior" not in groups:
        raise ModelError("idata has no posterior; give what pm.sample returned.")
    return groups | {"posterior": groups["posterior"].transpose("chain", "draw", ...)}


def _run(model: Any, variable: Any, posterior: Any) -> _Run:
    joint, inputs = variable.owner.op.joint, variable.owner.inputs[2:]
    data = joint.data_of(model.rvs_to_values[variable].eval(mode="FAST_COMPILE"))
    values, vectors = joint.bind(_evaluate(inputs, posterior)), dict(joint.vectors)
    numbers, draws, lead = {}, {}, (posterior.sizes["chain"], posterior.sizes["draw"])
    for (name, x), given in zip(values.items(), inputs, strict=False):
        # In a batch of tests PyTensor gives every input an axis, and a number's is of length 1.
        if joint.labels and given.type.shape == (1,) and len(joint.labels) > 1:
            x = x[..., 0]
        elif joint.labels:
            vectors[name] = vector_of(name, x.shape[-1], records_of(data), joint.labels)
        if name in vectors or np.ptp(x):
            draws[name] = np.broadcast_to(x, lead + x.shape[-1:] * (name in vectors)).copy()
        else:
            numbers[name] = float(x.flat[0])
    return _Run(joint.model.bind(numbers), data, draws, vectors)


def _evaluate(expressions: list[Any], posterior: Any) -> list[np.ndarray]:
    """Each expression, with leading axes for the chain and the draw if it depends on those."""
    import pytensor
    import pytensor.tensor as pt
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph.replace import vectorize_graph
    from pytensor.graph.traversal import ancestors

    drawn = [x for x in ancestors(expressions) if x.owner and x.name in posterior.data_vars]
    known = {}
    for x in ancestors(expressions, blockers=drawn):
        if x in drawn:
            known[x] = pt.constant(posterior[x.name].values.astype(x.dtype))
        elif x.owner and isinstance(x.owner.op, MeasurableOp):
            raise ModelError(f"idata has no draws of {x.name!r}; was it sampled from this model?")
    return pytensor.function([], vectorize_graph(expressions, known), mode="FAST_COMPILE")()


def _with_factors(run: _Run) -> tuple[Likelihood, dict[str, np.ndarray]]:
    """With a formula in place of each vector, whose coefficients are its entries."""
    (model, data, draws, vectors), records = run, records_of(run.data)
    lifetime, declared, draws = model.lifetime.owner, model.declarations(), dict(draws)
    own = {name: x for name, x in vectors.items() if name in model.lifetime.parameters}
    for name, vector in own.items():
        if not np.ptp(vector.entries):
            draws[name] = draws[name][..., vector.entries[0]]
            continue
        column, levels = "test", records.labels
        if not vector.is_by_test or levels is None or column in data.covariates:
            limits.VECTOR_ROWS.check(len(np.unique(vector.entries)))
            column = "entry" if vector.is_by_test else "row"
            levels = vector.entries
            data = data.with_covariates({column: levels})
        lifetime = lifetime.with_params({name: f"~ 0 + C({column})"})
        lines = declared[name].link.to_line(draws.pop(name))
        entries = dict(zip(map(level_name, levels), vector.entries.tolist(), strict=True))
        draws |= {f"{name}[C({column})[{k}]]": lines[..., i] for k, i in entries.items()}
    likelihood = observe(Joint(Law(lifetime), model.design), data)
    likelihood = likelihood.as_seen() if len(own) < len(vectors) else likelihood
    return likelihood, {name: draws[name] for name in likelihood.model.free()}
