"""What a study is of: its cells, estimators and targets, checked once and sent to every worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from progbayes.core.arguments import one_of
from progbayes.core.choose import refuse_draft
from progbayes.core.errors import ModelError, listing, warn
from progbayes.core.formulas.covariates import Covariates
from progbayes.designs.design import BaseDesign
from progbayes.inference.bayes.losses import BaseLoss
from progbayes.inference.intervals.bounds import METHODS, SIMULATED
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, model_of, simulator_of
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression.conditions import refuse_unread
from progbayes.studies.forecasts import Future
from progbayes.studies.targets import Wanted

CREDIBLE, NO_INTERVAL = ("equal", "hdi"), "none"
_FITS = {"mle": "likelihood", "corrected": "corrected", "spacings": "spacings", "map": "map"}


class Estimator(NamedTuple):
    """A ``method`` of ``mle``; or "importance" or "nuts", with a loss; or a user's function."""

    label: str
    method: str
    intervals: tuple[str, ...]
    loss: BaseLoss | None = None
    function: Callable[..., Any] | None = None


class Cell(NamedTuple):
    """One truth under one design, and the model that is fitted to it."""

    truth: Any
    design: Any
    simulator: Simulator
    model: Joint
    """Its design is the rule to estimate, if there is one."""
    model_label: str | None = None
    """If the study has several models. The cells that differ only in that follow each other."""

    def label_of(self, estimator: Estimator) -> str:
        own = estimator.label
        return own if self.model_label is None else f"{self.model_label}: {own}"


