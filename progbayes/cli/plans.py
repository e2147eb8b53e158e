"""What ``progbayes plan`` offers to ``optimize`` for a test that is run by the clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from progbayes.cli.designs import entries, stress_levels, timed_design
from progbayes.core.choose import Choose
from progbayes.core.errors import ModelError
from progbayes.designs.timed import TimedDesign
from progbayes.planning.plan import Plan
from progbayes.removals.base import Removal

_MIDDLE_SHARE = 0.2


def like_the_pilot(given: dict[str, Any], pilot: Any) -> dict[str, Any]:
    """A timed test has the pilot's units, unless a target is to decide them.

    After a readout test comes another, as long and with as many readouts, which are to be chosen.
    """
    is_timed = given["readouts"] or given["stops"]
    if isinstance(pilot, TimedDesign) and not (given["m"] or is_timed):
        if given["running"]:
            raise ModelError("--running needs the whole test's --readouts, those to come included.")
        count, end = min(len(pilot.at), 20), given["deadline"] or pilot.at[-1]
        given = given | {"readouts": (is_timed := f"choose^{count - 1},{end!r}")}
    is_sized = given["n"] or any(given[k] for k in ("life", "target", "budget"))
    return given | {"n": str(pilot.n)} if pilot and is_timed and not is_sized else given


def timed_plan(
    given: dict[str, Any], rule: Removal | None, stress: dict[str, Any], run: Callable[..., Plan]
) -> Plan:
    """``run`` is ``optimize``, with its source and the options that every plan has."""
    sizes = entries("--n", given["n"] or "choose")
    if not (levels := stress_levels(stress)):
        if given["levels"]:
            raise ModelError("--levels needs a range of stress, as in --stress temp=85:125.")
        return run([timed_design(given, n, rule, stress) for n in sizes])
    (name, values), total = levels, sizes[0]
    if len(sizes) > 1 or (isinstance(total, Choose) and total != Choose()):
        raise ModelError("several stresses share one --n; give one number, or leave it out.")
    if not given["at"]:
        raise ModelError(f"say at what stress the life matters, as in --at {name}=50.")

    def best(tests: dict[str, tuple[Any, Any]]) -> Plan:
        designs = {
            k: timed_design(given, n, rule, stress | {name: x}) for k, (n, x) in tests.items()
        }
        return run(designs, units=None if isinstance(total, Choose) else total)

    if not isinstance(values, Choose):
        return best({f"{x:g}": (Choose(), x) for x in values})
    tests = {"low": (Choose(), values), "high": (Choose(), values.upper)}
    plan = best(tests)
    # A middle stress adds nothing if the model is right, so a search would drop it. It is there to
    # show if the model is wrong, halfway between the others (Meeker and Escobar, 1998).
    for _ in range(2 * (given["levels"] == 3)):
        units = sum(x.n for x in plan.design.values())
        middle = (plan.design["low"].covariates[name][0] + values.upper) / 2
        middle = values.step * np.round(middle / values.step) if values.step else middle
        fixed = max(round(_MIDDLE_SHARE * units), 1), float(f"{middle:.4g}")
        plan = best({"low": tests["low"], "middle": fixed, "high": tests["high"]})
    return plan
