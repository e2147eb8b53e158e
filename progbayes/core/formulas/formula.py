"""A parameter that is a regression on covariates, through its link."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import Covariates, temperature_scale
from progbayes.core.formulas.terms import Atom, Term, Terms, level_name, parse_terms
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive, Real
from progbayes.core.parameters.domain import Domain, Given

INTERCEPT = "Intercept"
_MOST_COLUMNS, _MOST_CELLS = 1000, 200_000_000
_TO_CELSIUS = {"K": "`{}` - 273.15", "F": "(`{}` - 32) / 1.8"}
_UNSEEN = ""
"""Stands for a factor's reference level until data name it."""

Column = tuple[tuple[Atom, str | None], ...]
"""A product of atoms; a factor among them is the indicator of one level."""


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """Terms, and what each coefficient holds, by its label.

    Data settle which columns are factors, and their levels. Until then a bare column is taken to be
    numbers, unless a coefficient was given for one of its levels.
    """

    text: str
    terms: Terms
    parent: Domain
    coefficients: Mapping[str, Given] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By a factor's name, or by ``1|`` and a group's column."""
    is_settled: bool = False
    has_baseline: bool = False
    """Whether another parameter plays the intercept's part."""

    @classmethod
    def parse(cls, text: str, parent: Domain) -> Formula:
        """The formula that a text states for this parameter."""
        terms = parse_terms(text)
        levels = {atom.name: atom.levels for atom in terms.atoms if atom.levels}
        return cls(text.strip(), terms, parent, levels=levels)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The fixed terms' columns. A factor drops its first level if other terms stand for it."""
        spanned = [set(term) for term in self.terms.fixed]
        if self.has_baseline:
            spanned.append(set())
        columns: dict[str, Column] = {}
        for term in self.terms.fixed:
            choices = [self._choices(atom, term, spanned) for atom in term]
            if np.prod([float(len(x)) for x in choices]) + len(columns) > _MOST_COLUMNS:
                raise self._too_wide(listing(atom.name for atom in term))
            cells = list(product(*choices))
            factors = [x for x in choices if x and x[0][1] is not None]
            if factors and all(len(x) == len(self.levels[x[0][0].name]) for x in factors):
                # With every level, its columns add up to the product of its numbers alone.
                numbers = {atom for atom in term if atom.name not in self.levels}
                cells = cells[1:] if numbers in spanned else cells
                spanned.append(numbers)
            columns |= {_label(x): x for x in cells if all(level != _UNSEEN for _, level in x)}
        return columns

    def _choices(self, atom: Atom, term: Term, spanned: list[set]) -> list[tuple[Atom, str | None]]:
        """The levels of an atom that get a column in this term; None for one of numbers."""
        if atom.name not in self.levels:
            return [] if atom.is_factor else [(atom, None)]
        first = 1 if set(term) - {atom} in spanned else 0
        return [(atom, level) for level in self.levels[atom.name][first:]]

    def group_levels(self, group: str) -> tuple[str, ...]:
        """The levels of a group that have an effect of their own."""
        return self.levels.get(_group_key(group), ())

    def effects(self, group: str) -> list[str]:
        """The labels of a group's random effects."""
        return [f"{group}[{level}]" for level in self.group_levels(group)]

    @cached_property
    def linear(self) -> list[str]:
        """The labels of the matrix's columns: the fixed terms', then the random effects."""
        return [*self.columns, *(x for group in self.terms.groups for x in self.effects(group))]

    @cached_property
    def declared(self) -> dict[str, Domain]:
        """The range of each coefficient: the fixed terms', the groups' spreads, their effects."""
        spreads = {f"sd({group})": Positive()._domain for group in self.terms.groups}
        return (
            dict.fromkeys(self.columns, Real()._domain)
            | spreads
            | dict.fromkeys(self.linear, Real()._domain)
        )

    @property
    def reads(self) -> list[str]:
        """The covariates' names."""
        names = [name for atom in self.terms.atoms for name in atom.columns]
        return list(dict.fromkeys([*names, *self.terms.groups]))

    def given(self) -> dict[str, Given]:
        """What each coefficient holds."""
        return {label: self.coefficients.get(label) for label in self.declared}

    def bind(self, values: Mapping[str, Array]) -> Formula:
        """A copy that holds these values, unchecked."""
        copy = object.__new__(Formula)
        vars(copy).update(vars(self), coefficients={**self.coefficients, **values})
        return copy

    def with_known_effects(self, known: Container[str]) -> Formula:
        """Without the groups whose effects are neither given nor in ``known``."""
        levels = dict(self.levels)
        for group in self.terms.groups:
            pairs = zip(self.effects(group), self.group_levels(group), strict=True)
            kept = (x for k, x in pairs if k in known or self.coefficients.get(k) is not None)
            levels[_group_key(group)] = tuple(kept)
        return replace(self, levels=levels)

    def without_intercept(self) -> Formula:
        """For when another parameter plays the intercept's part. One that was given stays."""
        if () not in self.terms.fixed or self.coefficients.get(INTERCEPT) is not None:
            return self
        terms = self.terms._replace(fixed=self.terms.fixed[1:])
        if not terms.fixed and not terms.groups:
            raise ModelError(
                f"{self.text!r} is only an intercept, and the baseline has one. Add a term."
            )
        return replace(self, terms=terms, has_baseline=True)

    def admitting(self, label: str) -> Formula:
        """With the levels that a label names, if no data have settled them."""
        levels = dict(self.levels)
        bare = {x.name for x in self.terms.atoms if isinstance(x.tree, str) and not x.levels}
        for name, level in re.findall(r"([^:\[]+)\[([^\]]+)\]", label):
            if not self.is_settled and (name in bare or name in self.terms.groups):
                key, reference = (name, (_UNSEEN,)) if name in bare else (_group_key(name), ())
                levels[key] = tuple(dict.fromkeys((*levels.get(key, reference), level)))
        return replace(self, levels=levels)

    def settled(self, covariates: Covariates, keep: bool = False) -> Formula:
        """With the levels of these covariates, unless its coefficients are for others.

        With ``keep``, the levels that it has were settled by these same covariates.
        """
        given = [label for label, value in self.coefficients.items() if value is not None]
        keeps_levels = self.is_settled and (keep or bool(given) or not covariates.is_data)
        levels = dict(self.levels) if keeps_levels else self._factor_levels(covariates)
        for group in self.terms.groups:
            found = covariates.levels(group)[1] if covariates.is_data else self.group_levels(group)
            levels[_group_key(group)] = tuple(found)
        formula = replace(self, levels=levels, is_settled=True)
        width = len(formula.linear)
        if width > _MOST_COLUMNS or width * len(covariates) > _MOST_CELLS:
            raise self._too_wide("it")
        if len(set(formula.linear)) < width:
            raise ModelError(f"in {self.text!r}, a column cannot be both a factor and a group.")
        # The effect of a group that these covariates lack is merely not used.
        effects = {label for group in self.terms.groups for label in self.effects(group)}
        if lost := [x for x in given if x not in formula.declared and x not in effects]:
            raise ModelError(
                f"a value was given for {listing(lost)}, but with these covariates {self.text!r} "
                f"has the coefficients {listing(formula.columns)}. A factor's first level has none."
            )
        used = {k: x for k, x in self.coefficients.items() if k in formula.declared}
        return (
            formula if len(used) == len(self.coefficients) else replace(formula, coefficients=used)
        )

    def _factor_levels(self, covariates: Covariates) -> dict[str, tuple[str, ...]]:
        """The levels of each atom that is a factor: by ``C``, by a coefficient, or by its text."""
        levels = {}
        for atom in self.terms.atoms:
            named = () if self.is_settled else self.levels.get(atom.name, ())
            # A slope that was given a value says that the column is one of numbers.
            is_bare = isinstance(atom.tree, str) and self.coefficients.get(atom.name) is None
            if atom.levels:
                levels[atom.name] = atom.levels
            elif atom.is_factor or named or (is_bare and covariates.is_text(atom.tree)):
                found = covariates.levels(atom.tree)[1]
                merged = found if covariates.is_data else _merged(atom, found, named)
                levels[atom.name] = tuple(merged)
        return levels

    def matrix(self, covariates: Covariates) -> np.ndarray:
        """A column for each of ``linear``. A group that is new has no effect here.

        An atom that changes in time counts as 1, and ``changing`` lists where.
        """
        values: dict[str, np.ndarray] = {}
        for atom in self.terms.atoms:
            if atom.name in self.levels:
                values[atom.name] = self._codes(atom, covariates)
            else:
                _require_celsius(atom, covariates)
                is_changing = any(map(covariates.changes, atom.columns))
                values[atom.name] = np.ones(1) if is_changing else _numbers(atom, covariates)
        matrix = np.ones((len(covariates), len(self.linear)), order="F")
        for j, column in enumerate(self.columns.values()):
            for atom, level in column:
                x = values[atom.name]
                matrix[:, j] *= x if level is None else x == self.levels[atom.name].index(level)
        for group in self.terms.groups:
            members = self.members(group, covariates)
            for label, level in zip(self.effects(group), self.group_levels(group), strict=True):
                matrix[:, self.linear.index(label)] = members == level
        return matrix

    def changing(self, covariates: Covariates) -> dict[int, tuple[Atom, ...]]:
        """By the number of a column, those of its atoms that change in time, if it has any."""
        if not covariates.changing:
            return {}
        found = (
            tuple(atom for atom, _ in column if any(map(covariates.changes, atom.columns)))
            for column in self.columns.values()
        )
        return {j: atoms for j, atoms in enumerate(found) if atoms}

    def members(self, group: str, covariates: Covariates) -> np.ndarray:
        """Each row's level of a group; empty if the conditions leave it out."""
        header = covariates.header(group)
        if not covariates.is_data and (header is None or covariates.table[header].isna().all()):
            return np.full(len(covariates), "")
        codes, levels = covariates.levels(group)
        return np.array([_as_known(x, self.group_levels(group)) for x in levels])[codes]

    def _codes(self, atom: Atom, covariates: Covariates) -> np.ndarray:
        """Each row's level of a factor, by its place among those that are known."""
        codes, found = covariates.levels(atom.tree)
        known = self.levels[atom.name]
        found = [_as_known(level, known) for level in found]
        codes = np.array([known.index(level) if level in known else -1 for level in found])[codes]
        if (codes < 0).any():
            raise covariates.refuse(int(np.argmin(codes)), atom.tree, listing(known, "or"))
        return codes

    def _too_wide(self, what: str) -> ModelError:
        return ModelError(
            f"the formula {self.text!r} is too large: {what} gives more than {_MOST_COLUMNS:,} "
            f"columns, or {_MOST_CELLS:,} cells. Is a factor's column really one of numbers?"
        )

    def _key(self) -> tuple[Any, ...]:
        given = {label: value for label, value in self.coefficients.items() if value is not None}
        # A level's coefficient means something else against another reference level.
        has_levels = any("[" in label for label in given)
        return self.terms, given, list(self.columns) if has_levels else []

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self.terms)

    def __repr__(self) -> str:
        return repr(self.text)


