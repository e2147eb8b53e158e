"""Models as plain data, and back. It names only the library's own classes, so nothing is run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from progbayes import lifetimes, removals
from progbayes.core.errors import ModelError
from progbayes.core.formulas.formula import Formula
from progbayes.core.formulas.profiles import Profile, from_text
from progbayes.core.parameters.component import Component
from progbayes.core.parameters.parametric import Parametric
from progbayes.core.priors.joint import Centred, Effect
from progbayes.core.priors.reciprocal import ReciprocalPrior
from progbayes.core.priors.record import Between, LinkedNormal, Prior, Record
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.schedule import Schedule, schedule_of
from progbayes.designs.several import Designs
from progbayes.designs.timed import TimedDesign
from progbayes.joint.model import Joint, Model, joint_of
from progbayes.lifetimes.regression.placed import Placed

_BUILT_IN = {name: getattr(x, name) for x in (lifetimes, removals) for name in x.__all__}
_PASS_IT_IN = "Pass it in: pb.load(path, model=the model that you saved)."


def encode(value: Any) -> Any:
    """A number, text, a list, or a dict whose ``is`` says what it stands for."""
    match value:
        case None | bool() | str():
            return value
        case np.generic():
            return value.item()
        case int() | float():
            return value
        case Joint() | Schedule() | Component():
            return encode(value.owner)
        case Model():
            return {
                "is": "model",
                "lifetime": encode(value.lifetime),
                "design": encode(value.design),
            }
        case BaseDesign():
            return {
                "is": "timed" if isinstance(value, TimedDesign) else "design",
                "arguments": _each(schedule_of(value).arguments() | {"covariates": None}),
                "covariates": _each(value.covariates),
            }
        case Designs():
            return {"is": "designs", "items": encode(list(value.items()))}
        case Mapping():
            return {"is": "dict", "items": _each(value)}
        case Profile():
            return {"is": "profile", "text": repr(value)}
        case Placed():
            return {"is": "placed", "settings": _each(value._settings())}
        case Parametric():
            is_listed = _BUILT_IN.get(type(value).__name__) is type(value)
            return {
                "is": "component" if is_listed else "own",
                "class": type(value).__name__,
                "settings": _each(value._settings()) if is_listed else {},
                "values": _each(value._values | ({} if is_listed else _attributes(value))),
            }
        case Formula():
            given = {label: x for label, x in value.coefficients.items() if x is not None}
            return {
                "is": "formula",
                "text": value.text,
                "coefficients": _each(given),
                "levels": _each(value.levels),
                "is_settled": value.is_settled,
                "has_baseline": value.has_baseline,
            }
        case Record():
            fields = [value.name, value.args, value.lower, value.upper]
            stated = {"between": encode(astuple(value.stated))} if value.stated else {}
            return {"is": "record", "fields": encode(fields), **stated}
        case ReciprocalPrior():
            return {"is": "reciprocal", "fields": encode(value.support)}
        case Centred():
            return {"is": "centred", "fields": encode([value.mean, value.sd, value.centres])}
        case Effect():
            return {"is": "effect", "spread": value.spread}
        case Prior():
            return {"is": "unlisted", "text": repr(value), "support": encode(value.support)}
        case list() | tuple() | np.ndarray():
            return [encode(item) for item in value]
    raise ModelError(f"{value!r} cannot be saved; only numbers and text can be labels.")


def _attributes(component: Parametric) -> dict[str, Parametric]:
    """The parts of a user's own class."""
    return {path[:-1]: part for path, part in component._parts().items()}


def _each(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode(value) for name, value in values.items()}


class Decoder:
    """Rebuilds what ``encode`` wrote. What a file cannot hold comes from the user's ``models``."""

    def __init__(self, models: Any = None) -> None:
        if isinstance(models, Mapping):
            models = list(models.values())
        elif not isinstance(models, list | tuple):
            models = [] if models is None else [models]
        self._components: list[Parametric] = []
        for model in models:
            self._gather(
                model
                if isinstance(model, Parametric)
                else [x.owner for x in joint_of(model).components()]
            )

    def _gather(self, components: Any) -> None:
        for component in components if isinstance(components, list) else [components]:
            self._components.append(component)
            self._gather(list(component._parts().values()))

    def __call__(self, plain: Any) -> Any:
        if isinstance(plain, list):
            return tuple(map(self, plain))
        if not isinstance(plain, dict):
            return plain
        match plain["is"]:
            case "model":
                return Model(self(plain["lifetime"]), self(plain["design"]))
            case "design" | "timed":
                kind = Design if plain["is"] == "design" else TimedDesign
                arguments: Any = self._each(plain["arguments"])
                return kind(**arguments | {"covariates": self._each(plain["covariates"])})
            case "designs":
                return Designs(dict(self(plain["items"])))
            case "dict":
                return self._each(plain["items"])
            case "profile":
                return from_text(plain["text"])
            case "placed":
                return Placed.of(**self._each(plain["settings"]))
            case "component":
                component = _BUILT_IN[plain["class"]](**self._each(plain["settings"]))
                return self._holding(component, plain["values"])
            case "own":
                return self._holding(self._own(plain), plain["values"])
            case "record":
                fields = self(plain["fields"])
                stated = Between(*self(plain["between"])) if "between" in plain else None
                law = LinkedNormal if fields[0] == "LinkedNormal" else Record
                return replace(law(*fields), stated=stated)
            case "reciprocal":
                return ReciprocalPrior(*self(plain["fields"]))
            case "centred":
                return Centred(*self(plain["fields"]))
            case "effect":
                return Effect(plain["spread"])
            case "unlisted":
                return self._unlisted(plain)
        raise ValueError(f"it describes a {plain['is']!r}")

    def _each(self, plain: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self(value) for name, value in plain.items()}

    def _holding(self, component: Parametric, plain: Mapping[str, Any]) -> Parametric:
        """The component, with the values that were saved."""
        values = {}
        for name, given in plain.items():
            if isinstance(given, dict) and given["is"] == "formula":
                formula = Formula.parse(given["text"], component._declared[name]._domain)
                formula = formula.without_intercept() if given["has_baseline"] else formula
                values[name] = replace(
                    formula,
                    coefficients=self._each(given["coefficients"]),
                    levels=self._each(given["levels"]),
                    is_settled=given["is_settled"],
                )
            elif isinstance(value := self(given), Parametric):
                inner = value._given() | value._formulas()
                values |= {f"{name}.{key}": x for key, x in inner.items()}
            else:
                values[name] = component._declared[name]._domain.accept(name, value)
        return component._bind(values)

    def _own(self, plain: Mapping[str, Any]) -> Parametric:
        """The user's own family or rule that has this name and these parameters."""
        for component in self._components:
            names = {*component._values, *_attributes(component)}
            if type(component).__name__ == plain["class"] and names == set(plain["values"]):
                return component
        raise ModelError(
            f"this result uses {plain['class']}({', '.join(plain['values'])}), a class of your "
            f"own, and a file holds no code. {_PASS_IT_IN}"
        )

    def _unlisted(self, plain: Mapping[str, Any]) -> Prior:
        """The user's prior that prints as the saved one did, on the saved range."""
        for given in (x for component in self._components for x in component._given().values()):
            if isinstance(given, Prior) and repr(given) == plain["text"]:
                is_same = given.support == self(plain["support"])
                return given if is_same else given.within(*plain["support"])
        raise ModelError(
            f"this result has the prior {plain['text']}, which a file cannot hold. {_PASS_IT_IN}"
        )
