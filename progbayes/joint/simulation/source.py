"""Where a simulation's parameters come from: numbers, priors, a fit or a posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from progbayes.core.errors import FitError, ModelError, listing
from progbayes.core.formulas.covariates import Covariates, find_column
from progbayes.core.formulas.profiles import Profile
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.designs.conform import design_for
from progbayes.designs.schedule import Schedule
from progbayes.joint.model import (
    Joint,
    Tests,
    engine_design,
    joint_of,
    schedules_in,
)
from progbayes.joint.observe import Likelihood, refuse_variables
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.simulator import Simulator
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import (
    Conditions,
    even_noise,
    refuse_unread,
    with_known_effects,
)
from progbayes.lifetimes.regression.placed import Placed
from progbayes.removals.protocol import Rule

_PRIOR_DRAWS = 8192


class Source:
    """What a result offers to the verbs that simulate: a model, and values for its parameters."""

    _likelihood: Likelihood

    def _values(self) -> Mapping[str, Array]:
        """Each free parameter's estimate, or its draws. NaN marks one that has no estimate."""
        raise NotImplementedError

    def _why_missing(self) -> str:
        """Why some parameters have no estimate."""
        raise NotImplementedError


def simulator_of(
    source: Any, design: Any = None, *, at: Any = None, several: bool = False
) -> Simulator:
    """Settle what is to be simulated: one test of like units or, if allowed, ``several``."""
    is_as_run = isinstance(source, Source) and design is None and at is None
    if several and is_as_run and not source._likelihood.is_plain:
        return replicates(source)
    is_own = isinstance(source, Source) and not schedules_in(engine_design(design))
    design, lifetime = chosen_design(source, design), model_of(source).lifetime
    stated = Covariates.stated(at)
    refuse_unread(lifetime, stated)
    if len(stated) > 1:
        raise ModelError("give each covariate one value here; pb.sensitivity takes lists.")
    fixed = {name: column.iloc[0] for name, column in stated.table.items() if column.notna().all()}
    is_use = isinstance(design, Schedule) and not is_own and _has_profile(design)
    if isinstance(design, Schedule):
        if not lifetime.formulas():
            return _valued(source, Joint(lifetime, design))
        # A design that states a profile runs at it, and ``at`` is then the conditions of use.
        own = {k: x for k, x in fixed.items() if not (is_use and find_column(k, design.covariates))}
        designs: Any = {None: _placed(design, own, may_move=is_own)}
    elif several:
        designs = {label: _placed(one, fixed, may_move=False) for label, one in design.items()}
    else:
        raise ModelError(
            "this is a question about one test; give one design, as in pb.Design(20, 10)."
        )
    known = source._values() if isinstance(source, Source) else {}
    experiment = Experiment.planned(designs, with_known_effects(lifetime, known))
    conditions, lifetime = experiment.conditions, experiment.conditions.lifetime
    simulator = _valued(source, Joint(lifetime, designs.get(None, designs)))
    # Under a profile one test estimates the coefficients, so its replicates are a regression's.
    if not isinstance(design, Schedule) or (several and conditions.history):
        return replace(simulator, slots=experiment)
    use = _updated(conditions.stated_values(), fixed) if is_use and fixed else None
    return at_conditions(simulator, conditions, 0, use)


def planned(source: Any, design: Any, at: Any) -> Simulator:
    """One test, which runs at ``at``; or several, for which that is the conditions of use."""
    if isinstance(tests := chosen_design(source, design), Schedule):
        return simulator_of(source, design, at=at)
    return simulator_of(source, tests, several=True)


def _has_profile(design: Schedule) -> bool:
    return any(isinstance(values[0], Profile) for _, values in design.planned)


