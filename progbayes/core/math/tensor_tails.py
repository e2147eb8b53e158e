"""The log-tails of the gamma and beta laws for PyTensor, as one operation with its gradient.

PyTensor's own functions underflow in the tails, PyTensor 2's gradient in the shape is wrong at
large shapes, and a continued fraction spelt out as a graph takes half a minute to compile. So the
fraction runs in a small numba kernel. A second shape of 0 stands for the gamma.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, expm1, inf, lgamma, log, log1p, nan, sqrt
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from progbayes.core.jet import Array
from progbayes.core.math.integrals import STEP

_jit = numba.njit(cache=True, error_model="numpy")


@_jit
def _log_kernel(a: float, b: float, x: float) -> float:
    """The log of x times the density; for the beta, times 1 − x as well."""
    if b == 0:
        return a * log(x) - x - lgamma(a)
    return a * log(x) + b * log1p(-x) + lgamma(a + b) - lgamma(a) - lgamma(b)


@_jit
def _log_fraction(a: float, b: float, x: float, upper_gamma: bool) -> float:
    """The log of the kernel over a tail's mass, by Lentz's method."""
    total = x + 1 - a if upper_gamma else a
    c, d = total, 0.0
    for i in range(1, 100_000):
        k = i // 2
        if upper_gamma:
            top, bottom = i * (a - i), x + 2 * i + 1 - a
        elif i % 2:
            top, bottom = -(a + k) * (a + b + k if b else 1.0) * x, a + i
        else:
            top, bottom = k * (b - k if b else 1.0) * x, a + i
        c, d = bottom + top / c, 1 / (bottom + top * d)
        total *= c * d
        if not abs(c * d - 1) > 2e-16:
            break
    return log(total)


@_jit
def _log_near_tail(a: float, b: float, x: float, upper: bool) -> float:
    if upper and b:
        return _log_kernel(a, b, x) - _log_fraction(b, a, 1 - x, False)
    return _log_kernel(a, b, x) - _log_fraction(a, b, x, upper)


@_jit
def _log_tail(a: float, b: float, x: float, upper: bool) -> tuple[float, float, float, float]:
    """The log of a tail's mass, and its derivatives in a, b and x."""
    if not (a > 0 and b >= 0 and x >= 0):
        return nan, nan, nan, nan
    if x == 0 or x >= (1 if b else inf):
        return 0.0 if upper == (x == 0) else -inf, 0.0, 0.0, 0.0
    # The fraction converges quickly for the tail that x is in; the other is its complement.
    side = x > ((a + 1) / (a + b + 2) if b else a + 1)
    near, in_a, in_b = _log_near_tail(a, b, x, side), 0.0, 0.0
    da, db = STEP * min(a, sqrt(a)), STEP * min(b, sqrt(b))
    for k, weight in ((-2, 1 / 12), (-1, -8 / 12), (1, 8 / 12), (2, -1 / 12)):
        in_a += weight * _log_near_tail(a + k * da, b, x, side) / da
        if b:
            in_b += weight * _log_near_tail(a, b + k * db, x, side) / db
    value, factor = near, 1.0
    if side != upper:
        value = log(-expm1(near)) if near > -1 else log1p(-exp(near))
        factor = -exp(near - value)
    in_x = exp(_log_kernel(a, b, x) - value) / (x * (1 - x) if b else x)
    return value, factor * in_a, factor * in_b, -in_x if upper else in_x


@_jit
def _log_tails(a: Any, b: Any, x: Any, upper: Any) -> tuple[Any, Any, Any, Any]:
    value, in_a, in_b, in_x = np.empty(len(x)), np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        value[i], in_a[i], in_b[i], in_x[i] = _log_tail(a[i], b[i], x[i], upper[i] > 0)
    return value, in_a, in_b, in_x


class LogTail(Op):
    """``_log_tails`` on four vectors. Only its first output can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, list(inputs), [pt.dvector() for _ in range(4)])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        for cell, array in zip(outputs, _log_tails(*map(np.array, inputs)), strict=True):
            cell[0] = array

    def pullback(self, inputs: Sequence[Array], outputs: Any, weights: Any) -> list[Array]:
        if not all(isinstance(weight.type, DisconnectedType) for weight in weights[1:]):
            raise NotImplementedError("the gamma and beta tails have first derivatives only")
        return [*(weights[0] * slope for slope in outputs[1:]), pt.zeros_like(inputs[3])]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name in PyTensor 2


numba_funcify.register(LogTail, lambda op, **_: _log_tails)


def log_tail(a: Array, b: Array, x: Array, upper: bool) -> Array:
    """The log of the lower or upper tail, for arguments that broadcast."""
    tensors = (pt.as_tensor(value).astype("float64") for value in (a, b, x, float(upper)))
    arrays = pt.broadcast_arrays(*tensors)
    flat = LogTail()(*(array.ravel() for array in arrays))[0]
    return flat.reshape(arrays[0].shape, ndim=arrays[0].ndim)
