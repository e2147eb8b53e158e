"""Python source that builds models and designs again, with every digit."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import special

import progbayes
from progbayes.core.errors import ModelError
from progbayes.core.formulas.formula import Formula
from progbayes.core.parameters.domain import Domain
from progbayes.core.parameters.parametric import Parametric
from progbayes.core.priors.reciprocal import ReciprocalPrior
from progbayes.core.priors.record import LAWS, Between, Record
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.schedule import schedule_of
from progbayes.joint.model import Model
from progbayes.lifetimes.regression.placed import Placed
from progbayes.output.reports.page import Section
from progbayes.removals.scheme import format_scheme

_IMPORTS = {"np": "numpy", "pd": "pandas", "pm": "pymc"}


class Script:
    """Lines of code, and what a reader must know before running them."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.remarks: list[str] = []
        self._definitions: dict[Any, str] = {}

    def show(self, section: Section) -> None:
        body = "\n\n".join([*filter(None, self._definitions.values()), "\n".join(self.lines)])
        imports = [f"import {name} as {x}" for x, name in _IMPORTS.items() if f"{x}." in body]
        for remark in self.remarks:
            section.text(remark)
        section.add("code", "\n".join([*imports, "import progbayes as pb", "", body]))

    def spell(self, value: Any) -> str:
        """An expression that equals a value."""
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, float):
            return repr(value) if np.isfinite(value) else f"float('{value}')"
        if isinstance(value, str | int | Formula | None):
            return repr(value)
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self.spell, value))}]"
        if isinstance(value, Mapping):
            return f"{{{', '.join(f'{self.spell(k)}: {self.spell(x)}' for k, x in value.items())}}}"
        if isinstance(value, Model):
            parts = [x for x in (value.lifetime, value.design) if x is not None]
            return f"pb.Model({', '.join(map(self.spell, parts))})"
        if isinstance(value, BaseDesign):
            return self._design(value)
        if isinstance(value, Placed):
            settings = value._settings()
            return f"{self.spell(settings['regression'])}.at({self.spell(settings['where'])})"
        if isinstance(value, Parametric):
            return self._component(value)
        if is_dataclass(value) and type(value).__name__ in progbayes.__all__:
            return self._call(type(value), {x.name: getattr(value, x.name) for x in fields(value)})
        if inspect.isfunction(value) and value.__name__.isidentifier():
            return self._named(value)
        raise ModelError(f"{value!r} cannot be written as code; keep the script that made it.")

    def _call(self, kind: type, arguments: Mapping[str, Any], *more: str) -> str:
        words = [f"{k}={self.spell(x)}" for k, x in arguments.items() if x is not None]
        return f"{self._named(kind)}({', '.join([*words, *more])})"

    def _named(self, thing: Any) -> str:
        """Of a class or a function. A user's own is defined at the top."""
        if getattr(progbayes, name := thing.__name__, None) is thing:
            return f"pb.{name}"
        if thing not in self._definitions:
            for base in getattr(thing, "__bases__", ()):
                if not base.__module__.startswith(("progbayes.", "builtins")):
                    self._named(base)
            try:
                self._definitions[thing] = textwrap.dedent(inspect.getsource(thing))
                remark = f"{thing.__name__} is your own; add whatever else its definition needs."
            except (OSError, TypeError):
                self._definitions[thing] = ""
                remark = f"First define your own {thing.__name__}, whose source was not at hand."
            self.remarks.append(remark)
        return str(thing.__name__)

    def _design(self, design: BaseDesign) -> str:
        defaults, schedule = Design.__init__.__kwdefaults__ or {}, schedule_of(design)
        given = {k: x for k, x in schedule.arguments().items() if x and x != defaults.get(k)}
        if schedule.scheme is not None and not isinstance(design, Design):
            given["removal"] = schedule.scheme if any(schedule.scheme) else None
        elif schedule.scheme and not schedule.is_open:
            given["removal"] = format_scheme(schedule.scheme)
        return self._call(type(design), given)

    def _component(self, one: Parametric) -> str:
        takes, declared = inspect.signature(type(one)).parameters, one._declarations()
        spelt = {k: self._given(x, declared[k]) for k, x in one._given().items() if x is not None}
        own = [
            f"{name}={value!r}" if isinstance(value, Formula) else f"{name}={spelt.pop(name)}"
            for name, value in one._values.items()
            if name in takes and value is not None
        ]
        call = self._call(type(one), {k: x for k, x in one._settings().items() if k in takes}, *own)
        of_parts = one._of_parts(lambda part: part._given())
        formulas = {
            k: repr(x) for k, x in one._values.items() if type(x) is Formula and k not in takes
        }
        rest = [
            f"{name!r}: {text}" for name, text in (formulas | spelt).items() if name not in of_parts
        ]
        return f"{call}.with_params({{{', '.join(rest)}}})" if rest else call

    def _given(self, value: Any, declared: Domain) -> str:
        if isinstance(value, ReciprocalPrior):
            return f"pb.Reciprocal({', '.join(map(self.spell, value.support))})"
        if not isinstance(value, Record):
            return self.spell(value)
        if value.stated and value.support == value.untruncated.support:
            return f"pb.{value.stated!r}"
        is_normal = (
            value.name == declared.normal(0, 1).name and value.support == value.untruncated.support
        )
        if is_normal and (between := _as_range(value, declared)):
            return between
        # PyMC 5 would round a plain float to float32.
        numbers = [
            x if np.float32(x).item() == x else np.float64(x) for x in map(float, value.args)
        ]
        words = (f"{k}={x!r}" for k, x in zip(LAWS[value.name].arguments, numbers, strict=True))
        law = f"pm.{value.name}.dist({', '.join(words)})"
        ends = {"lower": value.lower, "upper": value.upper}
        cuts = [
            f"{side}={np.float64(end)!r}"
            for (side, end), own in zip(ends.items(), declared.link.ends, strict=True)
            if np.isfinite(end) and end != own
        ]
        return f"pm.Truncated.dist({law}, {', '.join(cuts)})" if cuts else law


def _as_range(prior: Record, declared: Domain) -> str | None:
    """As ``Between``, if round numbers give exactly this prior, or if PyMC cannot state it."""
    for mass in (0.5, 0.8, 0.9, 0.99, 0.95):
        reach = prior.args[1] * special.ndtri(0.5 + mass / 2) * np.array([-1, 1])
        with np.errstate(all="ignore"):
            ends = declared.link.from_line(prior.args[0] + reach).tolist()
        low, high = (float(f"{end:.10g}") for end in ends)
        with suppress(ModelError):
            if declared.from_range(Between(low, high, mass)) == prior:
                more = "" if mass == 0.95 else f", {mass}"
                return f"pb.Between({low:.10g}, {high:.10g}{more})"
    return (
        f"pb.Between({ends[0]!r}, {ends[1]!r})"
        if prior.name in ("LogitNormal", "LinkedNormal")
        else None
    )
