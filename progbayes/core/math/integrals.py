"""Derivatives of an integral f(shapes..., x) that has none in closed form for its shapes.

The derivative in x is the integrand, exactly. Those in the shapes are five-point differences of
log f, which is smooth and gentle where f is not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from progbayes.core.jet import Array, Jet, value_of

STEP, _FLOOR = 4e-3, 1e-300


@dataclass(frozen=True)
class Integral:
    """A NumPy function, extended to jets with the help of its derivative in x."""

    plain: Callable[..., Array]
    integrand: Callable[..., Array]

    def __call__(self, *arguments: Array) -> Array:
        jet = next((x for x in arguments if isinstance(x, Jet)), None)
        if jet is None:
            return self.plain(*arguments)
        return self._on_jets([x if isinstance(x, Jet) else jet.constant(x) for x in arguments])

    @np.errstate(all="ignore")
    def _on_jets(self, jets: list[Jet]) -> Jet:
        """The function's Taylor polynomial, in the jets' departures from their values."""
        values, last = [value_of(jet) for jet in jets], len(jets) - 1
        moves = {i: Jet(0.0, jet.first, jet.second) for i, jet in enumerate(jets) if jet.first}
        shapes, mass = [i for i in moves if i < last], self(*values)
        first, second = self._in_shapes(values, shapes, mass)
        if last in moves and jets[last].second is None:
            first[last] = self.integrand(*values)
        elif last in moves:
            slope = self.integrand(
                *(Jet(x, {i: 1.0} if i in moves else {}) for i, x in enumerate(values))
            )
            first[last] = slope.value
            second |= {(i, last): part for i, part in slope.first.items()}
        result = sum((moves[i] * part for i, part in first.items()), jets[0].constant(mass))
        if result.second is not None:
            for (i, j), part in second.items():
                result = result + moves[i] * moves[j] * (part / 2 if i == j else part)
        return Jet(mass, result.first, result.second)

    def _in_shapes(self, values: list[Array], shapes: list[int], mass: Array) -> tuple[dict, dict]:
        """The first and second derivatives in these shapes."""
        steps = {i: STEP * np.minimum(values[i], np.sqrt(values[i])) for i in shapes}

        def along(*axes: int) -> tuple[Array, Array]:
            def shifted(k: float) -> Array:
                moved = (x + k * steps[i] if i in axes else x for i, x in enumerate(values))
                return np.log((self.plain(*moved) + _FLOOR) / (mass + _FLOOR))

            logs = [shifted(k) for k in (-2, -1, 1, 2)]
            slope = (8 * (logs[2] - logs[1]) - (logs[3] - logs[0])) / 12
            return slope, (16 * (logs[1] + logs[2]) - logs[0] - logs[3]) / 12

        found = {i: along(i) for i in shapes}
        bends = {(i, i): bend for i, (_, bend) in found.items()}
        for i, j in combinations(shapes, 2):
            bends[i, j] = (along(i, j)[1] - bends[i, i] - bends[j, j]) / 2
        first = {i: mass * slope / steps[i] for i, (slope, _) in found.items()}
        second = {
            (i, j): mass * (bend + found[i][0] * found[j][0]) / steps[i] / steps[j]
            for (i, j), bend in bends.items()
        }
        return first, second
