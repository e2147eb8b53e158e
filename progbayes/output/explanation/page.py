"""The likelihood of a model on its data, written out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from progbayes.core.errors import FitError, ModelError, listing, warn
from progbayes.core.text.characters import encodable
from progbayes.core.text.display import Table
from progbayes.core.text.notation import as_latex, as_text
from progbayes.data.lifedata import LifeData
from progbayes.inference.mle import mle
from progbayes.inference.results.fit import Fit, method_of, solutions_of
from progbayes.inference.results.result import Result
from progbayes.joint.likelihood import log_constant
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.source import model_of
from progbayes.lifetimes.base import Lifetime
from progbayes.output.contributions import contributions, time_digits
from progbayes.output.explanation.derivatives import Derivatives
from progbayes.output.explanation.equations import equations_of, legend
from progbayes.output.explanation.priors import PriorsInWords, priors_of_model, priors_of_result

_SHOWN = 60


class Explanation:
    """A likelihood, as equations and term by term, with its derivatives and any priors.

    It prints as text. A notebook shows the equations in LaTeX.

    Attributes:
        latex: The equations, as an ``aligned`` block for display mathematics.
        terms: A DataFrame with a row for each factor, by its row of the data: the ``time`` (an
            interval's end), the ``kind`` ("failure", "withdrawal" or "removal draw"), the
            ``units``, the ``factor``, its ``value``, and its logarithm, ``loglik``. It is empty
            without data.
        loglik: The sum of that column. It is NaN without data, or if a parameter has no value.
        priors: The prior of each parameter, in words. It is empty unless the model states a prior,
            or the result is a posterior or a posterior mode.
    """

    latex: str
    terms: pd.DataFrame
    loglik: float
    priors: dict[str, str]

    def __init__(
        self,
        facts: dict[str, str],
        equations: list[str],
        terms: pd.DataFrame,
        notes: Sequence[str],
        priors: PriorsInWords | None = None,
        derivatives: Derivatives | None = None,
    ) -> None:
        self.latex = as_latex(equations)
        self.terms = terms
        self.loglik = float(terms["loglik"].sum(skipna=False)) if len(terms) else np.nan
        self._facts, self._equations, self._notes = facts, equations, notes
        self._priors, self._derivatives = priors or PriorsInWords({}), derivatives
        self.priors = dict(self._priors.words)

    @property
    def score(self) -> pd.Series:
        """The derivative of ``loglik`` in each parameter, which is 0 at the maximum.

        The parameters are those that are estimated; or all of them, if the model has only numbers.
        An entry is NaN if its parameter has no value, or is at an end of its range. Without data
        it is empty.
        """
        return self._derivatives.score.copy() if self._derivatives else pd.Series(dtype=float)

    @property
    def information(self) -> pd.DataFrame:
        """The observed information: minus the second derivatives of ``loglik``.

        It has a row and a column for each entry of ``score``. At the maximum its inverse is the
        fit's ``cov``. ``pb.information`` gives the expected information of a design.
        """
        return self._derivatives.information.copy() if self._derivatives else pd.DataFrame()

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

    def _tables(self) -> list[Table]:
        """All that follows the equations."""
        tables = [self._table()]
        if self._derivatives and self._derivatives.names:
            tables.append(self._derivatives.table())
        return [*tables, self._priors.table()] if self.priors else tables

    def __repr__(self) -> str:
        lines = [as_text(equation).split(" = ", 1) for equation in self._equations]
        width = max(len(left) for left, _ in lines)
        equations = "\n".join(f"  {left:>{width}} = {right}" for left, right in lines)
        tables = (repr(table).strip("\n") for table in self._tables())
        return "\n\n".join([repr(self._head()), encodable(equations), *tables])

    def _repr_latex_(self) -> str:
        return f"$$\n{self.latex}\n$$"

    def _ipython_display_(self) -> None:
        from IPython.display import display

        text = "\n".join(map(as_text, self._equations))
        display(self._head())
        display({"text/latex": self._repr_latex_(), "text/plain": text}, raw=True)
        display(*self._tables())


def explain(
    model_or_result: Model | Lifetime | Result, data: LifeData | None = None
) -> Explanation:
    """Write out a model's likelihood, with what each failure, withdrawal and draw contributes.

    The terms sum to ``pb.loglik``. They are taken at the model's numbers, a fit's estimates or a
    posterior's medians; a model's open parameters are first estimated by ``mle``. The score and
    the observed information are taken at the same values. Priors are listed if there are any.

    A family or a rule of your own is written out from its source, if that is plain assignments and
    a ``return``. If a family states no density, its survival function is differentiated.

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
        >>> float(explained.score["scale"]), float(explained.information.loc["scale", "scale"])
        (0.5, 1.0)
    """
    result = model_or_result if isinstance(model_or_result, Result) else None
    model = model_of(model_or_result)
    if result and data is None:
        data = result.data
    facts = {"model": repr(model)}
    if data is None:
        equations = equations_of(model, None)
        terms = pd.DataFrame(columns=["time", "kind", "units", "factor", "value", "loglik"])
        notes = list(legend(model, equations))
        return Explanation(facts, equations, terms, notes, priors_of_model(model, None))
    estimated = model.free()
    is_own = result is not None and isinstance(data, LifeData) and data == result.data
    if result and not is_own:
        # With open coefficients, a factor would take its levels, and their meaning, from new data.
        model = joint_of(result.fitted)
    corrected = is_own and isinstance(result, Fit) and method_of(result) == "corrected"
    likelihood = observe(model, data, first_is_exact=not corrected)
    numbers, origin = _numbers(likelihood, result)
    for factor, component in zip(likelihood.factors, numbers.components(), strict=False):
        if not component.free():
            factor.component.bind(component.given()).shortcuts(factor.data).verify()
    values = [f"{k} = {v:.6g}" for k, v in numbers.given().items() if isinstance(v, float)]
    facts["data"] = likelihood.records.describe()
    if values:
        facts["at"] = ", ".join(values) + origin
    equations = equations_of(likelihood.model, likelihood.records, likelihood.conditions.history)
    terms = contributions(likelihood, numbers, corrected=corrected)
    notes = [*legend(likelihood.model, equations), *_remarks(likelihood, terms, corrected)]
    if result and (unseen := numbers.lifetime.free()):
        raise ModelError(
            f"these data need {listing(unseen)}, which the result has no value for, because its "
            "own data lacked that group. Sample again with both, as joined by pb.concat; or give "
            "the effect a number, in result.fitted.with_params(...)."
        )
    priors = priors_of_result(result) if result else priors_of_model(likelihood.model, likelihood)
    factors = likelihood.factors
    if corrected and isinstance(result, Fit):
        factors[0] = solutions_of(result)[0].objective.factor
    names = (estimated if result else likelihood.model.free()) or numbers.given()
    return Explanation(facts, equations, terms, notes, priors, Derivatives(factors, numbers, names))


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
