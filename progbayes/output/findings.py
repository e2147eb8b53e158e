"""The answers at one condition. Each is worked out once, for the terminal, JSON and the report."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from progbayes.core.errors import ModelError
from progbayes.core.text.display import Table
from progbayes.inference.demonstration import Demonstration, Evidence, demonstrate
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.lifetimes.protocol import Law
from progbayes.output import lives, mission
from progbayes.output.question import Question


@dataclass
class Findings:
    """``at`` is empty unless the result is a regression. What does not apply is None."""

    result: Result
    question: Question
    at: dict[str, Any]

    @property
    def how(self) -> dict[str, Any]:
        return self.question.options(self.result)

    @cached_property
    def verdict(self) -> Demonstration | None:
        if not self.question.has_requirement:
            return None
        result: Any = self.result
        return demonstrate(result, at=self.at or None, **self.question.verdict_options())

    @cached_property
    def at_mission(self) -> Table | None:
        """With a requirement, the reliability has the verdict's method, so that the two agree."""
        if (time := self.question.time) is None:
            return None
        result, at, how = self.result, self.at or None, self.how
        if self.question.has_requirement:
            evidence = Evidence(result, at, self.question.verdict_seed)
            survival = evidence.reliability(time, how["level"], how["side"])
        else:
            survival = result.reliability(time, at=at, **how)
        return mission.at_mission(result, at, time, survival, **how)

    @cached_property
    def life(self) -> Table:
        return lives.lives(self.result, self.at or None, **self.how)

    @cached_property
    def ever_fail(self) -> Table | None:
        if not lives.spares_some(self.result, self.at or None):
            return None
        return lives.ever_failing(self.result, self.at or None, **self.how)

    @cached_property
    def causes(self) -> Table | None:
        if not likelihood_of(self.result).model.lifetime.causes:
            return None
        return lives.by_cause(self.result, self.at or None, **self.how)

    @cached_property
    def causes_at_mission(self) -> Table | None:
        if self.causes is None or (time := self.question.time) is None:
            return None
        return mission.by_cause(self.result, self.at or None, time, **self.how)

    @cached_property
    def acceleration(self) -> Table | None:
        return lives.acceleration(self.result, self.at, **self.how) if self.at else None


def needs_conditions(lifetime: Law) -> bool:
    """Whether its lives depend on covariates that the user must state."""
    return any(term for formula in lifetime.formulas().values() for term in formula.terms.fixed)


def require_conditions(lifetime: Law) -> None:
    """Refuse to judge a regression for which no conditions were stated."""
    if needs_conditions(lifetime):
        terms = (term for formula in lifetime.formulas().values() for term in formula.terms.fixed)
        name = next(name for term in terms for atom in term for name in atom.columns)
        raise ModelError(
            f"the life depends on {name}, so say where the requirement applies, as in "
            f"at={{{name!r}: ...}}."
        )
