"""Withdrawals from ratios of normalised spacings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from progbayes.core.arguments import one_of
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.exponential import Exponential
from progbayes.removals.base import Removal
from progbayes.removals.rules.spacing_laws import spacing_law
from progbayes.removals.stage import Stage, Stages

_ALL, _Q = "Prod(P(R[i]), i, 2, m - 1)", "q(r) = 1 / (1 + r**2) - 1 / (1 + (r + 1) ** 2)"
_WRITTEN = {
    "mrc": (
        f"{_ALL} = 1 / tau * Integral(exp(-w) * Prod(q(R[i], w), i, 2, m - 1), w, 0, inf)",
        "q(r, w) = exp(-w * r**2) - exp(-w * (r + 1) ** 2)",
    ),
    "mfc": (f"{_ALL} = 1 / tau * Prod(q(R[i]), i, 2, m - 1)", _Q),
    "mfc_sequential": ("P(R[i]) = q(R[i]) * (1 + 1 / (s[i] + 1) ** 2)", _Q),
    "observed": ("R[i] = min(s[i], floor(sqrt(W[i] / W[1])))",),
}
KINDS = tuple(_WRITTEN)


class SpacingRemoval(Removal):
    """One unit at the first failure, then ⌊√(W_i / W_1)⌋, for exponential spacings W.

    The rule has no parameter (Sharafi, Hashemi and Ghahramani, 2024). The kinds differ in where the
    spacings come from, and in how the withdrawals are kept within the spare units.

    Args:
        kind: "mrc" draws auxiliary spacings with one W_1 for all the ratios, and "mfc" with a fresh
            W_1 for each; both are conditioned on the whole scheme being feasible. These are the
            laws of the paper's tables. "mfc_sequential" truncates each withdrawal in turn, as its
            Theorem 2.2 does. "observed" uses the test's own spacings, capped at the spare units.
        planning: For "observed", the lifetime under which spacings are normalised. By default it is
            exponential; its scale cancels.
    """

    kind: str

    def __init__(self, kind: str, *, planning: Lifetime | None = None) -> None:
        super().__init__()
        self.kind = one_of("kind", kind, KINDS)
        if planning is not None:
            if kind != "observed" or not isinstance(planning, Lifetime):
                raise ModelError('planning is a lifetime with numbers, for kind="observed" only.')
            planning._ready(0.0)
        # In a tuple it is a setting, and not a part whose parameters could be estimated.
        self._planning = (planning,)
        vars(self).update(uses_times=kind in ("mrc", "observed"), _is_random=kind != "observed")

    @property
    def planning(self) -> Lifetime | None:
        """The lifetime under which observed spacings are normalised, if one was given."""
        return self._planning[0]

    def log_pmf(self, count: Array, stage: Stage) -> Array:
        if self.kind == "observed":
            return np.where(count == self._observed(stage), 0.0, -np.inf)
        if stage.index == 0:
            return np.where(count == 1, 0.0, -np.inf)
        past = stage.removed[..., 1:] if self.kind == "mrc" else None
        law = spacing_law(self.kind, stage.n, stage.m)
        return law.log_pmf(count, stage.index, stage.spare, past)

    def _equations(self) -> tuple[str, ...]:
        return "R[1] = 1", *_WRITTEN[self.kind]

    @property
    def _glossary(self) -> str:  # type: ignore[override]
        if self.kind == "observed":
            return "W_i is the planning lifetime's hazard that all units ran since the last failure"
        if self.kind == "mfc_sequential":
            return ""
        return "tau is the chance that the draws fit the spare units"

    def _observed(self, stage: Stage) -> np.ndarray:
        """What the kind "observed" withdraws."""
        previous = max(stage.index - 1, 0)
        times = np.column_stack([stage.times[:, 0], stage.times[:, previous], stage.time])
        first, before, now = (self.planning or Exponential(1.0)).cumulative_hazard(times).T
        with np.errstate(all="ignore"):
            ratio = stage.at_risk * (now - before) / (stage.n * first) if stage.index else 1.0
        return np.minimum(np.sqrt(np.fmax(ratio, 0.0)), stage.spare).astype(np.int64)

    def _sampler(
        self, rng: np.random.Generator, n: int, m: int, size: int, past: Sequence[int]
    ) -> Callable[[Stage], Array]:
        if self.kind == "observed":
            return self._observed
        draw = spacing_law(self.kind, n, m).sampler(rng, size, past[1:])
        return lambda stage: draw(stage.index, stage.spare) if stage.index else 1

    def _log_table(self, stage: Stage, lanes: np.ndarray) -> np.ndarray:
        law = spacing_law(self.kind, stage.n, stage.m)
        if stage.index:
            return law.log_table(stage.index, stage.spare, lanes)
        return np.tile([-np.inf, 0.0], (len(lanes), len(stage.spare), 1))

    def _hidden_weights(self, n: int, m: int) -> np.ndarray:
        return spacing_law(self.kind, n, m).feasible_weights()

    def _planned(self, stages: Stages) -> np.ndarray:
        if self.kind != "observed":
            return np.where(stages.index == 0, 1, -1)
        return np.array([self._observed(stages.at(i))[0] for i in stages.index.tolist()], dtype=int)

    def _needs_single_stages(self, stages: Stages) -> bool:
        return True

    def _for_test(self, n: int, m: int) -> SpacingRemoval:
        if n == m > 1:
            raise ModelError(
                "SpacingRemoval withdraws a unit at the first failure, so n must exceed m."
            )
        return self

    def _for_stops(self, n: int, stops: int) -> SpacingRemoval:
        raise ModelError(
            "SpacingRemoval rests on the spacings between failures, so it needs a pb.Design. For a "
            "TimedDesign use counts, a ShareRemoval or a BinomialRemoval."
        )

    @property
    def _ignores_times(self) -> bool:
        return self.kind != "observed"

    @property
    def _covariate_names(self) -> tuple[str, ...]:
        return ()

    def _settings(self) -> dict[str, Any]:
        return {"kind": self.kind} | ({"planning": self.planning} if self.planning else {})
