"""Priors that arrive as PyMC distributions. PyMC is already imported if one does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Array, Jet
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.links import Link
from progbayes.core.priors.record import INF, Prior, Record

# From an op's name and arguments to ours. The ops hold a scale where PyMC's users give a rate.
_READERS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "normal": lambda mu, sigma: ("Normal", (mu, sigma)),
    "halfnormal": lambda _, sigma: ("HalfNormal", (sigma,)),
    "lognormal": lambda mu, sigma: ("LogNormal", (mu, sigma)),
    "gamma": lambda alpha, scale: ("Gamma", (alpha, 1 / scale)),
    "invgamma": lambda alpha, beta: ("InverseGamma", (alpha, beta)),
    "exponential": lambda scale: ("Exponential", (1 / scale,)),
    "beta": lambda alpha, beta: ("Beta", (alpha, beta)),
    "uniform": lambda lower, upper: ("Uniform", (lower, upper)),
    "t": lambda nu, mu, sigma: ("StudentT", (nu, mu, sigma)),
    "truncated_normal": lambda mu, sigma, lower, upper: ("Normal", (mu, sigma), lower, upper),
}


def from_tensor(tensor: Array) -> Prior | float | Array:
    """Sort a tensor: a constant, a prior made by ``.dist()``, or a variable of the user's model."""
    from pymc.logprob.abstract import MeasurableOp

    is_prior = not tensor.name and tensor.owner and isinstance(tensor.owner.op, MeasurableOp)
    if tensor.type.ndim > (not is_prior):
        raise ModelError(
            "a parameter is one number; give its prior or variable no shape. For pb.Progressive it "
            "may also be a vector of variables, by test or by row."
        )
    if (constant := _constant(tensor)) is not None:
        return float(constant)
    if not is_prior:
        return tensor
    if not tensor.type.dtype.startswith("float"):
        raise ModelError("a prior must be continuous; choose one such as pm.Gamma.dist(2, 1).")
    return _record(tensor) or PyMCPrior(tensor)


def _record(dist: Array) -> Record | None:
    """The distribution as a record, if it is a common law with constant arguments."""
    op = dist.owner.op
    read = _READERS.get(getattr(op, "base_rv_op", op).name)
    inputs = dist.owner.inputs[2:]  # after the generator and the size
    numbers = [_constant(argument) for argument in inputs]
    if read is None or None in numbers:
        return None
    ends: Sequence[Any] = ()
    if hasattr(op, "base_rv_op"):
        numbers, ends = numbers[:-2], numbers[-2:]
    with np.errstate(divide="ignore"):
        name, args, *own_ends = read(*numbers)
    if ends and own_ends:
        return None
    # A rate that became a scale and a rate again is off in its last place.
    rounded = tuple(float(f"{value:.15g}") for value in args)
    lower, upper = map(float, ends or own_ends or (-INF, INF))
    return Record(name, rounded, lower, upper)


def _constant(tensor: Array) -> np.float64 | None:
    """Evaluate arithmetic on constants in double precision, without compiling."""
    from pytensor.graph.basic import Constant
    from pytensor.scalar import Cast
    from pytensor.tensor.elemwise import Elemwise

    if isinstance(tensor, Constant):
        return np.float64(tensor.data) if getattr(tensor, "ndim", None) == 0 else None
    if tensor.owner is None or not isinstance(tensor.owner.op, Elemwise):
        return None
    inputs = [_constant(argument) for argument in tensor.owner.inputs]
    if None in inputs:
        return None
    operation = tensor.owner.op.scalar_op
    with np.errstate(all="ignore"):
        return np.float64(inputs[0] if isinstance(operation, Cast) else operation.impl(*inputs))


