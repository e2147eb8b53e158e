"""Equations for people to read, as text and as LaTeX.

An equation is stated in Python's syntax, and is parsed but never run. ``R[i]`` is a subscript,
``Prod(term, i, first, last)`` a product and ``Sum`` a sum, ``Integral(term, w, lower, upper)`` an
integral, and a string a name to show as it is.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable

from progbayes.core.text.characters import printable
from progbayes.core.text.latex import latex_math, latex_number

_GREEK = re.compile(
    "(alph|bet|gamm|delt|zet|et|thet|kapp|lambd|sigm|omeg|Gamm)a|epsilon|mu|nu|xi|pi|rho|tau|"
    "(ph|ch|ps|Ph)i"
)
_SIGNS = {"inf": r"\infty"} | dict.fromkeys(("lam", "lamda", "lambda_"), r"\lambda")
_LOOSE, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_RELATIONS = {ast.Lt: ("<", "<"), ast.LtE: ("<=", r"\le"), ast.Gt: (">", ">")}
_RELATIONS |= {ast.GtE: (">=", r"\ge"), ast.Eq: ("=", "="), ast.NotEq: ("!=", r"\ne")}


def as_text(equation: str) -> str:
    """``S(t) = exp(-(t / scale)^shape)``."""
    return " = ".join(_Text().show(side) for side in _sides(equation))


def as_latex(equations: Iterable[str]) -> str:
    """One ``aligned`` block, for amsmath, MathJax or KaTeX."""
    lines = (" &= ".join(_Latex().show(side) for side in _sides(x)) for x in equations)
    return "\\begin{aligned}\n" + " \\\\[4pt]\n".join(lines) + "\n\\end{aligned}"


def _sides(equation: str) -> list[ast.expr]:
    return [ast.parse(side, mode="eval").body for side in equation.split(" = ", 1)]


class _Text:
    """Writes an expression as plain text."""

    brackets, times = "({})", " * "

    def show(self, node: ast.expr, least: int = _LOOSE) -> str:
        """A node, in brackets if it binds less tightly than its place requires."""
        text, level = self.bare(node)
        return self.brackets.format(text) if level < least else text

    def bare(self, node: ast.expr) -> tuple[str, int]:
        """A node without brackets, and how tightly it binds."""
        match node:
            case ast.Name(name):
                return self.name(name), _ATOM
            case ast.Constant(str(words)):
                return self.words(printable(words)), _ATOM
            case ast.Constant(int(number) | float(number)):
                text = f"{number:.15g}"
                return self.number(text), _PRODUCT if "e" in text else _ATOM
            case ast.Subscript(value, index):
                return self.subscript(self.show(value, _ATOM), self.show(index)), _ATOM
            case ast.UnaryOp(ast.USub(), operand):
                return "-" + self.show(operand, _PRODUCT), _SUM
            case ast.BinOp(ast.UnaryOp(ast.USub(), left), ast.Mult() | ast.Div() as op, right):
                return "-" + self.show(ast.BinOp(left, op, right), _PRODUCT), _SUM
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                sign = "+" if isinstance(op, ast.Add) else "-"
                return f"{self.show(left, _SUM)} {sign} {self.show(right, _PRODUCT)}", _SUM
            case ast.BinOp(left, ast.Mult(), right):
                return self.times.join(self.show(x, _PRODUCT) for x in (left, right)), _PRODUCT
            case ast.BinOp(left, ast.Div(), right):
                return self.quotient(left, right), _PRODUCT
            case ast.BinOp(left, ast.Pow(), right):
                return self.power(left, right), _POWER
            case ast.Compare(left, [op], [right]) if type(op) in _RELATIONS:
                sides = self.show(left, _SUM), self.show(right, _SUM)
                return f" {self.relation(op)} ".join(sides), _LOOSE
            case ast.BoolOp(op, conditions):
                word = self.words(" and " if isinstance(op, ast.And) else " or ")
                return word.join(self.show(x, _SUM) for x in conditions), _LOOSE
            case ast.IfExp(test, body, orelse):
                return self.cases(self.show(test), self.show(body, _SUM), self.show(orelse)), _LOOSE
            case ast.Call(ast.Name("Prod" | "Sum" | "Integral" as name), [term, index, *ends], []):
                limits = [self.show(x) for x in (index, *ends)]
                return self.over(name, term, *limits), _PRODUCT
            case ast.Call(function, arguments, []):
                return self.call(function, arguments), _ATOM
        return self.words(printable(ast.unparse(node))), _LOOSE

    def name(self, name: str) -> str:
        return name

    words = number = name

    def relation(self, op: ast.cmpop) -> str:
        return _RELATIONS[type(op)][0]

    def subscript(self, value: str, index: str) -> str:
        return f"{value}_{index}" if index.isalnum() else f"{value}_({index.replace(' ', '')})"

    def quotient(self, above: ast.expr, below: ast.expr) -> str:
        return f"{self.show(above, _PRODUCT)} / {self.show(below, _POWER)}"

    def power(self, base: ast.expr, exponent: ast.expr) -> str:
        return f"{self.show(base, _ATOM)}^{self.show(exponent, _ATOM)}"

    def cases(self, test: str, body: str, otherwise: str) -> str:
        return f"{body} if {test}, else {otherwise}"

    def over(self, name: str, term: ast.expr, index: str, *ends: str) -> str:
        span = f"{index}={'..'.join(ends)}".replace(" ", "") if ends else index
        return f"{name.lower()}[{span}]({self.show(term)})"

    def call(self, function: ast.expr, arguments: list[ast.expr]) -> str:
        inside = ", ".join(self.show(x) for x in arguments)
        return self.show(function, _ATOM) + self.brackets.format(inside)


class _Latex(_Text):
    """Writes an expression as LaTeX."""

    brackets, times = r"\left({}\right)", r" \cdot "

    def name(self, name: str) -> str:
        if name in ("exp", "log", "min", "max", "sin", "cos", "arctan") or _GREEK.fullmatch(name):
            return "\\" + name
        if name in _SIGNS:
            return _SIGNS[name]
        return latex_math(name) if len(name) == 1 or name in ("dS", "dt") else self.words(name)

    def words(self, words: str) -> str:
        return rf"\mathrm{{{latex_math(words)}}}"

    def number(self, text: str) -> str:
        return latex_number(text).strip("$")

    def relation(self, op: ast.cmpop) -> str:
        return _RELATIONS[type(op)][1]

    def subscript(self, value: str, index: str) -> str:
        return f"{{{value}}}_{{{index}}}" if "_{" in value else f"{value}_{{{index}}}"

    def quotient(self, above: ast.expr, below: ast.expr) -> str:
        return rf"\frac{{{self.show(above)}}}{{{self.show(below)}}}"

    def power(self, base: ast.expr, exponent: ast.expr) -> str:
        return f"{self.show(base, _ATOM)}^{{{self.show(exponent)}}}"

    def cases(self, test: str, body: str, otherwise: str) -> str:
        rows = rf"{body} & \text{{if }} {test} \\ {otherwise} & \text{{otherwise}}"
        return rf"\begin{{cases}} {rows} \end{{cases}}"

    def over(self, name: str, term: ast.expr, index: str, *ends: str) -> str:
        shown = self.show(term, _PRODUCT)
        if name == "Integral":
            return rf"\int_{{{ends[0]}}}^{{{ends[1]}}} {shown} \, d{index}"
        span = f"_{{{index}={ends[0]}}}^{{{ends[1]}}}" if ends else f"_{{{index}}}"
        return f"\\{name.lower()}{span} {shown}"

    def call(self, function: ast.expr, arguments: list[ast.expr]) -> str:
        inside = [self.show(x) for x in arguments]
        match function, inside:
            case ast.Name("choose"), [total, chosen]:
                return rf"\binom{{{total}}}{{{chosen}}}"
            case ast.Name("sqrt"), [square]:
                return rf"\sqrt{{{square}}}"
            case ast.Name("floor"), [number]:
                return rf"\left\lfloor {number} \right\rfloor"
        if any("\\frac" in x or "^" in x for x in inside):
            return self.show(function, _ATOM) + "\\!" + self.brackets.format(", ".join(inside))
        return f"{self.show(function, _ATOM)}({', '.join(inside)})"
