"""What is to be simulated, once every parameter has a number, a prior or draws."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.priors.record import Prior, Record
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import Design
from progbayes.joint.layout import Layout
from progbayes.joint.model import Model
from progbayes.joint.simulation.censoring import sample_censored
from progbayes.joint.simulation.sampler import sample_tests

_CELLS = 2_000_000
"""Tests are simulated in batches of about this many rows, which bounds the memory."""


@dataclass(frozen=True)
class Simulator:
    """A test to simulate. Each parameter is a number, a prior, or has ``draws``.

    Without a design, replicates are censored as ``data`` were. A ``layout`` replaces both.
    """

    model: Model
    draws: Mapping[str, np.ndarray]
    data: LifeData | None = None
    layout: Layout | None = None

    @property
    def design(self) -> Design | None:
        """The design, if this is one test that has one."""
        design = self.model.design
        return design if isinstance(design, Design) and not self.layout else None

    @property
    def test(self) -> Design:
        """The design, where there must be one."""
        assert isinstance(self.model.design, Design)
        return self.model.design

    def under(self, design: Design) -> Simulator:
        """The same lifetime, in a test whose rule has no uncertain parameter."""
        lifetime = self.model.lifetime
        draws = {name: x for name, x in self.draws.items() if name in lifetime.parameters}
        return Simulator(self.model._with(lifetime, design), draws, self.data)

    @property
    def is_uncertain(self) -> bool:
        """Whether any parameter has a prior or draws."""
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

    def drawn(self, names: Iterable[str], size: int) -> Simulator:
        """With so many draws of everything, and evenly spread ones in place of these priors."""
        rng, given = np.random.default_rng(0), self.model._given()
        draws = {name: x[np.arange(size) * len(x) // size] for name, x in self.draws.items()}
        for name in names:
            if isinstance(prior := given[name], Record):
                draws[name] = prior.quantile((rng.permutation(size) + 0.5) / size)
            elif isinstance(prior, Prior):
                draws[name] = prior.draw(rng, size)
        return replace(self, model=self.model._bind(dict.fromkeys(draws)), draws=draws)

    def batches(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Model, Any]]:
        """Simulated tests, a batch at a time, each with the model that is bound to its values."""
        for model, count in self.models(rng, size, values):
            if self.layout:
                yield model, self.layout.sample(model, rng, count)
            elif isinstance(model.design, Design):
                yield model, sample_tests(model.lifetime, model.design, rng, count)
            else:
                assert self.data is not None
                yield model, sample_censored(model.lifetime, self.data, rng, count)

    def models(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Model, int]]:
        """The model, bound to the values of as many tests as fit in one batch."""
        limits.SIMULATED_ROWS.check(size * self.width)
        values = self.parameters(rng, size) if values is None else values
        step = max(_CELLS // self.width, 1)
        for i in range(0, size, step):
            piece = {name: column[i : i + step] for name, column in values.items()}
            yield self.model._bind(piece), min(step, size - i)

    @property
    def rows(self) -> int:
        """About how many rows one simulated test has."""
        if self.layout:
            return len(self.layout.rows)
        return self.design._most_failures if self.design else self.width

    @property
    def width(self) -> int:
        """About how many numbers one simulated test needs."""
        if self.layout:
            tables = (x.removal._table_size(x.n - x.m) for _, x, _ in self.layout.blocks)
            return max([4 * len(self.layout.rows), *tables])
        if design := self.design:
            return max(design._most_failures, design.removal._table_size(design.n - design.m))
        assert self.data is not None
        limits.FAILURES.check(self.data.m)
        return 2 * self.data.m + len(self.data.times)
