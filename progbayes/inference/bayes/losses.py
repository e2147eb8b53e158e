"""Asymmetric losses, each with its Bayes estimate. Squared error gives the posterior mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError

MOST_SHARE = 0.05
"""An estimate in which one draw has a larger share may not exist."""


class Loss:
    """A loss whose estimate is −log E[exp(−rate · g(θ))] / rate, on the scale of some g."""

    def _estimate(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along the last axis: the estimate, and the largest share that one draw has in it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Linex(Loss):
    """exp(c·error) − c·error − 1 (Varian, 1975). With c > 0, too high an estimate costs more.

    The estimate is −log E[exp(−c θ)] / c. Give it to ``Posterior.estimate``, or to ``study``.

    Attributes:
        c: Any number but 0. Its unit is one over the parameter's.
    """

    c: float

    def __post_init__(self) -> None:
        _check("c", self.c)

    def _estimate(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _tilted_mean(draws, self.c)


@dataclass(frozen=True)
class Entropy(Loss):
    """General entropy loss, for a positive parameter (Calabria and Pulcini, 1996).

    The estimate is E[θ ** −q] ** (−1 / q). Give it to ``Posterior.estimate``, or to ``study``.

    Attributes:
        q: Any number but 0. With −1 the estimate is the mean, and a higher q lowers it.
    """

    q: float

    def __post_init__(self) -> None:
        _check("q", self.q)

    @np.errstate(all="ignore")
    def _estimate(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs, share = _tilted_mean(np.log(draws), self.q)
        return np.exp(logs), share


def _tilted_mean(x: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    centre = np.median(x, -1)
    exponents = -rate * (x - centre[..., None])
    total = logsumexp(exponents, -1)
    # Near a rate of 0 the plain form would divide its rounding error by the rate.
    gentle = np.log1p(np.expm1(np.clip(exponents, -1, 1)).mean(-1))
    log_mean = np.where(np.abs(exponents).max(-1) < 1, gentle, total - np.log(x.shape[-1]))
    return centre - log_mean / rate, np.exp(exponents.max(-1) - total)


def _check(name: str, value: object) -> None:
    number = as_number(value)
    if not number or not np.isfinite(number):
        raise ModelError(f"{name} is {value!r}; it must be a finite number other than 0.")
