"""The density that belongs to a written survival function, differentiated by SymPy.

Formulas come and go in the notation of ``notation.py``. They are converted node by node, and never
run. Import this module only when it is needed: SymPy takes a third of a second to load.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import sympy
from sympy.core.function import ArgumentIndexError
from sympy.printing.str import StrPrinter

_TIME = sympy.Symbol("t", real=True)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {
    ("exp", 1): sympy.exp,
    ("log", 1): sympy.log,
    ("sqrt", 1): sympy.sqrt,
    ("sin", 1): sympy.sin,
    ("cos", 1): sympy.cos,
    ("arctan", 1): sympy.atan,
    ("abs", 1): lambda x: sympy.Piecewise((-x, x < 0), (x, True)),
    ("min", 2): lambda x, y: sympy.Piecewise((x, x < y), (y, True)),
    ("max", 2): lambda x, y: sympy.Piecewise((x, x > y), (y, True)),
}
"""By name and number of arguments."""
_GAMMA, _BETA = "x**(a - 1) * exp(-x) / Gamma(a)", "x**(a - 1) * (1 - x)**(b - 1) / B(a, b)"
_SLOPES = {
    ("Phi", 1): "phi(x)",
    ("phi", 1): "-x * phi(x)",
    ("log_gammainc", 2): f"{_GAMMA} / exp(log_gammainc(a, x))",
    ("log_gammaincc", 2): f"-{_GAMMA} / exp(log_gammaincc(a, x))",
    ("log_betainc", 3): f"{_BETA} / exp(log_betainc(a, b, x))",
    ("log_betaincc", 3): f"-{_BETA} / exp(log_betaincc(a, b, x))",
}
"""For functions that SymPy knows by no such name, the derivative in the last argument, x."""


@lru_cache(maxsize=64)
def density_of(survival: str) -> str | None:
    """−dS/dt as a formula in t; None if S holds a function of t whose derivative is not known."""
    try:
        function = _read(survival)
    except (NotImplementedError, TypeError):
        return None
    density = -function.diff(_TIME)
    if density == 0 or density.has(sympy.Derivative, sympy.Subs):
        return None
    hazard, density = _tidy(density / function), _tidy(density)
    if sympy.count_ops(hazard) + 1 < sympy.count_ops(density):
        return f"({_Printer().doprint(hazard)}) * S(t)"
    return str(_Printer().doprint(density))


def _tidy(formula: Any) -> Any:
    """With common factors taken out, and powers of one base joined, as in t^shape / t."""
    join = partial(sympy.powsimp, deep=True, combine="exp")
    forms = (join(formula), sympy.together(join(formula)))  # the second has one denominator
    return min((join(sympy.factor_terms(x)) for x in forms), key=sympy.count_ops)


def _read(formula: str) -> Any:
    return _convert(ast.parse(formula, mode="eval").body)


def _convert(node: ast.expr) -> Any:
    """A node as SymPy has it. Every name is a plain symbol, so a parameter may be called E or I."""
    match node:
        case ast.Constant(int(number) | float(number)):
            return sympy.Integer(number) if number % 1 == 0 else sympy.Float(number)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_convert(operand))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            return _OPERATORS[type(op)](_convert(left), _convert(right))
        case ast.IfExp(test, body, orelse):
            return sympy.Piecewise((_convert(body), _convert(test)), (_convert(orelse), True))
        case ast.Call(function, arguments, []) if _is_name(function):
            return _function(ast.unparse(function), len(arguments))(*map(_convert, arguments))
        case _ if _is_name(node):
            return sympy.Symbol(ast.unparse(node), real=True)
    raise NotImplementedError


def _is_name(node: ast.expr) -> bool:
    """Whether it is a name, or one with dots that does not start from the time."""
    while isinstance(node, ast.Attribute) and ast.unparse(node.value) != _TIME.name:
        node = node.value
    return isinstance(node, ast.Name)


@lru_cache(maxsize=256)
def _function(name: str, count: int) -> Any:
    """The function of this name that takes so many arguments."""
    if (name, count) in _FUNCTIONS:
        return _FUNCTIONS[name, count]
    slope = _SLOPES.get((name, count))
    if name.endswith(".cumulative_hazard") and count == 1:  # of a lifetime that the family holds
        slope = name.removesuffix("cumulative_hazard") + "hazard(x)"
    if slope is None:
        return sympy.Function(name, real=True)

    def derivative(self: Any, argindex: int = 1) -> Any:
        if argindex != count:
            raise ArgumentIndexError(self, argindex)
        names = map(_read, [*"ab"[: count - 1], "x"])
        return _read(slope).xreplace(dict(zip(names, self.args, strict=True)))

    return type(name, (sympy.Function,), {"fdiff": derivative, "is_real": True})


class _Printer(StrPrinter):
    """Writes SymPy's expressions in our notation. SymPy chooses a method by its name."""

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_atan(self, formula: Any) -> str:
        return f"arctan({self._print(formula.args[0])})"

    def _print_Abs(self, formula: Any) -> str:
        return f"abs({self._print(formula.args[0])})"

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.15g}"

    def _print_And(self, condition: Any) -> str:
        return f"({' and '.join(map(self._print, condition.args))})"

    def _print_Or(self, condition: Any) -> str:
        return f"({' or '.join(map(self._print, condition.args))})"

    def _print_Piecewise(self, formula: Any) -> str:
        *cases, (otherwise, _) = formula.args
        first = "".join(f"{self._print(x)} if {self._print(test)} else " for x, test in cases)
        return f"({first}{self._print(otherwise)})"
