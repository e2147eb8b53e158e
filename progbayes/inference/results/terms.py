"""The names that reliability engineers have for parameters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from progbayes.core.formulas.formula import Formula
from progbayes.lifetimes.families.weibull import Weibull
from progbayes.lifetimes.families.weibull3 import Weibull3
from progbayes.lifetimes.protocol import Law

_WEIBULL = {"shape": "β", "scale": "η"}


class Term(NamedTuple):
    """A parameter's name in the field, and its unit. Either may be empty."""

    name: str
    unit: str


def terms_of(lifetime: Law, unit: str) -> dict[str, Term]:
    """By parameter, for those that have such a name or a unit. ``unit`` is that of the times."""
    family, terms = lifetime.family(), dict[str, Term]()
    for name, declared in family.declarations().items():
        term = Term(_letter(family, name), unit if declared.unit == "time" else "")
        terms |= {name: term} if any(term) else {}
    for name, formula in lifetime.formulas().items():
        if _is_log_life(family, name):
            terms |= {f"{name}[{x}]": Term("activation energy", "eV") for x in _energies(formula)}
    return terms


def labels_of(lifetime: Law, unit: str) -> dict[str, str]:
    """How those parameters are printed: ``scale (η, hours)``."""
    terms = terms_of(lifetime, unit).items()
    return {name: f"{name} ({', '.join(filter(None, term))})" for name, term in terms}


def _holders(family: Law, name: str) -> list[tuple[Law, str]]:
    """The innermost families that have this parameter, with their own names for it."""
    # A parameter that several parts share has no path.
    found = [
        holder
        for path, part in family.parts().items()
        if (own := name.removeprefix(path)) in part.parameters
        for holder in _holders(part, own)
    ]
    return found or [(family, name)]


def _letter(family: Law, name: str) -> str:
    holders = _holders(family, name)
    are_weibull = all(type(part.owner) in (Weibull, Weibull3) for part, _ in holders)
    return _WEIBULL.get(holders[0][1], "") if are_weibull else ""


def _is_log_life(family: Law, name: str) -> bool:
    """Whether adding 1 to this parameter's formula multiplies every life by e."""

    def stretches(part: Law, own: str) -> bool:
        form = part.traits.log_location_scale
        is_scale = part.declarations()[own].unit == "time" and not part.traits.threshold
        return own == form.location if form else is_scale

    return all(stretches(*holder) for holder in _holders(family, name))


def _energies(formula: Formula) -> Iterator[str]:
    """The coefficients of a bare ``arrhenius`` term. In an interaction it is only part of one."""
    for label, column in formula.columns.items():
        atom = column[0][0] if len(column) == 1 else None
        if atom and isinstance(atom.tree, tuple) and atom.tree[0] == "arrhenius":
            others = [x for term in formula.terms.fixed if term != (atom,) for x in term]
            if not any(set(x.columns) & set(atom.columns) for x in others):
                yield label
