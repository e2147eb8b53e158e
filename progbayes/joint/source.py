"""Where a simulation's parameters come from: numbers, priors, a fit or a posterior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from progbayes.core.errors import FitError, ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.priors import Prior
from progbayes.data.lifedata import LifeData
from progbayes.joint.batch import Batch
from progbayes.joint.censoring import sample_censored
from progbayes.joint.conform import design_for
from progbayes.joint.design import Design
from progbayes.joint.model import Model, as_design, as_model
from progbayes.joint.observed import Observed, refuse_variables
from progbayes.joint.sampler import sample_tests

_CELLS = 2_000_000
"""Tests are simulated in batches of about this many rows, which bounds the memory."""


class Source:
    """What a result offers to the verbs that simulate: a model, and values for its parameters."""

    _observed: Observed

    def _values(self) -> Mapping[str, Array]:
        """Each free parameter's estimate, or its draws. NaN marks one that has no estimate."""
        raise NotImplementedError

    def _why_missing(self) -> str:
        """Why some parameters have no estimate."""
        raise NotImplementedError


@dataclass(frozen=True)
class Scenario:
    """A test to simulate. Each parameter is a number, a prior, or has ``draws``.

    Without a design, replicates are censored as ``data`` were.
    """

    model: Model
    draws: Mapping[str, np.ndarray]
    data: LifeData | None = None

    @property
    def design(self) -> Design | None:
        return self.model.design if isinstance(self.model.design, Design) else None

    @property
    def test(self) -> Design:
        """The design, where there must be one."""
        assert isinstance(self.model.design, Design)
        return self.model.design

    def under(self, design: Design) -> Scenario:
        """The same lifetime, in a test whose rule has no uncertain parameter."""
        lifetime = self.model.lifetime
        draws = {name: x for name, x in self.draws.items() if name in lifetime.parameters}
        return Scenario(self.model._with(lifetime, design), draws, self.data)

    @property
    def is_uncertain(self) -> bool:
        return bool(self.model._free())

    def parameters(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """A value of each uncertain parameter for each test. Draws are used equally often."""
        values = {}
        if self.draws:
            total = len(next(iter(self.draws.values())))
            chosen = np.resize(rng.permutation(total), size)
            values = {name: column[chosen] for name, column in self.draws.items()}
        for name, prior in self.model._given().items():
            if isinstance(prior, Prior) and name not in values:
                values[name] = prior.draw(rng, size)
        return values

    def batches(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Model, Batch]]:
        """Simulated tests, a batch at a time, each with the model that is bound to its values."""
        for model, count in self.models(rng, size, values):
            if isinstance(model.design, Design):
                yield model, sample_tests(model.lifetime, model.design, rng, count)
            else:
                assert self.data is not None
                yield model, sample_censored(model.lifetime, self.data, rng, count)

    def models(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Model, int]]:
        """The model, bound to the values of as many tests as fit in one batch."""
        values = self.parameters(rng, size) if values is None else values
        step = max(_CELLS // self.width, 1)
        for i in range(0, size, step):
            piece = {name: column[i : i + step] for name, column in values.items()}
            yield self.model._bind(piece), min(step, size - i)

    @property
    def width(self) -> int:
        """About how many numbers one simulated test needs."""
        if design := self.design:
            return max(design._most_failures, design.removal._table_size(design.n - design.m))
        assert self.data is not None
        return 2 * self.data.m + len(self.data.times)


def scenario(source: Any, design: Any = None, *, replicate: bool = False) -> Scenario:
    """Settle what is to be simulated. A ``replicate`` of data needs no design."""
    own = model_of(source)
    if isinstance(source, Source):
        observed, known = source._observed, dict(source._values())
    else:
        observed, known = None, {}
        refuse_variables(own)
    model = Model(own.lifetime, (_design_if_any if replicate else chosen_design)(source, design))
    refuse_variables(model)
    given, inherited = model._given(), own._given()
    if model.removal is not None and model.removal._same_kind(own.removal):
        # A number or a prior that differs from the source's is the user's choice for this test.
        shared = [k for k, value in given.items() if value is None or value == inherited[k]]
    else:
        shared = list(own.lifetime.parameters)
    values = {name: known.get(name, inherited[name]) for name in shared}
    if any(isinstance(value, float) and np.isnan(value) for value in values.values()):
        raise FitError(f"{source._why_missing()} Or give the design a rule with numbers.")
    draws = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    model = model._bind(values | dict.fromkeys(draws))
    if lacking := [k for k, value in model._given().items() if value is None and k not in draws]:
        raise ModelError(
            f"there is no value for {listing(lacking)}. Without data there is no default: give "
            "each a number or a prior, or start from a fit or a posterior of the same model."
        )
    return Scenario(model, draws, observed.data if observed else None)


def model_of(source: Any) -> Model:
    """A source's model, as the user gave it."""
    return source._observed.model if isinstance(source, Source) else as_model(source)


def chosen_design(source: Any, design: Any) -> Design:
    """The design that was given, or else the source's own, or else that of its data."""
    if (chosen := _design_if_any(source, design)) is None:
        raise ModelError(
            "there is no test to simulate: give a design, as in pb.Design(n=20, m=10). Only data "
            "from one progressive test bring their own."
        )
    return chosen


def _design_if_any(source: Any, design: Any) -> Design | None:
    design, own = as_design(design), model_of(source)
    observed = source._observed if isinstance(source, Source) else None
    if isinstance(design, Design):
        return design
    ran = own.design if isinstance(own.design, Design) else None
    if observed is not None:
        ran = observed.design or observed.data.design
    if design is None:
        return ran
    if ran is None:
        raise ModelError(f"a rule alone has no n and m; give pb.Design(n, m, {design!r}).")
    design = ran._changed(removal=design._for_test(ran.n, ran.m), _is_open=False)
    return design_for(design, observed.data) if observed else design
