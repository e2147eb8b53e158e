"""An objective on a tape, so that a long study can compile it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from progbayes.core.compiling.kernel import Kernel
from progbayes.core.compiling.tape import Tape
from progbayes.core.jet import Array
from progbayes.core.parameters.links import Link

if TYPE_CHECKING:
    from progbayes.inference.fitting.objective import Objective


class OnTape:
    """A batch's objective with a symbol in place of each array. The tape's arguments are x."""

    lanes = np.zeros(1, int)

    def __init__(self, objective: Objective) -> None:
        data, self.tape = objective.factor.terms, Tape()
        self.size, by_set = len(data.block("survived").weight), self.tape.by_set
        x, steps = self.tape.arguments(len(objective.names)), objective.axes.T
        self.axes = [[self._from_data(step) for step in row] for row in steps.swapaxes(0, 1)]
        self.line = [
            sum(x[j] * self.axes[i][j] for j in range(len(x)) if steps[j, i].any())
            + self._from_data(centre)
            for i, centre in enumerate(objective.centre.T)
        ]
        self.objective = replace(
            objective,
            factor=replace(objective.factor, data=data.on_tape(self.tape), rewrite=None),
            links=tuple(Link(*map(by_set, link)) for link in objective.links),
            pinned={name: by_set(end) for name, end in objective.pinned.items()},
            numbers={name: list(map(by_set, rows)) for name, rows in objective.numbers.items()},
        )

    def _from_data(self, numbers: Array) -> Array:
        """Even one number for all lanes is a table, or each batch would compile its own."""
        if np.all(numbers == 0) or np.all(numbers == 1):
            return float(np.max(numbers))
        return self.tape.by_set(np.broadcast_to(numbers, self.size))


@np.errstate(all="ignore")
def compiled(objective: Objective, results: Callable[[OnTape], list[Array]]) -> Kernel | None:
    """These results as a kernel of x; None if the factor is not to be compiled, or cannot be."""
    if not (objective.factor.is_compiled and objective.factor.data.is_batch):
        return None
    on = OnTape(objective)
    try:
        return Kernel(on.tape, results(on))
    except (TypeError, AttributeError, ValueError):
        return None  # the formula needs real arrays, as a quadrature does
