"""The PyTensor operations behind ``Progressive``. Importing this imports PyMC."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.raise_op import Assert
from pytensor.tensor.random.op import RandomVariable
from scipy import special

from progbayes.core.errors import DataError, FitError, NoReplicates
from progbayes.core.jet import Array
from progbayes.core.parameters.parametric import under
from progbayes.core.priors.record import Prior
from progbayes.data.lifedata import LifeData, life_data
from progbayes.designs.readouts import with_starts
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.likelihood import lifetime_loglik, log_constant, removal_loglik
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood, observe, with_causes_of
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.records.blocks import Block, Caused, Event, Kind, event_of
from progbayes.records.causes import numbered
from progbayes.records.observations import Events, Observations
from progbayes.records.records import records_of
from progbayes.removals.stage import Stages

# These two run in NumPy by design, a whole test at a time.
warnings.filterwarnings("ignore", "Numba will use object mode to run (ProgressiveRV|LayOut)")

_STAGE_FIELDS = {"count": "int64", "spare": "int64", "time": "float64", "gap": "float64"}


@dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """What a ``Progressive`` variable stands for. Its inputs are the model's free parameters."""

    model: Joint
    design: Schedule | None
    data: LifeData | None
    priors: Mapping[str, Prior]

    @property
    def running(self) -> Joint:
        """The model with the design that ran."""
        return Joint(self.model.lifetime, self.design)

    @property
    def width(self) -> int:
        """The rows of a value. Without a design, each unit could have one to itself."""
        if self.design is not None:
            return self.design.most_events
        assert self.data is not None
        return self.data.n

    @property
    def kinds(self) -> list[Kind]:
        """The kinds of observation that a value can hold."""
        event: Event = "between" if self.readouts else "failed"
        return [event, "survived", *(Caused(event, (x,)) for x in self.model.lifetime.causes)]

    @property
    def readouts(self) -> Timetable | None:
        """The design, if it only counts its failures."""
        return self.design if isinstance(self.design, Timetable) and self.design.inspect else None

    @property
    def stages(self) -> Stages | None:
        """The stages of a test that never reached one, if the rule has parameters."""
        if self.design is None or not self.design.removal.free():
            return None
        zero = np.zeros((1, 1), np.int64)
        nothing = Runs(1.0 * zero, 1.0 * zero, zero > 0, zero)
        return nothing.stages(self.design).take(0)

    def register(self, name: str, inputs: Mapping[str, Array]) -> Array:
        """Add the variable to the current model."""
        columns = 4 if self.model.lifetime.causes else 3
        signature = f"{','.join(['()'] * max(len(inputs), 1))}->({self.width},{columns})"
        arguments = [inputs[key].astype("float64") for key in self.model.free()]
        op, rng = ProgressiveRV(joint=self, signature=signature), np.random.default_rng()
        node = op.make_node(pytensor.shared(rng), None, *arguments or [np.float64(0)])
        return pm.modelcontext(None).register_rv(node.default_output(), name, observed=self.seen())

    def seen(self) -> np.ndarray | None:
        """The data as a value."""
        if self.data is None:
            return None
        return self.value(Runs.of(with_causes_of(self.model.lifetime, records_of(self.data))))[0]

    def draw(self, rng: np.random.Generator, size: int, values: Mapping[str, Array]) -> np.ndarray:
        """Values, along a first axis."""
        records = None if self.data is None else records_of(self.data)
        return self.value(Simulator(self.running, {}, records).runs(rng, size, values))

    def value(self, runs: Runs) -> np.ndarray:
        """Tests as values of the variable: (tests, width, columns)."""
        return _as_value(runs.padded(self.width))

    def bind(self, parameters: Sequence[Array]) -> dict[str, Array]:
        """The variable's inputs by name. With no free parameter there is one, a placeholder."""
        return dict(zip(self.model.free(), parameters, strict=False))

    def lay_out(self, value: np.ndarray) -> list[np.ndarray]:
        """A value's constant term, its rows and its stages; −inf if it is outside the support."""
        stages = self.stages
        try:
            data = LifeData.from_array(value, self.model.lifetime.causes)
            if (np.diff(value[value[:, 1:].any(1), 0]) < 0).any():
                raise DataError("the times are out of order")
            constant = log_constant(records := records_of(data))
            if self.readouts:
                # The failures of one stretch are in no order.
                constant -= special.gammaln(self.readouts.counts(records)[0] + 1).sum()
                data = life_data(with_starts(self.readouts, records))
            seen = observe(self.running, data)
            constant, blocks = constant + seen.group_constant, seen.lifetime.data.blocks
            if seen.removal and stages:
                stages = seen.removal.data
            elif seen.removal:
                constant += np.sum(seen.removal.loglik({}, 1))
        except (DataError, FitError):
            constant, blocks = -np.inf, {}
        rows = [x for k in self.kinds for x in blocks.get(k, np.empty((3, 0)))[: _fields(k)]]
        fields = [getattr(stages, name) for name in _STAGE_FIELDS] if stages else []
        return [np.array(constant), *rows, *fields]

    def log_density(self, value: Array, parameters: Sequence[Array]) -> Array:
        """The log-density of one value, as a tensor."""
        values, declared = self.bind(parameters), self.model.declarations()
        total = self._total(value, values)
        total = pt.switch(pt.isnan(total), -np.inf, total)  # overflow, far from any likely value
        in_range = [declared[name].contains(x) for name, x in values.items()]
        return check_parameters(total, *in_range, msg="parameters in range") if values else total

    def _total(self, value: Array, values: Mapping[str, Array]) -> Array:
        """The sum of the density's terms, before the parameters' ranges are checked."""
        model = self.running.bind(values)
        total, *arrays = LayOut(self)(value)
        blocks = {
            kind: Block(*(arrays.pop(0) for _ in range(_fields(kind)))) for kind in self.kinds
        }
        total = total + lifetime_loglik(model.lifetime, Observations(blocks))
        if (stages := self.stages) and model.removal:
            stages = replace(stages, **dict(zip(_STAGE_FIELDS, arrays, strict=True)))
            total = total + removal_loglik(model.removal, stages).sum()
        return total


