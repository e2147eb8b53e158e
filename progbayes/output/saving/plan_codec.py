"""A plan as plain data and arrays, and back."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.designs.several import Designs
from progbayes.joint.codec import Decoder, encode
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.simulator import Simulator
from progbayes.output.saving.container import Arrays
from progbayes.output.saving.data_codec import decode_data, decode_frame, encode_data, encode_frame
from progbayes.planning.plan import Plan, basis_of
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.criteria import NAMED, Cost, Goal, QuantileVariance
from progbayes.planning.scoring.scorer import Limits, Scorer
from progbayes.planning.time.allowance import Allowance
from progbayes.records.records import records_of

_CRITERIA = {kind.__name__: kind for kind in (QuantileVariance, Cost, Assurance)}
_FIGURES = ("value", "mcse", "proved", "bound", "method")


@dataclass(frozen=True)
class _Absent:
    """A user's criterion, of which a file keeps only the name."""

    __name__: str

    def __call__(self, design: Any) -> float:
        raise ModelError(
            f"the criterion {self.__name__} is your own, and was not saved. Give it to pb.score."
        )


def _encode_criterion(criterion: Any) -> tuple[str, Any]:
    """Its name and its fields. One that is only a name has none, and a user's own has None."""
    if type(criterion) in _CRITERIA.values():
        fields = astuple(criterion)
        is_short = isinstance(criterion, Cost) and not criterion.per_unit_time  # as in format 1
        return type(criterion).__name__, fields[:-1] if is_short else fields
    return repr(criterion), [] if criterion in NAMED.values() else None


def _decode_criterion(name: str, fields: list[Any] | None) -> Any:
    if fields is None:
        return _Absent(name)
    return _CRITERIA[name](*fields) if fields else name


def _encode_design(design: Any) -> Any:
    return encode(Designs(design) if isinstance(design, dict) else design)


def _decode_design(plain: Any, decoder: Decoder) -> Any:
    return dict(design) if isinstance(design := decoder(plain), Designs) else design


def _encode_simulator(simulator: Simulator, arrays: Arrays) -> dict[str, Any]:
    draws = {name: arrays.put(x) for name, x in simulator.draws.items()}
    running = {"past": encode_data(simulator.past.records, arrays)} if simulator.past else {}
    return {"model": encode(simulator.model), "draws": draws, **running}


def write(plan: Plan, arrays: Arrays) -> tuple[dict[str, Any], dict[str, Any]]:
    import xarray as xr

    simulator, scorer, allowance, alternative = basis_of(plan)
    terms = [[weight, *_encode_criterion(x)] for weight, x in scorer.goal.terms]
    description = {name: encode(getattr(plan, name)) for name in _FIGURES} | {
        "design": _encode_design(plan.design),
        "baseline": plan._baseline,
        "history": encode_frame(plan.history, arrays),
        "candidates": encode_frame(plan.candidates.drop(columns="design"), arrays),
        "designs": list(map(_encode_design, plan.candidates["design"])),
        **_encode_simulator(simulator, arrays),
        "data": simulator.records and encode_data(simulator.records, arrays),
        "criterion": terms,
        "estimated": list(scorer.names),
        "limits": list(scorer.limits),
        "tests": scorer.draws,
        "seed": scorer.seed,
    }
    if allowance:
        wider = allowance.simulator
        description["with_error"] = wider and _encode_simulator(wider, arrays)
    if alternative:
        description |= {
            "plain": _encode_simulator(alternative, arrays),
            "use": encode(scorer.use),
        }
    if alternative or any(getattr(x, "per_unit_time", 0) for _, x in scorer.goal.terms):
        arrays.format = 2
    removed = getattr(plan.design, "scheme", None)
    scheme = {"removed": ("failure", np.array(removed))} if removed else {}
    attrs = {"design": repr(plan.design), "value": plan.value}
    return description, {"plan": xr.Dataset(scheme, attrs=attrs)}


def read(plain: dict[str, Any], arrays: Arrays, groups: Any, decoder: Decoder) -> Plan:
    terms = [(weight, _decode_criterion(*saved)) for weight, *saved in plain["criterion"]]
    scorer = Scorer(
        Goal.of(terms),
        tuple(plain["estimated"]),
        Limits(*plain["limits"]),
        plain["tests"],
        plain["seed"],
        decoder(plain.get("use")),
    )
    records = plain["data"] and records_of(decode_data(plain["data"], arrays))
    simulator = _simulator(plain, arrays, decoder, records)
    candidates = decode_frame(plain["candidates"], arrays)
    candidates.insert(2, "design", [_decode_design(x, decoder) for x in plain["designs"]])
    allowance = None
    if "with_error" in plain:
        wider = plain["with_error"]
        allowance = Allowance.saved(wider and _simulator(wider, arrays, decoder, None))
    plan = Plan(
        _decode_design(plain["design"], decoder),
        **{name: plain[name] for name in _FIGURES},
        history=decode_frame(plain["history"], arrays),
        candidates=candidates,
        _simulator=simulator,
        _scorer=scorer,
        _allowance=allowance,
        _alternative=_simulator(plain["plain"], arrays, decoder, records)
        if "plain" in plain
        else None,
    )
    vars(plan)["_baseline"] = plain["baseline"]
    return plan


def _simulator(plain: dict[str, Any], arrays: Arrays, decoder: Decoder, records: Any) -> Simulator:
    draws = {name: arrays.get(key) for name, key in plain["draws"].items()}
    simulator = Simulator(model := joint_of(decoder(plain["model"])), draws, records)
    if isinstance(model.design, dict):
        return replace(simulator, slots=Experiment.planned(model.design, model.lifetime))
    if "past" not in plain:
        return simulator
    so_far = records_of(decode_data(plain["past"], arrays))
    return replace(simulator, past=Past.of(so_far, simulator.test))
