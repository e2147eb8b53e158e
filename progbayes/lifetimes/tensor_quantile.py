"""A family's quantile as a PyTensor operation. Importing this imports PyTensor."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from progbayes.core.jet import Array
from progbayes.lifetimes.base import Lifetime


class TimeAt(Op):
    """The time at one cumulative hazard, from the parameters. To a gradient it is a constant."""

    __props__ = ("family", "hazard")

    def __init__(self, family: Lifetime, hazard: float) -> None:
        self.family, self.hazard = family, hazard

    def make_node(self, *parameters: Array) -> Apply:
        inputs = pt.broadcast_arrays(
            *(pt.as_tensor_variable(x, dtype="float64") for x in parameters)
        )
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        life = self.family._bind(dict(zip(self.family.parameters, inputs, strict=True)))
        with np.errstate(all="ignore"):
            outputs[0][0] = np.array(life._time_at(np.array(self.hazard)), dtype=float)

    def L_op(self, inputs: list[Array], outputs: list[Array], slopes: list[Array]) -> list[Array]:
        return [pt.zeros_like(x) for x in inputs]

    pullback = L_op  # its name from PyTensor 3 on
