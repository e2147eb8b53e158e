"""The argument ``contrast``: the levels of a column, each against a reference."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.core.text.display import Table
from progbayes.data.lifedata import LifeData
from progbayes.inference.results.result import At, Result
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
        if not isinstance(text, str):
            raise ModelError(
                f'contrast is {text!r}; name a column, as in "design" or "design=old".'
            )
        records = records_of(data)
        header = getattr(records.origin, "headers", {}).get("test", "test")
        covariates = labelled_covariates(records.covariates, records.labels, records.place, header)
        name, _, reference = (text, "", "") if covariates.header(text) else text.rpartition("=")
        if (column := covariates.header((name or text).strip())) is None:
            raise ModelError(
                f"contrast= names {name or text!r}, but the data's other columns are "
                f"{listing(map(repr, covariates.table.columns))}."
            )
        levels = covariates.levels(column)[1]
        if not 1 < len(levels) <= _MOST_LEVELS:
            raise ModelError(
                f"contrast= takes a column of 2 to {_MOST_LEVELS} levels, and {column!r} has "
                f"{len(levels):,}. For a stress, use a formula, and state the conditions with at=."
            )
        if (reference := reference.strip() or levels[0]) not in levels:
            raise ModelError(
                f"{column} has no level {reference!r}; choose {listing(levels, 'or')}."
            )
        return cls(column, reference, [level for level in levels if level != reference])

    def require_modelled(self, lifetime: Law, at: Any) -> None:
        """Refuse a lifetime that is the same at every level, and an ``at`` that is not a dict."""
        reads = [name for formula in lifetime.formulas().values() for name in formula.reads]
        if not any(find_column(name, [self.column]) for name in reads):
            raise ModelError(
                f"the model does not depend on {self.column}, so its levels cannot be compared. "
                f'Fit one that does, as in pb.Weibull(scale="~ C(`{self.column}`)").'
            )
        if not isinstance(at, Mapping | None):
            raise ModelError(
                "with a contrast, give at as a dict with one value for each covariate."
            )

    def common(self, lifetime: Law) -> list[str]:
        """The free parameters that have no formula, and so are the same at every level."""
        return [name for name in lifetime.family().free() if name not in lifetime.formulas()]

    def assumption(self, lifetime: Law) -> str:
        """What to say of those, if there are any."""
        common = self.common(lifetime)
        return f"The levels of {self.column} are taken to have the same {listing(common)}." * bool(
            common
        )

    def conditions(self, at: At) -> list[dict[str, Any]]:
        """The reference first, and then each other level, with the other covariates ``at``."""
        rest = {k: x for k, x in (at or {}).items() if not find_column(k, [self.column])}
        return [rest | {self.column: level} for level in (self.reference, *self.others)]

    def contrasts(self, result: Result, at: At, **how: Any) -> Iterator[Table]:
        reference, *others = self.conditions(at)
        return (result.contrast(one, reference, **how) for one in others)
