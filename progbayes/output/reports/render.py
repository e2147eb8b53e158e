"""From a page to its HTML."""

from __future__ import annotations

import base64
from functools import cache
from importlib import resources
from typing import Any

import progbayes
from progbayes.core.text.characters import printable
from progbayes.output.reports import layout
from progbayes.output.reports.page import Page


def render(page: Page) -> str:
    tables = [x.content for section in page.sections for x in section.blocks if x.kind == "table"]
    widths = sorted({layout.Layout.of(table).width for table in tables})
    return _template().render(page=page, widths=widths, version=progbayes.__version__)


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_as_text,
    )
    environment.filters["download"] = _download
    environment.globals["layout"] = layout
    return environment.from_string(
        resources.files(__name__.rpartition(".")[0]).joinpath("page.html").read_text("utf-8")
    )


def _as_text(value: Any) -> Any:
    """Only what the template marks as safe escapes this."""
    if hasattr(value, "__html__"):
        return value
    return "\n".join(map(printable, str(value).split("\n")))


def _download(text: str, kind: str) -> str:
    # Without a byte-order mark, Excel would not read the file as UTF-8.
    raw = text.encode("utf-8-sig" if kind == "text/csv" and not text.isascii() else "utf-8")
    return f"data:{kind};charset=utf-8;base64,{base64.b64encode(raw).decode()}"
