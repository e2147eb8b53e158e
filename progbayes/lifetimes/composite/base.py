"""What lifetimes that hold other lifetimes share."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, Self

import numpy as np

from progbayes.core import math
from progbayes.core.arguments import refuse_class
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.formula import Formula
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.integrals import incidences
from progbayes.lifetimes.protocol import Law
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations

_FUNCTIONS = re.compile(r"\b([SfqG](?=[(\[])|dS\b)")


class Holder(Lifetime):
    """A lifetime whose parts are in a dict, by the path that goes before their parameters."""

    _members: dict[str, Lifetime]

    def incidence(self, t: Array) -> dict[str, Array]:
        """By cause, the chance of having failed of it by time t, which may be infinite."""
        if not self._causes:
            raise ModelError(f"{self!r} has no causes; give them with pb.CompetingRisks.")
        return dict(zip(self._causes, incidences(Law(self), self._ready(t)), strict=True))

    def _parts(self) -> dict[str, Any]:
        return self._members

    def _put_parts(self, parts: Mapping[str, Any]) -> None:
        vars(self)["_members"] = dict(parts)

    def _settled(self, formulas: Mapping[str, Formula]) -> Self:
        return self._bind(formulas)._with_parts(lambda _, part: part._settled({}))

    @property
    def _causes(self) -> Causes:
        """Those of the parts, if each tells causes apart."""
        each = [part._causes for part in self._members.values()]
        return tuple(dict.fromkeys(sum(each, ()))) if all(each) else ()

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        for path, part in self._members.items():
            own = self._for_part(path, dict.fromkeys(estimated)).keys() & part._given().keys()
            if found := part._why_irregular(sorted(own)):
                return self._outer_name(path, found[0]), found[1]
        return None


class Restated(Holder):
    """One lifetime, under other parameters. Its functions of time are those of ``_life``."""

    @property
    @abstractmethod
    def _life(self) -> Lifetime:
        """The part, with the values that these parameters give to its own."""

    @property
    def _title(self) -> str:
        return self._members[""]._title

    def _log_sf(self, t: Array) -> Array:
        return self._life._log_sf(t)

    def _log_pdf(self, t: Array) -> Array:
        return self._life._log_pdf(t)

    def _hazard(self, t: Array) -> Array:
        return self._life._hazard(t)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self._life._time_at(cumulative_hazard)

    def _mean(self) -> np.ndarray:
        return self._life._mean()

    def _total_hazard(self) -> Array:
        return self._life._total_hazard()


class Composite(Holder):
    """One that users build. It is fitted with the help of what its parts know."""

    _is_composite = True

    @property
    def support(self) -> object:  # type: ignore[override]
        ends = [part.support for part in self._members.values()]
        if all(x is Lifetime.support for x in ends):
            return Lifetime.support
        return (lambda **_: self._ends()) if any(map(callable, ends)) else self._ends()

    def _ends(self) -> tuple[Array, Array]:
        """The support. By default it is that of all the parts together."""
        lower, upper = zip(*(part._support() for part in self._members.values()), strict=True)
        return reduce(math.minimum, lower), reduce(math.maximum, upper)

    def _breaks(self) -> list[Array]:
        parts = [x for x in self._members.values() if x.support is not Lifetime.support]
        ends = (end for part in parts for end in part._support())
        return super()._breaks() + [x for x in ends if not (isinstance(x, float) and np.isinf(x))]

    def _gathered(
        self, get: Callable[[Lifetime, Observations], Mapping[str, Any] | None], data: Observations
    ) -> dict[str, Any]:
        """What each part makes of its view of the data, under the names that are used here."""
        return {
            self._outer_name(path, name): entry
            for path, part in self._members.items()
            for name, entry in (get(part, self._rough_view(path, data)) or {}).items()
        }

    def _rough_view(self, path: str, data: Observations) -> Observations:
        """Data to which a part alone can be fitted, for a start and for the scale of a prior."""
        return self._candidates(path, data)

    def _default_priors(self, data: Observations) -> dict[str, Prior]:
        own = super()._default_priors(data)
        return own | self._gathered(lambda part, view: part._default_priors(view), data)

    def _centres(self, data: Observations) -> dict[str, float]:
        return self._gathered(lambda part, view: _typical(part, view) | part._centres(view), data)

    def _ranges(self, data: Observations) -> dict[str, tuple[Array, Array]]:
        ranges: dict[str, tuple[Array, Array]] = {}
        for path, part in self._members.items() if callable(self.support) else ():
            for own, (lower, upper) in part._ranges(self._view(path, data)).items():
                ends = ranges.get(name := self._outer_name(path, own), (lower, upper))
                ranges[name] = np.maximum(lower, ends[0]), np.minimum(upper, ends[1])
        return ranges

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        if self._has_peaks():
            return None
        guess = self._gathered(lambda part, view: part._guess(view) if part._free() else {}, data)
        return guess if guess.keys() >= set(self._free()) - self._values.keys() else None

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        """Each start of each part, with the other parts at a rough fit."""
        starts = [
            {self._outer_name(path, name): x for name, x in start.items()}
            for path, part in self._members.items()
            if type(part)._starts is not Lifetime._starts
            for start in part._starts(self._rough_view(path, data))
        ]
        others = self._gathered(rough_fit, data) if starts else {}
        return [others | start for start in starts]

    def _has_peaks(self) -> bool:
        return any(part._has_peaks() for part in self._members.values())

    def _spikes(self, data: Observations) -> Array:
        parts = ((path, x) for path, x in self._members.items() if x._has_peaks())
        return reduce(
            np.logical_or, (x._spikes(self._rough_view(k, data)) for k, x in parts), False
        )

    def _relabelled(self, values: Mapping[str, Array], bound: Any) -> dict[str, Array]:
        values = dict(values)
        for path, part in self._members.items():
            own = part._relabelled(self._for_part(path, values), bound._members[path])
            values |= {self._outer_name(path, name): x for name, x in own.items()}
        return values

    def _doubts(self, data: Observations, bound: Any) -> list[str]:
        return [
            f"for {path[:-1]!r}, {doubt}" if path else doubt
            for path, part in self._members.items()
            if part._parts()
            for doubt in part._doubts(self._view(path, data), bound._members[path])
        ]

    def _why_degenerate(self, data: Observations) -> str | None:
        parts = self._members.items()
        return next(filter(None, (x._why_degenerate(self._view(k, data)) for k, x in parts)), None)

    def _why_uninformed(self, data: Observations) -> str | None:
        parts = ((path, x) for path, x in self._members.items() if x._parts())
        return next(filter(None, (x._why_uninformed(self._view(k, data)) for k, x in parts)), None)

    def _why_no_maximum(self, data: Observations) -> str | None:
        return None

    def _caveat(self) -> str | None:
        return next(filter(None, (part._caveat() for part in self._members.values())), None)


def require_lifetime(given: Any, role: str) -> Lifetime:
    refuse_class(given)
    if not isinstance(given, Lifetime):
        raise ModelError(f"{role} is {given!r}; give a lifetime, as in pb.Weibull().")
    return given


def by_path(given: Any, role: str, example: str) -> dict[str, Lifetime]:
    """A user's dict of lifetimes, with each label as the path of that one's parameters."""
    if not isinstance(given, Mapping) or not given:
        raise ModelError(f"give a dict with a lifetime for each {role}, as in {example}.")
    labels = [" ".join(level_name(label).split()) for label in given]
    for label in labels:
        if label.casefold() in ("", "unknown") or label == "removal" or "|" in label:
            raise ModelError(
                f'a {role} cannot be called {label!r}: "unknown" and "|" mark a masked cause, and '
                '"removal" names the rule. Choose another label.'
            )
    if len(set(labels)) < len(labels):
        raise ModelError(f"the labels {listing(map(repr, given))} are not all different.")
    pairs = zip(labels, given.values(), strict=True)
    return {f"{label}.": require_lifetime(x, f"the {role} {label!r}") for label, x in pairs}


def rough_fit(part: Lifetime, data: Observations) -> dict[str, Array]:
    """A part's own guess, or else typical values for these data."""
    links = {name: domain.link for name, domain in part._declarations().items()}
    typical = {name: links[name].from_line(x) for name, x in _typical(part, data).items()}
    return typical | (part._guess(data) or {})


def _typical(part: Lifetime, data: Observations) -> dict[str, Any]:
    reference = data.reference
    return {name: domain.typical(reference)[0] for name, domain in part._declarations().items()}


def inner_hazard(part: Lifetime, t: Array) -> Array:
    """A part's hazard, at times that may be outside its own support."""
    if part.support is Lifetime.support:
        return part._hazard(t)
    return part._on_support(part._hazard, t, before=0.0, after=0.0)


def subscripted(part: Lifetime, index: object) -> list[str]:
    """A part's equations, with this subscript on its functions."""
    return [_FUNCTIONS.sub(rf"\1[{index}]", line) for line in part._equations()]


def each_equation(parts: Collection[Lifetime], index: str) -> list[str]:
    """Those of several parts, numbered from 1; or written once, if they are all alike."""
    if len({part._equations() for part in parts}) == 1:
        return subscripted(next(iter(parts)), index)
    return [line for i, part in enumerate(parts, 1) for line in subscripted(part, i)]
