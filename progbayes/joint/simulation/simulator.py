"""What is to be simulated, once every parameter has a number, a prior or draws."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from progbayes.core import limits
from progbayes.core.errors import ModelError
from progbayes.core.priors.record import Prior, Record
from progbayes.designs.schedule import Schedule
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.experiment import Experiment, OneTest
from progbayes.joint.simulation.masking import UNMASKED, Masking
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.runs import Runs
from progbayes.records.records import Records

_CELLS = 2_000_000
"""Tests are simulated in batches of about this many rows, which bounds the memory."""


@dataclass(frozen=True)
class Simulator:
    """A test to simulate. Each parameter is a number, a prior, or has ``draws``.

    Without a design, replicates are censored as the ``records`` were.
    """

    model: Joint
    draws: Mapping[str, np.ndarray]
    records: Records | None = None
    slots: Experiment | None = None
    """The experiment, if it is more than one test of like units."""
    masking: Masking = UNMASKED
    """How the causes of one test of like units are masked."""
    past: Past | None = None
    """If that test is running, what has happened so far. Every replicate repeats it."""

    @classmethod
    def like(cls, likelihood: Likelihood) -> Simulator:
        """Of data like these. The free parameters are still to be given values."""
        if likelihood.is_plain:
            model, records = Joint(likelihood.model.lifetime, likelihood.ran), likelihood.records
            return cls(model, {}, records, masking=Masking.of(records))
        return cls(likelihood.model, {}, likelihood.records, Experiment.like(likelihood))

    @cached_property
    def experiment(self) -> Experiment:
        return self.slots or OneTest.of(self.model, self.records, self.masking, self.past)

    @property
    def design(self) -> Schedule | None:
        """The design, if this is one test that has one."""
        design = self.model.design
        return design if isinstance(design, Schedule) and not self.slots else None

    @property
    def test(self) -> Schedule:
        """The design, where there must be one."""
        assert isinstance(self.model.design, Schedule)
        return self.model.design

    def under(self, design: Schedule) -> Simulator:
        """The same lifetime, in a test whose rule has no uncertain parameter."""
        lifetime = self.model.lifetime
        draws = {name: x for name, x in self.draws.items() if name in lifetime.parameters}
        return Simulator(Joint(lifetime, design), draws, self.records, past=self.past)

    @property
    def unit(self) -> str:
        """The unit of time of the data that it came from; "" if that is not known."""
        return self.records.origin.unit if self.records else ""

    @property
    def is_uncertain(self) -> bool:
        """Whether any parameter has a prior or draws."""
        return bool(self.model.free())

    def parameters(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """A value of each uncertain parameter for each test. Draws are used equally often."""
        values = {}
        if self.draws:
            total = len(next(iter(self.draws.values())))
            chosen = np.resize(rng.permutation(total), size)
            values = {name: column[chosen] for name, column in self.draws.items()}
        for name, prior in self.model.given().items():
            if isinstance(prior, Prior) and name not in values:
                values[name] = prior.draw(rng, size)
        if not np.all(self.model.lifetime.family().bind(values).is_possible()):
            raise ModelError(
                "the priors allow a mixture's weights to add up to more than 1, or a quantile's "
                "life to lie before the threshold. Narrow them."
            )
        return values

    def drawn(self, names: Iterable[str], size: int) -> Simulator:
        """With so many draws of everything, and evenly spread ones in place of these priors."""
        rng, given = np.random.default_rng(0), self.model.given()
        draws = {name: x[np.arange(size) * len(x) // size] for name, x in self.draws.items()}
        for name in names:
            if isinstance(prior := given[name], Record):
                draws[name] = prior.quantile((rng.permutation(size) + 0.5) / size)
            elif isinstance(prior, Prior):
                draws[name] = prior.draw(rng, size)
        return replace(self, model=self.model.bind(dict.fromkeys(draws)), draws=draws)

    def batches(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Joint, Runs]]:
        """Simulated tests, a batch at a time, each with the model that is bound to its values."""
        for model, count in self.models(rng, size, values):
            yield model, self.experiment.sample(model, rng, count)

    def runs(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Runs:
        """All the batches as one."""
        return Runs.stack([runs for _, runs in self.batches(rng, size, values)])

    def models(
        self, rng: np.random.Generator, size: int, values: Mapping[str, np.ndarray] | None = None
    ) -> Iterator[tuple[Joint, int]]:
        """The model, bound to the values of as many tests as fit in one batch."""
        limits.SIMULATED_ROWS.check(size * self.experiment.cells)
        values = self.parameters(rng, size) if values is None else values
        step = max(_CELLS // self.experiment.cells, 1)
        for i in range(0, size, step):
            piece = {name: column[i : i + step] for name, column in values.items()}
            yield self.model.bind(piece), min(step, size - i)
