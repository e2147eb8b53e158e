"""The base class of removal rules, which derives a sampler from one law."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from progbayes.core import limits, math
from progbayes.core.choose import MayChoose
from progbayes.core.errors import ModelError, ProgbayesError, listing
from progbayes.core.jet import Array, innermost
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.parametric import Parametric
from progbayes.core.text.transcribe import exponential_of
from progbayes.removals.stage import Stage, Stages, read_only

_SYMBOLS = {"index": "i - 1", "n": "n", "m": "m", "spare": "s[i]", "at_risk": "gamma[i]"}
_SYMBOLS |= {"time": "t[i]", "gap": "t[i] - t[i - 1]", "covariates": "z[i]"}


class Removal(Parametric, MayChoose):
    """How many survivors are withdrawn at each failure before the last.

    A rule declares its parameters and states ``log_pmf(count, stage, ...)``, the log-probability of
    withdrawing ``count`` of the ``stage.spare`` units that can be spared. Its sampler follows. Each
    parameter is given as nothing (to estimate it), a number or a prior.

    The ``stage`` is read-only, and holds a batch of tests at one failure:

    - ``index``, the number of earlier failures, and the design's ``n`` and ``m``;
    - ``spare``, which is n − m less the units withdrawn so far, and ``at_risk``;
    - this failure's ``time``, its ``gap`` since the one before, and its ``covariates`` by name;
    - the ``times`` and the ``removed`` so far, along a last axis.

    In a ``TimedDesign`` the stops take the place of the failures, and every survivor is spare.

    Example:
        >>> import progbayes as pb
        >>> class Cautious(pb.Removal):
        ...     p = pb.Probability()
        ...     uses_times = False
        ...
        ...     @staticmethod
        ...     def log_pmf(count, stage, p):
        ...         chance = p * (stage.index + 1) / stage.m
        ...         return pb.math.binomial_log_pmf(count, stage.spare, chance)
        >>> pb.simulate(pb.Exponential(1), pb.Design(20, 5, Cautious(0.5)), seed=1).n
        20
    """

    log_pmf: Any = None
    """The law, written with ``pb.math``: a function of the count, the stage and the parameters."""
    uses_times: ClassVar[bool] = True
    """False promises that the law reads only ``index``, ``n``, ``m``, ``spare`` and ``at_risk``."""
    _path = "removal."
    _is_random: ClassVar[bool] = True
    _is_stationary: bool = False
    """Whether the law is the same at every failure, given the spare units."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "log_pmf" in vars(cls):
            cls._forget(Removal, "_draw", "_sampler", "_is_stationary", "uses_times", "_chance")
            cls._forget(Removal, "_ignores_times", "_log_table", "_hidden_weights", "_in_words")

    # Everything here works on a bound copy; ``Rule`` says what it is for. A rule that can draw
    # directly overrides _draw.

    def _log_pmf(self, count: Array, stage: Stage) -> Array:
        if self.log_pmf is None:
            raise ModelError(f"{type(self).__name__} must state log_pmf(count, stage, ...).")
        clock = stage._clock if self.uses_times else {}
        stage = replace(stage, spare=read_only(stage.spare), _clock=clock)
        return self.log_pmf(read_only(count), stage, **self._values)

    def _equations(self) -> tuple[str, ...]:
        if self._written is not None:
            return self._written
        return (f"P(R[i]) = {exponential_of(self.log_pmf, 'R[i]', _SYMBOLS)}",)

    def _terms(self, stages: Stages) -> Array:
        """The log-probability of each stage's withdrawal, all at once."""
        terms = math.where(stages.spare > 0, self._log_pmf(stages.count, stages.together()), 0.0)
        return terms if stages.weight is None else terms * stages.weight

    def _total(self, stages: Stages) -> Array:
        if not self._needs_single_stages(stages):
            return self._terms(stages).sum(-1)
        return sum(self._one_at_a_time(stages), np.zeros(1))

    def _by_stage(self, stages: Stages) -> np.ndarray:
        if not self._needs_single_stages(stages):
            return self._terms(stages)
        return np.stack(np.broadcast_arrays(*self._one_at_a_time(stages)), -1)

    def _one_at_a_time(self, stages: Stages) -> Iterator[Array]:
        """Each stage's term, with its past. The parameters drop their axis over the stages."""
        columns = {k: v for k, v in self._given().items() if getattr(innermost(v), "ndim", 0)}
        rule = self._bind({name: column[..., 0] for name, column in columns.items()})
        by_stage = {k: x for k, x in columns.items() if is_tensor(innermost(x))}
        for i in range(len(stages.index)):
            rule, stage = rule._bind({k: x[..., i] for k, x in by_stage.items()}), stages.at(i)
            term = math.where(stage.spare > 0, rule._log_pmf(stages.count[..., i], stage), 0)
            yield term if stages.weight is None else term * stages.weight[i]

    def _needs_single_stages(self, stages: Stages) -> bool:
        """Whether the rule reads its past or branches on the index, as a user's may."""
        if self._is_built_in:
            return False
        try:
            self._terms(stages)
        except (ModelError, TypeError, ValueError, IndexError, KeyError, NotImplementedError):
            return True
        return False

    def _probabilities(self, stage: Stage) -> np.ndarray:
        return np.exp(self._log_probabilities(stage))

    def _log_probabilities(self, stage: Stage) -> np.ndarray:
        """Their logarithms. A law that cannot be run, or does not sum to one, is refused."""
        limits.SPARE_UNITS.check(np.max(stage.spare))
        counts = np.arange(np.max(stage.spare) + 1)[:, None]
        try:
            with np.errstate(all="ignore"):
                log_pmf = self._log_pmf(np.minimum(counts, stage.spare), stage)
        except ProgbayesError:
            raise
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"{type(self).__name__}.log_pmf cannot be run ({error}). It must take "
                f"{listing(['count', 'stage', *self._declared])}, and work on arrays: write "
                "pb.math.where in place of an if."
            ) from error
        log_pmf = np.where(counts <= stage.spare, np.where(stage.spare > 0, log_pmf, 0.0), -np.inf)
        total = np.exp(log_pmf).sum(0)
        wrong = ~(np.abs(total - 1) < 1e-6)
        if wrong.any():
            raise ModelError(
                f"at failure {stage.index + 1}, the probabilities of {type(self).__name__} sum to "
                f"{total[wrong][0]:.6g}. log_pmf must be a distribution on 0, 1, ..., stage.spare."
            )
        return log_pmf

    def _log_table(self, stage: Stage, lanes: np.ndarray) -> np.ndarray:
        """For a rule that ignores the times, log-chances by lane, ``stage.spare`` and count.

        A lane is one of a batch of parameter values, or one of the rule's hidden states.
        """
        rule = self._select(np.repeat(lanes, len(stage.spare)))
        table = rule._log_probabilities(replace(stage, spare=np.tile(stage.spare, len(lanes))))
        return table.T.reshape(len(lanes), len(stage.spare), -1)

    def _chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        return None

    def _hidden_weights(self, n: int, m: int) -> np.ndarray | None:
        return None

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        """The number withdrawn from each test of a batch."""
        if self.uses_times or any(map(np.ndim, self._given().values())):
            cumulative = self._probabilities(stage).cumsum(0)
        else:
            spare, test = np.unique(stage.spare, return_inverse=True)
            cumulative = self._probabilities(replace(stage, spare=spare)).cumsum(0)[:, test]
        return (cumulative <= rng.random(len(stage.spare)) * cumulative[-1]).sum(0)

    def _sampler(
        self, rng: np.random.Generator, n: int, m: int, size: int, past: Sequence[int]
    ) -> Callable[[Stage], Array]:
        """What draws at each stage of a batch of tests. A rule with a hidden state overrides it."""
        return partial(self._draw, rng)

    def _table_size(self, spare: int) -> int:
        if self._is_built_in or type(self)._draw is not Removal._draw:
            return 1
        limits.SPARE_UNITS.check(spare)
        return spare + 1

    def _verify(self, stages: Stages) -> None:
        """Refuse a user's law that does not sum to one at the stages of this test."""
        if self._table_size(1) > 1:
            for i in np.flatnonzero((stages.spare > 0) & (stages.spare < 100_000))[:50]:
                self._probabilities(stages.at(int(i)))

    def _planned(self, stages: Stages) -> np.ndarray:
        return np.full(stages.width, -1)

    @property
    def _ignores_times(self) -> bool:
        return not self.uses_times

    def _for_test(self, n: int, m: int) -> Self:
        return self

    def _for_stops(self, n: int, stops: int) -> Self:
        if not self._is_random:
            raise ModelError(
                f"{self!r} acts at failures, so it needs a pb.Design. A TimedDesign takes a list "
                "of counts, a ShareRemoval, or a random rule such as BinomialRemoval."
            )
        return self

    def _mean_share(self, stage: Stage) -> Array:
        return self._chance(stage.gap, stage.covariates) if self._is_built_in else None

    @property
    def _switch_times(self) -> tuple[float, ...] | None:
        return None

    @property
    def _scheme(self) -> tuple[int, ...] | None:
        return None

    @property
    def _covariate_names(self) -> tuple[str, ...] | None:
        return None if self.uses_times else ()

    def _why_uninformed(self, data: Stages) -> str | None:
        if data.spare.any():
            return None
        return (
            "it never had a spare unit to withdraw, so the data say nothing about the rule. "
            "Give its parameters numbers, or leave the rule out"
        )

    def _in_words(self, spare: int, unit: str) -> str:
        if self._ignores_times:
            return (
                f"take off as many working {unit}s as the column removed says in one test from "
                "pb.simulate or `progbayes simulate` with this design. Draw that before the start."
            )
        return f"take off as many working {unit}s as {self!r} says, and at most {spare} in all."

    def _at_stop_in_words(self, index: int) -> str:
        return f"take off as many working units as {self!r} draws"
