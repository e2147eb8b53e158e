"""The likelihood of a model on its data, written out."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from progbayes.core.errors import FitError, ModelError, listing, warn
from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.core.text.characters import encodable
from progbayes.core.text.display import Table
from progbayes.core.text.notation import as_latex, as_text
from progbayes.data.lifedata import LifeData
from progbayes.designs.schedule import Timetable
from progbayes.inference.mle import mle
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.joint.likelihood import log_constant
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.source import model_of
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.history import History
from progbayes.output.contributions import contributions, time_digits
from progbayes.records.records import Records

_SHOWN = 60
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


class Explanation:
    """A likelihood, as equations and term by term. It prints as text, and in a notebook as LaTeX.

    Attributes:
        latex: The equations, as an ``aligned`` block for display mathematics.
        terms: A DataFrame with a row for each factor, by its row of the data: the ``time`` (an
            interval's end), the ``kind`` ("failure", "withdrawal" or "removal draw"), the
            ``units``, the ``factor``, its ``value``, and its logarithm, ``loglik``. It is empty
            without data.
        loglik: The sum of that column. It is NaN without data, or if a parameter has no value.
    """

    latex: str
    terms: pd.DataFrame
    loglik: float

    def __init__(
        self, facts: dict[str, str], equations: list[str], terms: pd.DataFrame, notes: Sequence[str]
    ) -> None:
        self.latex = as_latex(equations)
        self.terms = terms
        self.loglik = float(terms["loglik"].sum(skipna=False)) if len(terms) else np.nan
        self._facts, self._equations, self._notes = facts, equations, notes

    def _head(self) -> Table:
        return Table.of(pd.DataFrame(), "The likelihood", facts=self._facts)

    def _table(self) -> Table:
        """The terms and their sum. Those in the middle of a long table are added together."""

        def together(label: str, terms: pd.DataFrame) -> pd.DataFrame:
            words = {name: "" for name in ("test", "kind", "factor") if name in terms}
            return pd.DataFrame(words | {"loglik": terms["loglik"].sum(skipna=False)}, [label])

        terms, half = self.terms, _SHOWN // 2
        if terms.empty:
            return Table.of(terms, "", notes=self._notes)
        blocks = [terms]
        if len(terms) > _SHOWN + 1:
            middle = together(f"{len(terms) - _SHOWN:,} more", terms[half:-half])
            blocks = [terms[:half], middle, terms[-half:]]
        frame = pd.concat([*blocks, together("sum", terms)])
        digits = {"time": time_digits(terms["time"].to_numpy()), "units": 16, "loglik": 8}
        return Table.of(frame, "Term by term", notes=self._notes, digits=digits)

    def __repr__(self) -> str:
        lines = [as_text(equation).split(" = ", 1) for equation in self._equations]
        width = max(len(left) for left, _ in lines)
        equations = "\n".join(f"  {left:>{width}} = {right}" for left, right in lines)
        return "\n\n".join(
            [repr(self._head()), encodable(equations), repr(self._table()).strip("\n")]
        )

    def _repr_latex_(self) -> str:
        return f"$$\n{self.latex}\n$$"

    def _ipython_display_(self) -> None:
        from IPython.display import display

        text = "\n".join(map(as_text, self._equations))
        display(self._head())
        display({"text/latex": self._repr_latex_(), "text/plain": text}, raw=True)
        display(self._table())


def explain(
    model_or_result: Model | Lifetime | Result, data: LifeData | None = None
) -> Explanation:
    """Write out a model's likelihood, with what each failure, withdrawal and draw contributes.

    The terms sum to ``pb.loglik``. They are taken at the model's numbers, a fit's estimates or a
    posterior's medians; a model's open parameters are first estimated by ``mle``. A family or a
    rule of your own is written out from its source, if that is plain assignments and a ``return``.

    Args:
        model_or_result: A model, a lifetime, a fit or a posterior.
        data: By default a result's own. A model with no data gives the equations alone.

    Returns:
        An ``Explanation``.

    Example:
        >>> import progbayes as pb
        >>> explained = pb.explain(pb.Exponential(2), pb.LifeData([1, 3], removed=[2, 0]))
        >>> explained.terms["factor"].tolist()
        ['f(1)', 'S(1)^2', 'f(3)']
    """
    result = model_or_result if isinstance(model_or_result, Result) else None
    model = model_of(model_or_result)
    if result and data is None:
        data = result.data
    facts = {"model": repr(model)}
    if data is None:
        equations = _equations(model, None)
        terms = pd.DataFrame(columns=["time", "kind", "units", "factor", "value", "loglik"])
        return Explanation(facts, equations, terms, list(_legend(model, equations)))
    is_own = result is not None and isinstance(data, LifeData) and data == result.data
    if result and not is_own:
        # With open coefficients, a factor would take its levels, and their meaning, from new data.
        model = joint_of(result.fitted)
    corrected = is_own and isinstance(result, Fit) and result._method == "corrected"
    likelihood = observe(model, data, first_is_exact=not corrected)
    numbers, origin = _numbers(likelihood, result)
    for factor, component in zip(likelihood.factors, numbers.components(), strict=False):
        if not component.free():
            factor.component.bind(component.given()).shortcuts(factor.data).verify()
    values = [f"{k} = {v:.6g}" for k, v in numbers.given().items() if isinstance(v, float)]
    facts["data"] = likelihood.records.describe()
    if values:
        facts["at"] = ", ".join(values) + origin
    equations = _equations(likelihood.model, likelihood.records, likelihood.conditions.history)
    terms = contributions(likelihood, numbers, corrected=corrected)
    notes = [*_legend(likelihood.model, equations), *_remarks(likelihood, terms, corrected)]
    if result and (unseen := numbers.lifetime.free()):
        raise ModelError(
            f"these data need {listing(unseen)}, which the result has no value for, because its "
            "own data lacked that group. Sample again with both, as joined by pb.concat; or give "
            "the effect a number, in result.fitted.with_params(...)."
        )
    return Explanation(facts, equations, terms, notes)


def _numbers(likelihood: Likelihood, result: Result | None) -> tuple[Joint, str]:
    """The model with a number for each parameter that can have one, and where those came from."""
    if result is None and likelihood.model.free():
        try:
            result = mle(likelihood.model.owner, likelihood.data)
        except (FitError, ModelError) as error:
            warn(f"the terms have no values, because the model lacks numbers and {error}")
    if result is None:
        return likelihood.model, ""
    origin = "the fit's estimates" if isinstance(result, Fit) else "the posterior medians"
    return likelihood.model.bind(joint_of(result.fitted).given()), f" ({origin})"


def _equations(model: Joint, data: Records | None, history: History | None = None) -> list[str]:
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


def _legend(model: Joint, equations: list[str]) -> Iterator[str]:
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


def _remarks(likelihood: Likelihood, terms: pd.DataFrame, corrected: bool) -> Iterator[str]:
    """How the terms relate to the figures that the other verbs give."""
    data = likelihood.records
    if history := likelihood.conditions.history:
        yield (
            f"The stress changes, so units age by cumulative exposure. eta(x) is the right side of "
            f"the line for {listing(history.powers)}, at the stress x. The family's S and f are "
            "taken at the time e(t), with that right side set to 0, and f is multiplied by de / dt."
        )
    if not data.is_one_test:
        yield "The tests are independent, so their likelihoods multiply."
    if corrected:
        yield "The fit is corrected: the first failure lies between its time and the next one's."
    is_draw = terms["kind"] == "removal draw"
    if is_draw.any() and terms["loglik"].notna().all():
        lifetime, removals = (terms["loglik"][x].sum() for x in (~is_draw, is_draw))
        yield (
            f"The lifetime's terms sum to {lifetime:.8g}, and the draws' to {removals:.8g}. They "
            "share no parameter, so the lifetime's estimates are the same under every rule."
        )
    if likelihood.designs and data.m and not data.has_intervals:
        constant = sum(map(log_constant, data.tests.values()))
        yield (
            "Any unit at risk could have been the one to fail. The joint density counts those "
            f"ways, which add a constant {constant:.8g} to its logarithm; loglik leaves that out."
        )
