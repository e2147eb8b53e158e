"""A record of a formula's arithmetic, made by running it on symbols in place of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from progbayes.core.jet import Array, Jet

BEFORE, AFTER = -1, -2
"""The stages of a step that is outside the loops over rows. Those loops are numbered from 0."""
TESTS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_LOGIC = ("bitwise_and", "bitwise_or", "invert")
_GIVE_TESTS, _OF_TESTS = {*TESTS, *_LOGIC}, {*_LOGIC, "number"}


class Step(NamedTuple):
    """An operation on the results of earlier steps. Most are named as NumPy names them."""

    name: str
    inputs: tuple[int, ...]
    stage: int
    detail: Any = None
    """A constant in hexadecimal, or the number of an argument or a table."""


class Tape:
    """Each step is recorded once, however often the formula takes it.

    A formula is evaluated at *points*, each of which belongs to one data set. A ``TypeError``
    means that it does something that cannot be recorded.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.tables: list[np.ndarray] = []
        """Each is (data sets, rows)."""
        self.surprises: Array = 0.0
        """Above 0 at a point where an ``if`` of the formula would go the way that was not taken."""
        self._symbols: dict[Step, Symbol] = {}

    def arguments(self, count: int) -> list[Symbol]:
        """The numbers that differ from point to point."""
        return [self.recorded(Step("argument", (), BEFORE, i)) for i in range(count)]

    def by_set(self, numbers: Array) -> Array:
        """A number for each data set. One number for all stays as it is."""
        return self.by_row(np.reshape(numbers, (-1, 1)), BEFORE) if np.ndim(numbers) else numbers

    def by_row(self, table: np.ndarray, loop: int) -> Symbol:
        """A number for each data set and row. The tables of one loop have the same rows."""
        self.tables.append(np.ascontiguousarray(table, float))
        return self.recorded(Step("table", (), loop, len(self.tables) - 1))

    def step(self, name: str, *inputs: Array) -> Symbol:
        tests = 1 if name == "where" else len(inputs) * (name in _OF_TESTS)
        numbers, stage = [], BEFORE
        for i, x in enumerate(map(self.symbol, inputs)):
            if x.is_test != (i < tests):
                x = x.as_test() if i < tests else x.as_number()
            if x.stage != BEFORE and stage not in (BEFORE, x.stage):
                raise TypeError("a step mixes the rows of two loops")
            stage = x.stage if stage == BEFORE else stage
            numbers.append(x.number)
        return self.recorded(Step(name, tuple(numbers), AFTER if name == "sum" else stage))

    def symbol(self, x: Array) -> Symbol:
        if isinstance(x, Symbol):
            return x
        # The float of an array that is no table raises the TypeError.
        number = x if type(x) is float else float(np.squeeze(x))
        return self.recorded(Step("constant", (), BEFORE, number.hex()))

    def assume_false(self, test: Symbol) -> None:
        self.surprises = self.surprises + test.as_number().sum(-1)

    def needed(self, results: Sequence[Symbol]) -> dict[int, Step]:
        """The steps that these results depend on, in order, by their numbers."""
        wanted = {x.number for x in results}
        for number in range(max(wanted), -1, -1):
            if number in wanted:
                wanted.update(self.steps[number].inputs)
        return {number: self.steps[number] for number in sorted(wanted)}

    def recorded(self, step: Step) -> Symbol:
        if (symbol := self._symbols.get(step)) is None:
            symbol = self._symbols[step] = Symbol(self, len(self.steps), step)
            self.steps.append(step)
        return symbol


class Symbol(NDArrayOperatorsMixin):
    """The result of a step. To NumPy and to a jet it looks like an array of one number."""

    __slots__ = ("is_test", "number", "stage", "tape")
    ndim, shape = 1, (1,)

    def __init__(self, tape: Tape, number: int, step: Step) -> None:
        self.tape, self.number, self.stage = tape, number, step.stage
        self.is_test = step.name in _GIVE_TESTS

    def as_test(self) -> Symbol:
        return self if self.is_test else self.tape.step("not_equal", self, 0.0)

    def as_number(self) -> Symbol:
        return self.tape.step("number", self) if self.is_test else self

    def sum(self, axis: int) -> Symbol:
        """Over the rows."""
        return self if self.stage < 0 else self.tape.step("sum", self)

    def any(self) -> bool:
        """A formula asks this about a rare case, so it is taken as false; ``all`` as true."""
        self.tape.assume_false(self.as_test())
        return False

    def all(self) -> bool:
        return not (~self.as_test()).any()

    def __getitem__(self, index: Any) -> Symbol:
        if not isinstance(index, tuple) or index[-1] is not None:
            raise TypeError("a symbol has no rows to choose from")
        return self

    def __bool__(self) -> bool:
        raise TypeError("an if on a symbol cannot be recorded")

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("a symbol has no numbers")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Array, **options: Any) -> Any:
        if method != "__call__" or options or Jet in map(type, inputs):
            return NotImplemented
        if (name := ufunc.__name__) in ("add", "multiply"):
            one, other = inputs if isinstance(inputs[0], Symbol) else inputs[::-1]
            if isinstance(other, float | int) and other == (name == "multiply"):
                return one.as_number()
            if isinstance(other, float | int) and other == 0 and one.is_test:
                return 0.0
            inputs = one, other
        elif name == "power" and not isinstance(inputs[1], Symbol) and inputs[1] in range(-3, 4):
            product = prod([inputs[0]] * abs(int(inputs[1])), start=1.0)
            return 1.0 / product if inputs[1] < 0 else product
        elif name == "power":
            self.tape.assume_false(self.tape.symbol(inputs[0]) < 0.0)
        elif name == "isinf":
            return np.abs(self) == np.inf
        elif name == "_zeta" and not isinstance(inputs[0], Symbol):
            self.tape.assume_false(self <= 0.0)
            return self.tape.step(f"zeta{inputs[0]}", self)
        return self.tape.step(name, *inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.where and len(inputs) == 3:
            return self.tape.step("where", *inputs)
        if function in (np.any, np.all) and len(inputs) == 1 and not options:
            return getattr(self, function.__name__)()
        return self.ndim if function is np.ndim else NotImplemented
