"""A user's formula, read from its source into the notation of ``core/notation.py``."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from progbayes.core import math

_SPELT_OUT = {
    "expm1": "exp(_0) - 1",
    "log1p": "log(1 + _0)",
    "log1mexp": "log(1 - exp(_0))",
    "log1pexp": "log(1 + exp(_0))",
    "logaddexp": "log(exp(_0) + exp(_1))",
    "expit": "1 / (1 + exp(-_0))",
    "logit": "log(_0 / (1 - _0))",
    "xlogy": "_0 * log(_1)",
    "power": "_0**_1",
    "where": "_1 if _0 else _2",
    "equal": "_0 == _1",
    "minimum": "min(_0, _1)",
    "maximum": "max(_0, _1)",
    "gammaln": "log(Gamma(_0))",
    "betaln": "log(B(_0, _1))",
    "normal_cdf": "Phi(_0)",
    "normal_log_cdf": "log(Phi(_0))",
    "normal_log_sf": "log(1 - Phi(_0))",
    "normal_log_pdf": "log(phi(_0))",
    "log_choose": "log(choose(_0, _1))",
    "binomial_log_pmf": "log(choose(_1, _0) * _2**_0 * (1 - _2) ** (_1 - _0))",
    "beta_binomial_log_pmf": "log(choose(_1, _0) * B(_2 + _0, _3 + _1 - _0) / B(_2, _3))",
    "uniform_log_pmf": "log(1 / (_1 + 1))",
    "poisson_log_pmf": "log(_1**_0 * exp(-_1) / Gamma(_0 + 1))",
    "geometric_log_pmf": "log(_1 * (1 - _1) ** _0)",
}
_MODULES = ("pb.math", "progbayes.math", "math", "np", "numpy")
_LONGEST = 400


def exponential_of(formula: Callable[..., Any], *leading: str | Mapping[str, str]) -> str:
    """exp of what a formula returns, or of its name if that cannot be read as one expression.

    ``leading`` stands for the first arguments: a symbol, or one for each attribute.
    """
    arguments = list(inspect.signature(formula).parameters)
    symbols: dict[str, str] = {}
    for argument, given in zip(arguments, leading, strict=False):
        parts = {"": given} if isinstance(given, str) else {f".{k}": x for k, x in given.items()}
        symbols |= {argument + part: symbol for part, symbol in parts.items()}
    symbols = _through_aliases(formula) | symbols
    result = _returned(formula, {name: _parse(symbol) for name, symbol in symbols.items()})
    if result is None:
        name = getattr(formula, "__qualname__", "formula").split("<locals>.")[-1]
        return f"exp({name!r}({leading[0]}))"
    return ast.unparse(_Rewrite({}).visit(ast.Call(ast.Name("exp"), [result], [])))


def _through_aliases(formula: Callable[..., Any]) -> dict[str, str]:
    """The functions of a module that the user has renamed, as in ``M = pb.math``."""
    if not inspect.isfunction(formula):
        return {}
    outside = inspect.getclosurevars(formula)
    return {
        f"{alias}.{name}": name
        for alias, value in {**outside.globals, **outside.nonlocals}.items()
        if value is math or value is np
        for name in formula.__code__.co_names
    }


def _returned(formula: Callable[..., Any], known: dict[str, ast.expr]) -> ast.expr | None:
    """Follow plain assignments to the return. Any other statement could change the meaning."""
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(formula))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        return None
    if not isinstance(definition, ast.FunctionDef) or hasattr(formula, "__wrapped__"):
        return None
    for statement in definition.body:
        match statement:
            case ast.Expr(ast.Constant()):
                continue
            case ast.Assign([ast.Name(name)], value):
                known[name] = value = _Rewrite(known).visit(value)
            case ast.Assign([ast.Tuple(names)], ast.Tuple(values)) if len(names) == len(values):
                value = _Rewrite(known).visit(ast.Tuple(values))
                known |= dict(zip(map(ast.unparse, names), value.elts, strict=True))  # type: ignore[attr-defined]
            case ast.Return(ast.expr() as value):
                value = _Rewrite(known).visit(value)
            case _:
                return None
        if len(ast.unparse(value)) > _LONGEST:
            return None
        if isinstance(statement, ast.Return):
            return value
    return None


class _Rewrite(ast.NodeTransformer):
    """Puts values in place of names, and textbook forms in place of the stable ones."""

    def __init__(self, known: Mapping[str, ast.expr]) -> None:
        self.known = known

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.expr:
        if (name := ast.unparse(node)) in self.known:
            return deepcopy(self.known[name])
        module, _, function = name.rpartition(".")
        return ast.Name(function) if module in _MODULES else node

    visit_Attribute = visit_Name

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("exp"), [ast.Call(ast.Name("log"), [inner], [])], []):
                return inner
            case ast.Call(
                ast.Name("exp"), [ast.BinOp(ast.Call(ast.Name("log"), [base], []), ast.Sub(), rest)]
            ):
                decay = ast.Call(ast.Name("exp"), [ast.UnaryOp(ast.USub(), rest)], [])
                return ast.BinOp(base, ast.Mult(), decay)
            case ast.Call(ast.Name("exp"), [ast.BinOp(left, ast.Mult(), right)], []):
                for power, logarithm in ((left, right), (right, left)):
                    match logarithm:
                        case ast.Call(ast.Name("log"), [base], []):
                            return ast.BinOp(base, ast.Pow(), power)
            case ast.Call(ast.Name(name), arguments, []) if name in _SPELT_OUT:
                values = {f"_{i}": argument for i, argument in enumerate(arguments)}
                return _Rewrite(values).visit(_parse(_SPELT_OUT[name]))
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.BinOp(
                ast.BinOp(inner, ast.Sub(), ast.Constant(1)), ast.Add(), ast.Constant(1)
            ):
                return inner
        return node


def _parse(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body
