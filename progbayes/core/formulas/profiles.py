"""A covariate that changes during a test."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number
from progbayes.core.choose import MayChoose
from progbayes.core.errors import ModelError
from progbayes.core.formulas.terms import level_name

MOST_STEPS = 200
_CALL = re.compile(r"\s*(?:pb\.)?(steps|ramp)\s*(\(.*\))\s*", re.IGNORECASE | re.DOTALL)


class Stretches(NamedTuple):
    """A covariate that is straight between some times. The first stretch starts at 0."""

    starts: tuple[float, ...]
    levels: tuple[float, ...]
    """Its value just after each start."""
    rates: tuple[float, ...]


class Profile(MayChoose):
    """The base of ``Steps`` and ``Ramp``."""


@dataclass(frozen=True, init=False, repr=False)
class Steps(Profile):
    """A stress that is held at each of some values in turn, as the value of a covariate.

    A unit ages by cumulative exposure (Nelson, 1980). A failure exactly at a change belongs to the
    step that ends there. A partially accelerated test is ``Steps([0, 1], at=[tau])``.

    Args:
        values: The stress in each step. The last is held for ever.
        at: The times of the changes, since the start of the test: one fewer than the values.

    Example:
        >>> Steps([30, 36, 42], at=[100, 150])
        Steps([30, 36, 42], at=[100, 150])
    """

    values: tuple[float, ...]
    at: tuple[float, ...]

    def __init__(self, values: Any, at: Any) -> None:
        values, at = _numbers("values", values), _numbers("at", at)
        if len(values) != len(at) + 1:
            raise ModelError(
                f"Steps has {len(values)} values and {len(at)} times. at lists the times of the "
                "changes, which are one fewer than the values: leave out time 0, and the end."
            )
        if len(values) > MOST_STEPS:
            raise ModelError(f"there are {len(values):,} steps, and the limit is {MOST_STEPS}.")
        for before, time in zip((0.0, *at), at, strict=False):
            if time <= before:
                raise ModelError(
                    f"the steps are out of order: a change at {time:g} follows "
                    f"{f'one at {before:g}' if before else 'the start, at 0'}. at lists times "
                    "since the start of the test, and not the steps' lengths, so they must rise."
                )
        vars(self).update(values=values, at=at)

    def __repr__(self) -> str:
        values, at = (", ".join(map(_spelt, x)) for x in (self.values, self.at))
        return f"Steps([{values}], at=[{at}])"


@dataclass(frozen=True, repr=False)
class Ramp(Profile):
    """A stress that changes at a steady rate, start + rate · t, as the value of a covariate.

    A unit ages by cumulative exposure, as under ``Steps``.

    Args:
        start: The stress at time 0.
        rate: Its rise in one unit of time.
    """

    start: float
    rate: float

    def __post_init__(self) -> None:
        start, rate = _numbers("start and rate", [self.start, self.rate])
        vars(self).update(start=start, rate=rate)

    def __repr__(self) -> str:
        return f"Ramp({_spelt(self.start)}, {_spelt(self.rate)})"


def stretches_of(value: Any) -> Stretches:
    """Of a profile, or of a number, which never changes."""
    if isinstance(value, Steps):
        return Stretches((0.0, *value.at), value.values, (0.0,) * len(value.values))
    start, rate = (value.start, value.rate) if isinstance(value, Ramp) else (float(value), 0.0)
    return Stretches((0.0,), (start,), (rate,))


def value_at(value: Any, t: np.ndarray) -> np.ndarray:
    """A covariate at these times. At a change it still has the earlier value."""
    starts, levels, rates = map(np.array, stretches_of(value))
    k = np.maximum(np.searchsorted(starts, t) - 1, 0)
    return levels[k] + rates[k] * (t - starts[k])


def are_alike_until(one: Any, other: Any, end: float) -> bool:
    """Whether two values of a covariate agree from time 0 to this one."""
    if isinstance(one, str) or isinstance(other, str):
        return level_name(one) == level_name(other)
    knots = np.minimum([*stretches_of(one).starts, *stretches_of(other).starts, end], end)
    times = np.r_[knots, end / 2]
    return bool(np.allclose(value_at(one, times), value_at(other, times), rtol=1e-9, atol=0))


def has_profile(column: Any) -> bool:
    """Whether a column or an array holds any."""
    if column.dtype != object or pd.api.types.infer_dtype(column) not in ("mixed", "mixed-integer"):
        return False
    return any(isinstance(x, Profile) for x in column)


def from_text(text: Any) -> Any:
    """The profile that a text such as ``steps([85, 105], at=[1000])`` spells; else the text."""
    if not isinstance(text, str) or not (match := _CALL.fullmatch(text)):
        return text
    kind = Steps if match[1].lower() == "steps" else Ramp
    try:
        call: Any = ast.parse(f"f{match[2]}", mode="eval").body
        keywords = {x.arg: ast.literal_eval(x.value) for x in call.keywords}
        return kind(*map(ast.literal_eval, call.args), **keywords)
    except ModelError:
        raise
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise ModelError(
            f"cannot read {text[:80]!r}. Write the values and the times of the changes, as in "
            "steps([85, 105], at=[1000]), or the start and the rate, as in ramp(20, 0.5)."
        ) from None


def _numbers(name: str, given: Any) -> tuple[float, ...]:
    numbers: Any = list(map(as_number, given if pd.api.types.is_list_like(given) else [given]))
    if None in numbers or not np.isfinite(numbers).all():
        raise ModelError(f"a profile's {name} must be finite numbers, and not {given!r}.")
    return tuple(numbers)


def _spelt(number: float) -> str:
    """With every digit, so that it reads back the same."""
    return repr(number).removesuffix(".0")
