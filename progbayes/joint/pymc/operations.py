"""The PyTensor operations behind ``Progressive``. Importing this imports PyMC."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import vectorize_graph
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from progbayes.core.jet import Array
from progbayes.data.lifedata import LifeData


class LayOut(Op):
    """Checks a value and lays it out, in NumPy. For observed data that happens while compiling."""

    __props__ = ("joint",)

    def __init__(self, joint: Any) -> None:
        self.joint = joint

    def make_node(self, value: Array) -> Apply:
        outputs = [pt.dscalar(), *(pt.vector(dtype=kind) for kind in self.joint.laid_out_types)]
        return Apply(self, [pt.as_tensor_variable(value).astype("float64")], outputs)

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        arrays = self.joint.lay_out(inputs[0])
        for cell, variable, array in zip(outputs, node.outputs, arrays, strict=True):
            cell[0] = np.array(array, dtype=variable.dtype)


class ProgressiveRV(RandomVariable):
    """The random variable of a ``Variable``. It draws with the sequential sampler."""

    __props__ = (*RandomVariable.__props__, "joint")
    name = "progressive"
    dtype = "float64"
    _print_name = ("Progressive", "\\operatorname{Progressive}")

    def __init__(self, *, joint: Any, **options: Any) -> None:
        super().__init__(**options)
        self.joint = joint

    def make_node(self, *inputs: Any) -> Apply:
        node = super().make_node(*inputs)
        kind = node.outputs[1].type
        kind.filter_variable = _Filter(self.joint, kind.clone())
        return node

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        cores = [
            np.shape(x)[np.ndim(x) - k :]
            for x, k in zip(parameters, self.ndims_params, strict=True)
        ]
        batches = [
            np.shape(x)[: np.ndim(x) - k]
            for x, k in zip(parameters, self.ndims_params, strict=True)
        ]
        shape = np.broadcast_shapes(*batches) if size is None else tuple(size)
        values = self.joint.bind(
            [
                np.broadcast_to(x, shape + core).reshape(-1, *core)
                for x, core in zip(parameters, cores, strict=True)
            ]
        )
        declared = self.joint.model.declarations()
        for name, column in values.items():
            declared[name].check(f"a draw of {name}", column)
        drawn = self.joint.draw(rng, int(np.prod(shape)), values)
        return drawn.reshape(*shape, *drawn.shape[1:])


@dataclass(frozen=True)
class _Filter:
    """Lets a variable's type take ``LifeData``, which is where ``pm.observe`` hands them."""

    joint: Any
    kind: pt.TensorType

    def __call__(self, other: Any, allow_convert: bool = True) -> Array:
        if isinstance(other, LifeData):
            other = self.joint.value_of(other)
        return self.kind.filter_variable(other, allow_convert)

    def __reduce__(self) -> tuple[Any, ...]:
        # PyTensor pickles types as keys of its cache, which must not hold a user's classes.
        return partial, (pt.TensorType.filter_variable, self.kind)


def starting_at(dist: Array, start: float | None) -> Array:
    """The same distribution, from which PyMC starts at this value.

    PyMC would start at the mean, which for a wide log-normal is absurdly high. An ``initval`` would
    do too, but PyMC refuses to transform a model that has one.
    """
    op = dist.owner.op
    if start is None or not isinstance(op, RandomVariable) or isinstance(op, CustomDistRV):
        return dist
    kind = type(type(op).__name__, (type(op),), {})
    _support_point.register(kind, lambda op, variable, *_: pt.full_like(variable, start))
    return kind(**op._props_dict()).make_node(*dist.owner.inputs).default_output()


@_logprob.register(ProgressiveRV)
def _log_density(op: ProgressiveRV, values: Sequence[Array], *inputs: Array, **_: Any) -> Array:
    given = [values[0], *inputs[2:]]  # after the generator and the size
    single = [pt.tensor(dtype="float64", shape=[None] * k) for k in (2, *op.ndims_params)]
    if all(x.ndim == core.ndim for x, core in zip(given, single, strict=True)):
        return op.joint.log_density(given[0], given[1:])
    density = op.joint.log_density(single[0], single[1:])
    return vectorize_graph(density, dict(zip(single, given, strict=True)))


@_support_point.register(ProgressiveRV)
def _starting_value(op: ProgressiveRV, variable: Array, *inputs: Array) -> Array:
    return variable


# Both operations run in NumPy by design, a whole test at a time. PyTensor warns of any that does so
# under Numba, unless the operation asks for it.


@numba_funcify.register(LayOut)
def _lay_out_under_numba(op: LayOut, **options: Any) -> Callable[..., Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return numba_funcify.dispatch(object)(op, **options)


@numba_core_rv_funcify.register(ProgressiveRV)
def _draw_under_numba(op: ProgressiveRV, node: Apply) -> tuple[Callable[..., Any], None]:
    def in_numpy(rng: np.random.Generator, parameters: tuple[Any, ...]) -> np.ndarray:
        return np.ascontiguousarray(op.rng_fn(rng, *parameters, None))

    @numba.njit
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        with numba.objmode(value="float64[:, ::1]"):
            value = in_numpy(rng, parameters)
        return value  # noqa: RET504 (Numba needs the name)

    return draw, None  # with no key, it is not cached on disk
