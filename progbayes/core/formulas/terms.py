"""The text of a formula, as terms. It is parsed and never run: it can call only ``FUNCTIONS``.

Its grammar::

    sum     = product, joined by + or -        a - 1 and 0 + a leave out the intercept
    product = cross, joined by *               a * b is a + b + a:b
    cross   = unit, joined by :
    unit    = column | `any header` | function(arithmetic) | (sum) | (1 | column)
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from progbayes.core.errors import ModelError, listing
from progbayes.core.math.dispatch import backend, is_tensor

_KELVIN_PER_EV = 1.602176634e-19 / 1.380649e-23
_LONGEST, _MOST_TERMS = 1000, 200

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "arrhenius": lambda celsius: _KELVIN_PER_EV / ((celsius > -273.15) * (celsius + 273.15)),
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.positive,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_IN_PYTENSOR = {
    "absolute": "abs",
    "positive": "identity",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "true_div",
    "negative": "neg",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
}
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*({_NAME}|[\d.]+|\S)")


class Atom(NamedTuple):
    """A column, or a function of columns."""

    name: str
    tree: Any
    """A column's name, a number, or a tuple of an operation and its operands."""
    is_factor: bool = False
    levels: tuple[str, ...] | None = None

    @property
    def columns(self) -> list[str]:
        """The columns that it reads."""
        return _columns(self.tree)

    @property
    def temperatures(self) -> list[Atom]:
        """What goes into each ``arrhenius`` in it."""
        return [Atom("", tree) for tree in _temperatures(self.tree) if _columns(tree)]

    @np.errstate(all="ignore")
    def values(self, numbers: Callable[[str], np.ndarray]) -> np.ndarray:
        """Its values, from a function that gives a column's numbers."""

        def of(tree: Any) -> Any:
            if not isinstance(tree, tuple):
                return numbers(tree) if isinstance(tree, str) else tree
            operation, operands = (
                FUNCTIONS.get(tree[0]) or _OPERATORS[tree[0]],
                [*map(of, tree[1:])],
            )
            if (library := backend(*operands)) is np:
                return np.asarray(operation(*operands), dtype=float)
            # Along a ramp, a stress is a tensor if the time is.
            name = operation.__name__
            operation = getattr(library, _IN_PYTENSOR.get(name, name), operation)
            return operation(*(x if is_tensor(x) else np.float64(x) for x in operands)) * 1.0

        return of(self.tree)


Term = tuple[Atom, ...]
"""A product of atoms. The intercept has none."""


class Terms(NamedTuple):
    """What a formula's text says."""

    fixed: tuple[Term, ...]
    groups: tuple[str, ...]
    """The columns whose values each get a random effect."""

    @property
    def atoms(self) -> list[Atom]:
        """Each atom once. The order is the text's, so that a description is alike in every run."""
        return list(dict.fromkeys(atom for term in self.fixed for atom in term))


def parse_terms(text: str) -> Terms:
    """The terms of ``~ ...``, in order of degree."""
    if len(text) > _LONGEST or text.count("(") > 100:
        raise ModelError(f"a formula may have at most {_LONGEST:,} characters and 100 brackets.")
    parser = _Parser(text)
    parser.expect("~", "a formula starts with ~")
    terms = parser.sum([()])
    if parser.peek():
        parser.refuse("join terms with +, and put a header with spaces in `backticks`")
    if not terms and not parser.groups:
        raise ModelError(f"the formula {text!r} has no term.")
    return Terms(tuple(sorted(terms, key=len)), tuple(dict.fromkeys(parser.groups)))


