"""The code that gives the numbers of a fit's or a posterior's report again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output.estimates import of_failing
from progbayes.output.findings import Findings
from progbayes.output.reports.page import Request
from progbayes.output.reports.rerun import add_model, add_result
from progbayes.output.reports.script import Script

_USUAL = {"level": 0.95, "side": "both"}


def analysis_code(
    findings: Sequence[Findings], request: Request, seed: int, is_checked: bool
) -> Script:
    script, first = Script(), findings[0]
    if isinstance(first.result, ZeroFailures):
        _bounds_alone(script, first, request)
        return script
    add_result(script, "result", first.result, request, seed)
    how, wanted = first.how, [one.at for one in findings]

    def ask(name: str, *arguments: str, how: Mapping[str, Any] = how) -> None:
        options = [f"{k}={x!r}" for k, x in how.items() if x != _USUAL.get(k, ())]
        script.lines.append(f"print(result.{name}({', '.join([*arguments, *options])}))")

    script.lines.append("")
    ask("summary")
    names = dict.fromkeys(name for one in wanted for name in one)
    columns = {name: [one.get(name, np.nan) for one in wanted] for name in names}
    at = ["at=at"] if names else []
    if names:
        script.lines.append(f"at = {script.spell(wanted[0] if len(wanted) == 1 else columns)}")
    if first.question.has_requirement:
        for i, one in enumerate(findings, 1):
            name = f"verdict{i}" if len(findings) > 1 else "verdict"
            _verdict(script, name, "result", one, {"at": one.at} if one.at else {})
    if (time := first.question.time) is not None:
        ask("reliability", repr(time), *at)
        ask("hazard", repr(time), *at, how=of_failing(how))
    ask("quantile", "[0.01, 0.05, 0.1, 0.5]", *at)
    ask("mean_life", *at)
    if (lifetime := model_of(first.result).lifetime).causes:
        ask("incidence", "np.inf", *at, how=of_failing(how))
        for label in lifetime.causes if lifetime.adds_hazards else ():
            ask("quantile", "0.1", *at, f"causes={label!r}")
    for other in wanted[1:] if request.levels else ():
        ask("contrast", script.spell(other), script.spell(wanted[0]))
    if is_checked:
        script.lines.append(f"print(pb.check(result, seed={seed}))")
    return script


def _verdict(script: Script, name: str, of: str, found: Findings, more: dict[str, Any]) -> None:
    options = found.question.verdict_options() | more
    words = "".join(f", {k}={script.spell(x)}" for k, x in options.items())
    script.lines += [f"{name} = pb.demonstrate({of}{words})", f"print({name})"]


def _bounds_alone(script: Script, found: Findings, request: Request) -> None:
    """With no failures there is no fit, and ``demonstrate`` gives each bound."""
    add_model(script, likelihood_of(found.result), request)
    script.lines.append("")
    if found.question.has_requirement:
        _verdict(script, "verdict", "model, data=data", found, {"at": found.at} if found.at else {})
    at = f", at={script.spell(found.at)}" if found.at else ""
    time = found.question.time or float(found.result.data.upper.max())
    script.lines += [
        "for p in [0.01, 0.05, 0.1, 0.5]:",
        f"    shown = pb.demonstrate(model, {time!r}, p=p, data=data, mission={time!r}, "
        f"level={found.how['level']!r}{at})",
        "    print(p, shown.bound)",
        "print(shown.reliability_bound)",
    ]
