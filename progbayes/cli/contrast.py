"""The model that the option ``--contrast`` asks for."""

from __future__ import annotations

from progbayes.cli.specs import scales_of
from progbayes.core.formulas.covariates import find_column
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law
from progbayes.output.levels import Levels


def with_levels(lifetime: Lifetime, levels: Levels) -> Lifetime:
    """With a scale for each level, unless the scale's formula reads the column already."""
    formulas, term = Law(lifetime).formulas(), f"C(`{levels.column}`)"
    for name in scales_of(Law(lifetime)):
        if name not in formulas:
            lifetime = lifetime.with_params({name: f"~ {term}"})
        elif not any(find_column(read, [levels.column]) for read in formulas[name].reads):
            lifetime = lifetime.with_params({name: f"{formulas[name].text} + {term}"})
    return lifetime


def assumption(lifetime: Law, levels: Levels) -> str:
    """What to say if a parameter is the same at every level, with the remedy."""
    if not (common := levels.common(lifetime)):
        return ""
    return (
        f"{levels.assumption(lifetime)} For one of its own at each, add "
        f'--formula "{common[0]} ~ C(`{levels.column}`)".'
    )
