"""Several causes of failure, of which the first ends the life."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from progbayes.core import math
from progbayes.core.errors import DataError, ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.math.basic import log_sum_exp
from progbayes.core.parameters.parametric import under
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import (
    Composite,
    by_path,
    each_equation,
    inner_hazard,
    require_lifetime,
    rough_fit,
)
from progbayes.records.blocks import causes_of, event_of
from progbayes.records.causes import MOST_CAUSES, Causes
from progbayes.records.observations import Observations

_EXAMPLE = '{"seal": pb.Weibull(), "wear": pb.LogNormal()}'


class CompetingRisks(Composite):
    """The first of several independent lives, one for each cause of failure: S = Π S_j.

    A cause's parameters are named through it, as in ``seal.shape``. A failure whose cause is
    unknown, or only known to be one of several, counts for all its candidates. That assumes that
    whether a cause is found does not depend on which of them it was.

    Args:
        causes: A dict of lifetimes by label; or one lifetime, to be copied for each cause that the
            data name.
        shared: Parameters that have one value for all the causes that have them. Their names have
            no path.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.CompetingRisks(pb.Weibull()), pb.datasets.load("device_g"))
        >>> round(float(fit.params["wear.shape"]), 3)
        4.337
    """

    shared: tuple[str, ...]

    def __init__(
        self, causes: Mapping[Any, Lifetime] | Lifetime, *, shared: str | Iterable[str] = ()
    ) -> None:
        super().__init__()
        if isinstance(causes, Lifetime | type):
            self._members = {"": require_lifetime(causes, "the lifetime of each cause")}
        else:
            self._members = by_path(causes, "cause", _EXAMPLE)
        if len(self._members) > MOST_CAUSES:
            raise ModelError(f"there are {len(self._members)} causes; the limit is {MOST_CAUSES}.")
        names = shared if isinstance(shared, Iterable) and not isinstance(shared, str) else [shared]
        self.shared = tuple(dict.fromkeys(map(str, names)))
        vars(self).update(vars(self._bind(self._shared_values())))

    def _shared_values(self) -> dict[str, Any]:
        """What each shared parameter was given, by whichever causes gave it anything."""
        held = [part._family()._given() | part._formulas() for part in self._members.values()]
        values = {}
        for name in self.shared:
            given = [one[name] for one in held if name in one]
            if not given and (owner := name.partition("[")[0]) != name:
                raise ModelError(
                    f"{name!r} is one coefficient, and only a whole parameter can be shared. Share "
                    f"{owner!r}, or give the coefficient a number or a prior in each cause."
                )
            if len(given) < min(2, len(held)):
                common = [k for k in held[0] if all(k in one for one in held)]
                raise ModelError(
                    f"{name!r} cannot be shared, because no two causes have such a parameter. All "
                    f"of them have {listing(common)}."
                )
            stated = [x for x in given if x is not None] or [None]
            if any(x != stated[0] for x in stated):
                raise ModelError(
                    f"{name} is shared, but the causes give it {listing(map(repr, stated))}. Give "
                    "it to one of them, or the same to all."
                )
            values[name] = stated[0]
        return values

    @property
    def causes(self) -> dict[str, Lifetime] | Lifetime:
        """Each cause's own lifetime, by label."""
        return self._members.get("") or {path[:-1]: x for path, x in self._members.items()}

    def _settings(self) -> dict[str, Any]:
        return {"causes": self.causes} | ({"shared": self.shared} if self.shared else {})

    _title = "competing-risks"

    def _is_shared(self, name: str) -> bool:
        return any(name == key or name.startswith(f"{key}[") for key in self.shared)

    def _outer_name(self, path: str, name: str) -> str:
        return name if self.shared and self._is_shared(name) else path + name

    def _for_part(self, path: str, values: Mapping[str, Any]) -> dict[str, Any]:
        own = under(path, values)
        return own | {k: x for k, x in values.items() if self._is_shared(k)} if self.shared else own

    @property
    def _causes(self) -> Causes:
        return tuple(path[:-1] for path in self._members if path)

    _adds_hazards = True

    def _with_causes(self, causes: Causes) -> Lifetime:
        if "" not in self._members:
            return self
        if not causes:
            raise DataError(
                "CompetingRisks copies its lifetime for each cause in the data, but these name "
                "none. Name their column with cause=, or give a dict of lifetimes by label."
            )
        return CompetingRisks(dict.fromkeys(causes, self._members[""]), shared=self.shared)

    def _only(self, causes: Causes) -> Lifetime:
        copy = self._bind({})
        copy._put_parts({path: x for path, x in self._members.items() if path[:-1] in causes})
        return copy

    @property
    def _lives(self) -> dict[str, Lifetime]:
        """By label. They must have been named."""
        if "" in self._members:
            raise ModelError(
                f"{self!r} takes its causes from data, and there are none here. Give a dict by "
                f"label, as in {_EXAMPLE}."
            )
        return {path[:-1]: part for path, part in self._members.items()}

    def _log_sf(self, t: Array) -> Array:
        return reduce(operator.add, (part._log_survival(t) for part in self._lives.values()))

    def _log_densities(self, t: Array, causes: Causes) -> list[Array]:
        """log f_j(t), and the log S_k(t) of every other cause."""
        lives = self._lives
        survivals = {k: x._log_survival(t) for k, x in lives.items() if (k,) != causes}
        return [
            sum((x for k, x in survivals.items() if k != label), lives[label]._log_density(t))
            for label in causes
        ]

    def _log_pdf(self, t: Array) -> Array:
        return log_sum_exp(self._log_densities(t, tuple(self._lives)))

    def _hazard(self, t: Array) -> Array:
        return reduce(operator.add, (inner_hazard(part, t) for part in self._lives.values()))

    def _total_hazard(self) -> Array:
        return sum(part._total_hazard() for part in self._members.values())

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        only, *others = self._lives.values()
        return super()._time_at(cumulative_hazard) if others else only._time_at(cumulative_hazard)

    def _mean(self) -> np.ndarray:
        only, *others = self._lives.values()
        return super()._mean() if others else only._mean()

    def _ends(self) -> tuple[Array, Array]:
        lower, upper = zip(*(part._support() for part in self._members.values()), strict=True)
        return reduce(math.minimum, lower), reduce(math.minimum, upper)

    def _equations(self) -> tuple[str, ...]:
        return (
            "S(t) = Prod(S[j](t), j)",
            "q[j](t) = f[j](t) * S(t) / S[j](t)",
            "f(t) = Sum(q[j](t), j)",
            *each_equation(self._members.values(), "j"),
        )

    @property
    def _glossary(self) -> str:  # type: ignore[override]
        named = listing(f"{i} is {label}" for i, label in enumerate(self._causes, 1))
        return (
            f"each cause j has its own lifetime S_j{f' ({named})' if self._causes else ''}; a "
            "failure of cause j has the density q_j, and a masked one the sum of its candidates'"
        )

    def _view(self, path: str, data: Observations) -> Observations:
        return data.of_cause(path[:-1])

    def _candidates(self, path: str, data: Observations) -> Observations:
        return data.of_cause(path[:-1], len(self._members))

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        # Where most causes are masked, the likelihood may have several peaks.
        if np.sum(_masked(data)) > data.failures.weight.sum() / 2:
            return None
        return super()._guess(data)

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        is_masked = np.sum(_masked(data)) > data.failures.weight.sum() / 2
        return super()._starts(data) + ([self._gathered(rough_fit, data)] if is_masked else [])

    def _maxima(self, data: Observations) -> tuple[dict[str, Array], np.ndarray] | None:
        """With every cause known and nothing shared, each cause is a fit of its own."""
        if self.shared or data.has_intervals or np.any(_masked(data)):
            return None
        values, blocks = dict[str, Array](), []
        for path, part in self._members.items():
            if not (found := part._maxima(self._view(path, data))):
                return None
            values |= {path + name: x for name, x in found[0].items()}
            blocks.append(found[1])
        hessian, start = np.zeros((len(blocks[0]), len(values), len(values))), 0
        for block in blocks:
            own = slice(start, start := start + block.shape[1])
            hessian[:, own, own] = block
        return values, hessian

    def _why_uninformed(self, data: Observations) -> str | None:
        named = {
            label for kind, x in data.blocks.items() if x.weight.any() for label in causes_of(kind)
        }
        has_unknown = any(
            data.blocks[k].weight.any() for k in data.blocks.keys() & {"failed", "between"}
        )
        for label, part in self._lives.items():
            own = [name for name in part._free() if not self._is_shared(name)]
            if own and label not in named and not has_unknown:
                return _why_unseen(label)
        return super()._why_uninformed(data)

    def _why_no_maximum(self, data: Observations) -> str | None:
        views = {label: data.of_cause(label) for label in self._lives}
        unseen = [label for label, view in views.items() if not view.failures.weight.any()]
        if len(unseen) == len(views):
            return (
                "no failure has a known cause, and the times alone do not tell the causes apart. "
                "Name the column of causes with cause=, or fit one family"
            )
        for label, part in self._lives.items():
            if label in unseen and part._free():
                return _why_unseen(label)
            if not self.shared and (reason := part._why_no_maximum(views[label])):
                return f"for the cause {label!r}, {reason}"
        return None

    def _doubts(self, data: Observations, bound: Any) -> list[str]:
        doubts = super()._doubts(data, bound)
        known = {
            label for kind in data.blocks if len(causes_of(kind)) == 1 for label in causes_of(kind)
        }
        if unseen := [k for k, x in self._lives.items() if k not in known and x._free()]:
            doubts.append(
                f"no failure is known to be of {listing(map(repr, unseen), 'or')}, so only the "
                "families' shapes tell the causes apart. If the data have a column of causes, "
                "name it with cause=."
            )
        return doubts


def _masked(data: Observations) -> Array:
    """By data set, the failures whose cause is not known."""
    failures = ((k, x) for k, x in data.blocks.items() if event_of(k) in ("failed", "between"))
    return sum(x.weight.sum(-1) for kind, x in failures if len(causes_of(kind)) != 1)


def _why_unseen(label: str) -> str:
    return (
        f"no failure is known to be of the cause {label!r}, so its life can grow without bound. "
        "Leave that cause out, give it numbers, or give it priors and use pb.sample"
    )