def _group_key(group: str) -> str:
    return f"1|{group}"


def _label(column: Column) -> str:
    parts = (atom.name if level is None else f"{atom.name}[{level}]" for atom, level in column)
    return ":".join(parts) or INTERCEPT


def _require_celsius(atom: Atom, covariates: Covariates) -> None:
    for name in (part.tree for part in atom.temperatures if isinstance(part.tree, str)):
        header = covariates.header(name) or ""
        if (scale := temperature_scale(header)) in _TO_CELSIUS:
            raise ModelError(
                f"arrhenius takes degrees Celsius, but the column {header!r} is in "
                f"{'kelvin' if scale == 'K' else 'Fahrenheit'}. Convert it in the formula: "
                f"arrhenius({_TO_CELSIUS[scale].format(name)})."
            )


def _numbers(atom: Atom, covariates: Covariates) -> np.ndarray:
    """The values of an atom that is not a factor."""
    values = atom.values(covariates.numbers)
    if not (fits := np.abs(values) < 1e100).all():
        need = f"such that {atom.name} is a finite number, and below 1e100"
        raise covariates.refuse(int(np.argmin(fits)), atom.columns[0], need)
    return values


def _merged(atom: Atom, found: list[str], named: tuple[str, ...]) -> tuple[str, ...]:
    """Without data, the levels are those with coefficients, and a reference before them."""
    others, named = [level for level in found if level not in named], named[1:]
    is_reference = len(others) == 1 and min([*others, *named], key=_order) == others[0]
    if not named or (others and not is_reference):
        raise ModelError(
            f"no coefficient is given for {atom.name}[{(others or found)[-1]}]. Give one with "
            f"with_params, or list the levels, the reference first: C({atom.tree}, levels=[...])."
        )
    return (*(others or [_UNSEEN]), *named)


def _as_known(level: str, known: tuple[str, ...]) -> str:
    """A level that is written "01" or "2.0" is the number, if that is what the data had."""
    number = _order(level)[0]
    if level in known or number == np.inf or level_name(number) not in known:
        return level
    return level_name(number)


def _order(level: str) -> tuple[float, str]:
    """Numbers come first, by size, and then words."""
    number = float(level) if re.fullmatch(r"-?\d+(\.\d+)?", level) else np.inf
    return number, level
