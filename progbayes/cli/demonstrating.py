"""The command that judges a test against a required life."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from progbayes.cli import options
from progbayes.cli.analysis import sample_aloud
from progbayes.cli.messages import echo_json, plain_messages
from progbayes.cli.specs import by_cause, parse_conditions, parse_lifetime, parse_stress
from progbayes.inference import demonstration
from progbayes.joint.model import Model
from progbayes.records.records import records_of


@click.command()
@click.argument("file")
@click.option("--life", type=float, required=True, help="The required life, in the file's unit.")
@click.option(
    "--p", default=0.1, show_default=True, help="The fraction that may fail by then; 0.1 is B10."
)
@click.option("--level", default=0.9, show_default=True, help="The confidence that is required.")
@options.lifetime
@options.formula
@options.at
@options.stress()
@click.option("--bayes", is_flag=True, help="Judge by the posterior, in place of the fit.")
@options.seed
@options.as_json
@options.reader()
def demonstrate(
    file: str,
    life: float,
    p: float,
    level: float,
    lifetime: str,
    formula: tuple[str, ...],
    at: tuple[str, ...],
    stress: tuple[str, ...],
    bayes: bool,
    seed: int | None,
    as_json: bool,
    **columns: Any,
) -> None:
    """Say whether the test in a file shows that the life is long enough.

    With a known shape, as in --lifetime "weibull(shape=2)", no unit need have failed.
    """
    with plain_messages() as doubts:
        model = Model(by_cause(parse_lifetime(lifetime, formula), columns["cause"]))
        asked: dict[str, Any] = {"p": p, "level": level, "at": parse_conditions(at), "seed": seed}
        data = options.read_test(file, columns, parse_stress(stress, model.lifetime))
        if bayes:
            verdict = demonstration.demonstrate(sample_aloud(model, data, seed), life, **asked)
        else:
            verdict = demonstration.demonstrate(model, life, data=data, **asked)
        if as_json:
            facts = {"n": data.n, "m": data.m, "passed": verdict.passed, "warnings": doubts}
            echo_json(asdict(verdict) | facts)
        else:
            click.echo(f"From {records_of(data).describe()}.\n{verdict!r}")
