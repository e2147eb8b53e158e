"""The command that judges a test against a required life."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from progbayes.cli import options, reporting
from progbayes.cli.analysis import remark_on_pooling, sample_aloud
from progbayes.cli.messages import echo_json, in_flags, plain_messages
from progbayes.cli.specs import by_cause, parse_conditions, parse_lifetime, parse_stress
from progbayes.core.errors import ModelError, warn
from progbayes.inference.demonstration import fitted
from progbayes.inference.results.doubts import ignored_priors
from progbayes.joint.model import Model, joint_of
from progbayes.joint.observe import settled
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.output.findings import Findings
from progbayes.output.question import Question
from progbayes.records.records import records_of


@click.command()
@click.argument("file")
@options.question(0.9, "lower")
@options.lifetime
@options.formula
@options.values
@options.at
@options.stress()
@click.option("--bayes", is_flag=True, help="Judge by the posterior, in place of the fit.")
@options.seed
@options.as_json
@reporting.option
@options.reader()
def demonstrate(
    file: str,
    lifetime: str,
    formula: tuple[str, ...],
    values: tuple[str, ...],
    at: tuple[str, ...],
    stress: tuple[str, ...],
    bayes: bool,
    seed: int | None,
    as_json: bool,
    report: str | None,
    **columns: Any,
) -> None:
    """Say whether the test in a file shows that a requirement is met.

    State the requirement with --mission and --reliability, or with --life and --p. With a known
    shape, as in --lifetime "weibull(shape=2)", no unit need have failed.
    """
    with plain_messages() as doubts:
        asked = {name: columns.pop(name) for name in options.QUESTION}
        question = Question.of(**asked, verdict_seed=None if bayes else seed)
        if not question.has_requirement:
            raise ModelError("state the requirement: give --life, or --reliability with --mission.")
        model = Model(by_cause(parse_lifetime(lifetime, formula, values), columns["cause"]))
        conditions, seed = parse_conditions(at), reporting.settled_seed(report, seed)
        known = {"at": conditions, "seed": seed, "question": question, "doubts": doubts}
        write = reporting.writer(report, file, columns, **known)
        data = options.read_test(file, columns, parse_stress(stress, model.lifetime))
        Conditions.stated(settled(model, data).lifetime, conditions)  # a slip shows before the wait
        if not bayes and (unused := ignored_priors(joint_of(model))):
            warn(unused)
        result = sample_aloud(model, data, seed) if bayes else fitted(model, data)
        remark_on_pooling(result, "use fit with --contrast COLUMN")
        found = Findings(result, question, conditions or {})
        verdict, table = found.verdict, found.at_mission if question.mission else None
        assert verdict is not None
        write(result, findings=[found])
        if as_json:
            facts = {"n": data.n, "m": data.m, "passed": verdict.passed, "warnings": doubts}
            facts |= {} if table is None else {"at_mission": table.to_dict("index")}
            echo_json(asdict(verdict) | facts)
        else:
            more = "" if table is None else f"\n\n{in_flags(table)!r}"
            click.echo(f"From {records_of(data).describe()}.\n{verdict!r}{more}")
