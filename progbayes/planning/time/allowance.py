"""A test that is planned from a fit, with the error of the estimates allowed for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from progbayes.core.errors import ProgbayesError, silenced
from progbayes.inference.plausible import drawn_fit
from progbayes.inference.results.fit import Fit
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import planned

NOTE = (
    "The figures take the fit's estimates as true, except those with error, which allow for how "
    "far off the estimates may be."
)


@dataclass(frozen=True)
class Allowance:
    """What ``planned`` was given. Nothing is drawn until a summary asks."""

    fit: Fit | None
    design: Any = None
    at: Any = None

    @classmethod
    def of(cls, source: Any, design: Any, at: Any) -> Allowance | None:
        """None unless the source is a fit that has estimates."""
        return cls(source, design, at) if isinstance(source, Fit) and len(source.params) else None

    @classmethod
    def saved(cls, simulator: Simulator | None) -> Allowance:
        allowance = cls(None)
        vars(allowance)["simulator"] = simulator
        return allowance

    @cached_property
    def simulator(self) -> Simulator | None:
        """None where that would take long, or would rest on a prior."""
        assert self.fit is not None
        try:
            with silenced() as doubts:
                simulator = planned(drawn_fit(self.fit, False), self.design, self.at)
        except ProgbayesError:
            return None
        return None if doubts else simulator

    @property
    def note(self) -> str:
        if self.simulator:
            return NOTE
        return (
            "The figures take the fit's estimates as true. To allow for their error, plan from "
            "pb.with_error(fit) or from a posterior."
        )