class _Parser:
    """A recursive descent, with a method for each line of the grammar."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.groups = text, 0, list[str]()

    def peek(self) -> str:
        return match[1] if (match := _TOKEN.match(self.text, self.at)) else ""

    def take(self, *wanted: str) -> str:
        if not (token := self.peek()) or (wanted and token not in wanted):
            return ""
        self.at = self.text.index(token, self.at) + len(token)
        return token

    def expect(self, token: str, advice: str) -> None:
        if not self.take(token):
            self.refuse(advice)

    def refuse(self, advice: str) -> NoReturn:
        rest = self.text[self.at :].strip()
        place = f"from {rest!r} on" if rest else "at its end"
        raise ModelError(f"cannot read the formula {self.text!r} {place}: {advice}.")

    def sum(self, terms: list[Term]) -> list[Term]:
        sign = self.take("+", "-") or "+"
        while sign:
            if self.take("0"):
                # To add 0 is to take the intercept away, and the other way round.
                sign = "-" if sign == "+" else "+"
                others: list[Term] = [()]
            else:
                others = self.product()
            if sign == "+":
                terms = self.distinct(terms + others)
            else:
                gone = [set(term) for term in others]
                terms = [term for term in terms if set(term) not in gone]
            sign = self.take("+", "-")
        return terms

    def product(self) -> list[Term]:
        terms = self.cross()
        while self.take("*"):
            others = self.cross()
            terms = self.distinct(terms + others + self.crossed(terms, others))
        return terms

    def cross(self) -> list[Term]:
        terms = self.unit()
        while self.take(":"):
            terms = self.distinct(self.crossed(terms, self.unit()))
        return terms

    def crossed(self, terms: list[Term], others: list[Term]) -> list[Term]:
        if not terms or not others:
            self.refuse("a group such as (1 | batch) can only be added")
        return [tuple(dict.fromkeys(a + b)) for a in terms for b in others]

    def distinct(self, terms: list[Term]) -> list[Term]:
        first = {frozenset(term): term for term in reversed(terms)}
        if len(first) > _MOST_TERMS:
            raise ModelError(f"the formula {self.text!r} has more than {_MOST_TERMS} terms.")
        return list(dict.fromkeys(first[frozenset(term)] for term in terms))

    def unit(self) -> list[Term]:
        if self.take("1"):
            return [()]
        if self.take("("):
            terms = self.sum([])
            if self.take("|"):
                if terms != [()] or not re.fullmatch(_NAME, self.peek()):
                    self.refuse("the only form of group is (1 | column)")
                terms = []
                self.groups.append(self.take().strip("`"))
            self.expect(")", "expected a closing bracket")
            return terms
        if not re.fullmatch(_NAME, self.peek()):
            self.refuse(
                "expected a column or a function. Put arithmetic inside I(), as in I(1 / x)"
            )
        name = self.take()
        if not self.take("("):
            return [(Atom(name.strip("`"), name.strip("`")),)]
        start, depth = self.at, 1
        while depth:
            token = self.take() or self.refuse("expected a closing bracket")
            depth += (token == "(") - (token == ")")
        return [(_call(f"{name}({self.text[start : self.at]}"),)]


def _call(text: str) -> Atom:
    """Python's grammar reads the arithmetic, with each name set aside, and so never a keyword."""
    names: list[str] = []

    def aside(match: re.Match[str]) -> str:
        if match[1] in (None, "True", "False"):
            return match[0].replace("^", "**")
        names.append(match[1].strip("`"))
        return f"_{len(names) - 1}_"

    def tree(node: ast.expr, depth: int = 0) -> Any:
        if depth > 60:
            raise ModelError(f"{text} in a formula is too deeply nested.")
        match node:
            case ast.Name(name):
                return names[int(name.strip("_"))]
            case ast.Constant(bool()):
                pass
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return float(number)
            case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]) if type(op) in _OPERATORS:
                return type(op), tree(a, depth + 1), tree(b, depth + 1)
            case ast.UnaryOp(op, a) if type(op) in _OPERATORS:
                return type(op), tree(a, depth + 1)
            case ast.Call(ast.Name() as function, [a], []) if tree(function) in FUNCTIONS:
                return tree(function), tree(a, depth + 1)
        raise ModelError(
            f"cannot read {text} in a formula. It may use columns, numbers, arithmetic, the "
            f"functions {listing(FUNCTIONS)} of one argument, and C(column) for a factor. "
            "To choose a factor's reference level, list it first: C(column, levels=[...])."
        )

    try:
        pattern = rf"""'[^']*'|"[^"]*"|[\d.]+(?:[eE][-+]?\d+)?|\^|({_NAME})"""
        node = ast.parse(re.sub(pattern, aside, text), mode="eval").body
        match node:
            case ast.Call(_, [ast.Name() as column], [] | [_] as options) if names[0] == "C":
                return Atom(f"C({tree(column)})", tree(column), True, _levels(options, names))
        atom = Atom("", tree(node))
    except ModelError:
        raise
    except (SyntaxError, ValueError, IndexError, TypeError, RecursionError, MemoryError):
        raise ModelError(
            f"cannot read {text} in a formula; check its brackets and quotes."
        ) from None
    if not atom.columns:
        raise ModelError(f"{text} in a formula is a constant; it must use a column.")
    return atom._replace(name=re.sub(r"_(\d+)_", lambda x: names[int(x[1])], ast.unparse(node)))


def _levels(options: list[ast.keyword], names: list[str]) -> tuple[str, ...] | None:
    """The levels that ``C(column, levels=[...])`` lists. ``names`` are its words, in order."""
    if not options:
        return None
    levels = ast.literal_eval(options[0].value)
    is_list = names[2] == "levels" and isinstance(levels, list | tuple)
    if not is_list or not levels or len(set(levels)) < len(levels):
        raise ModelError("C takes a column and its distinct levels: C(lot, levels=['B', 'A']).")
    return tuple(map(level_name, levels))


def level_name(value: Any) -> str:
    """A factor's value as text, in which 2 and 2.0 are alike."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _temperatures(tree: Any) -> list[Any]:
    if not isinstance(tree, tuple):
        return []
    if tree[0] == "arrhenius":
        return [tree[1]]
    return [name for operand in tree[1:] for name in _temperatures(operand)]


def _columns(tree: Any) -> list[str]:
    if isinstance(tree, tuple):
        return [name for operand in tree[1:] for name in _columns(operand)]
    return [tree] if isinstance(tree, str) else []
