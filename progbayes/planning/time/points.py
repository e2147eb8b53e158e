"""The parameter values over which a plan's figures are averaged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from progbayes.core.priors.record import Record
from progbayes.joint.simulation.simulator import Simulator

BLOCKS = 16
_PRIOR_POINTS, _MOST_DRAWS, _MOST_CELLS = 4096, 8192, 4_500_000
_TANH_SINH = np.arange(-96, 97) / 32


@dataclass(frozen=True)
class Points:
    """One point for numbers, a quadrature for a rule's one prior, and else a sample."""

    values: dict[str, np.ndarray]
    weights: np.ndarray
    is_sample: bool

    @classmethod
    def of(cls, simulator: Simulator, rng: np.random.Generator, ranks: int) -> Points:
        """For tables of so many ranks, which must fit in memory."""
        given, free = simulator.model.given(), simulator.model.free()
        if not free:
            return cls({}, np.ones(1), False)
        if (
            len(free) > 1
            or simulator.model.lifetime.free()
            or not isinstance(given[free[0]], Record)
        ):
            total = len(next(iter(simulator.draws.values()))) if simulator.draws else _PRIOR_POINTS
            return cls.sample(
                simulator, rng, min(total, _MOST_DRAWS, max(_MOST_CELLS // ranks, 256))
            )
        chances = special.expit(np.pi * np.sinh(_TANH_SINH))
        weights = chances * chances[::-1] * np.cosh(_TANH_SINH)
        return cls({free[0]: given[free[0]].quantile(chances)}, weights / weights.sum(), False)

    @classmethod
    def sample(cls, simulator: Simulator, rng: np.random.Generator, size: int) -> Points:
        """A posterior's draws in their order, and points that cover each prior evenly."""
        values = simulator.parameters(rng, size)
        values |= {name: x[np.arange(size) * len(x) // size] for name, x in simulator.draws.items()}
        records = {k: v for k, v in simulator.model.given().items() if isinstance(v, Record)}
        if records:
            from scipy.stats import qmc

            chances = qmc.Halton(len(records), seed=rng).random(size).T
            values |= {k: v.quantile(p) for (k, v), p in zip(records.items(), chances, strict=True)}
        return cls(values, np.full(size, 1 / size), True)

    def __len__(self) -> int:
        return len(self.weights)

    @np.errstate(all="ignore")
    def mean(self, figures: np.ndarray) -> np.ndarray:
        """The average along the last axis, which may have one entry for all the points."""
        return figures[..., 0] if figures.shape[-1] == 1 else figures @ self.weights

    @np.errstate(all="ignore")
    def mcse(self, figures: np.ndarray) -> float:
        """The Monte Carlo error of that average, from the means of runs of consecutive points."""
        if not self.is_sample or figures.size == 1:
            return 0.0
        blocks = np.array_split(figures, min(BLOCKS, len(figures)))
        error = np.std([block.mean() for block in blocks], ddof=1) / np.sqrt(len(blocks))
        return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))

    def is_heavy_tailed(self, figures: np.ndarray) -> bool:
        """Whether a few of the points could sway a positive figure's average."""
        return self.is_sample and figures.size > 100 and is_heavy_tailed(np.sort(figures))

    def evenly(self, figures: np.ndarray) -> np.ndarray:
        """A sorted sample of a figure's values over the parameters."""
        if self.is_sample or figures.size == 1:
            return np.sort(figures)
        if np.isfinite(figures).all():
            from scipy.interpolate import CubicSpline

            curve = CubicSpline(_TANH_SINH, figures)
        else:
            curve = lambda x: figures[np.searchsorted(_TANH_SINH, x)]  # noqa: E731
        chances = np.clip(np.linspace(0, 1, 20_001), 1e-9, 1 - 1e-9)
        return np.sort(curve(np.arcsinh(special.logit(chances) / np.pi)))


@np.errstate(all="ignore")
def is_heavy_tailed(ordered: np.ndarray) -> bool:
    """Whether, by Hill's estimate of a sorted sample's tail index, its variance is infinite."""
    count = max(int(np.sqrt(len(ordered))), 30)
    index = np.log(ordered[-count:] / ordered[-count - 1]).mean()
    return bool(ordered[-1] == np.inf or index > 0.5)
