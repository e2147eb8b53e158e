"""A design for each of several tests."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from progbayes.core.choose import refuse_draft
from progbayes.core.errors import ModelError
from progbayes.designs.design import BaseDesign
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule


class Designs(Mapping[Hashable, BaseDesign]):
    """Designs by the label of their test. The tests that have a random rule share it."""

    def __init__(self, designs: Mapping[Any, Any]) -> None:
        for design in designs.values():
            refuse_draft(design)
        if not designs or not all(isinstance(design, BaseDesign) for design in designs.values()):
            raise ModelError(
                'a dict of designs gives each test a whole one, as in {"hot": pb.Design(20, 10)}.'
            )
        self._designs: dict[Hashable, BaseDesign] = dict(designs)
        for label, design in self.items():
            if Rule(design.removal).is_random and design.removal != self.removal:
                raise ModelError(
                    f"tests share their rule's parameters, but {label!r} has {design.removal!r} "
                    f"and another has {self.removal!r}. Give them one random rule."
                )

    @property
    def removal(self) -> Removal | None:
        """The random rule, if any test has one."""
        return next((x.removal for x in self.values() if Rule(x.removal).is_random), None)

    def __getitem__(self, label: Hashable) -> BaseDesign:
        return self._designs[label]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._designs)

    def __len__(self) -> int:
        return len(self._designs)

    def __hash__(self) -> int:
        return hash(frozenset(self._designs.items()))

    def __repr__(self) -> str:
        return repr(self._designs)
