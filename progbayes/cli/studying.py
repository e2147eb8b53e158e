"""The command that runs a study from a file."""

from __future__ import annotations

import tomllib
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import click

from progbayes.cli import reporting
from progbayes.cli.messages import echo_csv, plain_messages
from progbayes.cli.specs import parse_estimator, parse_lifetime, parse_removal
from progbayes.core.errors import DataError, ModelError, listing
from progbayes.core.files.atomic import replacing, require_distinct, require_writable
from progbayes.designs.design import Design
from progbayes.designs.timed import TimedDesign
from progbayes.joint.model import Model
from progbayes.output.saving.storage import save
from progbayes.studies.study import study as run_study

_PASSED_ON = ("intervals", "level", "quantities", "forecasts", "reps", "seed", "at")
_KEYS = ("truth", "model", "fitted_removal", "estimators", "design", *_PASSED_ON)
_CLOCK = ("time_limit", "min_failures", "min_time", "group_size", "covariates")
_MOST_BYTES, _MOST_DESIGNS = 1_000_000, 10_000


@click.command()
@click.argument("spec")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
@click.option("--cores", type=int, help="The processes to use; by default all, if that pays.")
@click.option("--checkpoint", metavar="FILE", help="Keeps what is finished, and goes on from it.")
@click.option("--reps", type=int, help="In place of the file's.")
@click.option("--seed", type=click.IntRange(min=0), help="In place of the file's.")
@click.option("--format", "form", type=click.Choice(["text", "csv", "latex"]), default="text")
@click.option("--csv", metavar="FILE", help="Also write every figure as CSV.")
@click.option("--latex", metavar="FILE", help="Also write the table as LaTeX.")
@click.option("--save", "saved", metavar="FILE", help="Also write a file for pb.load.")
@reporting.option
def study(spec: str, scheduler: str | None, form: str, **given: Any) -> None:
    """Run the simulation study that a TOML file describes."""
    with plain_messages():
        arguments = _arguments(_read(spec))
        for name in ("reps", "seed", "cores", "checkpoint"):
            if given[name] is not None:
                arguments[name] = given[name]
        outputs = {"--csv": given["csv"], "--latex": given["latex"], "--save": given["saved"]}
        others = {"--report": given["report"], "--checkpoint": given["checkpoint"]}
        require_distinct({"the study's description": spec} | outputs | others)
        for path in filter(None, outputs.values()):
            require_writable(path)
        write = reporting.writer(given["report"], spec, {})
        try:
            result = run_study(client=scheduler, **arguments)
        except KeyboardInterrupt:
            kept = " The same command goes on from the checkpoint." if given["checkpoint"] else ""
            click.echo(f"Interrupted.{kept}", err=True)
            raise SystemExit(130) from None
        tables = {
            "text": f"{result!r}\n",
            "csv": result.summary().to_csv(index=False, lineterminator="\n"),
            "latex": result.brief().to_latex(),
        }
        try:
            for name in (name for name in ("csv", "latex") if given[name]):
                with replacing(given[name]) as temporary:
                    temporary.write_text(tables[name], "utf-8")
            if given["saved"]:
                save(result, given["saved"])
            write(result)
        finally:
            if form == "csv":
                echo_csv(tables[form])
            else:
                click.echo(tables[form], nl=False)


def _read(path: str) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise DataError(f"{path} is larger than 1 MB, and so is no study's description.")
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise DataError(f"cannot open {path}: {error.strerror}. Check its name.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not TOML in UTF-8: {error}. Put text in quotes.") from None


