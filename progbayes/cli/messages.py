"""Errors, warnings and JSON, as every command shows them."""

from __future__ import annotations

import io
import json
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from progbayes.core.errors import ProgbayesError, ProgbayesWarning
from progbayes.core.files.atomic import NO_ROOM
from progbayes.core.text.characters import encodable, printable
from progbayes.core.text.display import Table

_PHRASES = {
    "use pb.sample": "use --bayes",
    "Use pb.sample": "Use --bayes",
    "or pb.sample": "or --bayes",
    "pb.with_error(fit)": "--with-error",
    'method="calibrated"': "--intervals calibrated",
    "Give the stress as pb.Steps": "Give the stress with --stress",
    "Use pb.Defective": 'Use --lifetime "defective(weibull)"',
    "Give its Choose an upper end; or give units, a target, a budget, or a Cost": (
        "Give it a range, as 20:200; or give --life, --target, --budget, or a cost"
    ),
    "Give its Choose an upper end; or give a deadline, a budget, or a Cost": (
        "Give it a range, as 500:2000; or give --deadline, --budget, or a cost"
    ),
    "with with_params": "with --set",
    "by pb.compare": "by its AIC",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
}
_ITEM = r"\"[^\"]*\"|'[^']*'|[^,\s]+"
_OPTION = re.compile(
    r"\b(time|removed|failed|status|count|failure_code|decimal|method|known|deadline|"
    r"lower|upper|start|entry|cause|as_of|encoding|test|sheet|sep|covariates|checkpoint|cores|"
    r"on_test|within|mission|reliability|life|side|contrast|"
    r"(?<= )n|(?<=with )p|(?<=with )at)="
    r"(?=[\"'\d.,)\s]|$)(\"[^\"]*\"|'[^']*'|\d)?"
)


@contextmanager
def plain_messages() -> Iterator[list[str]]:
    """Show each warning as one line, and turn an error into one message and exit status 2."""
    doubts: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        text = _with_flags(str(message))
        if issubclass(category, ProgbayesWarning) and text not in doubts:
            doubts.append(text)
            click.echo(f"Warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ProgbayesWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield doubts
        except ProgbayesError as error:
            kind = next(x for x in type(error).__mro__ if x.__module__ == ProgbayesError.__module__)
            click.echo(f"{kind.__name__}: {_with_flags(str(error))}", err=True)
            raise SystemExit(2) from None
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            sys.stdout = io.StringIO()  # or Python would try to flush the rest as it exits
            what = error.filename or "the output"
            click.echo(f"Cannot write {what}: {error.strerror}. Free some space.", err=True)
            raise SystemExit(2) from None


def in_flags(table: Table) -> Table:
    """A table whose notes give their remedies in the command's own terms."""
    title, facts, notes, digits = table._frame
    for words, flag in _PHRASES.items():
        notes = [note.replace(words, flag) for note in notes]
    table._frame = title, facts, notes, digits
    return table


def echo_csv(text: str) -> None:
    """In UTF-8 if the output's own encoding would lose a name."""
    click.echo(text if encodable(text) == text else text.encode(errors="replace"), nl=False)


def echo_json(report: dict[str, Any]) -> None:
    click.echo(json.dumps(_strict(report), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """What strict JSON can hold: NaN and infinity become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _with_flags(message: str) -> str:
    """A remedy in the command's own terms."""
    for words, flag in _PHRASES.items():
        message = message.replace(words, flag)
    message = re.sub(
        r"as in (\w+\(\w+=2\)), or", lambda x: f'as in --lifetime "{x[1].lower()}", or', message
    )
    message = re.sub(r"at=\{'(.*?)': \.\.\.\}\..*", r"--at \1=VALUE.", message)
    message = re.sub(
        r"failure_code=\[(.*?)\]",
        lambda codes: " ".join(f"--failure-code {x}" for x in re.findall(_ITEM, codes[1])),
        message,
    )
    message = "\n".join(map(printable, message.split("\n")))
    return _OPTION.sub(lambda match: f"{_flag(match[1])} {match[2] or ''}".strip(), message)


def _flag(argument: str) -> str:
    """Where --n is the next test's, the file's has another name."""
    if argument == "n" and "data_n" in click.get_current_context().params:
        return "--data-n"
    return f"--{argument.replace('_', '-')}"
