"""What the engine asks of a removal rule. Other packages use nothing else of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from progbayes.core.jet import Array
from progbayes.core.parameters.component import Component
from progbayes.removals.stage import Stage, Stages


class Rule(Component):
    """A rule, as the engine holds it."""

    path = "removal."

    @property
    def is_random(self) -> bool:
        return self.owner._is_random

    @property
    def is_stationary(self) -> bool:
        """Whether the law is the same at every failure, given the spare units."""
        return self.owner._is_stationary

    @property
    def ignores_times(self) -> bool:
        """Whether the withdrawals are independent of the failure times."""
        return self.owner._ignores_times

    @property
    def switch_times(self) -> tuple[float, ...] | None:
        """If the withdrawals are ``planned`` by the time alone, the times at which they change."""
        return self.owner._switch_times

    @property
    def scheme(self) -> tuple[int, ...] | None:
        """The withdrawals, if they are the same in every test."""
        return self.owner._scheme

    @property
    def covariate_names(self) -> tuple[str, ...] | None:
        """The covariates that the rule reads; None if it does not say."""
        return self.owner._covariate_names

    def for_test(self, n: int, m: int) -> Rule:
        """This rule, checked against a test's size and completed for it."""
        return Rule(self.owner._for_test(n, m))

    def for_stops(self, n: int, stops: int) -> Rule:
        """Likewise, for a test that has so many stops by the clock."""
        return Rule(self.owner._for_stops(n, stops))

    def mean_share(self, stage: Stage) -> Array:
        """The mean share of the spare units that leave; None if it depends on their number."""
        return self.owner._mean_share(stage)

    def same_kind(self, other: Rule | None) -> bool:
        """Whether the other rule's parameters mean what this one's do."""
        return other is not None and self.structure() == other.structure()

    def loglik(self, stages: Stages) -> Array:
        """The log-probability of all the withdrawals. Parameters have a last axis of length 1."""
        return self.owner._total(stages)

    def by_stage(self, stages: Stages) -> np.ndarray:
        """The terms of that total: (parameter values, stages)."""
        return self.owner._by_stage(stages)

    def planned(self, stages: Stages | Stage) -> np.ndarray:
        """What the rule is certain to withdraw at each stage; −1 where it draws."""
        return self.owner._planned(stages)

    def probabilities(self, stage: Stage) -> np.ndarray:
        """The chance of each count from 0 up: (counts, tests)."""
        return self.owner._probabilities(stage)

    def sampler(
        self, rng: np.random.Generator, n: int, m: int, size: int, past: Sequence[int]
    ) -> Callable[[Stage], Array]:
        """What draws the withdrawals at each stage of ``size`` tests."""
        return self.owner._sampler(rng, n, m, size, past)

    def table_size(self, spare: int) -> int:
        """How many probabilities that works out for each test."""
        return self.owner._table_size(spare)

    def log_table(self, stage: Stage, lanes: np.ndarray) -> np.ndarray:
        """For a rule that ignores the times, log-chances: (lanes, ``stage.spare``, counts)."""
        return self.owner._log_table(stage, lanes)

    def hidden_weights(self, n: int, m: int) -> np.ndarray | None:
        """The chance of each value of a random quantity that the stages share, if there is one."""
        return self.owner._hidden_weights(n, m)

    def chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        """The chance that a spare unit is withdrawn after a gap; None if more decides it."""
        return self.owner._chance(gap, covariates)

    def in_words(self, spare: int, unit: str) -> str:
        """How to apply the rule by hand, as the end of a sentence."""
        return self.owner._in_words(spare, unit)

    def at_stop_in_words(self, index: int) -> str:
        """Likewise, at one stop of a timed design; empty if it withdraws none there."""
        return self.owner._at_stop_in_words(index)
