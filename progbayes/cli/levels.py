"""The option ``--contrast``: the levels of a column, each against a reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from progbayes.cli.specs import scales_of
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.core.text.display import Table
from progbayes.data.lifedata import LifeData
from progbayes.inference.results.result import Result
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import labelled_covariates
from progbayes.records.records import records_of

_MOST_LEVELS = 12


class Levels(NamedTuple):
    column: str
    reference: str
    others: list[str]

    @classmethod
    def of(cls, text: str, data: LifeData) -> Levels:
        """From ``design`` or ``design=old``."""
        records = records_of(data)
        header = getattr(records.origin, "headers", {}).get("test", "test")
        covariates = labelled_covariates(records.covariates, records.labels, records.place, header)
        name, _, reference = (text, "", "") if covariates.header(text) else text.rpartition("=")
        if (column := covariates.header((name or text).strip())) is None:
            raise ModelError(
                f"--contrast names {name or text!r}, but the file's other columns are "
                f"{listing(map(repr, covariates.table.columns))}."
            )
        levels = covariates.levels(column)[1]
        if not 1 < len(levels) <= _MOST_LEVELS:
            raise ModelError(
                f"--contrast takes a column of 2 to {_MOST_LEVELS} levels, and {column!r} has "
                f"{len(levels):,}. For a stress, use --formula and --at."
            )
        if (reference := reference.strip() or levels[0]) not in levels:
            raise ModelError(
                f"{column} has no level {reference!r}; choose {listing(levels, 'or')}."
            )
        return cls(column, reference, [level for level in levels if level != reference])

    def added_to(self, lifetime: Lifetime) -> Lifetime:
        """With a scale for each level, unless the scale's formula reads the column already."""
        formulas, term = Law(lifetime).formulas(), f"C(`{self.column}`)"
        for name in scales_of(Law(lifetime)):
            if name not in formulas:
                lifetime = lifetime.with_params({name: f"~ {term}"})
            elif not any(find_column(read, [self.column]) for read in formulas[name].reads):
                lifetime = lifetime.with_params({name: f"{formulas[name].text} + {term}"})
        return lifetime

    def assumption(self, lifetime: Lifetime) -> str | None:
        """What to say if a parameter is the same at every level."""
        law = Law(lifetime)
        if not (common := [name for name in law.family().free() if name not in law.formulas()]):
            return None
        return (
            f"The levels of {self.column} are taken to have the same {listing(common)}. For one "
            f'of its own at each, add --formula "{common[0]} ~ C(`{self.column}`)".'
        )

    def conditions(self, at: dict[str, Any] | None) -> list[dict[str, Any]]:
        """The reference first, and then each other level, with the other covariates ``at``."""
        rest = {k: x for k, x in (at or {}).items() if not find_column(k, [self.column])}
        return [rest | {self.column: level} for level in (self.reference, *self.others)]

    def contrasts(self, result: Result, at: dict[str, Any] | None, **how: Any) -> Iterator[Table]:
        reference, *others = self.conditions(at)
        return (result.contrast(one, reference, **how) for one in others)