@dataclass(frozen=True, repr=False)
class PyMCPrior(Prior):
    """Any other continuous distribution. Its density and its sampler are PyMC's."""

    dist: Array
    lower: float = -INF
    upper: float = INF

    def __repr__(self) -> str:
        name = getattr(self.dist.owner.op, "_print_name", ("PyMC",))[0]
        numbers = [_constant(argument) for argument in self.dist.owner.inputs[2:]]
        return f"{name}({', '.join('...' if x is None else f'{x:.4g}' for x in numbers)})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_derivatives"}

    @property
    def is_conditional(self) -> bool:
        """Whether it depends on a variable of a model."""
        try:
            self._stands_alone()
        except ModelError:
            return True
        return False

    def _stands_alone(self) -> Array:
        """The distribution, which must depend on no variable of a model."""
        from pymc.logprob.abstract import MeasurableOp
        from pytensor.graph.traversal import ancestors

        for node in ancestors([self.dist]):
            if node.name and node.owner and isinstance(node.owner.op, MeasurableOp):
                raise ModelError(
                    f"the prior {self} depends on {node.name!r}, a variable of a pm.Model. "
                    "Use pb.Progressive inside that model, then pb.from_pymc."
                )
        return self.dist

    @cached_property
    def _natural(self) -> tuple[float, float]:
        """The distribution's own support, as PyMC's transform for it tells."""
        import pytensor.tensor as pt
        from pymc.distributions.transforms import _default_transform

        node = self._stands_alone().owner
        transform = _default_transform(node.op, self.dist)
        if transform is None:
            return -INF, INF
        with np.errstate(all="ignore"):
            far = transform.backward(pt.as_tensor(np.array([-1e4, 1e4])), *node.inputs)
            lower, upper = np.sort(far.eval(mode="FAST_COMPILE"))
        return float(lower), float(upper)

    @property
    def support(self) -> tuple[float, float]:
        return max(self._natural[0], self.lower), min(self._natural[1], self.upper)

    @cached_property
    def _derivatives(self) -> Callable[[np.ndarray], list[np.ndarray]]:
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt
        from pytensor.gradient import NullTypeGradError
        from pytensor.graph.replace import graph_replace
        from pytensor.graph.utils import MethodNotDefined

        def slope_of(y: Array) -> Array:
            return pt.grad(y.sum(), x, disconnected_inputs="ignore")

        x = pt.dvector()
        try:
            parts = [value := pm.logp(self._stands_alone(), x), slope := slope_of(value)]
        except (NotImplementedError, MethodNotDefined, NullTypeGradError):
            raise ModelError(
                f"PyMC cannot differentiate the density of the prior {self}. Choose another, such "
                "as pb.Between(lower, upper)."
            ) from None
        try:
            parts.append(slope_of(slope))
        except (NotImplementedError, MethodNotDefined, NullTypeGradError):
            # Some laws, such as Rice and Interpolated, have a first derivative only.
            step = 1e-6 * (pt.abs(x) + 1e-100)
            up, down = (graph_replace(slope, {x: x + k * step}, strict=False) for k in (1, -1))
            parts.append((up - down) / (2 * step))
        return pytensor.function([x], [part + 0.0 * x for part in parts], mode="FAST_COMPILE")

    def kernel(self, x: Array, numbers: Sequence[Array]) -> Array:
        import pymc as pm

        if is_tensor(x):
            return pm.logp(self._stands_alone(), x)
        at = np.asarray(x.value if isinstance(x, Jet) else x, dtype=float)
        value, slope, curvature = (part.reshape(at.shape) for part in self._derivatives(at.ravel()))
        return x.chain(value, slope, lambda: curvature) if isinstance(x, Jet) else value

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        import pymc as pm
        from pymc.distributions.shape_utils import change_dist_size

        batch = change_dist_size(self._stands_alone(), max(size, 1000))
        kept = np.empty(0)
        for _ in range(200):
            try:
                values = pm.draw(batch, random_seed=rng, mode="FAST_COMPILE")
            except NotImplementedError:
                raise ModelError(
                    f"the prior {self} is improper, so nothing can be simulated from it. "
                    "Give a proper prior, such as pb.Between(lower, upper)."
                ) from None
            kept = np.append(kept, values[(values > self.lower) & (values < self.upper)])
            if len(kept) >= size:
                return kept[:size]
        raise ModelError(
            f"the prior {self} has almost no mass where the parameter must lie. Choose a prior on "
            "that range."
        )

    def within(self, lower: float, upper: float) -> PyMCPrior:
        if lower <= self.lower and self.upper <= upper:
            return self
        return PyMCPrior(self.dist, max(lower, self.lower), min(upper, self.upper))

    def to_pymc(self) -> Array:
        import pymc as pm
        from pymc.distributions.shape_utils import change_dist_size

        fresh = change_dist_size(self.dist, ())  # a copy, with a generator of its own
        try:
            support = self.support
        except ModelError:  # its arguments are variables of the model, which is allowed here
            return fresh
        if support == self._natural:
            return fresh
        lower, upper = (np.float64(end) if np.isfinite(end) else None for end in support)
        if self.dist.owner.op.name == "flat":
            return pm.HalfFlat.dist() if upper is None else pm.Uniform.dist(lower, upper)
        try:
            pm.logp(truncated := pm.Truncated.dist(fresh, lower=lower, upper=upper), 1.0)
        except NotImplementedError:  # PyMC truncates only a law whose cdf it knows
            return self._custom(Link(lower, upper).from_line(0.0))
        return truncated
