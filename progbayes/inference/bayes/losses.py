"""Asymmetric losses, each with its Bayes estimate. Squared error gives the posterior mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from progbayes.core.arguments import as_number, required_arguments
from progbayes.core.errors import ModelError

MOST_SHARE = 0.05
"""An estimate in which one draw has a larger share may not exist."""


class BaseLoss:
    """What turns a posterior into one estimate."""

    def _estimate(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along the last axis: the estimate, and the largest share that one draw has in it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Linex(BaseLoss):
    """LINEX loss, exp(c·error) − c·error − 1 (Varian, 1975). With c > 0, overestimates cost more.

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
class Entropy(BaseLoss):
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


@dataclass(frozen=True, repr=False)
class Loss(BaseLoss):
    """A loss of your own. The estimate is the number that minimises the posterior mean loss.

    That is sought between the least and the greatest of the draws. Give the loss to
    ``Posterior.estimate``, to ``loss=`` or to ``study``.

    Attributes:
        function: ``f(estimate, value)``: the loss if the true value is that. It must take arrays.

    Example:
        >>> Loss(lambda estimate, value: (estimate - value) ** 2 / estimate)  # precautionary
        Loss(<lambda>)
    """

    function: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def __post_init__(self) -> None:
        if not callable(self.function) or required_arguments(self.function) != 2:
            raise ModelError(
                "Loss takes a function of the estimate and the true value, as in "
                "lambda estimate, value: abs(estimate - value)."
            )

    def __repr__(self) -> str:
        return f"Loss({getattr(self.function, '__name__', 'function')})"

    @np.errstate(all="ignore")
    def _estimate(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.optimize.elementwise import find_minimum

        def risk(estimates: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return self._losses(estimates, draws[rows]).mean(-1)

        rows = np.arange(len(draws))
        grid = np.quantile(draws, np.r_[0, 0.001, 0.01, 0.05:0.96:0.1, 0.99, 0.999, 1], -1)
        risks = np.array([risk(x, rows) for x in grid])
        best = np.argmin(np.nan_to_num(risks, nan=np.inf, posinf=np.inf), 0)
        bracket = [grid[np.clip(best + k, 0, len(grid) - 1), rows] for k in (-1, 0, 1)]
        found = find_minimum(risk, bracket, args=(rows,), tolerances={"xrtol": 1e-9})
        estimates = np.where(found.f_x < risks[best, rows], found.x, bracket[1])
        losses = np.abs(self._losses(estimates, draws))
        estimates = np.where(np.isfinite(risks[best, rows]), estimates, np.nan)
        # A least loss at the last draw is set by that draw alone, and may well lie beyond it.
        is_at_end = np.isin(best, (0, len(grid) - 1)) & (grid[0] < grid[-1])
        return estimates, np.where(is_at_end, 1.0, np.nan_to_num(losses.max(-1) / losses.sum(-1)))

    def _losses(self, estimates: np.ndarray, draws: np.ndarray) -> np.ndarray:
        try:
            losses = np.asarray(self.function(estimates[..., None], draws), dtype=float)
            if losses.shape == draws.shape:
                return losses
            fault = "it must give a loss for each value"
        except (TypeError, ValueError) as error:
            fault = str(error)
        raise ModelError(f"{self!r} cannot be run on arrays ({fault}). Use np.where for an if.")


def _tilted_mean(x: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """−log E exp(−rate x) / rate, and the largest term's share of that mean."""
    end = x.min(-1) if rate > 0 else x.max(-1)
    with np.errstate(all="ignore"):
        # Near a rate of 0, exp in place of expm1 would divide its rounding error by the rate.
        mean = np.expm1(-rate * (x - end[..., None])).mean(-1)
    mean = np.where(np.isinf(end), 1 / x.shape[-1] - 1, mean)
    return end - np.log1p(mean) / rate, 1 / (x.shape[-1] * (1 + mean))


def _check(name: str, value: object) -> None:
    number = as_number(value)
    if not number or not np.isfinite(number):
        raise ModelError(f"{name} is {value!r}; it must be a finite number other than 0.")
