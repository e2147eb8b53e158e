"""A model and its data, checked against each other and split into the likelihood's factors."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, FitError, ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.component import Shortcuts
from progbayes.core.priors.record import Prior
from progbayes.data.lifedata import LifeData
from progbayes.designs.conform import designs_for, seen_design, stage_rows, stages_of
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.likelihood import lifetime_loglik, removal_loglik, terms
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.joint.regression import regression_loglik
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.changing import ChangingRegression
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.law import Regression
from progbayes.lifetimes.support import check_times
from progbayes.lifetimes.verify import has_own_formula, require_valid
from progbayes.records.causes import bits_of, labels_of, recoded
from progbayes.records.observations import Observations
from progbayes.records.records import Records, records_of
from progbayes.removals.stage import Stages

CHUNK = 32_768
"""Arrays of about this many cells stay in the processor's cache."""


@dataclass(frozen=True)
class Factor:
    """A lifetime or a rule, with its share of the data and its term of the log-likelihood."""

    component: Any
    """A ``Law`` or a ``Rule``."""
    data: Any
    formula: Callable[[Any, Any], Array]
    rewrite: Callable[[Any], Any] | None = None
    """For a method other than the likelihood, how the data become the terms of its formula."""
    is_compiled: bool = False
    """Whether a batch is evaluated so often that it should be compiled, if it can be."""

    def take(self, sets: Array) -> Factor:
        """Of one data set of a batch, or of some."""
        return replace(self, data=self.data.take(sets))

    @property
    def shortcuts(self) -> Shortcuts:
        return self.component.shortcuts(self.data)

    @cached_property
    def terms(self) -> Any:
        return self.rewrite(self.data) if self.rewrite else self.data.compact()

    def loglik(self, values: Mapping[str, Array], size: int, sets: Array = None) -> Array:
        """The term at ``size`` parameter values, each a column; a jet if they are jets.

        ``sets`` says which data set of a batch each value is for.
        """
        bound = self.component.bind(values)
        first, *rest = self.terms.take(sets).pieces(max(CHUNK // size, 256))
        with np.errstate(all="ignore"):
            return sum((self.formula(bound, piece) for piece in rest), self.formula(bound, first))

    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter: the user's, or else the default for these data."""
        given, defaults = self.component.given(), self.shortcuts.default_priors()
        return {
            name: defaults[name] if value is None else value
            for name, value in given.items()
            if value is None or isinstance(value, Prior)
        }


@dataclass(frozen=True)
class Likelihood:
    """What every verb that takes data starts from."""

    model: Joint
    data: LifeData
    records: Records
    """Those of the data, with the sizes of group and the causes that the model states."""
    conditions: Conditions
    """A regression's matrices at those rows."""
    designs: Mapping[Hashable, Schedule]
    """The design that ran in each test, if the model has a rule."""
    lifetime: Factor
    removal: Factor | None
    """None if the removals are taken as given, or the rule is not random."""

    @property
    def factors(self) -> list[Factor]:
        return [self.lifetime] if self.removal is None else [self.lifetime, self.removal]

    @property
    def is_plain(self) -> bool:
        """Whether the data are one test of like units, seen from new, with exact failure times."""
        records = self.records
        return (
            self.lifetime.data.has_like_exact_lives
            and records.is_one_test
            and not records.late_units
        )

    @property
    def is_one_sample(self) -> bool:
        """The same, but the lifetime may be a regression, if all units are at one condition."""
        records = self.records
        is_alike = self.conditions.are_alike(np.arange(len(records)))
        return (
            is_alike and records.is_one_test and not (records.late_units or records.has_intervals)
        )

    @property
    def design(self) -> Schedule | None:
        """The design that ran, if there is one test and the model has a rule."""
        return next(iter(self.designs.values())) if len(self.designs) == 1 else None

    @property
    def group_constant(self) -> float:
        """Any unit of a group could have been the first to fail."""
        return float(np.sum(self.records.failed * np.log(self.records.group_size)))

    @cached_property
    def ran(self) -> Schedule | None:
        """The design of one test: the model's, or else the withdrawals that were seen."""
        return self.design if self.designs else seen_design(self.records)

    @property
    def may_be_as_seen(self) -> bool:
        """Whether the withdrawals that were seen can stand in for a rule that has no estimate."""
        return all(isinstance(x, Timetable) or not x.has_clock for x in self.designs.values())

    def as_seen(self) -> Likelihood:
        """With the removals taken as given. Groups stay groups."""
        return replace(self, model=Joint(self.model.lifetime, None), designs={}, removal=None)

    @np.errstate(all="ignore")
    def unit_terms(
        self,
        values: Mapping[str, Array],
        rows: slice = slice(None),
        entries: Mapping[str, np.ndarray] = MappingProxyType({}),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The term of one failure and of one withdrawal in each of these rows, where there are any.

        The parameters share a shape. Returns the terms, (*shape, outcomes), and the number of units
        that have each, (outcomes,). A parameter in ``entries`` has a last axis, and each row of the
        data takes that entry of it.
        """
        counts = np.column_stack([self.records.failed[rows], self.records.removed[rows]])
        own, is_withdrawal = np.nonzero(counts)
        own += rows.start or 0
        units = replace(self.records.take(own), failed=1 - is_withdrawal, removed=is_withdrawal)
        observations = self.conditions.observations(units, own)
        values = {k: x if k in entries else np.expand_dims(x, -1) for k, x in values.items()}
        total = np.zeros((*np.broadcast_shapes(*(x.shape[:-1] for x in values.values())), len(own)))
        for kind, block in observations.blocks.items():
            chosen = {k: values[k][..., x[own[block.row]]] for k, x in entries.items()}
            law = self.lifetime.component.bind({**values, **chosen})
            term = terms(law, replace(observations, blocks={kind: block}))[kind]
            total[..., block.row] += block.weight * term
        return total + units.failed * np.log(units.group_size), counts[counts > 0]

    def stage_rows(self) -> np.ndarray:
        """The row of the data at each stage of the random rule."""
        start, places = 0, []
        for test, design in zip(self.records.tests.values(), self.designs.values(), strict=True):
            if design.removal.is_random:
                places.append(start + stage_rows(design, test))
            start += len(test.times)
        return np.concatenate(places)

    def require_possible(self) -> None:
        """Refuse withdrawals that a rule with no free parameter could not have made."""
        factor = self.removal
        if not factor or factor.component.free() or np.isfinite(factor.loglik({}, 1)).all():
            return
        rule, stages = factor.component, factor.data
        for i in np.flatnonzero(stages.spare).tolist():
            if not rule.probabilities(stages.at(i))[stages.count[i], 0]:
                step = "failure" if np.broadcast_to(stages.at_failure, stages.width)[i] else "stop"
                raise DataError(
                    f"{self.records.place(self.stage_rows()[i])}: {rule!r} cannot withdraw "
                    f"{stages.count[i]} at {step} {stages.index[i] + 1}. Correct the data or the "
                    "rule."
                )

    def require_valid(self, values: Mapping[str, Array], where: str) -> None:
        """Refuse an estimate, or draws, at which a user's family is no distribution."""
        lifetime = self.model.lifetime
        if not has_own_formula(lifetime):
            return
        columns = {name: np.ravel(values[name]) for name in lifetime.free()}
        # The formula fails first where a parameter is extreme.
        extremes = [int(f(x)) for x in columns.values() for f in (np.argmin, np.argmax)]
        sets = np.unique(extremes or [0])
        ends: list[Any] = [
            f(x, 0) for x in self.conditions.matrices.values() for f in (np.argmin, np.argmax)
        ]
        sets, rows = (
            x.ravel() for x in np.meshgrid(sets[:20], np.unique(np.hstack(ends or [0]))[:50])
        )
        bound = lifetime.bind({name: x[sets] for name, x in columns.items()})
        require_valid(self.conditions.bind(bound, rows), where, FitError)

    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter by its name in the model; a threshold's is truncated."""
        priors = {f.component.path + k: v for f in self.factors for k, v in f.priors().items()}
        for name, (lower, upper) in self.lifetime.shortcuts.ranges().items():
            try:
                if name in priors:
                    priors[name] = priors[name].within(float(lower), float(upper))
            except ModelError as error:
                raise ModelError(f"{name} cannot pass an observed time: {error}") from None
        return priors


def observe(
    model: Joint | Model | Lifetime,
    data: LifeData,
    *,
    in_pymc: bool = False,
    first_is_exact: bool = True,
    is_saved: bool = False,
) -> Likelihood:
    """Check a model against its data. Only ``in_pymc`` may a parameter be a PyMC variable.

    Unless ``first_is_exact``, the first failure may lie where the density is 0 or infinite. A
    model that ``is_saved`` with these data keeps the factors and levels that it had then.
    """
    model, records = joint_of(model), records_of(data)
    if not in_pymc:
        refuse_variables(model)
    conditions = Conditions.of_records(model.lifetime, records, is_saved)
    if conditions.lifetime is not model.lifetime:
        model = Joint(conditions.lifetime, model.design)
    designs = {} if model.design is None else designs_for(model.design, records)
    stages = [
        (design.removal, stages_of(design, test, label))
        for (label, design), test in zip(designs.items(), records.tests.values(), strict=False)
    ]
    removal = None
    if random := [pair for pair in stages if pair[0].is_random]:
        removal = Factor(random[0][0], Stages.join([x for _, x in random]), removal_loglik)
    check_times(model.lifetime.family(), records, first_is_exact)
    for rows in records.test_places if designs else ():
        _require_alike(records, conditions, rows)
    records = with_causes_of(model.lifetime, _grouped(records, designs))
    lifetime = lifetime_factor(conditions, conditions.observations(records))
    return Likelihood(model, data, records, conditions, designs, lifetime, removal)


def settled(model: Model | Lifetime, data: LifeData) -> Joint:
    """The model with the coefficients that these data give its formulas."""
    joint = joint_of(model)
    return Joint(Conditions.of_records(joint.lifetime, records_of(data)).lifetime, joint.design)


def lifetime_factor(conditions: Conditions, observations: Observations) -> Factor:
    """The factor of the conditions' lifetime, on observations that were made at those."""
    if conditions.history:
        law = ChangingRegression(conditions.lifetime.owner, conditions)
        return Factor(law, observations, lifetime_loglik)
    if conditions:
        return Factor(
            Regression(conditions.lifetime.owner, conditions), observations, regression_loglik
        )
    return Factor(conditions.lifetime, observations, lifetime_loglik)


def _grouped(records: Records, designs: Mapping[Hashable, Schedule]) -> Records:
    """The records with each design's size of group; with no design, of single units."""
    sizes = [design.group_size for design in designs.values()] or [1]
    if len(set(sizes)) == 1:
        return records if records.group_size is sizes[0] else replace(records, group_size=sizes[0])
    return replace(records, group_size=np.repeat(sizes, list(map(len, records.tests.values()))))


def with_causes_of(lifetime: Law, records: Records) -> Records:
    """The records with the lifetime's own causes. If it has none, a failure is of any cause."""
    causes = lifetime.causes
    if causes == records.causes:
        return records
    lacking = bits_of({*records.causes} - {*causes}, records.causes) if causes else 0
    if np.any(is_lacking := records.cause & lacking):
        row = int(np.argmax(is_lacking > 0))
        label, *_ = labels_of(is_lacking[row], records.causes)
        raise DataError(
            f"{records.place(row)}: the cause is {label!r}, "
            f"but the model has only {listing(map(repr, causes))}. Correct the label, or add that "
            "cause to the model. CompetingRisks(lifetime) takes its causes from the data."
        )
    return replace(records, cause=recoded(records.cause, records.causes, causes), causes=causes)


def _require_alike(records: Records, conditions: Conditions, rows: np.ndarray) -> None:
    if not conditions.are_alike(rows):
        row = next(i for i in rows.tolist() if not conditions.are_alike(np.array([rows[0], i])))
        raise DataError(
            f"{records.place(row)}: the lifetime's covariates change within a test, but under a "
            "rule a test's units are alike. Label the tests, with test= in pb.read or with "
            "pb.concat; or take the removals as given, with Model(lifetime)."
        )


def refuse_variables(model: Joint) -> None:
    """Outside a user's own ``pm.Model``, its variables mean nothing."""
    if names := [name for name, given in model.given().items() if is_tensor(given)]:
        raise ModelError(
            f"{listing(names)} is a variable of a pm.Model, which only pb.Progressive can use. "
            "Here, give a prior made with .dist(), as in pm.Gamma.dist(2, 1)."
        )
