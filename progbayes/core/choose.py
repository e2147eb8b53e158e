"""Numbers that a design leaves for ``optimize`` to fill in."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.arguments import as_number, positive_number
from progbayes.core.errors import ModelError

Place: TypeAlias = tuple[Any, ...]
"""The way to a number in a draft: names of arguments, keys and positions, as in ("at", 1)."""


@dataclass(frozen=True, repr=False)
class Choose:
    """A number in a design that ``optimize`` is to fill in.

    It may stand for ``n``, ``m``, a stop, a time limit, a count or a share to withdraw, a
    rule's parameter, a covariate, or a number of ``Steps`` or a ``Ramp``. Each place gets a number
    of its own.

    Args:
        lower: The smallest value allowed. It is required for a covariate or a parameter, and
            optional for a time or a count.
        upper: Likewise, the largest.
        step: The number must be a multiple of this, as 24 for whole days. By default units are
            whole, shares are whole percents, and other numbers have six digits.

    Example:
        >>> import progbayes as pb
        >>> pb.TimedDesign(77, [pb.Choose(), 1000], inspect=True)
        TimedDesign(n=77, at=[Choose(), 1000], inspect=True)
    """

    lower: float | None = None
    upper: float | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if (given := getattr(self, name)) is not None:
                if (number := as_number(given)) is None or not np.isfinite(number):
                    raise ModelError(f"Choose's {name} is {given!r}; give a finite number or None.")
                vars(self)[name] = number
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ModelError(f"{self!r} has its ends in the wrong order; give the lower first.")
        if self.step is not None:
            vars(self)["step"] = positive_number("Choose's step", self.step)

    def __repr__(self) -> str:
        given = {k: f"{x:.15g}" for k, x in vars(self).items() if x is not None}
        ends = [given.pop(k) for k in ("lower", "upper")] if {"lower", "upper"} <= {*given} else []
        return f"Choose({', '.join([*ends, *(f'{k}={x}' for k, x in given.items())])})"


@dataclass(frozen=True, repr=False)
class Draft:
    """A call of a class that waits for its ``Choose`` arguments to be numbers."""

    kind: type
    arguments: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"{self.kind.__name__}({', '.join(f'{k}={x!r}' for k, x in self.arguments.items())})"


class MayChoose:
    """A class whose call gives a ``Draft`` if there is a ``Choose`` among the arguments."""

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        if next(choices((args, keywords)), None) is None:
            return super().__new__(cls)
        return Draft(cls, signature(cls).bind(*args, **keywords).arguments)


def choices(value: Any, place: Place = ()) -> Iterator[tuple[Place, Choose]]:
    """Each ``Choose`` inside a value, with its place."""
    if isinstance(value, Choose):
        yield place, value
    elif isinstance(value, Draft):
        yield from choices(value.arguments, place)
    elif isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if not isinstance(item, int | float):
                yield from choices(item, (*place, key))


def filled(value: Any, number_at: Callable[[Place], Any], place: Place = ()) -> Any:
    """The value with a number in each place, and each draft's class called."""
    if isinstance(value, Choose):
        return number_at(place)
    if isinstance(value, Draft):
        return value.kind(**filled(value.arguments, number_at, place))
    if isinstance(value, dict):
        return {key: filled(item, number_at, (*place, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [filled(item, number_at, (*place, i)) for i, item in enumerate(value)]
    return value


def refuse_draft(value: Any) -> None:
    """Only ``optimize`` takes what has numbers still to be chosen."""
    if isinstance(value, Draft):
        raise ModelError(
            f"{value!r} has numbers that are still to be chosen. Give it to pb.optimize and use "
            "the plan's design, or put a number in place of each Choose."
        )
