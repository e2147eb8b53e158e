"""The commands about a test that has not been run yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import click
import numpy as np
import pandas as pd

from progbayes.cli import options, reporting
from progbayes.cli.designs import rule_of
from progbayes.cli.messages import echo_csv, echo_json, in_flags, plain_messages
from progbayes.cli.plans import like_the_pilot, timed_plan
from progbayes.cli.sources import (
    designs_of,
    one_test,
    pilot_columns,
    pilot_design,
    pilot_reading,
    source_and_design,
    source_of,
    stress_of,
    with_its_error,
)
from progbayes.cli.specs import (
    number_of,
    parse_conditions,
    parse_criterion,
)
from progbayes.cli.status import on_test_option, stated_on_test
from progbayes.core import limits
from progbayes.core.arguments import generator
from progbayes.core.errors import ModelError, warn
from progbayes.core.text.characters import printable
from progbayes.core.text.display import Table, briefly
from progbayes.core.text.phrases import with_unit
from progbayes.data.concat import concat
from progbayes.data.reading.roles.units import named_unit
from progbayes.designs.timed import TimedDesign
from progbayes.joint.simulation import verbs as simulation
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import model_of, simulator_of
from progbayes.planning.frontier import frontier
from progbayes.planning.optimize import optimize
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.search.schemes import METHODS
from progbayes.planning.time.duration import test_time
from progbayes.records.records import records_of
from progbayes.removals.protocol import Rule

_LIMITS = ("max_mean_time", "deadline", "target", "least_failures")
_USUAL_RISK = 0.2


@click.command()
@source_and_design
@click.option("--by", type=float, multiple=True, help="Give the chance of ending by this time.")
@click.option("--failure", type=int, help="Time the wait for this failure.")
@click.option("--method", type=click.Choice(["auto", "exact", "simulate"]), default="auto")
@click.option("--draws", type=int, default=100_000, help="The number of tests, if simulated.")
@options.as_json
@pilot_columns
def time(by: tuple[float, ...], as_json: bool, **given: Any) -> None:
    """Say how long a test will take.

    For example: progbayes time --lifetime "weibull(2, 100)" --n 20 --m 10
    """
    with plain_messages() as doubts:
        source, design = one_test(given)
        chosen = {name: given[name] for name in ("failure", "method", "draws", "seed")}
        duration = test_time(source, design, at=parse_conditions(given["at"]), **chosen)
        duration._unit = unit = duration._unit or _stated_unit(given)
        table, chances = duration.summary(), [float(duration.cdf(t)) for t in by]
        wider = [(t, float(x.cdf(t))) for t in by] if (x := duration._with_error) else []
        if not as_json:
            click.echo(repr(in_flags(table)))
            for i, (t, chance) in enumerate(zip(by, chances, strict=True)):
                other = f" With error it is {wider[i][1]:.3g}." if wider else ""
                end = printable(with_unit(f"{t:g}", unit))
                click.echo(f"  The chance of ending by {end} is {chance:.3g}.{other}")
            return
        report = {"design": repr(duration._simulator.test), "median": duration.median}
        if not duration._wait.is_wild:
            report |= {name: getattr(duration, name) for name in ("mean", "sd", "mcse")}
        report |= {"test_time": table.to_dict("index"), "by": list(zip(by, chances, strict=True))}
        echo_json(report | ({"by_with_error": wider} if wider else {}) | {"warnings": doubts})


@click.command()
@source_and_design
@click.option(
    "--criterion",
    default="quantile_variance",
    show_default=True,
    help="Or determinant, trace, test_time, test_time_variance, total_time, "
    '"quantile_variance(0.1)", "cost(10, 5, 50)", "assurance(life=200)", or a sum such as '
    '"trace + 2 * test_time".',
)
@click.option("--max-mean-time", type=float, help="The longest mean test time that will do.")
@click.option("--deadline", type=float, help="The test must end by this time.")
@click.option("--confidence", type=float, default=0.9, show_default=True, help="Of the deadline.")
@click.option("--target", type=float, help="Choose the smallest test that scores no worse.")
@click.option("--method", type=click.Choice(METHODS), default="auto", help="The search.")
@click.option("--iterations", type=int, help="The search's budget.")
@click.option("--temperature", type=float, default=1.0, help="For a stochastic search.")
@click.option("--known", multiple=True, help="A parameter that the test will not estimate.")
@click.option("--life", type=float, help="Plan to demonstrate this life, in place of a criterion.")
@click.option("--p", default=0.1, show_default=True, help="The fraction that may fail by --life.")
@options.required_reliability
@click.option("--level", default=0.9, show_default=True, help="The confidence that --life needs.")
@click.option(
    "--budget", metavar="CRITERION=MOST", help='A limit on a second criterion: "total_time=50000".'
)
@click.option("--levels", type=click.IntRange(2, 3), help="Of a range of --stress; by default 2.")
@click.option("--least-failures", type=float, help="The failures to expect at each stress.")
@click.option("--running", is_flag=True, help="Plan the rest of the test in --data.")
@on_test_option
@click.option("--frontier", "whole", is_flag=True, help="Print, as CSV, each best trade with time.")
@options.as_json
@reporting.option
@pilot_columns
def plan(criterion: str, whole: bool, as_json: bool, **given: Any) -> None:
    """Find the best test, and print how to run it.

    For example: progbayes plan --data pilot.csv --n 30 --m 10 --deadline 500

    To choose the size too, give --n or --m a list (20,30,40) or a range (20:60:10).

    In --readouts, --stops and --pulls, an entry may be "choose" or a range: --readouts
    choose,choose,1000. With a range of --stress, as temp=85:125, the stresses and the split of the
    units are chosen. With --life and no --n, so is the least n that passes 80% of the time.
    """
    with plain_messages() as doubts:
        given = options.as_required_life(given)
        rule, asked = rule_of(given), _asked(criterion, given)
        if whole and given["report"] is not None:
            raise ModelError("--report is of one plan, and --frontier lists many; give only one.")
        if given["bayes"]:
            given["seed"] = reporting.settled_seed(given["report"], given["seed"])
        write = reporting.writer(
            given["report"], given["data"], pilot_reading(given), doubts=doubts
        )
        pilot = source_of(given, None)
        source, given = (
            with_its_error(given, pilot),
            like_the_pilot(given, pilot_design(given, pilot)),
        )
        if given["running"] and given["data"]:
            given["n"] = given["n"] or str(pilot.data.n)
            given["on_test"] = stated_on_test(given["on_test"], records_of(pilot.data))
        chosen = {name: given[name] for name in ("iterations", "known", "seed")}
        chosen |= {"at": parse_conditions(given["at"]), "criterion": asked.pop("criterion")}
        asked |= {name: given[name] for name in _LIMITS}
        is_timed = given["readouts"] or given["stops"]
        designs = [] if is_timed else designs_of(given, rule, pilot)
        if whole:
            if len(designs) != 1 or as_json or any(x is not None for x in asked.values()):
                raise ModelError("--frontier takes one --n and one --m, and no limit or --json.")
            _echo_csv(frontier(source, designs[0], **chosen))
            return
        if given["life"] and not given["n"] and is_timed and asked["target"] is None:
            asked["target"] = _USUAL_RISK
        asked |= {name: given[name] for name in ("confidence", "method", "temperature", "running")}
        run: Any = partial(optimize, source, **chosen, **asked, on_test=given["on_test"])
        if is_timed:
            best = timed_plan(given, rule, stress_of(given, pilot), run)
        else:
            best = run(designs[0] if len(designs) == 1 else designs)
        if not given["data"] and (unit := _stated_unit(given)):
            best = replace(best, _stated_unit=unit)
        summary = in_flags(best.summary())
        write(best, source=source, at=chosen["at"], seed=given["seed"], tables={"plan": summary})
        if as_json:
            echo_json(_described(best, summary) | {"warnings": doubts})
            return
        if given["data"]:
            size = records_of(pilot.data).describe()
            click.echo(f"From the pilot test ({size}): {briefly(pilot.fitted.lifetime)}\n")
        expected = f"{best.expected!r}\n\n" if is_timed else ""
        click.echo(f"{summary!r}\n\n{expected}How to run it\n{best.instructions()}")


def _stated_unit(given: dict[str, Any]) -> str:
    """With no pilot test to read, --unit still names the unit of the times."""
    return "" if given["unit"] is None else named_unit(given["unit"])


def _asked(criterion: str, given: dict[str, Any]) -> dict[str, Any]:
    """The criterion and the budget, as ``optimize`` takes them."""
    wanted, budget = parse_criterion(criterion), None
    if given["life"] is not None:
        if criterion != "quantile_variance":
            raise ModelError("--life is a criterion of its own; leave it out, or --criterion.")
        wanted = Assurance(given["life"], given["p"], given["level"])
    if given["budget"]:
        spent, sign, most = given["budget"].rpartition("=")
        if not sign:
            raise ModelError('give --budget a criterion and a number, as in "total_time=50000".')
        budget = parse_criterion(spent), number_of("--budget", most)
    return {"criterion": wanted, "budget": budget}


@click.command()
@source_and_design
@click.option("--draws", type=int, help="The number of tests, which a column then numbers.")
@pilot_columns
def simulate(draws: int | None, **given: Any) -> None:
    """Simulate a test, as CSV that `progbayes fit` reads.

    For example: progbayes simulate --lifetime "weibull(2, 100)" --n 20 --m 10 --removal uniform
    """
    with plain_messages():
        if (given["group_size"] or 1) > 1:
            warn(
                "these rows count groups, which a file does not record. `progbayes fit` would give "
                "the life of a whole group; for a unit's, fit them with their design in Python."
            )
        (source, design), at = one_test(given), parse_conditions(given["at"])
        if draws is not None and isinstance(design, TimedDesign):
            _echo_csv(_timed_rows(simulator_of(source, design, at=at), draws, given["seed"]))
            return
        result = simulation.simulate(source, design, at=at, draws=draws, seed=given["seed"])
        _echo_csv(
            result.to_frame() if draws is None else _rows(result, model_of(source).lifetime.causes)
        )


def _described(best: Plan, summary: Table) -> dict[str, Any]:
    """What JSON holds of a plan."""
    return {
        **_sizes_of(best.design),
        **{name: getattr(best, name) for name in ("value", "mcse", "proved", "bound")},
        "design": repr(best.design),
        "summary": summary.to_dict("index"),
        "expected": best.expected.to_dict("records"),
        "instructions": best.instructions(),
    }


def _sizes_of(design: Any) -> dict[str, Any]:
    if isinstance(design, dict):
        stresses = {k: {name: y[0] for name, y in x.covariates.items()} for k, x in design.items()}
        tests = {k: _sizes_of(x) | {"covariates": stresses[k]} for k, x in design.items()}
        return {"n": sum(x.n for x in design.values()), "tests": tests}
    if isinstance(design, TimedDesign):
        return {"n": design.n, "at": design.at, "pulls": Rule(design.removal).scheme}
    return {name: getattr(design, name) for name in ("n", "m", "scheme")}


def _timed_rows(simulator: Simulator, draws: int, seed: int | None) -> pd.DataFrame:
    """Many tests, each as ``to_frame`` gives it."""
    limits.GRID_CELLS.count("--draws", draws, least=1)
    limits.KEPT_NUMBERS.check(draws * simulator.experiment.slots)
    runs = simulator.runs(generator(seed), draws)
    return concat({i + 1: simulator.experiment.data(runs, i) for i in range(draws)}).to_frame()


def _rows(tests: Any, causes: Sequence[str]) -> pd.DataFrame:
    """Many tests, each with a closing row if the clock withdrew units."""
    times = np.column_stack([tests["time"], tests["end_time"]])
    removed = np.column_stack([tests["removed"], tests["end_removed"]])
    failed = np.arange(times.shape[1]) < tests["failures"].values[:, None]
    test, row = np.nonzero(failed | (removed > 0))
    columns = {"time": times, "failed": failed.astype(int), "removed": removed}
    if "cause" in tests:
        numbers = np.pad(tests["cause"], ((0, 0), (0, 1)))
        columns["cause"] = np.array(["", *causes], object)[numbers]
    return pd.DataFrame({"test": test + 1} | {name: x[test, row] for name, x in columns.items()})


def _echo_csv(frame: pd.DataFrame) -> None:
    echo_csv(Table(frame).to_csv(index=False, lineterminator="\n"))
