"""What the user asks of a life test, which decides every table of the command and of the report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from progbayes.core.arguments import tail_probabilities
from progbayes.core.errors import ModelError
from progbayes.inference.demonstration import USUAL_LEVEL, USUAL_P, one_sided, requirement
from progbayes.inference.intervals.bounds import SIMULATED
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.inference.results.zero_failures import ZeroFailures


@dataclass(frozen=True)
class Question:
    """A confidence level and a side; and perhaps a mission time and a requirement.

    The side is that of the lives and the reliabilities. A failure rate takes the other one.
    """

    level: float = 0.95
    side: str = "both"
    mission: float | None = None
    reliability: float | None = None
    life: float | None = None
    p: float = USUAL_P
    intervals: str = "auto"
    """The method of a fit's tables."""
    seed: int | None = None
    """For that method, if it simulates."""
    verdict_seed: int | None = None
    """The seed of ``demonstrate``. Without one its pivot has the draws that the tables have."""

    @classmethod
    def of(cls, level: float | None = None, side: str | None = None, **rest: Any) -> Question:
        """Checked. With a requirement, the level and the side default as in ``demonstrate``."""
        asked = cls(**rest)
        has_goal = requirement(asked.life, asked.p, asked.mission, asked.reliability) is not None
        usual = (USUAL_LEVEL, "lower") if has_goal else (cls.level, cls.side)
        level, side = usual[0] if level is None else level, usual[1] if side is None else side
        tail_probabilities(level, side)
        if has_goal:
            one_sided(level, side)
        stated = {k: getattr(asked, k) for k in ("mission", "reliability", "life", "p")}
        numbers: dict[str, Any] = {k: float(x) for k, x in stated.items() if x is not None}
        return replace(asked, level=float(level), side=side, **numbers)

    @property
    def has_requirement(self) -> bool:
        return self.life is not None or self.reliability is not None

    @property
    def time(self) -> float | None:
        """When the reliability is wanted: at the mission time, or else at the required life."""
        return self.mission or self.life

    def verdict_options(self) -> dict[str, Any]:
        """The arguments of ``demonstrate``."""
        names = ["level", "side", "mission", *(["life", "p"] if self.life else ["reliability"])]
        given = {name: getattr(self, name) for name in names} | {"seed": self.verdict_seed}
        return {name: value for name, value in given.items() if value is not None}

    def options(self, result: Result) -> dict[str, Any]:
        """The arguments that ask this result for an interval. A posterior keeps its own method."""
        how: dict[str, Any] = {"level": self.level, "side": self.side}
        if isinstance(result, ZeroFailures):
            if self.side == "upper":
                raise ModelError('with no failures, life has no upper bound. Give side="lower".')
            return {"level": one_sided(self.level, self.side), "side": "lower"}
        if isinstance(result, Fit) and self.intervals != "auto":
            how["method"] = self.intervals
            how |= {"seed": self.seed} if self.intervals in SIMULATED else {}
        return how
