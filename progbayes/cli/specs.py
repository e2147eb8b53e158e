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

import numpy as np

from progbayes import lifetimes, removals
from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.core.formulas.profiles import from_text
from progbayes.core.priors.reciprocal import Reciprocal
from progbayes.core.priors.record import LAWS, Between, Record
from progbayes.inference.bayes.losses import Entropy, Linex
from progbayes.lifetimes.protocol import Law

Makers = Mapping[str, Callable[..., Any]]
_PROFILE = r"(?i:steps|ramp)\s*\([^()]*\)"
_PAIR = rf"([^,]*?=\s*{_PROFILE}\s*|[^,]*),"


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
_PRIORS: Makers = {"between": Between, "reciprocal": Reciprocal} | {
    _key(name): partial(_record, name) for name in LAWS
}
_LOSSES: Makers = {"linex": Linex, "entropy": Entropy}


def parse_lifetime(
    text: str, formulas: Iterable[str] = (), values: Iterable[str] = ()
) -> lifetimes.Lifetime:
    """The lifetime that this text names. A formula that names no parameter is for its scale."""
    lifetime = _build(_parse(text), LIFETIMES, "lifetime")
    for formula in formulas:
        named, _, terms = formula.rpartition("~")
        for name in [named.strip()] if named.strip() else scales_of(Law(lifetime)):
            law = Law(lifetime)
            if law.family().given().get(name) is not None or name in law.formulas():
                raise ModelError(f"{name} is given twice; leave out its value, or its --formula.")
            lifetime = lifetime.with_params({name: f"~ {terms.strip()}"})
    known = parse_conditions(values, "--set") or {}
    numbers = {name: number_of(f"--set {name}", x) for name, x in known.items()}
    return lifetime.with_params(numbers) if numbers else lifetime


def by_cause(lifetime: lifetimes.Lifetime, column: str | None) -> lifetimes.Lifetime:
    """With a column of causes, competing risks of a lifetime that has none of its own."""
    has_causes = Law(lifetime).with_causes(("any",)).causes
    return lifetime if column is None or has_causes else lifetimes.CompetingRisks(lifetime)


def every_lifetime(
    formulas: Iterable[str], values: Iterable[str]
) -> tuple[dict[str, lifetimes.Lifetime], dict[str, Any]]:
    """The families that need no argument; and for those that cannot take these formulas, why."""
    found, errors = {}, {}
    for name in LIFETIMES:
        with suppress(ModelError):
            parse_lifetime(name)
            try:
                found[name] = parse_lifetime(name, formulas, values)
            except ModelError as error:
                errors[name] = error
    if not found:
        raise errors["weibull"]
    return found, errors


def scales_of(lifetime: Law) -> list[str]:
    """The parameter that a formula is for, unless it names one; or one for each part."""
    declared = lifetime.family().declarations()
    if lifetime.is_composite and not lifetime.traits.hazard_factor:
        own = ((path, x) for path, part in lifetime.parts().items() for x in scales_of(part))
        return list(dict.fromkeys(path + x if path + x in declared else x for path, x in own))
    scales = [name for name, x in declared.items() if x.unit and "." not in name]
    if name := next(iter(scales), lifetime.traits.hazard_factor):
        return [name]
    raise ModelError(
        f'say which parameter the formula is for, as in --formula "{next(iter(declared))} ~ x".'
    )


def parse_conditions(texts: Iterable[str], flag: str = "--at") -> dict[str, Any] | None:
    """Covariates from text such as ``temp=60, lot=A`` or ``temp=steps([85, 105], at=[1000])``."""
    conditions: dict[str, Any] = {}
    for pair in (pair for text in texts for pair in re.findall(_PAIR, f"{text},")):
        # A header may hold "=", and a level may start with it.
        parts = pair.partition("=") if "==" in pair else pair.rpartition("=")
        profile = re.fullmatch(rf"(.*?)(=)\s*({_PROFILE})\s*", pair)
        name, sign, value = map(str.strip, profile.groups() if profile else parts)
        if not (name and sign and value) or name in conditions:
            raise ModelError(
                f"cannot read {pair!r} in {flag}; give each name once, as in temp=60.5 or "
                '"temp=steps([85, 105], at=[1000])".'
            )
        conditions[name.strip("`")] = from_text(value)
    return conditions or None


def parse_stress(
    texts: Iterable[str], lifetime: lifetimes.Lifetime, flag: str = "--stress"
) -> dict[str, Any]:
    """Covariates for every unit of a test, each of which the lifetime must read."""
    stress = parse_conditions(texts, flag) or {}
    reads = [name for formula in Law(lifetime).formulas().values() for name in formula.reads]
    for name, value in stress.items():
        if not any(find_column(read, [name]) for read in reads):
            raise ModelError(
                f"{flag} gives {name}, but no formula reads it. Say how it acts on the life, as in "
                f'--formula "{name}" or --formula "arrhenius({name})".'
            )
        with suppress(TypeError, ValueError):
            stress[name] = float(value)
    return stress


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
    return [(1, _build(node, _criteria(), "criterion"))]


def _criteria() -> Makers:
    from progbayes.planning.scoring.assurance import Assurance
    from progbayes.planning.scoring.criteria import NAMED, Cost, QuantileVariance

    named: dict[str, Any] = {_key(name): partial(lambda name: name, name) for name in NAMED}
    return named | {_key(maker.__name__): maker for maker in (QuantileVariance, Cost, Assurance)}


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
    if maker in (lifetimes.CompetingRisks, lifetimes.Mixture):
        return _of_parts(maker, call)
    try:
        bound = signature(maker).bind(*call.args, **{str(k.arg): k.value for k in call.keywords})
    except TypeError as error:
        takes = listing(signature(maker).parameters)
        raise ModelError(f"{name} {error}; its arguments are {takes}.") from None
    for key, given in bound.arguments.items():
        is_lifetime = key in ("baseline", "planning", "lifetime")
        bound.arguments[key] = (
            _build(given, LIFETIMES, "lifetime") if is_lifetime else _argument(given)
        )
    return maker(*bound.args, **bound.kwargs)


def _of_parts(maker: Any, call: ast.Call) -> lifetimes.Lifetime:
    """``mixture(weak=weibull, strong=weibull, weights=0.1)``, or ``competingrisks(weibull)``."""
    given = {str(x.arg): x.value for x in call.keywords}
    option = given.pop("weights" if maker is lifetimes.Mixture else "shared", None)
    values = [] if option is None else np.array(_argument(option), object, ndmin=1).tolist()
    if len(call.args) > 2 or bool(call.args) == bool(given):
        name = ast.unparse(call.func)
        raise ModelError(
            f"give {name} one lifetime, or one for each label: {name}(a=weibull, b=gamma)."
        )
    parts = {label: _build(node, LIFETIMES, "lifetime") for label, node in given.items()}
    unnamed = [_build(node, LIFETIMES, "lifetime") for node in call.args]
    if maker is lifetimes.CompetingRisks:
        if len(unnamed) > 1:
            raise ModelError("name each cause, as in competingrisks(seal=weibull, wear=gamma).")
        return maker(parts or unnamed[0], shared=values)
    parts = parts or {"weak": unnamed[0], "strong": unnamed[-1]}
    if len(values) >= len(parts):
        raise ModelError("give a weight for each component but the last, which has the rest.")
    return maker(parts, dict(zip(parts, values, strict=False)))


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


def number_of(flag: str, text: Any) -> float:
    try:
        return float(text)
    except (TypeError, ValueError):
        raise ModelError(f"{flag} is {text!r}; give a number.") from None
