"""Checks of the plain arguments that many functions share."""

from collections.abc import Collection, Mapping
from inspect import signature
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, ProgbayesError, listing

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def as_number(value: Any) -> float | None:
    """The float that a real scalar of any kind stands for, or None if it is something else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return None
    return float(value)


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """Check a count."""
    number = as_number(value)
    if number is None or not number.is_integer() or number < least:
        raise ModelError(f"{name} is {value!r}; it must be a whole number, {least} or more.")
    return int(number)


def positive_number(name: str, value: Any) -> float:
    """Check a finite number above 0."""
    number = as_number(value)
    if number is None or not 0 < number < np.inf:
        raise ModelError(f"{name} is {value!r}; it must be a finite number above 0.")
    return number


def fraction(name: str, value: Any) -> float:
    """Check a level or a mass."""
    number = as_number(value)
    if number is None or not 0 < number < 1:
        raise ModelError(f"{name} is {value!r}; it must be between 0 and 1, as in 0.95.")
    return number


def numbers_within(name: str, values: Any, lower: float, upper: float) -> np.ndarray:
    """Check a number, or an array of them, against a closed range."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} is {values!r}; it must be a number or a list of them.") from None
    outside = ~((array >= lower) & (array <= upper))
    if outside.any():
        allowed = f"{lower:g} or more" if upper == np.inf else f"from {lower:g} to {upper:g}"
        raise ModelError(f"{name} is {array[outside].flat[0]:g}; it must be {allowed}.")
    return array


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Check a choice among words."""
    if not isinstance(value, str) or value not in options:
        raise ModelError(f"{name} is {value!r}; choose {listing(map(repr, options), 'or')}.")
    return value


def refuse_class(value: Any) -> None:
    """Refuse a family or a rule whose brackets were forgotten."""
    if isinstance(value, type):
        raise ModelError(f"{value.__name__} is a class; call it, as in {value.__name__}().")


def tail_probabilities(level: float, side: str) -> tuple[float, float]:
    """The probabilities below an interval's two ends; 0 and 1 mark an open end."""
    level = fraction("level", level)
    ends = {
        "both": ((1 - level) / 2, (1 + level) / 2),
        "lower": (1 - level, 1.0),
        "upper": (0.0, level),
    }
    return ends[one_of("side", side, ends)]


def generator(seed: Seed) -> np.random.Generator:
    """The random generator that a ``seed`` argument asks for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"seed is {seed!r}; it must be a whole number, 0 or more.") from None


def required_arguments(function: Any) -> int:
    """How many a user's function needs by position."""
    try:
        declared = signature(function).parameters.values()
    except ValueError:  # a built-in function may have no signature
        return 1
    return sum(x.default is x.empty and x.kind <= x.POSITIONAL_OR_KEYWORD for x in declared)


def require_aligned(inputs: Mapping[str, Any], error: type[ProgbayesError]) -> None:
    """Refuse pandas inputs that hold the same rows in different orders: rows pair by position."""
    indexes = {k: x.index for k, x in inputs.items() if isinstance(x, pd.Series | pd.DataFrame)}
    for (name, one), (other_name, other) in combinations(indexes.items(), 2):
        if len(one) == len(other) and not one.equals(other) and one.isin(other).all():
            raise error(
                f'the pandas indexes of "{name}" and "{other_name}" differ: they hold the same '
                "rows in different orders. Take both from one DataFrame; or, to pair them by "
                "position, pass .to_numpy()."
            )