def _arguments(spec: dict[str, Any]) -> dict[str, Any]:
    """Those of ``pb.study``, from the file's settings."""
    _require_known(spec, _KEYS, "the study")
    if not spec.get("truth") or not spec.get("design"):
        raise ModelError('a study needs truth = "weibull(2, 6)", and a [[design]] with n and m.')
    truths = spec["truth"]
    if not isinstance(truths, dict):
        truths = {_text(x): x for x in _many(truths)}
    arguments = {name: spec[name] for name in _PASSED_ON if name in spec}
    arguments["truth"] = {label: parse_lifetime(_text(x)) for label, x in truths.items()}
    if "model" in spec:
        rule = parse_removal(_text(spec["fitted_removal"])) if "fitted_removal" in spec else None
        texts = spec["model"] if isinstance(spec["model"], dict) else {None: spec["model"]}
        models = {label: Model(parse_lifetime(_text(x)), rule) for label, x in texts.items()}
        arguments["model"] = models.get(None, models)
    elif "fitted_removal" in spec:
        raise ModelError('fitted_removal needs a model too, as in model = "weibull".')
    arguments["estimators"] = {
        _text(x): parse_estimator(_text(x)) for x in _many(spec.get("estimators", "mle"))
    }
    pairs = [pair for table in _many(spec["design"]) for pair in _designs(table)]
    if len(dict(pairs)) < len(pairs):
        raise ModelError(
            "two designs have the same label; give each [[design]] a label of its own."
        )
    return arguments | {"designs": dict(pairs)}


def _designs(table: Any) -> list[tuple[str, Any]]:
    """Every size with every removal."""
    if isinstance(table, dict) and "at" in table:
        return _timed_designs(table)
    if not isinstance(table, dict) or ("sizes" in table) == ("n" in table or "m" in table):
        raise ModelError(
            "each [[design]] has n and m, or else sizes = [[20, 10], [30, 18]]; or, "
            "if it is run by the clock, n and at."
        )
    _require_known(table, ("label", "n", "m", "sizes", "removal", *_CLOCK), "a design")
    if "sizes" in table:
        sizes = _many(table["sizes"])
    else:
        sizes = list(product(_many(table.get("n")), _many(table.get("m"))))
    if not all(isinstance(size, list | tuple) and len(size) == 2 for size in sizes):
        raise ModelError("sizes is a list of pairs [n, m], as in sizes = [[20, 10], [30, 18]].")
    rules = _rules(table)
    clock, designs = {name: _many(table[name]) for name in _CLOCK if name in table}, []
    count = len(sizes) * len(rules) * prod(map(len, clock.values()))
    if count > _MOST_DESIGNS:
        raise ModelError(f"that is more than {_MOST_DESIGNS:,} designs; split the study.")
    for (n, m), rule, *values in product(sizes, rules, *clock.values()):
        more = dict(zip(clock, values, strict=True))
        words = [table.get("label"), f"({n}, {m})", rule, *(f"{k}={x}" for k, x in more.items())]
        if "label" in table and count == 1:
            words = words[:1]
        label = " ".join(str(x) for x in words if x is not None)
        removal = None if rule is None else parse_removal(_text(rule))
        designs.append((label, Design(n, m, removal, **more)))
    return designs


def _timed_designs(table: dict[str, Any]) -> list[tuple[str, Any]]:
    _require_known(
        table, ("label", "n", "at", "removal", "inspect", "covariates"), "a timed design"
    )
    pairs, designs = list(product(_many(table.get("n")), _rules(table))), []
    if len(pairs) > _MOST_DESIGNS:
        raise ModelError(f"that is more than {_MOST_DESIGNS:,} designs; split the study.")
    more = {name: table[name] for name in ("inspect", "covariates") if name in table}
    for n, rule in pairs:
        removal = None if rule is None else parse_removal(_text(rule))
        design = TimedDesign(n, table["at"], removal, **more)
        words = [table.get("label"), f"({n}, {table['at']})", rule, "inspected" * design.inspect]
        words = words[:1] if "label" in table and len(pairs) == 1 else words
        designs.append((" ".join(str(x) for x in words if x), design))
    return designs


def _rules(table: dict[str, Any]) -> list[Any]:
    removals: Any = table.get("removal")
    return [
        ", ".join(map(str, x)) if _is_scheme(x) else x
        for x in ([removals] if _is_scheme(removals) else _many(removals))
    ]


def _is_scheme(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(x, int) for x in value)


def _require_known(table: dict[str, Any], keys: tuple[str, ...], owner: str) -> None:
    if unknown := [key for key in table if key not in keys]:
        raise ModelError(
            f"{owner} has no setting {unknown[0]!r}; it has {listing(keys)}. The study's own "
            "settings come before the first [[design]]."
        )


def _many(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ModelError(f'{value!r} must be text in quotes, such as "weibull(2, 6)" or "uniform".')
    return value
