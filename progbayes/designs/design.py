"""What the experimenter decides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import numbers_within, positive_number, refuse_class, whole_number
from progbayes.core.choose import MayChoose
from progbayes.core.errors import ModelError
from progbayes.core.formulas.profiles import Profile
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.scheme import Scheme, format_scheme


class BaseDesign(MayChoose):
    """What ``Design`` and ``TimedDesign`` share."""

    n: int
    removal: Removal
    _covariates: tuple[tuple[str, tuple[Any, ...]], ...]

    @property
    def covariates(self) -> dict[str, np.ndarray]:
        """Each covariate's planned value at each of the m failures, or at each stop."""
        return {name: np.array(values) for name, values in self._covariates}

    def _spelt(self, arguments: list[str]) -> str:
        if self._covariates:
            shown = {k: list(x) if len(set(x)) > 1 else x[0] for k, x in self._covariates}
            arguments = [*arguments, f"covariates={shown}"]
        return f"{type(self).__name__}({', '.join([f'n={self.n}', *arguments])})"


@dataclass(frozen=True, init=False, repr=False)
class Design(BaseDesign):
    """A life test: n units go on test, a rule withdraws some, and it ends at the m-th failure.

    With ``time_limit`` or ``min_time`` it is a hybrid test, and ends at
    ``max(t_k, min(max(t_m, min_time), time_limit))``, where t_i is the i-th failure's time and k is
    ``min_failures``. From failure m on, no unit is withdrawn until the end, when all are.

    Args:
        n: The units that go on test.
        m: The failures to wait for.
        removal: A rule, or a scheme such as ``[0, 0, 3, 2]`` or ``"0^4, 5"``. None is plain
            Type-II censoring: no unit leaves before the end. ``optimize`` then chooses a scheme.
        time_limit: The test stops at this time if it has not ended.
        min_failures: The test runs past ``time_limit`` until this many units have failed.
        min_time: The test runs at least this long, even past failure m.
        group_size: First-failure censoring: n and the withdrawals count groups of this many units,
            and a group ends at its first failure.
        covariates: The conditions of the test, for a regression, where a stress may be ``Steps`` or
            a ``Ramp``; or for a rule that reads them, each one's planned value at each failure.
    """

    n: int
    m: int
    removal: Removal
    time_limit: float | None
    min_failures: int
    min_time: float | None
    group_size: int
    _covariates: tuple[tuple[str, tuple[Any, ...]], ...]
    _is_open: bool = field(compare=False)
    """Whether no rule was given."""

    def __init__(
        self,
        n: int,
        m: int,
        removal: Removal | Scheme | None = None,
        *,
        time_limit: float | None = None,
        min_failures: int = 0,
        min_time: float | None = None,
        group_size: int = 1,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        n, m = whole_number("n", n, least=1), whole_number("m", m, least=1)
        if m > n:
            raise ModelError(f"m is {m}, but only n = {n} units can fail. Give n first, then m.")
        limits.FAILURES.check(m)
        if whole_number("min_failures", min_failures) > m:
            raise ModelError(f"min_failures is {min_failures}; it must be at most m = {m}.")
        if time_limit is not None:
            time_limit = positive_number("time_limit", time_limit)
        if min_time is not None:
            min_time = positive_number("min_time", min_time)
        if min_time and time_limit and min_time > time_limit:
            raise ModelError(
                f"min_time is {min_time:g}; it must not exceed the time_limit, {time_limit:g}."
            )
        rule = as_rule(np.zeros(m - 1, dtype=int) if removal is None else removal)
        vars(self).update(
            n=n,
            m=m,
            removal=Rule(rule).for_test(n, m).owner,
            time_limit=time_limit,
            min_failures=int(min_failures),
            min_time=min_time,
            group_size=whole_number("group_size", group_size, least=1),
            _covariates=planned_values(covariates, m),
            _is_open=removal is None,
        )

    @property
    def scheme(self) -> tuple[int, ...] | None:
        """The withdrawals of a fixed scheme; None under any other rule."""
        return Rule(self.removal).scheme

    def __repr__(self) -> str:
        rule = repr(format_scheme(self.scheme)) if self.scheme else repr(self.removal)
        options = [] if self._is_open else [f"removal={rule}"]
        options += [
            f"{name}={value:g}"
            for name, default in (Design.__init__.__kwdefaults__ or {}).items()
            if name != "covariates" and (value := getattr(self, name)) != default
        ]
        return self._spelt([f"m={self.m}", *options])


def as_rule(removal: Any) -> Removal:
    """A rule as it is, and a scheme as a fixed rule."""
    refuse_class(removal)
    return removal if isinstance(removal, Removal) else FixedRemoval(removal)


def planned_values(
    covariates: Any, m: int, steps: str = ""
) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    """Each covariate's name and its m values, in a form that can be hashed."""
    if covariates is None:
        return ()
    if not hasattr(covariates, "items"):
        raise ModelError("a design's covariates must be a dict, or a DataFrame, of values by name.")
    planned: list[tuple[str, tuple[Any, ...]]] = []
    for name, given in covariates.items():
        if pd.api.types.is_list_like(given):
            given = list(given)
            if all(isinstance(x, str | Profile) for x in given) and len(set(given)) == 1:
                given = given[0]
        if isinstance(given, str | Profile):
            planned.append((str(name), (given,) * m))
            continue
        largest = float(np.finfo(float).max)
        values = numbers_within(f"the covariate {name!r}", given, -largest, largest)
        if values.shape not in ((), (m,), (m - 1,)):
            raise ModelError(
                f"the covariate {name!r} has {values.size} values; give one number, or one for "
                f"each of the {steps or f'm = {m} failures'} (the last may be left out)."
            )
        values = values.ravel() if values.size else np.zeros(1)
        planned.append((str(name), tuple(np.pad(values, (0, m - values.size), "edge").tolist())))
    return tuple(planned)