def _updated(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return dict(values) | {find_column(k, values) or k: x for k, x in changes.items()}


def _placed(design: Schedule, at: Mapping[str, Any], may_move: bool) -> Schedule:
    """The design at these conditions. Only one that came from the data gives up its own."""
    planned = design.covariates
    for name, value in at.items():
        if (header := find_column(name, planned)) is not None:
            own = planned.pop(header)[0]
            if not may_move and level_name(own) != level_name(value):
                raise ModelError(
                    f"the design runs at {header} = {level_name(own)}, but at= gives {value}, and "
                    "for one test at= is where it runs. Leave one out. To judge tests at several "
                    "stresses by the life in use, give pb.score a dict of designs."
                )
    return design.with_covariates(planned | dict(at))


def replicates(source: Source) -> Simulator:
    """Data like those of a result, which need no design."""
    like = Simulator.like(source._likelihood)
    return replace(_valued(source, like.model), slots=like.slots, masking=like.masking)


def at_conditions(
    simulator: Simulator, conditions: Conditions, row: int, use: Mapping[str, Any] | None = None
) -> Simulator:
    """A regression's simulator, as that of an ordinary lifetime.

    Under a stress that changes, it keeps its coefficients, and the conditions of ``use``.
    """
    lifetime = simulator.model.lifetime
    if conditions.history:
        placed = Placed.of(lifetime.owner, conditions.stated_values(row), use)
        return replace(simulator, model=Joint(Law(placed), simulator.model.design), slots=None)
    coefficients = [name for name in lifetime.free() if name not in lifetime.family().parameters]
    size = len(next(iter(simulator.draws.values()))) if simulator.draws else _PRIOR_DRAWS
    simulator = simulator.drawn(coefficients, size)
    bound = simulator.model.lifetime.bind(simulator.draws)
    values = conditions.bind(bound, row, even_noise((size,))).given()
    numbers = {name: values[name] for name in lifetime.formulas()}
    for name, formula in lifetime.formulas().items():
        formula.parent.check(f"at these conditions {name}", numbers[name])
    draws = {name: x for name, x in simulator.draws.items() if name not in coefficients}
    draws |= {name: x for name, x in numbers.items() if np.ndim(x)}
    model = simulator.model.bind({k: None if np.ndim(x) else float(x) for k, x in numbers.items()})
    return Simulator(
        model, {k: x for k, x in draws.items() if k in model.parameters}, simulator.records
    )


def _valued(source: Any, model: Joint) -> Simulator:
    """The model, with what the source knows of its parameters."""
    own = model_of(source)
    likelihood = source._likelihood if isinstance(source, Source) else None
    known = source._values() if likelihood else {}
    if not likelihood:
        refuse_variables(own)
    refuse_variables(model)
    given = model.given()
    inherited = own.given() | model.lifetime.given()
    if model.removal is not None and model.removal.same_kind(own.removal):
        # A number or a prior that differs from the source's is the user's choice for this test.
        shared = [k for k, value in given.items() if value is None or value == inherited[k]]
    else:
        shared = list(model.lifetime.parameters)
    values = {name: known.get(name, inherited[name]) for name in shared}
    if any(isinstance(value, float) and np.isnan(value) for value in values.values()):
        raise FitError(f"{source._why_missing()} Or give the design a rule with numbers.")
    draws = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    model = model.bind(values | dict.fromkeys(draws))
    if lacking := [k for k, value in model.given().items() if value is None and k not in draws]:
        raise ModelError(
            f"there is no value for {listing(lacking)}. Without data there is no default: give "
            "each a number or a prior, or start from a fit or a posterior of the same model."
        )
    return Simulator(model, draws, likelihood.records if likelihood else None)


def likelihood_of(result: Source) -> Likelihood:
    """A result's model and data."""
    return result._likelihood


def model_of(source: Any) -> Joint:
    """A source's model, as the user gave it."""
    return source._likelihood.model if isinstance(source, Source) else joint_of(source)


def chosen_design(source: Any, design: Any) -> Tests:
    """The design that was given, or else the source's own, or else that of its data."""
    if (chosen := _design_if_any(source, design)) is None:
        raise ModelError(
            "there is no test to simulate: give a design, as in pb.Design(n=20, m=10). Only data "
            "from one progressive test, or one readout log, bring their own."
        )
    return chosen


def _design_if_any(source: Any, given: Any) -> Tests | None:
    """As ``chosen_design``, but None if there is none. A bare rule takes the source's n and m."""
    design, ran = engine_design(given), model_of(source).design
    if design is not None and not isinstance(design, Rule):
        return design
    if likelihood := source._likelihood if isinstance(source, Source) else None:
        is_alike = likelihood.conditions.are_alike(np.arange(len(likelihood.records)))
        ran = likelihood.ran if is_alike else None
        if ran and likelihood.conditions.history:
            ran = ran.with_covariates(
                _updated(ran.covariates, likelihood.conditions.stated_values())
            )
    if design is None:
        return None if isinstance(ran, Rule) else ran
    if not isinstance(ran, Schedule):
        raise ModelError(f"a rule alone has no n and m; give pb.Design(n, m, {design!r}).")
    ran = ran.fitting(design)
    return design_for(ran, likelihood.records) if likelihood else ran
