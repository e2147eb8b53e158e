"""A lifetime and a design together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from progbayes.core.arguments import refuse_class
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Given, Parameter
from progbayes.core.parameters.parametric import Parametric, find_names, resolve_name, under
from progbayes.designs.design import Design, as_rule
from progbayes.designs.several import Designs
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.verify import verify
from progbayes.removals.base import Removal
from progbayes.removals.scheme import Scheme


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """One joint distribution of failure times and removals.

    Args:
        lifetime: What nature supplies.
        design: What the experimenter supplies: a ``Design``; a dict of them by test; a bare rule,
            which takes n and m from each test; or None, which takes the removals as given.
    """

    lifetime: Lifetime
    design: Design | Designs | Removal | None

    def __init__(
        self,
        lifetime: Lifetime,
        design: Design | Mapping[Any, Design] | Removal | Scheme | None = None,
    ) -> None:
        refuse_class(lifetime)
        if not isinstance(lifetime, Lifetime):
            raise ModelError(
                "a model or a lifetime, such as pb.Weibull(), must come first; this is a "
                f"{type(lifetime).__name__}."
            )
        verify(lifetime)
        vars(self).update(lifetime=lifetime, design=as_design(design))

    @property
    def removal(self) -> Removal | None:
        """The removal rule, if the model has one."""
        return self.design.removal if isinstance(self.design, Design | Designs) else self.design

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, fixed ones included. A rule's begin with ``removal.``."""
        return tuple(self._given())

    def with_params(self, params: Mapping[str, Given]) -> Model:
        """Change some parameters, of the lifetime or of the rule.

        Args:
            params: By name, a number to fix the parameter, a prior, or None to leave it open. A
                name may drop its path, as in ``slope``, where that is unambiguous.

        Returns:
            A changed copy.
        """
        model = self
        for key, given in params.items():
            if not find_names(str(key), model.parameters):
                model = model._with(model.lifetime._admitting(str(key)), model.design)
            names = [*model.parameters, *model.lifetime._formulas()]
            name = resolve_name(str(key), names, "the model")
            if name in model.lifetime._settable():
                model = model._with(model.lifetime.with_params({name: given}), model.design)
            else:
                model = model._bind({name: model._declarations()[name]._accept(name, given)})
        return model

    def _components(self) -> list[Parametric]:
        return [self.lifetime] if self.removal is None else [self.lifetime, self.removal]

    def _resolve(self, key: str) -> str:
        return resolve_name(str(key), self.parameters, "the model")

    def _given(self) -> dict[str, Given]:
        return {c._path + k: v for c in self._components() for k, v in c._given().items()}

    def _declarations(self) -> dict[str, Parameter]:
        return {c._path + k: v for c in self._components() for k, v in c._declarations().items()}

    def _free(self) -> tuple[str, ...]:
        return tuple(c._path + name for c in self._components() for name in c._free())

    def _bind(self, values: Mapping[str, Array]) -> Model:
        """A copy that holds these values, unchecked."""
        design = self.design
        if isinstance(design, Designs):
            design = design._bind(under(Removal._path, values))
        elif self.removal is not None:
            rule = self.removal._bind(under(Removal._path, values))
            design = design._changed(removal=rule) if isinstance(design, Design) else rule
        return self._with(self.lifetime._bind(values), design)

    def _with(self, lifetime: Lifetime, design: Any) -> Model:
        """A copy with these parts, unchecked."""
        copy = object.__new__(Model)
        vars(copy).update(lifetime=lifetime, design=design)
        return copy

    def __repr__(self) -> str:
        return f"Model({self.lifetime!r}{'' if self.design is None else f', {self.design!r}'})"


def as_model(model: Any) -> Model:
    """A bare lifetime is accepted wherever a model is."""
    return model if isinstance(model, Model) else Model(model)


def as_design(design: Any) -> Design | Designs | Removal | None:
    """Check what stands in a design's place."""
    if design is None or isinstance(design, Design | Designs):
        return design
    if isinstance(design, Mapping):
        return Designs(design)
    if not isinstance(design, Removal | type | str | list | tuple | np.ndarray):
        raise ModelError(
            f"the design is a {type(design).__name__}; give a pb.Design, a rule such as "
            "pb.BinomialRemoval(), or nothing."
        )
    return as_rule(design)
