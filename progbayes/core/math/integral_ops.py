"""PyTensor's incomplete gamma and beta functions, with the gradients of ``integrals``."""

from collections.abc import Sequence
from typing import Any

import pytensor.scalar as ps
from pytensor.scalar import math as scalar_math
from pytensor.tensor.elemwise import Elemwise

from progbayes.core.math.integrals import FLOOR, OFFSETS, STEP, five_point_slope


class _Steady:
    def integrand(self, *inputs: Any) -> Any:
        a, x = inputs
        return ps.exp((a - 1) * ps.log(x) - x - scalar_math.gammaln(a))

    def pullback(self: Any, inputs: Sequence[Any], outputs: Any, weights: Any) -> list[Any]:
        slopes = []
        for i, shape in enumerate(inputs[:-1]):
            step = STEP * ps.switch(shape < 1, shape, ps.sqrt(shape))
            moved = ([*inputs[:i], shape + k * step, *inputs[i + 1 :]] for k in OFFSETS)
            logs = [ps.log(self(*arguments) + FLOOR) for arguments in moved]
            slopes.append(self(*inputs) * five_point_slope(logs) / step)
        return [weights[0] * slope for slope in (*slopes, self.integrand(*inputs))]

    if not hasattr(scalar_math.GammaInc, "pullback"):
        L_op = pullback  # its name in PyTensor 2


class SteadyGammaInc(_Steady, scalar_math.GammaInc):
    pass


class SteadyGammaIncC(_Steady, scalar_math.GammaIncC):
    def integrand(self, *inputs: Any) -> Any:
        return -super().integrand(*inputs)


class SteadyBetaInc(_Steady, scalar_math.BetaInc):
    def integrand(self, *inputs: Any) -> Any:
        a, b, x = inputs
        return ps.exp((a - 1) * ps.log(x) + (b - 1) * ps.log1p(-x) - scalar_math.betaln(a, b))


OPS = {
    op.__name__.removeprefix("Steady"): Elemwise(op(ps.upgrade_to_float, name=op.__name__))
    for op in (SteadyGammaInc, SteadyGammaIncC, SteadyBetaInc)
}
