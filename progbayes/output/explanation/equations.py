"""The equations of a model's likelihood, and what their symbols mean."""

from __future__ import annotations

import re
from collections.abc import Iterator

from progbayes.core.errors import listing
from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.designs.schedule import Timetable
from progbayes.joint.model import Joint
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.history import History
from progbayes.records.records import Records

_GLOSSARY = {
    r"t\[i\]": "t_i is the time of failure i",
    r"R\[i\]": "R_i is the number withdrawn at it",
    r"\bs\[i\]": "s_i is the number that could be spared: n - m, less those withdrawn before",
    r"gamma\[i\]": "gamma_i is the number at risk just before it",
    r"c\[j\]": "c_j is the time at which withdrawn unit j was last seen working",
    r"a\[k\]": "unit k failed between inspections at a_k and b_k",
    r"e\[l\]": "unit l came under observation at age e_l",
    r"j\[[ik]\]": "j_i is the cause of failure i, or its candidates",
    r"Q\[": "Q_j is the integral of q_j from 0",
    r"\bx\(u\)": "x(u) is the stress at time u, and e(t) the exposure by time t",
    r"R\[T\]": "the test saw d failures and ended at T, when R_T more were withdrawn",
    r"\bg \* f": "each group has g units, and R_i counts groups",
}
_OF_STOPS = {
    r"R\[i\]": "R_i is the number withdrawn at stop i of K, which is at time tau_i",
    r"\bs\[i\]": "s_i is the number that survive to it",
    r"gamma\[i\]": "gamma_i is the number that survive to it",
    r"\bd\[i": "d_i is the number found failed there",
    r"t\[l\]": "t_l is the time of failure l",
    r"j\[l\]|Q\[j\]": "j is a failure's cause, or its candidates",
}


def equations_of(model: Joint, data: Records | None, history: History | None = None) -> list[str]:
    """The likelihood, then the lifetime, then the rule, in the notation of ``notation.py``."""
    rule, lifetime = model.removal, model.lifetime
    rules = [x.removal for x in model.schedules] or ([rule] if rule else [])
    laws = dict.fromkeys(line for x in rules for line in x.equations())
    product = _product(model, data)
    if lifetime.with_causes(("any",)).causes:
        product = product.replace("f(t[i])", "q[j[i]](t[i])")
        product = product.replace("S(a[k]) - S(b[k])", "Q[j[k]](b[k]) - Q[j[k]](a[k])")
        product = product.replace("f(t[l])", "q[j[l]](t[l])").replace(
            "(S(tau[i - 1]) - S(tau[i])) ** d[i]",
            "Prod((Q[j](tau[i]) - Q[j](tau[i - 1])) ** d[i, j], j)",
        )
    if "tau[i]" in product:
        laws = {re.sub(r"\bt\[i", "tau[i", line): None for line in laws}
    exposures = _exposures(history) if history else []
    return [f"L = {product}", *lifetime.equations(), *_predictors(lifetime), *exposures, *laws]


def _exposures(history: History) -> Iterator[str]:
    """What takes the place of t / scale, for each time scale that follows a changing stress."""
    for name, power in history.powers.items():
        index = f"[{name!r}]" if len(history.powers) > 1 else ""
        yield f"e{index}(t) = Integral(exp({'-' * (power > 0)}eta{index}(x(u))), u, 0, t)"


