"""A lifetime and a design together: for users, and for the engine."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.arguments import refuse_class
from progbayes.core.choose import refuse_draft
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.parameters.component import Component
from progbayes.core.parameters.domain import Domain, Given
from progbayes.core.parameters.parametric import find_names, resolve_name, under
from progbayes.designs.design import BaseDesign, as_rule
from progbayes.designs.schedule import Schedule, schedule_of
from progbayes.designs.several import Designs
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import verify
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule
from progbayes.removals.scheme import Scheme


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """One joint distribution of failure times and removals.

    Args:
        lifetime: The distribution of a unit's time to failure.
        design: How the test is run: a ``Design`` or a ``TimedDesign``; a dict of them by
            test; a bare rule, which takes n, and m or the readouts, from each test; or None, which
            treats the removals as fixed numbers.
    """

    lifetime: Lifetime
    design: BaseDesign | Designs | Removal | None

    def __init__(
        self,
        lifetime: Lifetime,
        design: BaseDesign | Mapping[Any, BaseDesign] | Removal | Scheme | None = None,
    ) -> None:
        refuse_class(lifetime)
        if not isinstance(lifetime, Lifetime):
            raise ModelError(
                "a model or a lifetime, such as pb.Weibull(), must come first; this is a "
                f"{type(lifetime).__name__}."
            )
        verify(Law(lifetime))
        vars(self).update(lifetime=lifetime, design=as_design(design))

    @property
    def removal(self) -> Removal | None:
        """The removal rule, if the model has one."""
        return self.design.removal if isinstance(self.design, BaseDesign | Designs) else self.design

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, fixed ones included. A rule's begin with ``removal.``."""
        return joint_of(self).parameters

    def with_params(self, params: Mapping[str, Given]) -> Model:
        """Change some parameters, of the lifetime or of the rule.

        Args:
            params: By name, a number to fix the parameter, a prior, or None to leave it open. A
                name may drop its path, as in ``slope``, where that is unambiguous.

        Returns:
            A changed copy.
        """
        model = joint_of(self)
        for key, given in params.items():
            lifetime = model.lifetime.owner
            if not find_names(str(key), model.parameters):
                lifetime = lifetime._admitting(str(key))
            model = Joint(Law(lifetime), model.design)
            name = resolve_name(
                str(key), [*model.parameters, *model.lifetime.formulas()], "the model"
            )
            if name in lifetime._settable():
                model = Joint(Law(lifetime.with_params({name: given})), model.design)
            else:
                model = model.bind({name: model.declarations()[name].accept(name, given)})
        return model.owner

    def __repr__(self) -> str:
        return f"Model({self.lifetime!r}{'' if self.design is None else f', {self.design!r}'})"


def as_design(design: Any) -> BaseDesign | Designs | Removal | None:
    """Check what stands in a design's place."""
    refuse_draft(design)
    if design is None or isinstance(design, BaseDesign | Designs):
        return design
    if isinstance(design, Mapping):
        return Designs(design)
    if not isinstance(design, Removal | type | str | list | tuple | np.ndarray):
        raise ModelError(
            f"the design is a {type(design).__name__}; give a pb.Design, a rule such as "
            "pb.BinomialRemoval(), or nothing."
        )
    return as_rule(design)


Tests: TypeAlias = Schedule | dict[Hashable, Schedule]
"""The whole design of one test, or those of several by label."""


@dataclass(frozen=True, repr=False)
class Joint:
    """A ``Model``, as the engine holds it. A rule's parameters are named with its path."""

    lifetime: Law
    design: Tests | Rule | None = None

    @cached_property
    def owner(self) -> Model:
        """The public object."""
        design: Any = self.design
        if isinstance(design, dict):
            design = Designs({label: one.owner for label, one in design.items()})
        model = object.__new__(Model)
        vars(model).update(lifetime=self.lifetime.owner, design=getattr(design, "owner", design))
        return model

    def __repr__(self) -> str:
        return repr(self.owner)

    @property
    def schedules(self) -> list[Schedule]:
        """The whole designs that it has: none, one or several."""
        return schedules_in(self.design)

    @property
    def removal(self) -> Rule | None:
        """The rule, if it has one. Of several tests, that is the random rule which they share."""
        if isinstance(self.design, dict):
            return next((x.removal for x in self.design.values() if x.removal.is_random), None)
        return self.design.removal if isinstance(self.design, Schedule) else self.design

    def components(self) -> list[Component]:
        return [self.lifetime, rule] if (rule := self.removal) else [self.lifetime]

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.given())

    def resolve(self, key: str) -> str:
        """The parameter that a user means by a name, which may lack its path."""
        return resolve_name(str(key), self.parameters, "the model")

    def given(self) -> dict[str, Given]:
        return {c.path + k: v for c in self.components() for k, v in c.given().items()}

    def declarations(self) -> dict[str, Domain]:
        return {c.path + k: v for c in self.components() for k, v in c.declarations().items()}

    def free(self) -> tuple[str, ...]:
        return tuple(c.path + name for c in self.components() for name in c.free())

    def bind(self, values: Mapping[str, Array]) -> Joint:
        """A copy that holds these values, unchecked."""
        design, own = self.design, under(Rule.path, values)
        if isinstance(design, dict):
            design = {label: one.bind(own) for label, one in design.items()}
        elif design is not None:
            design = design.bind(own)
        return Joint(self.lifetime.bind(values), design)


def joint_of(model: Any) -> Joint:
    """A bare lifetime is accepted wherever a model is."""
    if isinstance(model, Joint):
        return model
    model = model if isinstance(model, Model) else Model(model)
    joint = Joint(Law(model.lifetime), engine_design(model.design))
    vars(joint)["owner"] = model
    return joint


def engine_design(design: Any) -> Tests | Rule | None:
    """What stands in a design's place, checked, in the engine's terms."""
    if design is None or isinstance(design, Schedule | Rule):
        return design
    if isinstance(design, Mapping):
        owners = {label: getattr(one, "owner", one) for label, one in design.items()}
        return {label: schedule_of(one) for label, one in Designs(owners).items()}
    design = as_design(design)
    return schedule_of(design) if isinstance(design, BaseDesign) else Rule(design)


def schedules_in(design: Tests | Rule | None) -> list[Schedule]:
    if isinstance(design, dict):
        return list(design.values())
    return [design] if isinstance(design, Schedule) else []
