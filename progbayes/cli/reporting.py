"""The option ``--report``."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from typing import Any

import click

from progbayes.core.files.atomic import protect
from progbayes.core.text.characters import printable

option = click.option("--report", metavar="FILE", help="Also write a report, as one HTML file.")


def settled_seed(path: str | None, seed: int | None) -> int | None:
    """A report states its seed, so that its code gives the same draws."""
    return secrets.randbelow(10**6) if seed is None and path is not None else seed


def writer(
    path: str | None, file: str | None, columns: dict[str, Any], **known: Any
) -> Callable[..., None]:
    """What writes the report of a result, if one is wanted. A bad path is refused now."""
    if path is None:
        return lambda *_, **__: None
    from progbayes.output.reports import require_page, write_report
    from progbayes.output.reports.page import Request

    protect(file)
    require_page(path)
    reading = {name: value for name, value in columns.items() if value is not None}

    def write(result: Any, **more: Any) -> None:
        write_report(result, path, Request(file=file, reading=reading, **known, **more))
        click.echo(f"Wrote the report to {printable(path)}.", err=True)

    return write
