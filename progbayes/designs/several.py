"""A design for each of several tests."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.designs.design import Design
from progbayes.removals.base import Removal


class Designs(Mapping[Hashable, Design]):
    """Designs by the label of their test. The tests that have a random rule share it."""

    def __init__(self, designs: Mapping[Any, Any]) -> None:
        if not designs or not all(isinstance(design, Design) for design in designs.values()):
            raise ModelError(
                'a dict of designs gives each test a whole one, as in {"hot": pb.Design(20, 10)}.'
            )
        self._designs: dict[Hashable, Design] = dict(designs)
        for label, design in self.items():
            if design.removal._is_random and design.removal != self.removal:
                raise ModelError(
                    f"tests share their rule's parameters, but {label!r} has {design.removal!r} "
                    f"and another has {self.removal!r}. Give them one random rule."
                )

    @property
    def removal(self) -> Removal | None:
        """The random rule, if any test has one."""
        return next((x.removal for x in self.values() if x.removal._is_random), None)

    def _bind(self, values: Mapping[str, Array]) -> Designs:
        """A copy whose rule holds these values, unchecked."""
        copy = object.__new__(Designs)
        copy._designs = {k: x._changed(removal=x.removal._bind(values)) for k, x in self.items()}
        return copy

    def __getitem__(self, label: Hashable) -> Design:
        return self._designs[label]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._designs)

    def __len__(self) -> int:
        return len(self._designs)

    def __hash__(self) -> int:
        return hash(frozenset(self._designs.items()))

    def __repr__(self) -> str:
        return repr(self._designs)


def designs_in(design: Any) -> list[Design]:
    """The whole designs in what a model may hold: one, several, a bare rule or nothing."""
    if isinstance(design, Mapping):
        return list(design.values())
    return [design] if isinstance(design, Design) else []
