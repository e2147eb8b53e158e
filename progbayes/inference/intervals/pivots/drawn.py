"""A confidence distribution that is held as draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from progbayes.core.errors import warn
from progbayes.inference.intervals.quantities import Quantity


@dataclass(frozen=True)
class Drawn:
    """Each parameter's draws, as a column."""

    values: dict[str, np.ndarray]
    tamed: dict[str, np.ndarray] | None = None
    """With two or three failures some draws overflow. Here each of those is pulled in along its ray
    from the estimate, which leaves any time that follows from it vast or minute, as it was."""

    def table(self, quantity: Quantity) -> np.ndarray:
        return quantity.table(self.values if quantity.is_parameter else self.tamed or self.values)

    def bounds(self, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
        """The quantity's quantiles: (tails, numbers)."""
        return np.quantile(self.table(quantity), tails, axis=0, method="closest_observation")

    def doubt(self, tails: np.ndarray) -> None:
        """Warn if too few draws lie beyond a bound."""
        size = len(next(iter(self.values.values())))
        if (rarest := min(x for x in (tails[0], 1 - tails[1]) if x > 0)) < 10 / size:
            warn(
                f"a tail of {rarest:.2g} is too small for the {size:,} points of the exact method, "
                'so this bound is rough. Lower the level, or use method="higher-order" if the '
                "model has no threshold."
            )

    def confidence(self, quantity: Quantity, value: float) -> float:
        """The level at which the quantity's lower bound is this value."""
        return float(np.mean(self.table(quantity) > value))
