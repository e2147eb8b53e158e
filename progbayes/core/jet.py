"""Exact derivatives of any formula, by carrying them through its arithmetic.

A formula that is given jets in place of arrays returns its value with its first and second
derivatives. That serves the optimiser (derivatives in the parameters) and the families that state
only a survival function (its derivative in time), with no compile step and no step size.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A number, a NumPy array, a PyTensor tensor or a jet."""

First: TypeAlias = dict[int, Array]
Second: TypeAlias = dict[tuple[int, int], Array]


class Jet:
    """A value and its partial derivatives. Those that are zero are left out.

    ``first[i]`` is the derivative in variable i, and ``second[i, j]`` that in i and j, for i <= j.
    ``second`` is None if only first derivatives are wanted. The parts may be tensors, or jets in
    other variables, as long as every input of the formula is wrapped to the same depth.
    """

    __slots__ = ("first", "second", "value")

    functions: ClassVar[dict[Any, Callable[..., Array]]] = {}
    """What stands in for each NumPy function when it meets a jet. ``pb.math`` fills it in."""

    def __init__(self, value: Array, first: First, second: Second | None = None) -> None:
        self.value = value
        self.first = first
        self.second = second

    def map(self, linear: Callable[[Array], Array], value: Array = None) -> Jet:
        """Apply a linear operation to every part."""
        second = self.second and {key: linear(part) for key, part in self.second.items()}
        first = {key: linear(part) for key, part in self.first.items()}
        return Jet(linear(self.value) if value is None else value, first, second)

    def chain(self, value: Array, slope: Array, curvature: Callable[[], Array]) -> Jet:
        """The chain rule: f(self), from f, f' and f'' at this value."""
        result = self.map(lambda part: slope * part, value)
        if result.second is not None and self.first:
            bend = curvature()
            bent = {key: bend * part for key, part in self.first.items()}
            result.second = add_square(result.second, bent, self.first)
        return result

    def __add__(self, other: Array) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        second = None if self.second is None else _merge(self.second, other.second or {})
        return Jet(self.value + other.value, _merge(self.first, other.first), second)

    def __mul__(self, other: Array) -> Jet:
        if not isinstance(other, Jet):
            return self.map(lambda part: part * other)
        value = self.value * other.value
        left = self.map(lambda part: part * other.value, value)
        right = other.map(lambda part: part * self.value, value)
        second = left.second
        if second is not None:
            second = _add_cross(_merge(second, right.second or {}), self.first, other.first)
        return Jet(value, _merge(left.first, right.first), second)

    def __truediv__(self, other: Array) -> Jet:
        if not isinstance(other, Jet):
            return self.map(lambda part: part / other)
        # Relative derivatives of the divisor keep this free of its squares and cubes, which
        # overflow long before the quotient does.
        value = self.value / other.value
        relative = other.map(lambda part: -part / other.value, value)
        left = self.map(lambda part: part / other.value, value)
        right = relative.map(lambda part: part * value, value)
        first = _merge(left.first, right.first)
        second = left.second
        if second is not None:
            second = _add_cross(_merge(second, right.second or {}), first, relative.first)
        return Jet(value, first, second)

    def __pow__(self, other: Array) -> Jet:
        power = value_of(other)
        value = self.value**power
        if isinstance(other, Jet) and other.first:
            exponent = other * Jet.functions[np.log](self)
            return exponent.chain(value, value, lambda: value)
        if not self.first:
            return self.constant(value)
        slope = power * self.value ** (power - 1.0)
        return self.chain(value, slope, lambda: power * (power - 1.0) * self.value ** (power - 2.0))

    def constant(self, value: Array) -> Jet:
        """A jet of this one's order that depends on no variable."""
        return Jet(value, {}, None if self.second is None else {})

    def __neg__(self) -> Jet:
        return self.map(operator.neg)

    def __sub__(self, other: Array) -> Jet:
        return self + -other

    def __rsub__(self, other: Array) -> Jet:
        return -self + other

    def __rtruediv__(self, other: Array) -> Jet:
        return self.constant(other) / self

    def __rpow__(self, other: Array) -> Jet:
        return self.constant(other) ** self

    def __abs__(self) -> Jet:
        return Jet.functions[np.abs](self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __lt__(self, other: Array) -> Array:
        return innermost(self) < innermost(other)

    def __le__(self, other: Array) -> Array:
        return innermost(self) <= innermost(other)

    def __gt__(self, other: Array) -> Array:
        return innermost(self) > innermost(other)

    def __ge__(self, other: Array) -> Array:
        return innermost(self) >= innermost(other)

    def __getitem__(self, index: Any) -> Jet:
        return self.map(lambda part: self._full(part)[index])

    def sum(self, axis: int) -> Jet:
        """The sum along an axis."""
        return self.map(lambda part: self._full(part).sum(axis))

    def _full(self, part: Array) -> Array:
        if not isinstance(self.value, np.ndarray | np.generic):  # a tensor, or a jet itself
            return part + 0.0 * (innermost(self) > 0)
        shape = self.value.shape
        return part if np.shape(part) == shape else np.broadcast_to(part, shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Array, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _OPERATORS:
            forward, reflected = _OPERATORS[ufunc]
            if inputs[0] is self:
                return getattr(self, forward)(inputs[1])
            return getattr(self, reflected)(inputs[0])
        if ufunc in Jet.functions:
            return Jet.functions[ufunc](*inputs)
        return NotImplemented


_OPERATORS: dict[np.ufunc, tuple[str, str]] = {
    np.add: ("__add__", "__radd__"),
    np.subtract: ("__sub__", "__rsub__"),
    np.multiply: ("__mul__", "__rmul__"),
    np.true_divide: ("__truediv__", "__rtruediv__"),
    np.power: ("__pow__", "__rpow__"),
    np.less: ("__lt__", "__gt__"),
    np.less_equal: ("__le__", "__ge__"),
    np.greater: ("__gt__", "__lt__"),
    np.greater_equal: ("__ge__", "__le__"),
}


def value_of(x: Array) -> Array:
    """The value of a jet; anything else as it is."""
    return x.value if isinstance(x, Jet) else x


def innermost(x: Array) -> Array:
    """The array or tensor inside any depth of jets."""
    while isinstance(x, Jet):
        x = x.value
    return x


def add_square(second: Second, left: First, right: First) -> Second:
    """Add ``left[i] * right[j]``, where the two are proportional, to each second derivative."""
    products = {(i, j): a * b for i, a in left.items() for j, b in right.items() if i <= j}
    return _merge(second, products)


def _add_cross(second: Second, left: First, right: First) -> Second:
    """Add ``left[i] * right[j] + left[j] * right[i]`` to each second derivative."""
    total = dict(second)
    for i, a in left.items():
        for j, b in right.items():
            key, term = (min(i, j), max(i, j)), a * b
            if i == j:
                term = term + term
            total[key] = total[key] + term if key in total else term
    return total


def _merge(one: dict[Any, Array], other: dict[Any, Array]) -> dict[Any, Array]:
    if not one or not other:
        return one or other
    total = dict(one)
    for key, part in other.items():
        total[key] = total[key] + part if key in total else part
    return total
