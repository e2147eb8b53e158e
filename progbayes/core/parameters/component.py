"""What the engine asks of any lifetime or rule: its parameters, and its shortcuts to a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from progbayes.core.jet import Array
from progbayes.core.parameters.domain import Domain, Given
from progbayes.core.priors.record import Prior


@dataclass(frozen=True, repr=False)
class Component:
    """A lifetime or a rule, as the engine holds it. ``Law`` and ``Rule`` add what each one has.

    It is *bound* if its parameters hold arrays, tensors or jets. ``data`` below is its share of the
    data: ``Observations`` for a lifetime, and ``Stages`` for a rule.
    """

    owner: Any
    """The public object."""
    path: ClassVar[str] = ""
    """What a model puts before the names of its parameters."""

    def __repr__(self) -> str:
        return repr(self.owner)

    @property
    def title(self) -> str:
        return self.owner._title

    @property
    def is_built_in(self) -> bool:
        return self.owner._is_built_in

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.given())

    def given(self) -> dict[str, Given]:
        """What every parameter holds. A formula's coefficients stand in its place."""
        return self.owner._given()

    def free(self) -> tuple[str, ...]:
        """The parameters that are not fixed at a number."""
        return self.owner._free()

    def owner_of(self, name: str) -> str:
        """The parameter whose formula has this coefficient; any other name as it is."""
        return self.owner._owner_of(name)

    def declarations(self) -> dict[str, Domain]:
        return self.owner._declarations()

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments that are not parameters."""
        return self.owner._settings()

    def parts(self) -> dict[str, Self]:
        """The components inside it, by the path of their parameters."""
        return {path: type(self)(part) for path, part in self.owner._parts().items()}

    def bind(self, values: Mapping[str, Array]) -> Self:
        """A copy that holds these values, unchecked."""
        return type(self)(self.owner._bind(values))

    def select(self, index: Any) -> Self:
        """A bound copy, with each array of values indexed alike."""
        return type(self)(self.owner._select(index))

    def structure(self) -> Self:
        """A copy with every parameter open: equal for components that share their formulas."""
        return self.bind(dict.fromkeys(self.given()))

    def require_numbers(self) -> None:
        self.owner._require_numbers()

    def equations(self) -> tuple[str, ...]:
        """The law, for people to read."""
        return self.owner._equations()

    @property
    def glossary(self) -> str:
        """What the symbols of those equations mean."""
        return self.owner._glossary

    def shortcuts(self, data: Any) -> Shortcuts:
        return Shortcuts(self.owner, data)


@dataclass(frozen=True)
class Shortcuts:
    """What a component knows about fitting it to some data. Each has a default that is no help."""

    owner: Any
    data: Any

    def verify(self) -> None:
        """Refuse a user's formula that is no distribution at its numbers and these data."""
        self.owner._verify(self.data)

    def default_priors(self) -> dict[str, Prior]:
        return self.owner._default_priors(self.data)

    def ranges(self) -> dict[str, tuple[Array, Array]]:
        """The ranges of parameters that the data confine further than their declarations do."""
        return self.owner._ranges(self.data)

    def guess(self) -> dict[str, Array] | None:
        """Values near the likelihood's only maximum. This spares a search."""
        return self.owner._guess(self.data)

    def starts(self) -> list[dict[str, Array]]:
        """Starts that a search should add to its own, such as one far along each known ridge."""
        return self.owner._starts(self.data)

    def maxima(self) -> tuple[dict[str, Array], np.ndarray] | None:
        """For a batch, the exact MLEs, and the Hessians on the links: NaN where there is none."""
        return self.owner._maxima(self.data)

    def centres(self) -> dict[str, float]:
        """Likely values, on the link scale, of parameters whose declarations give none."""
        return self.owner._centres(self.data)

    @property
    def has_peaks(self) -> bool:
        """Whether the likelihood has several peaks and spikes, as a mixture's does.

        Each of ``starts`` is then followed to its end, and no others are needed.
        """
        return self.owner._has_peaks()

    def at(self, values: Mapping[str, Array]) -> Shortcuts:
        """Those of the component at these values of its free parameters."""
        return Shortcuts(self.owner._bind(values), self.data)

    def spikes(self, values: Mapping[str, Array]) -> Array:
        """By row of these columns, whether the fit there explains a few failures by a spike."""
        bound = self.at(values)
        return bound.owner._spikes(bound.data)

    def relabelled(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The same fits, with parts that are interchangeable put in their stated order."""
        return (
            self.owner._relabelled(values, self.at(values).owner) if self.has_peaks else {**values}
        )

    def doubts(self, estimates: Mapping[str, float]) -> list[str]:
        """Reasons to take care with a maximum."""
        return self.owner._doubts(self.data, self.at(estimates).owner)

    def why_degenerate(self, values: Mapping[str, float]) -> str | None:
        """The cause and the remedy, if a search ended where the model is really a simpler one."""
        bound = self.at(values)
        return bound.owner._why_degenerate(bound.data)

    def axes(self) -> dict[str, dict[str, float]]:
        """For a parameter's axis in the optimiser, how far each parameter moves in one step."""
        return self.owner._axes(self.data)

    def why_uninformed(self) -> str | None:
        """The cause and the remedy, if the data say nothing at all about the parameters."""
        return self.owner._why_uninformed(self.data)

    def why_no_maximum(self) -> str | None:
        """The cause and the remedy, if the data are known to leave no maximum."""
        return self.owner._why_no_maximum(self.data)
