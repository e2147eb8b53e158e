"""The values of a ``Progressive`` variable, and their density. Importing this imports PyMC."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.raise_op import Assert
from scipy import special

from progbayes.core.errors import DataError, FitError, ModelError, NoReplicates, listing
from progbayes.core.jet import Array
from progbayes.core.parameters.parametric import under
from progbayes.core.priors.record import Prior
from progbayes.data.concat import concat
from progbayes.data.lifedata import LifeData, life_data
from progbayes.designs.readouts import with_starts
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.likelihood import log_constant, removal_loglik, terms
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood, observe, with_causes_of
from progbayes.joint.pymc.operations import LayOut, ProgressiveRV
from progbayes.joint.pymc.vectors import Vector, VectorConditions
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.simulator import Simulator
from progbayes.records.blocks import Block, Caused, Event, Kind, event_of
from progbayes.records.observations import Observations, as_array
from progbayes.records.records import records_of
from progbayes.removals.stage import Stages

_STAGE_FIELDS = {"count": "int64", "spare": "int64", "time": "float64", "gap": "float64"}


@dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """What a ``Progressive`` variable stands for. Its inputs are the model's free parameters."""

    model: Joint
    design: Schedule | None
    data: LifeData | None
    priors: Mapping[str, Prior]
    vectors: Mapping[str, Vector] = field(default_factory=dict)
    """The parameters that differ between the tests or the rows of the data."""
    labels: Sequence[Hashable] | None = None
    """Without data, vectors make a batch of tests under the one design. These are their labels."""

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
    def laid_out_types(self) -> list[str]:
        """Those of the arrays that ``lay_out`` gives after its constant."""
        stages = list(_STAGE_FIELDS.values()) if self.stages else []
        return ["float64"] * sum(map(_fields, self.kinds)) + stages

    @property
    def stages(self) -> Stages | None:
        """The stages of a test that never reached one, if the rule has parameters."""
        if self.design is None or not self.design.removal.free():
            return None
        zero = np.zeros((1, 1), np.int64)
        nothing = Runs(1.0 * zero, 1.0 * zero, zero > 0, zero)
        return nothing.stages(self.design).take(0)

    def register(self, name: str, inputs: Mapping[str, Array], observed: Array, dims: Any) -> Array:
        """Add the variable to the current model. ``observed`` may be ``pm.Data``."""
        columns, names = 4 if self.model.lifetime.causes else 3, self.model.free()
        cores = [f"(k{i})" if x in self.vectors else "()" for i, x in enumerate(names)]
        signature = f"{','.join(cores or ['()'])}->({self.width},{columns})"
        arguments = [inputs[key].astype("float64") for key in names]
        for i, key in enumerate(names):
            if key in self.vectors:  # pm.set_data must not change its length
                arguments[i] = pt.specify_shape(arguments[i], self.vectors[key].length)
        op, rng = ProgressiveRV(joint=self, signature=signature), np.random.default_rng()
        node = op.make_node(pytensor.shared(rng), None, *arguments or [np.float64(0)])
        variable, value = node.default_output(), self.seen() if observed is None else observed
        if observed is not None and (shape := observed.shape.eval())[-2] != self.width:
            raise ModelError(
                f"observed has {shape[-2]} rows, but a value of this design has {self.width}. Make "
                f"it with data.to_array(rows={self.width})."
            )
        dims = (dims, f"{name}_row", f"{name}_column") if dims and self.labels else None
        return pm.modelcontext(None).register_rv(variable, name, observed=value, dims=dims)

    def value_of(self, data: LifeData) -> np.ndarray:
        """Other data as a value, once they are checked against the design."""
        tests = data.tests
        if self.labels is None and len(tests) > 1:
            raise DataError(
                f"the variable is one test, but the data hold {len(tests)}. Give it a parameter "
                "that is a vector by test, or observe one of data.tests."
            )
        if self.labels is not None and {*tests} != {*self.labels}:
            raise DataError(
                f"the variable has the tests {listing(map(repr, self.labels))}, but the data have "
                f"{listing(map(repr, tests))}. Give it dims= with the labels list(data.tests)."
            )
        values = []
        for test in (tests[label] for label in self.labels or tests):
            records = observe(self.running, test).records
            if records.late_units or (records.has_intervals and not self.readouts):
                raise DataError("these data have intervals or entries; give them as observed=.")
            if (runs := Runs.of(records)).width > self.width:
                raise DataError("these data have more units than the variable; build it anew.")
            values.append(self.value(runs)[0])
        return np.stack(values) if self.labels else values[0]

    def data_of(self, value: np.ndarray) -> LifeData:
        """The data that a value stands for, or a batch of values."""
        if self.data is not None and np.array_equal(value, self.seen()):  # type: ignore[arg-type]
            return self.data
        if value.ndim > 2:
            labels = self.labels or range(len(value))
            return concat({k: self.data_of(x) for k, x in zip(labels, value, strict=True)})
        data = LifeData.from_array(value, self.model.lifetime.causes)
        return life_data(with_starts(self.readouts, records_of(data))) if self.readouts else data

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
        return as_array(runs.padded(self.width))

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
        last = value[:, 0].max()
        rows = [x for kind in self.kinds for x in self._arrays(kind, blocks.get(kind), last)]
        arrays = [getattr(stages, name) for name in _STAGE_FIELDS] if stages else []
        return [np.array(constant), *rows, *arrays]

    def _arrays(self, kind: Kind, block: Block | None, last: float) -> list[np.ndarray]:
        """A block's arrays. In a batch, rows of no weight give them one length for all tests."""
        arrays = np.array(block[: _fields(kind)]) if block else np.empty((_fields(kind), 0))
        if not self.labels:
            return list(arrays)
        filler = [0.0, 0.0, last] if len(arrays) == 3 else [last, 0.0]
        filler = arrays[:, 0] * (np.arange(len(arrays)) != 1) if arrays.size else filler
        more = self.width * (1 + (kind == "survived")) - arrays.shape[1]
        return list(np.hstack([arrays, np.tile(np.c_[filler], more)]))

    def log_density(self, value: Array, parameters: Sequence[Array]) -> Array:
        """The log-density of one value, as a tensor."""
        values, declared = self.bind(parameters), self.model.declarations()
        total = self._total(value, values)
        total = pt.switch(pt.isnan(total), -np.inf, total)  # overflow, far from any likely value
        in_range = [pt.all(declared[name].contains(x)) for name, x in values.items()]
        return check_parameters(total, *in_range, msg="parameters in range") if values else total

    def _total(self, value: Array, values: Mapping[str, Array]) -> Array:
        """The sum of the density's terms, before the parameters' ranges are checked."""
        model = self.running.bind(values)
        total, *arrays = LayOut(self)(value)
        blocks = {
            kind: Block(*(arrays.pop(0) for _ in range(_fields(kind)))) for kind in self.kinds
        }
        for kind, term in terms(model.lifetime, Observations(blocks)).items():
            total = total + pt.switch(blocks[kind].weight > 0, blocks[kind].weight * term, 0).sum()
        if (stages := self.stages) and model.removal:
            stages = replace(stages, **dict(zip(_STAGE_FIELDS, arrays, strict=True)))
            total = total + removal_loglik(model.removal, stages).sum()
        return total


