"""A result's estimates, as the few short lines that stand above a probability plot."""

from __future__ import annotations

import re

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import padded_figure, telling_digits
from progbayes.core.text.phrases import with_unit
from progbayes.inference.results.result import Result
from progbayes.inference.results.terms import Term, terms_of
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.source import model_of
from progbayes.output.conditions import central
from progbayes.output.estimates import unit_of
from progbayes.output.plots.curves import Curve

_WIDTH, _MOST_LINES = 56, 5


def written_estimates(result: Result, shown: list[Curve]) -> list[str]:
    """The parameters of the curves that are drawn: for a posterior, the medians.

    A regression has its activation energies, and its other parameters at one or two conditions.
    """
    lifetime, values = model_of(result).lifetime, joint_of(result.fitted).lifetime.given()
    terms, errors = terms_of(lifetime, unit_of(result)), result.se

    def entry(name: str, value: float, place: str = "") -> str:
        term, path = terms.get(name, Term("", "")), _path(name)
        words = term.name or name.removeprefix(path)
        digits = telling_digits(value, errors[name]) if name in errors else 3
        number = padded_figure(float(value), digits)
        number = f"{int(number):,}" if number.isdigit() else number
        if name in values and name not in errors:
            return f"{words} = {with_unit(f'{value:g}', term.unit)} (fixed)"
        return f"{words} = {with_unit(number, term.unit)}{place}"

    own = [x for x in values if x in lifetime.family().parameters or x in terms]
    entries = [(_path(name), entry(name, values[name])) for name in own]
    places = list({in_words(x.at): x.at for x in shown if x.at}.items())
    for words, at in places if len(places) <= 2 else ():
        there = central(result, at).given()
        moving = [name for name in lifetime.formulas() if name in there]
        entries += [(_path(k), entry(k, there[k], f" at {words}")) for k in moving]
    return _in_lines(entries)


def _path(name: str) -> str:
    """``wear.`` for ``wear.shape``."""
    return re.split(r"\w+(?:\[.*)?$", name)[0]


def _in_lines(entries: list[tuple[str, str]]) -> list[str]:
    """From pairs of a path and a text. Each cause or population starts a line with its name."""
    lines: list[str] = []
    for path in dict.fromkeys(path for path, _ in entries):
        lead, start = f"{path[:-1]}: " * bool(path), len(lines)
        for text in (text for own, text in entries if own == path):
            if len(lines) > start and len(lines[-1]) + len(text) + 2 <= _WIDTH:
                lines[-1] += f", {text}"
            else:
                lines.append(lead + text)
    return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]