@dataclass(frozen=True)
class Spec:
    """A whole study. Its replicates come in blocks, each of which has a seed of its own."""

    cells: tuple[Cell, ...]
    estimators: tuple[Estimator, ...]
    quantities: Mapping[str, Wanted]
    at: Mapping[str, Any] | None
    level: float
    reps: int
    seed: int
    block: int
    forecasts: Mapping[str, Future] = field(default_factory=dict)
    models: int = 1
    is_compiled: bool = False

    @property
    def intervals(self) -> list[str]:
        return list(dict.fromkeys(kind for x in self.estimators for kind in x.intervals))

    @property
    def blocks(self) -> int:
        """How many each cell has."""
        return -(-self.reps // self.block)

    def size(self, block: int) -> int:
        """The replicates in a block. The last may be short."""
        return min(self.block, self.reps - block * self.block)

    def names(self, cell: Cell) -> list[str]:
        """What is estimated in a cell."""
        return [*cell.model.free(), *self.quantities, *self.forecasts]

    def only(self, index: int) -> Spec:
        """With the other cells left out, which makes it quick to send."""
        return replace(self, cells=(self.cells[index],))


def cells_of(truth: Any, designs: Any, model: Any, at: Any) -> tuple[Cell, ...]:
    refuse_draft(designs)
    truths = _labelled(truth, Lifetime | Model | Source, "truth", "pb.Weibull(2, 6)")
    tests = _labelled(designs, BaseDesign, "designs", "pb.Design(20, 10)")
    models: dict[Any, Any] = {None: model}
    if isinstance(model, Mapping | list | tuple):
        named = _labelled(model, Lifetime | Model, "model", "pb.Weibull()")
        models = {str(label): x for label, x in named.items()}
    cells: list[Cell] = []
    for truth_label, source in truths.items():
        for label, design in tests.items():
            refuse_draft(design)
            if not isinstance(design, BaseDesign | Mapping):
                raise ModelError(
                    f"the design {label!r} is a {type(design).__name__}; give a pb.Design."
                )
            # At one set of conditions a regression is an ordinary lifetime, and is fitted as one.
            is_placed = isinstance(design, BaseDesign) and model_of(source).lifetime.formulas()
            refuse_unread(model_of(source).lifetime, Covariates.stated(at))
            simulator = simulator_of(source, design, at=at if is_placed else None, several=True)
            cells += [
                Cell(truth_label, label, simulator, _fitted(source, simulator, x), name)
                for name, x in models.items()
            ]
        rule, own = model_of(source).removal, cells[-len(tests) * len(models) :]
        is_used = any(not (x.simulator.design and x.simulator.design.is_open) for x in own)
        if isinstance(source, Model) and rule is not None and not is_used:
            warn(
                "a design with no rule withdraws nothing early, so the truth's rule is not used. "
                f"Give it to the design, as in pb.Design(n, m, pb.{rule.title}(...))."
            )
    return tuple(cells)


def _fitted(source: Any, simulator: Simulator, model: Any) -> Joint:
    """The model to fit: the user's, or else the truth's with its parameters left open."""
    if model is None:
        own, rule = model_of(source), simulator.model.removal
        lifetime = simulator.model.lifetime.structure()
        if isinstance(source, Source):
            given = own.lifetime.given()
            lifetime = lifetime.bind({k: given[k] for k in lifetime.parameters if k in given})
        has_rule = rule is not None and rule.parameters and rule.same_kind(own.removal)
        model = Joint(lifetime, rule.structure() if rule and has_rule else None)
    model = joint_of(model)
    rule = model.removal if model.removal is not None and model.removal.free() else None
    if not Joint(model.lifetime, rule).free():
        raise ModelError(
            "every parameter of the model is fixed, so there is nothing to estimate; leave one "
            "open."
        )
    return Joint(simulator.experiment.for_lifetime(model.lifetime).conditions.lifetime, rule)


def _labelled(given: Any, kind: Any, name: str, example: str) -> dict[Any, Any]:
    if isinstance(given, Mapping):
        pairs = [(k if isinstance(k, str | int | float) else str(k), x) for k, x in given.items()]
    elif isinstance(given, list | tuple):
        pairs = [(_label(x, i), x) for i, x in enumerate(given, 1)]
    else:
        pairs = [(_label(given, 1), given)] if isinstance(given, kind) else []
    if len({type(label) for label, _ in pairs}) > 1:
        pairs = [(str(label), x) for label, x in pairs]
    if not pairs:
        raise ModelError(
            f"{name} is {given!r}; give one such as {example}, or a list or dict of them."
        )
    if len(dict(pairs)) < len(pairs):
        raise ModelError(f"{name} has the same entry twice; give a dict to label them.")
    return dict(pairs)


def _label(item: Any, number: int) -> str:
    if isinstance(item, BaseDesign):
        return repr(item).partition("(")[2].removesuffix(")").replace("removal=", "")
    return repr(item) if isinstance(item, Lifetime | Model) else f"{type(item).__name__} {number}"


def estimators_of(given: Any, intervals: Any) -> tuple[Estimator, ...]:
    """Each estimator, with those of the kinds of interval that it can give."""
    if not isinstance(intervals, list | tuple):
        intervals = [intervals] if intervals else []
    kinds = list(dict.fromkeys(one_of("an interval", x, (*METHODS, *CREDIBLE)) for x in intervals))
    credible = tuple(x for x in kinds if x in CREDIBLE)
    if kinds and not credible:
        credible = ("equal",)
    confidence = tuple(x for x in kinds if x not in CREDIBLE)
    if not isinstance(given, Mapping):
        items = given if isinstance(given, list | tuple) else [given]
        names = [x if isinstance(x, str) else getattr(x, "__name__", repr(x)) for x in items]
        if len(set(names)) < len(names):
            raise ModelError(
                f"the estimators are {listing(names)}; give a dict to name each apart."
            )
        given = dict(zip(names, items, strict=True))
    estimators = []
    for label, one in given.items():
        if isinstance(one, BaseLoss):
            estimators.append(Estimator(str(label), "importance", credible, one))
        elif callable(one) and not isinstance(one, type):
            estimators.append(Estimator(str(label), "own", confidence + credible, function=one))
        elif one_of("an estimator", one, (*_FITS, "bayes", "nuts")) in _FITS:
            estimators.append(Estimator(str(label), _FITS[one], confidence))
        else:
            estimators.append(Estimator(str(label), one.replace("bayes", "importance"), credible))
    if not estimators:
        raise ModelError('give at least one estimator, as in estimators=["mle"].')
    return tuple(x._replace(intervals=x.intervals or (NO_INTERVAL,)) for x in estimators)


def block_size(cells: tuple[Cell, ...], estimators: tuple[Estimator, ...]) -> int:
    """A second's work or less, by the look of the study. It never depends on the machine."""
    width = max(cell.simulator.experiment.cells for cell in cells)
    size = 500 if any(_may_need_search(cell) or cell.model.removal for cell in cells) else 8192
    for x in estimators:
        if x.method == "nuts" or {*SIMULATED} & {*x.intervals}:
            size = 20
        elif x.method in ("importance", "own", "map") or {"exact", "higher-order", "auto"} & {
            *x.intervals
        }:
            size = min(size, 250)
        elif "profile" in x.intervals:
            size = min(size, 1000)
    return max(min(size, 200_000 // width), 1)


def repays_compiling(spec: Spec) -> bool:
    """Whether NumPy would take over half a second, by the look of the study.

    Compiled code rounds differently, so this never depends on the machine or on what is cached.
    """
    passes = sum({"importance": 40, "nuts": 0, "own": 0}.get(x.method, 1) for x in spec.estimators)
    profiles = sum(
        bool({"profile", "higher-order", "auto"} & {*x.intervals}) for x in spec.estimators
    )
    microseconds = 0
    for cell in spec.cells:
        # With fewer than ten failures, a profile takes more steps than its few rows save.
        work = passes * (rows := cell.simulator.experiment.cells) + 8 * profiles * max(rows, 10)
        microseconds += 2 * work * (100 if _may_need_search(cell) else 1)
    return microseconds * spec.reps > 500_000


def _may_need_search(cell: Cell) -> bool:
    lifetime = cell.model.lifetime.family()
    is_confined = callable(lifetime.owner.support)
    return bool(len(lifetime.free()) > 2 or is_confined or lifetime.traits.limits)