def _fields(kind: Kind) -> int:
    """How many arrays a block of this kind has: times, weights, and perhaps ends."""
    return 3 if event_of(kind) == "between" else 2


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
        seen = self.observed
        if not self.vectors:
            return Simulator.like(seen)
        own = {x.name: getattr(seen.conditions, x.name) for x in fields(seen.conditions)}
        seen = replace(seen, conditions=VectorConditions(**own, vectors=self.vectors))
        return Simulator(seen.model, {}, seen.records, Experiment.like(seen))

    def value_of(self, data: LifeData) -> np.ndarray:
        if data != self.data:
            raise ModelError(
                "this variable holds the tests and the covariates of its own data, so it cannot "
                "observe others. Build the model again with them as observed=."
            )
        return self.seen()

    def seen(self) -> np.ndarray:
        try:
            return as_array(self.simulator.experiment.seen(self.observed.records))[0]
        except NoReplicates:
            return as_array(self.observed.records)

    def draw(self, rng: np.random.Generator, size: int, values: Mapping[str, Array]) -> np.ndarray:
        return as_array(self.simulator.runs(rng, size, values))

    def _total(self, value: Array, values: Mapping[str, Array]) -> Array:
        data, total = self.observed.records, np.float64(self.observed.group_constant)
        if not (data.has_intervals or data.late_units):
            total += sum(map(log_constant, data.tests.values()))

        def at(rows: np.ndarray) -> dict[str, Array]:
            return {**values} | {k: values[k][x.entries[rows]] for k, x in self.vectors.items()}

        life, rule = self.observed.lifetime, self.observed.removal
        for kind, block in life.data.blocks.items():
            part = replace(life.data, blocks={kind: block})
            total = total + pt.sum(life.formula(life.component.bind(at(block.row)), part))
        if rule:
            bound = rule.component.bind(under(rule.component.path, at(self.observed.stage_rows())))
            total = total + pt.sum(rule.formula(bound, rule.data))
        guard = Assert("only the observed value of this Progressive variable has a density")
        return guard(pt.as_tensor_variable(total), pt.all(pt.eq(value, self.seen())))
