"""The questions that a fit and a posterior both answer, and in the same way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from progbayes.core.arguments import fraction
from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.jet import Array
from progbayes.core.priors.joint import Effect
from progbayes.core.text.display import RowFormat, Summarised, Table, telling_digits
from progbayes.core.text.phrases import OTHER_SIDE
from progbayes.data.lifedata import LifeData
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.contrast import contrast_table
from progbayes.inference.results.terms import labels_of
from progbayes.joint.model import Joint, Model
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.source import Source
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.placed import Placed

At = Mapping[str, Any] | None
INDEPENDENCE = (
    "The life without a cause assumes that the causes are independent, which the data cannot show."
)


class Result(Source, Summarised):
    """What was learnt from data. A subclass gives ``_values``, ``_covariance`` and ``_bounds``."""

    _likelihood: Likelihood
    _options: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, likelihood: Likelihood, doubts: Sequence[str]) -> None:
        self._likelihood = likelihood
        self._doubts = tuple(doubts)

    @property
    def model(self) -> Model:
        """The model, as it was given."""
        return self._likelihood.model.owner

    @property
    def data(self) -> LifeData:
        """The data."""
        return self._likelihood.data

    @property
    def params(self) -> pd.Series:
        """The free parameters by name: a fit's estimates, or a posterior's means."""
        return self._means

    @property
    def _means(self) -> pd.Series:
        values = self._values()
        return _by_name(values, np.array([np.mean(x) for x in values.values()]))

    @property
    def se(self) -> pd.Series:
        """Standard errors from the observed information, or a posterior's standard deviations."""
        return _by_name(self._values(), np.sqrt(self._covariance().diagonal()))

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the parameters."""
        names = list(self._values())
        return pd.DataFrame(self._covariance(), index=names, columns=names)

    @property
    def fitted(self) -> Model:
        """The model at a fit's estimates, or at a posterior's medians.

        A regression's coefficients are at their posterior means. A parameter with no estimate is
        left open.
        """
        return self._fitted.owner

    @property
    def _fitted(self) -> Joint:
        point = {k: None if np.isnan(v) else v for k, v in self._point().items()}
        return self._likelihood.model.bind(point)

    def _point(self) -> dict[str, float]:
        """One value of each free parameter."""
        return dict(self._values())

    def interval(
        self, level: float = 0.95, side: str = "both", method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """An interval for each free parameter.

        Args:
            level: Its confidence, or for a posterior its probability.
            side: "both", "lower" or "upper". The open end of a one-sided interval is the end of
                the quantity's range.
            method: For a fit, "auto" (the default), "exact", "higher-order", "calibrated",
                "profile", "wald", "normal", "bootstrap" or "percentile": see ``Fit``. For a
                posterior, "equal" (the default) or "hdi".
            **options: ``se=True`` adds a column of standard errors, or of a posterior's standard
                deviations. A fit's methods that simulate take ``draws`` and ``seed``.

        Returns:
            A DataFrame by parameter, of ``lower`` and ``upper``.
        """
        asked = [quantities.parameters(f) for f in self._likelihood.factors if f.component.free()]
        tables = [self._frame(x, level, side, method, **options) for x in asked]
        empty = pd.DataFrame(columns=["lower", "upper"], dtype=float)
        frame = pd.concat(tables).drop(columns="estimate") if tables else empty
        return self._named(frame, method, *asked)

    def quantile(
        self,
        p: Array,
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        causes: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The time by which a fraction p has failed; 0.1 gives the B10 life.

        Args:
            p: A fraction, or a list of them.
            at: A regression's covariates, by name. Lists give a row for each value. A group that
                is left out, or that the data did not have, is a new one. A value may be
                ``Steps`` or a ``Ramp``, for a mission in which the stress changes.
            causes: The life if only these causes acted, by label. That assumes that the causes are
                independent, which the data cannot show.
            level, side, method: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by p, of ``estimate``, ``lower`` and ``upper``.
        """
        quantity = self._at(at, quantities.quantile, p, causes=causes)
        table = _warning_of_negative_lives(self._table(quantity, level, side, method, **options))
        return self._lives(table, "Quantiles", at, causes)

    def reliability(
        self,
        t: Array,
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        causes: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The chance of surviving past time t.

        Args:
            t: A time, or a list of them.
            level, side, method, at, causes: As for ``quantile``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by t, of ``estimate``, ``lower`` and ``upper``.
        """
        quantity = self._at(at, quantities.reliability, t, causes=causes)
        return _if_only(self._table(quantity, level, side, method, **options), causes)

    def hazard(
        self,
        t: Array,
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        causes: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The rate of failure at time t, among units that have survived until then.

        Args:
            t: A time, or a list of them.
            level, side, method, at, causes: As for ``quantile``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by t, of ``estimate``, ``lower`` and ``upper``.
        """
        quantity = self._at(at, quantities.hazard, t, causes=causes)
        return _if_only(self._table(quantity, level, side, method, **options), causes)

    def mean_life(
        self,
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        causes: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean time to failure.

        Args:
            level, side, method, at, causes: As for ``quantile``.
            **options: As for ``interval``.

        Returns:
            A DataFrame of ``estimate``, ``lower`` and ``upper``.
        """
        quantity = self._at(at, quantities.mean_life, causes=causes)
        table = self._table(quantity, level, side, method, **options)
        return self._lives(table, "Mean life", at, causes)

    def incidence(
        self,
        t: Array,
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        **options: Any,
    ) -> pd.DataFrame:
        """By cause, the chance of having failed of it by time t, while all the causes act.

        Args:
            t: A time, or a list of them. ``np.inf`` gives each cause's share of all lives.
            level, side, method, at: As for ``quantile``.
            **options: As for ``interval``.

        Returns:
            A DataFrame by cause and t, of ``estimate``, ``lower`` and ``upper``.
        """
        return self._table(self._at(at, quantities.incidence, t), level, side, method, **options)

    def contrast(
        self,
        at: Mapping[str, Any],
        reference: Mapping[str, Any],
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        p: float = 0.1,
        **options: Any,
    ) -> Table:
        """Do units last longer ``at`` some conditions than at the ``reference``?

        It compares two designs, or a strength with a stress. It prints with a verdict in words.

        Args:
            at: The covariates of one, with one value each, as in ``{"design": "new"}``.
            reference: Those of the other.
            p: The life that is compared is the p-quantile.
            level, side, method: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame with the rows ``ratio``, of the two lives, and ``outlives``, the chance that
            a unit ``at`` outlasts one at ``reference``; if neither ever fails, that counts as half.
            The columns are ``estimate``, ``lower``, ``upper``, and the ``confidence`` that ``at``
            is the better: that the ratio is above 1, or the chance above a half. From a posterior
            that is a probability. ``attrs["verdict"]`` has the words.
        """
        lifetime = self._regression("a contrast", 'pb.Weibull(scale="~ design")')
        one = Conditions.stated(lifetime, at).only_one()
        other = Conditions.stated(lifetime, reference, "reference").only_one()
        ratio = quantities.acceleration(other, one, fraction("p", p))
        asked = replace(ratio, index=pd.Index(["ratio"])), quantities.outliving(one, other)
        rows = [self._table(x, level, side, method, **options) for x in asked]
        options.pop("se", None)
        for row, quantity, even in zip(rows, asked, (1.0, 0.5), strict=True):
            row["confidence"] = self._confidence(quantity, even, level, method, **options)
        return contrast_table(rows, one.stated_values(), other.stated_values(), p, level, side)

    def _regression(self, question: str, example: str) -> Law:
        lifetime = self._likelihood.model.lifetime
        if not lifetime.formulas():
            raise ModelError(f"{question} needs a regression, such as {example}.")
        return lifetime

    def acceleration_factor(
        self,
        at: Mapping[str, Any],
        reference: Mapping[str, Any],
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        p: float = 0.5,
        **options: Any,
    ) -> pd.DataFrame:
        """How many times faster units age ``at`` a stress than at the ``reference`` conditions.

        It is the life at ``reference`` over the life ``at``.

        Args:
            at: The covariates of the stress. Lists give a row for each value.
            reference: The covariates of use, with one value each.
            p: The life is the p-quantile. That matters only if the covariates change the
                lifetime's shape, and not just its scale.
            level, side, method: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame of ``estimate``, ``lower`` and ``upper``.
        """
        lifetime = self._regression(
            "an acceleration factor", 'pb.Weibull(scale="~ arrhenius(temp)")'
        )
        usual = Conditions.stated(lifetime, reference, "reference").only_one()
        quantity = quantities.acceleration(Conditions.stated(lifetime, at), usual, fraction("p", p))
        return self._table(quantity, level, side, method, **options)

    def derive(
        self,
        f: Callable[[Any], Any],
        level: float = 0.95,
        side: str = "both",
        method: str | None = None,
        *,
        at: At = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Any function of the lifetime, with its interval.

        Args:
            f: From a lifetime with numbers to a number, a list or a dict, as in
                ``lambda life: life.reliability(20) / life.reliability(10)``.
            at: A regression's covariates, with one value each. Without them, the function chooses
                its own, by ``life.at(...)``.
            level, side, method: As for ``interval``.
            **options: As for ``interval``.

        Returns:
            A DataFrame of ``estimate``, ``lower`` and ``upper``, with a row for each number.
        """
        quantity = self._derived(f, at)
        return self._table(quantity, level, side, method, **options)

    def _at(
        self, at: At, make: Callable[..., Quantity], *arguments: Any, causes: Any = None
    ) -> Quantity:
        lifetime = self._likelihood.model.lifetime
        quantity = make(lifetime.family(), *arguments)
        if causes is not None:
            quantity = quantities.of_causes(quantity, quantities.chosen_causes(lifetime, causes))
        if at is None and not lifetime.formulas():
            return quantity
        return quantities.at_conditions(quantity, Conditions.stated(lifetime, at))

    def _derived(self, f: Callable[[Any], Any], at: At) -> Quantity:
        lifetime, fitted = self._likelihood.model.lifetime, self._fitted.lifetime
        if at is None:
            return quantities.derived(fitted, f, lifetime.free())
        conditions = Conditions.stated(lifetime, at).only_one()
        if conditions.history:
            placed = Law(Placed(fitted.owner, conditions))
            return quantities.derived(placed, f, lifetime.free())
        typical = conditions.bind(fitted, 0, lambda _: 0.0)
        typical = typical.bind({name: float(x) for name, x in typical.given().items()})
        quantity = quantities.derived(typical, f, lifetime.family().free())
        return replace(quantities.at_conditions(quantity, conditions), component=fitted)

    def _lives(self, frame: pd.DataFrame, title: str, at: At, causes: Any) -> pd.DataFrame:
        """If some units never fail, an infinite life prints in words."""
        if not np.isposinf(frame.to_numpy()).any():
            return _if_only(frame, causes)
        total = self._at(at, quantities.reliability, np.inf, causes=causes)
        with np.errstate(all="ignore"):
            hazards = total.formula(self._fitted.lifetime, np.arange(len(total.index)))
        if not np.isfinite(hazards).any():
            return _if_only(frame, causes)
        notes = ['Some units never fail. "never" marks a life that is not reached.']
        if causes is not None:
            title, notes = _only_acted(causes), [*notes, INDEPENDENCE]
        table = Table.of(frame, title, notes=notes, digits=dict.fromkeys(frame, 6), may_never=True)
        table.attrs = frame.attrs
        return table

    def _table(
        self, quantity: Quantity, level: float, side: str, method: str | None, **options: Any
    ) -> pd.DataFrame:
        return self._named(self._frame(quantity, level, side, method, **options), method, quantity)

    def _frame(
        self, quantity: Quantity, level: float, side: str, method: str | None, **options: Any
    ) -> pd.DataFrame:
        has_errors = options.pop("se", False)
        if unknown := options.keys() - self._options:
            takes = listing(["level", "side", "method", "se", *sorted(self._options)])
            raise ModelError(
                f"there is no option {listing(sorted(unknown))}; an interval takes {takes}."
            )
        rows = self._bounds(quantity, level, side, method, **options)
        frame = pd.DataFrame(rows.T, index=quantity.index, columns=["estimate", "lower", "upper"])
        if has_errors:
            frame.insert(1, "se", self._errors(quantity))
        return frame

    def _named(self, frame: pd.DataFrame, method: str | None, *asked: Quantity) -> pd.DataFrame:
        """The table of these quantities, with the name of its method if that may be in doubt."""
        return frame

    def _bounds(self, *arguments: Any, **options: Any) -> np.ndarray:
        """A row of estimates, one of lower bounds and one of upper bounds."""
        raise NotImplementedError

    def _confidence(
        self, quantity: Quantity, value: float, level: float, method: str | None, **options: Any
    ) -> float:
        """That one number is above a value."""
        raise NotImplementedError

    def _errors(self, quantity: Quantity) -> np.ndarray:
        """The standard error of each number."""
        raise NotImplementedError

    def _covariance(self) -> np.ndarray:
        raise NotImplementedError

    def _facts(self) -> dict[str, str]:
        return {"model": repr(self.model), "data": self._likelihood.records.describe()}

    def _look(self, side: str) -> RowFormat:
        """How a summary prints: in the field's words, and with the digits that mean something."""
        labels = labels_of(self._likelihood.model.lifetime, self._likelihood.records.origin.unit)
        digits = dict(zip(self._values(), map(telling_digits, self._means, self.se), strict=True))
        return RowFormat(labels, digits, [OTHER_SIDE[side]])

    def _notes(self) -> list[str]:
        notes, life = [], self._fitted.lifetime
        for name, formula in life.formulas().items():
            if link := formula.parent.link.name:
                notes.append(f"The rows {name}[...] are on the scale of {link}({name}).")
        if not life.formulas() and life.support()[0] < 0:
            notes.append(
                f"The threshold is negative, so the model has {life.owner.cdf(0.0):.1%} of the "
                "units fail before time 0."
            )
        if (first := self.data.entry.min()) > 0:
            notes.append(
                f"No unit was observed before age {first:g}. Lives and reliabilities are from new, "
                "and so take the model on trust until then."
            )
        return notes + [f"Warning: {doubt}" for doubt in self._doubts]


def _if_only(frame: pd.DataFrame, causes: Any) -> pd.DataFrame:
    """A table for some causes alone prints with what it assumes."""
    if causes is None:
        return frame
    digits = dict.fromkeys(frame, 6)
    table = Table.of(frame, _only_acted(causes), notes=[INDEPENDENCE], digits=digits)
    table.attrs = frame.attrs
    return table


def _only_acted(causes: Any) -> str:
    return f"If only {listing(causes if pd.api.types.is_list_like(causes) else [causes])} acted"


def _warning_of_negative_lives(table: pd.DataFrame) -> pd.DataFrame:
    """The table of lives, with a warning if one is below 0."""
    if (least := table["estimate"].min()) < 0:
        warn(
            f"the life is negative ({least:.4g}), because the fitted threshold is negative: the "
            "model has some units fail before time 0. Fix the threshold at 0, or give it a prior "
            "that is 0 or more."
        )
    return table


def _by_name(names: Iterable[str], numbers: np.ndarray) -> pd.Series:
    return pd.Series(numbers, _index(tuple(names)).view(), copy=False)


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Building an index of words takes a tenth of the time of a whole fit."""
    return pd.Index(names)


def describe_priors(model: Joint, priors: dict[str, Any], is_kept: bool = False) -> dict[str, str]:
    """A line for each prior. It says if that is a default, or ``is_kept`` from an earlier test."""
    given, remark = model.given(), ", as for the earlier test" if is_kept else ", the default"
    return {
        f"prior of {name}": f"{prior.in_words()}{remark if given[name] is None else ''}"
        for name, prior in priors.items()
        if not isinstance(prior, Effect)
    }