def _product(model: Joint, data: Records | None) -> str:
    """The right side of ``L =``, in the notation of progressive tests where that suits the data."""
    if data and model.design is None and not all(x.is_progressive for x in data.tests.values()):
        is_span = data.upper > data.times
        factors = {
            "Prod(f(t[i]), i)": data.failed[~is_span].any(),
            "Prod(S(c[j]), j)": data.removed.any(),
            "Prod(S(a[k]) - S(b[k]), k)": is_span.any(),
            "Prod(1 / S(e[l]), l)": data.late_units,
        }
        return " * ".join(factor for factor, occurs in factors.items() if occurs)
    timed = [x for x in model.schedules if isinstance(x, Timetable)]
    if timed or (data and data.has_intervals):
        return _timed_product(model, [x.inspect for x in timed] or [True])
    has_clock = any(design.has_clock for design in model.schedules)
    failures, draws = ("d", "min(d, m - 1)") if has_clock else ("m", "m - 1")
    term, end = "f(t[i]) * S(t[i]) ** R[i]", "S(T) ** R[T]"
    if any(design.group_size > 1 for design in model.schedules):
        term, end = "g * f(t[i]) * S(t[i]) ** (g * (R[i] + 1) - 1)", "S(T) ** (g * R[T])"
    product = f"Prod({term}, i, 1, {failures})"
    if has_clock:
        product = f"{end} * {product}"
    if model.removal is not None and model.removal.is_random:
        product += f" * Prod(P(R[i]), i, 1, {draws})"
    return product


def _timed_product(model: Joint, inspected: list[bool]) -> str:
    """That of tests which stop at set times, and are each inspected or watched."""
    is_watched = not all(inspected) or len(inspected) < len(model.schedules)
    factors = ["Prod(f(t[l]), l)"] * is_watched
    factors += ["Prod((S(tau[i - 1]) - S(tau[i])) ** d[i], i, 1, K)"] * any(inspected)
    factors += ["Prod(S(tau[i]) ** R[i], i, 1, K)"]
    is_random = model.removal is not None and model.removal.is_random
    return " * ".join(factors + ["Prod(P(R[i]), i, 1, K - 1)"] * is_random)


def _predictors(lifetime: Law) -> Iterator[str]:
    """Each regression's line. Its coefficients are numbered as the parameters are listed."""
    number = 0
    for name, formula in lifetime.formulas().items():
        terms = []
        for label in formula.columns:
            beta = f"beta[{number}]"
            terms.append(beta if label == INTERCEPT else f"{beta} * {label!r}")
            number += 1
        terms = terms if len(terms) < 8 else [*terms[:5], "'...'", terms[-1]]
        terms += _without_levels(formula)
        terms += [f"u[{group!r}]" for group in formula.terms.groups]
        yield f"{formula.parent.link.name}({name!r}) = {' + '.join(terms) or 0}"


def _without_levels(formula: Formula) -> Iterator[str]:
    """The terms that have no columns until data name a factor's levels."""
    for term in formula.terms.fixed:
        if any(atom.is_factor and atom.name not in formula.levels for atom in term):
            factors = ":".join(atom.name for atom in term if atom.is_factor)
            numbers = [repr(atom.name) for atom in term if not atom.is_factor]
            yield " * ".join([f"beta[{factors!r}]", *numbers])


def legend(model: Joint, equations: list[str]) -> Iterator[str]:
    """What the symbols mean, and what the equations assume."""
    text = "\n".join(equations)
    meanings = ["S is the survival function, and f the density"]
    glossary = _GLOSSARY | (_OF_STOPS if "S(tau[i])" in text else {})
    meanings += [meaning for symbol, meaning in glossary.items() if re.search(symbol, text)]
    meanings += [x.glossary for x in model.components() if x.glossary]
    yield "; ".join(meanings) + "."
    if formulas := model.lifetime.formulas():
        yield "Each unit has its own covariates. The betas are the coefficients, in order."
        if any(term for x in formulas.values() for term in _without_levels(x)):
            yield "A beta that is named for a factor has a value for each of its levels."
        if groups := [group for x in formulas.values() for group in x.terms.groups]:
            yield f"L is conditional on the effects u of each {listing(dict.fromkeys(groups))}."
    if model.design is None:
        yield "The removals are taken as given."
    elif model.removal is None or not model.removal.is_random:
        yield "The design leaves the removals no chance, so their probability is 1."
