"""What a report is made of, whatever its subject."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from progbayes.core.errors import ProgbayesError
from progbayes.core.text.display import Table, figure
from progbayes.inference.results.result import At
from progbayes.output.findings import Findings
from progbayes.output.levels import Levels
from progbayes.output.question import Question
from progbayes.output.reports.svg import svg_of


@dataclass(frozen=True)
class Request:
    """What the caller wants, and what it knows already."""

    at: At = None
    title: str | None = None
    seed: int | None = None
    source: Any = None
    question: Question = field(default_factory=Question)
    levels: Levels | None = None
    """The designs to compare."""
    findings: Sequence[Findings] = ()
    """The answers at each condition, if they have been worked out."""
    tables: dict[str, Any] = field(default_factory=dict)
    """Other tables that need not be computed again, under the keys of the command's JSON."""
    doubts: Sequence[str] = ()
    """Every warning so far, if the caller kept them. They replace the result's own."""
    file: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    """The options with which ``file`` was read."""

    def table(self, key: str, make: Callable[[], Any]) -> Any:
        """The table under this key, which is made and kept if there is none yet."""
        if self.tables.get(key) is None:
            self.tables[key] = make()
        return self.tables[key]


class Card(NamedTuple):
    """One number, set large."""

    name: str
    value: str
    remark: str
    unit: str = ""


class Element(NamedTuple):
    """A piece of a section. The template has a layout for each kind."""

    kind: str
    content: Any
    caption: str = ""


@dataclass
class Section:
    title: str
    blocks: list[Element] = field(default_factory=list)

    def add(self, kind: str, content: Any, caption: str = "") -> None:
        self.blocks.append(Element(kind, content, caption))

    def text(self, text: str) -> None:
        self.add("text", text)

    def table(self, table: Table, name: str) -> None:
        """``name`` is that of its downloads."""
        self.add("table", table, name)

    def figure(
        self,
        name: str,
        caption: str,
        plot: Callable[..., Any],
        *of: Any,
        wide: bool = False,
        **how: Any,
    ) -> None:
        """A ``wide`` one takes the whole width of the page."""
        with self.attempt(f"The figure of {name}"):
            drawings = svg_of(lambda ax: plot(*of, **how, ax=ax), name, wide)
            self.add("figure", (name, drawings), caption)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """If the block fails, say why in its place. A user's own family may raise anything."""
        try:
            yield
        except ProgbayesError as error:
            self.add("missing", f"{what} is left out: {error}")
        except Exception as error:
            self.add("missing", f"{what} failed unexpectedly: {type(error).__name__}: {error}")


@dataclass
class Page:
    """The warnings come after the first section, which is the answer."""

    title: str
    subtitle: str
    doubts: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    @contextmanager
    def section(self, title: str) -> Iterator[Section]:
        self.sections.append(section := Section(title))
        with section.attempt("The rest of this section"):
            yield section


def rounded(value: float, width: float = math.inf, endless: str = "infinity") -> str:
    """A number for a sentence, with the digits that an interval of this width needs."""
    if value == float("inf"):
        return endless
    if math.isnan(value):
        return "-"
    extra = int(min(math.log10(abs(value) / width), 9)) if 0 < width < abs(value) else 0
    text = figure(float(value), max(2 + extra + bool(extra), 3))
    return f"{int(text):,}" if text.isdigit() else text