def _fields(kind: Kind) -> int:
    """How many arrays a block of this kind has: times, weights, and perhaps ends."""
    return 3 if event_of(kind) == "between" else 2


def _as_value(events: Events) -> np.ndarray:
    """Rows of (time, failed, removed), and any cause. An interval's failure is at its end."""
    causes = [numbered(events.cause * (events.failed > 0))] if events.causes else []
    return np.stack([events.upper, events.failed, events.removed, *causes], -1, dtype=float)


class ObservedVariable(Variable):
    """Where a value alone does not give the data, as with a regression, intervals or late entry."""

    @cached_property
    def observed(self) -> Likelihood:
        return observe(self.model, self.data)  # type: ignore[arg-type]

    @property
    def width(self) -> int:
        return len(self.seen())

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator.like(self.observed)

    def seen(self) -> np.ndarray:
        try:
            return _as_value(self.simulator.experiment.seen(self.observed.records))[0]
        except NoReplicates:
            return _as_value(self.observed.records)

    def draw(self, rng: np.random.Generator, size: int, values: Mapping[str, Array]) -> np.ndarray:
        return _as_value(self.simulator.runs(rng, size, values))

    def _total(self, value: Array, values: Mapping[str, Array]) -> Array:
        data, total = self.observed.records, np.float64(self.observed.group_constant)
        if not (data.has_intervals or data.late_units):
            total += sum(map(log_constant, data.tests.values()))
        for factor in self.observed.factors:
            bound = factor.component.bind(under(factor.component.path, values))
            total = total + pt.sum(factor.formula(bound, factor.data))
        guard = Assert("only the observed value of this Progressive variable has a density")
        return guard(pt.as_tensor_variable(total), pt.all(pt.eq(value, self.seen())))


class LayOut(Op):
    """Checks a value and lays it out, in NumPy. For observed data that happens while compiling."""

    __props__ = ("joint",)

    def __init__(self, joint: Variable) -> None:
        self.joint = joint

    def make_node(self, value: Array) -> Apply:
        kinds = ["float64"] * sum(map(_fields, self.joint.kinds)) + (
            list(_STAGE_FIELDS.values()) if self.joint.stages else []
        )
        outputs = [pt.dscalar(), *(pt.vector(dtype=kind) for kind in kinds)]
        return Apply(self, [pt.as_tensor_variable(value).astype("float64")], outputs)

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        arrays = self.joint.lay_out(inputs[0])
        for cell, variable, array in zip(outputs, node.outputs, arrays, strict=True):
            cell[0] = np.array(array, dtype=variable.dtype)


class ProgressiveRV(RandomVariable):
    """The random variable. It draws with the sequential sampler."""

    __props__ = (*RandomVariable.__props__, "joint")
    name = "progressive"
    dtype = "float64"
    _print_name = ("Progressive", "\\operatorname{Progressive}")

    def __init__(self, *, joint: Variable, **options: Any) -> None:
        super().__init__(**options)
        self.joint = joint

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else tuple(size)
        values = self.joint.bind([np.broadcast_to(x, shape).ravel() for x in parameters])
        declared = self.joint.model.declarations()
        for name, column in values.items():
            declared[name].check(f"a draw of {name}", column)
        drawn = self.joint.draw(rng, int(np.prod(shape)), values)
        return drawn.reshape(*shape, *drawn.shape[1:])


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
    from pytensor.graph.replace import vectorize_graph

    given = [values[0], *inputs[2:]]  # after the generator and the size
    if given[0].ndim == 2 and not any(x.ndim for x in given[1:]):
        return op.joint.log_density(given[0], given[1:])
    single = [pt.dmatrix(), *(pt.dscalar() for _ in given[1:])]
    density = op.joint.log_density(single[0], single[1:])
    return vectorize_graph(density, dict(zip(single, given, strict=True)))


@_support_point.register(ProgressiveRV)
def _starting_value(op: ProgressiveRV, variable: Array, *inputs: Array) -> Array:
    return variable
