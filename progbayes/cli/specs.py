"""Lifetimes, rules and criteria from text such as ``weibull(shape=between(1, 3))``.

The text is parsed and never evaluated: it can name only the families, rules and priors below.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from inspect import signature
from types import ModuleType
from typing import Any

from progbayes import lifetimes, removals
from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.priors.record import LAWS, Between, Record
from progbayes.inference.bayes.losses import Entropy, Linex
from progbayes.lifetimes.protocol import Law
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.criteria import NAMED, Cost, QuantileVariance

Makers = Mapping[str, Callable[..., Any]]


def _key(name: str) -> str:
    return re.sub(r"[_\-\s]|removal$", "", name.lower())


def _makers(package: ModuleType, base: str) -> Makers:
    return {_key(name): getattr(package, name) for name in package.__all__ if name != base}


def _record(name: str, *args: Any, **keywords: Any) -> Record:
    arguments = LAWS[name].arguments
    given = dict(zip(arguments, args, strict=False)) | keywords
    numbers = [as_number(given.get(argument)) for argument in arguments]
    if len(args) + len(keywords) != len(arguments) or None in numbers:
        raise ModelError(f"a {name} prior takes the numbers {listing(arguments)}.")
    return Record(name, tuple(numbers))  # type: ignore[arg-type]


LIFETIMES, RULES = _makers(lifetimes, "Lifetime"), _makers(removals, "Removal")
CRITERIA: Makers = {_key(name): partial(lambda name: name, name) for name in NAMED} | {
    _key(maker.__name__): maker for maker in (QuantileVariance, Cost, Assurance)
}
_PRIORS: Makers = {"between": Between} | {_key(name): partial(_record, name) for name in LAWS}
_LOSSES: Makers = {"linex": Linex, "entropy": Entropy}


def parse_lifetime(text: str, formulas: Iterable[str] = ()) -> lifetimes.Lifetime:
    """The lifetime that this text names. A formula that names no parameter is for its scale."""
    lifetime = _build(_parse(text), LIFETIMES, "lifetime")
    for formula in formulas:
        name, _, terms = formula.rpartition("~")
        name = name.strip() or _scale_of(lifetime)
        law = Law(lifetime)
        if law.family().given().get(name) is not None or name in law.formulas():
            raise ModelError(f"{name} is given twice; leave out its value, or its --formula.")
        lifetime = lifetime.with_params({name: f"~ {terms.strip()}"})
    return lifetime


def every_lifetime(formulas: Iterable[str]) -> tuple[dict[str, lifetimes.Lifetime], dict[str, Any]]:
    """The families that need no argument; and for those that cannot take these formulas, why."""
    found, errors = {}, {}
    for name in LIFETIMES:
        with suppress(ModelError):
            parse_lifetime(name)
            try:
                found[name] = parse_lifetime(name, formulas)
            except ModelError as error:
                errors[name] = error
    if not found:
        raise errors["weibull"]
    return found, errors


def _scale_of(lifetime: lifetimes.Lifetime) -> str:
    declared = Law(lifetime).family().declarations()
    scales = [name for name, x in declared.items() if x.unit and "." not in name]
    if name := next(iter(scales), Law(lifetime).traits.hazard_factor):
        return name
    raise ModelError(
        f'say which parameter the formula is for, as in --formula "{next(iter(declared))} ~ x".'
    )


def parse_conditions(texts: Iterable[str]) -> dict[str, Any] | None:
    """Covariates from text such as ``temp=60, lot=A``."""
    conditions: dict[str, Any] = {}
    for pair in (pair for text in texts for pair in text.split(",")):
        # A header may hold "=", and a level may start with it.
        parts = pair.partition("=") if "==" in pair else pair.rpartition("=")
        name, sign, value = map(str.strip, parts)
        if not (name and sign and value) or name in conditions:
            raise ModelError(f"cannot read {pair!r} in --at; give each name once, as in temp=60.5.")
        conditions[name.strip("`")] = value
    return conditions or None


def parse_removal(text: str) -> removals.Removal:
    """The rule that this text names, or the scheme that it spells out."""
    if match := re.fullmatch(r"\s*(?:fixed\s*)?[(\[]*([\d\s,;*^]+)[)\]]*\s*", text, re.IGNORECASE):
        return removals.FixedRemoval(match[1])
    return _build(_parse(text), RULES, "rule")


def parse_criterion(text: str) -> Any:
    """A criterion, or a weighted sum such as ``quantile_variance + 0.01 * test_time``."""
    return _weighted(_parse(text))


def parse_estimator(text: str) -> Any:
    """A study's estimator: a name, or a loss such as ``linex(0.5)``."""
    return _build(_parse(text), _LOSSES, "loss") if "(" in text else text


def _weighted(node: ast.expr) -> list[tuple[Any, Any]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _weighted(node.left) + _weighted(node.right)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return [(_argument(node.left), _weighted(node.right))]
    return [(1, _build(node, CRITERIA, "criterion"))]


def _parse(text: str) -> ast.expr:
    name, bracket, rest = text.strip().partition("(")
    name = re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", "", name)  # log-normal is no subtraction
    try:
        return ast.parse(name + bracket + rest, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(
            f"cannot read {text!r}. Write a name, or a name with arguments, as in "
            '"weibull(shape=between(1, 3), scale=10)".'
        ) from None


def _build(node: ast.expr, makers: Makers, kind: str) -> Any:
    """What a name or a call stands for among ``makers``, which an error calls by their ``kind``."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func)
    if _key(name) not in makers:
        raise ModelError(f"there is no {kind} {name!r}; choose {listing(makers, 'or')}.")
    maker = makers[_key(name)]
    try:
        bound = signature(maker).bind(*call.args, **{str(k.arg): k.value for k in call.keywords})
    except TypeError as error:
        takes = listing(signature(maker).parameters)
        raise ModelError(f"{name} {error}; its arguments are {takes}.") from None
    for key, given in bound.arguments.items():
        is_lifetime = key in ("baseline", "planning")
        bound.arguments[key] = (
            _build(given, LIFETIMES, "lifetime") if is_lifetime else _argument(given)
        )
    return maker(*bound.args, **bound.kwargs)


def _argument(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _argument(item) for key, item in node.items()}
    if isinstance(node, tuple):
        return tuple(map(_argument, node))
    if isinstance(node, ast.Call):
        return _build(node, _PRIORS, "prior")
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.List | ast.Tuple):
        return [_argument(item) for item in node.elts]
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise ModelError(
            f"cannot read {ast.unparse(node)!r}; give a number, a word, a list or a prior."
        ) from None
