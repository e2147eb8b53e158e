"""Tables that read well in a terminal and in a notebook."""

from __future__ import annotations

import math
import os
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.files.atomic import replacing
from progbayes.core.text.characters import encodable, printable, spreadsheet_text
from progbayes.core.text.latex import latex_number, latex_text, with_fallbacks

WIDTH = 96
_LETTERS = {"(β": "(beta", "(η": "(eta"}


def figure(value: Any, digits: int) -> str:
    """A number to so many significant digits, in plain notation where that is short."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e9:
        return f"{rounded:.0f}"
    return f"{value + 0.0:.{digits}g}"


def telling_digits(value: float, error: float) -> int:
    """The significant digits of a value down to the second of its error; at least 3."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return 3 if error else 6
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 3), 12)


def padded_figure(value: Any, digits: int) -> str:
    """As ``figure``, but a zero that is one of the digits is kept: 0.060."""
    text = figure(value, digits)
    is_plain = isinstance(value, float) and value and 1e-4 <= abs(value) < 10 ** (digits - 1)
    return f"{value:#.{digits}g}".rstrip(".") if is_plain else text


def figure_beside(value: float, digits: int, limit: float) -> str:
    """As ``figure``, with more digits if rounding would carry the value onto a limit or past it."""
    texts = [figure(value, x) for x in range(digits, max(digits, 10) + 1)]
    if math.isnan(value) or math.isclose(value, limit, rel_tol=1e-10):
        return texts[0]
    return next((x for x in texts if (float(x) - limit) * (value - limit) > 0), texts[-1])


def briefly(model: object) -> str:
    """A model as it prints, with the estimates in it cut to four digits."""
    return re.sub(
        r"(?<==)-?\d+\.\d+(e[-+]\d+)?(?=[,)])", lambda x: figure(float(x[0]), 4), repr(model)
    )


class RowFormat(NamedTuple):
    """How the rows of a table of estimates print. Its values and its index are not affected."""

    labels: Mapping[Any, str] = {}
    """By row, what is printed in place of its name."""
    digits: Mapping[Any, int] = {}
    """By row, or by (row, column) cell, the significant digits where the column has none."""
    left_out: Collection[Any] = ()
    """Columns, and (row, column) cells, such as the open end of a one-sided interval."""


class Table(pd.DataFrame):
    """A DataFrame that prints with a title, some facts above it and notes below."""

    _metadata = ["_frame", "replicates", "_endless", "_look"]  # noqa: RUF012 (as pandas has it)
    _look = RowFormat()
    _endless = "inf"
    """How infinity prints."""

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        title: str,
        *,
        facts: Mapping[str, str] | None = None,
        notes: Iterable[str] = (),
        digits: Mapping[str, int] | None = None,
        may_never: bool = False,
        look: RowFormat = _look,
    ) -> Table:
        """Dress a frame. ``digits`` are significant digits by column, 4 by default.

        If it holds times of failure and some units ``may_never`` fail, infinity prints in words.
        """
        table = cls(frame)
        table._endless, table._look = "never" if may_never else "inf", look
        table._frame = (title, dict(facts or {}), list(notes), dict(digits or {}))
        return table

    def to_csv(self, path_or_buf: Any = None, *, escape: bool = True, **options: Any) -> Any:
        """As in pandas, with every digit. Text that a spreadsheet would run gets an apostrophe."""
        frame = _with_text(self, spreadsheet_text) if escape else pd.DataFrame(self)
        with _destination(path_or_buf, options.get("mode", "w")) as file:
            return frame.to_csv(file, **_renamed(options, spreadsheet_text if escape else str))

    def to_latex(self, buf: Any = None, *, escape: bool = True, **options: Any) -> Any:
        """A ``tabular`` for the booktabs package, with the digits that print and all text escaped.

        It is returned, or written to the path or the open file ``buf``. With any option of
        ``DataFrame.to_latex``, pandas lays it out; a ``caption`` is LaTeX, and is not escaped.
        """
        encoding = options.get("encoding") or "utf-8"
        if options or not escape:
            frame = _with_text(self, latex_text) if escape else pd.DataFrame(self)
            options = _renamed(options, latex_text if escape else str) | {"encoding": None}
            text = frame.to_latex(escape=False, **options)
        else:
            text = self._tabular()
        text = with_fallbacks(text) if escape else text
        if buf is None:
            return text
        if hasattr(buf, "write"):
            buf.write(text)
        else:
            with _destination(buf) as file:
                Path(file).write_text(text, encoding)
        return None

    def _tabular(self) -> str:
        is_text = self._is_text()
        sides = "".join("l" if words else "r" for words in is_text)
        spellers = [latex_text if words else latex_number for words in is_text]
        grid = self._grid(lambda j, cell: spellers[j](cell), lambda _, cell: latex_text(cell))
        return grid.to_latex(index=False, escape=False, column_format=sides)

    def _grid(
        self, spell: Callable[[int, str], str], head: Callable[[int, str], str] | None = None
    ) -> pd.DataFrame:
        """The cells for pandas to lay out, each spelt by a function of its column and its text."""
        header, *rows = self._cells() or [[]]
        body = [[spell(j, cell) for j, cell in enumerate(row)] for row in rows]
        names = [(head or spell)(j, cell) for j, cell in enumerate(header)]
        return pd.DataFrame(body, columns=names, dtype=object)

    def _cells(self) -> list[list[str]]:
        """The header and the rows as text, each with its label first."""
        digits = self._frame[3] if hasattr(self, "_frame") else {}
        look, columns = self._look, [(j, self.columns[j]) for j in self._printed()]

        def spelt(value: Any, row: Any, column: Any) -> str:
            if (row, column) in look.left_out:
                return "-"
            if isinstance(value, float) and value == np.inf:
                return self._endless
            spell = padded_figure if row in look.digits else figure
            own = look.digits.get((row, column)) or look.digits.get(row, 4)
            return spell(value, digits.get(column) or own)

        body = [
            [look.labels.get(row, row), *(spelt(cells[j], row, key) for j, key in columns)]
            for row, *cells in self.itertuples(name=None)
        ]
        header = ["", *(key for _, key in columns)]
        return [list(map(printable, row)) for row in [header, *body]] if body else []

    def _words(self) -> tuple[str, dict[str, str], list[str]]:
        """The title, the facts and the notes."""
        title, facts, notes, _ = self._frame
        facts = {printable(key): printable(text) for key, text in facts.items()}
        return printable(title), facts, [printable(note.replace("\n", " ")) for note in notes]

    def _is_text(self) -> list[bool]:
        """For the labels and each column, whether it is set flush left."""
        kinds = [self.dtypes.iloc[j] for j in self._printed()]
        return [True, *(not pd.api.types.is_numeric_dtype(kind) for kind in kinds)]

    def _printed(self) -> list[int]:
        """The positions of the columns that print."""
        return [j for j, key in enumerate(self.columns) if key not in self._look.left_out]

    def __repr__(self) -> str:
        if not hasattr(self, "_frame"):
            return encodable(super().__repr__())
        title, facts, notes = self._words()
        indent = max(map(len, facts), default=0) + 2
        head = [title] + [_wrap(text, f"  {key:<{indent}}") for key, text in facts.items()]
        widths = [
            max(len(_in_terminal(x)) for x in column) for column in zip(*self._cells(), strict=True)
        ]
        # pandas sets every column flush right, so words come to it already padded.
        pads = [width * words for width, words in zip(widths, self._is_text(), strict=False)]
        cells = self._grid(lambda j, cell: _in_terminal(cell).ljust(pads[j]))
        text = cells.to_string(index=False, col_space=[x + 1 for x in widths]) if widths else ""
        grid = [f" {line}".rstrip() for line in text.splitlines()]
        blocks = [head, grid] if facts else [head + grid]
        blocks.append([_wrap(note, "  ") for note in notes])
        return encodable("\n\n".join("\n".join(block) for block in blocks if block))

    def _repr_html_(self) -> str | None:
        if not hasattr(self, "_frame"):
            return super()._repr_html_()
        title, facts, notes = self._words()
        sides = ["left" if is_text else "right" for is_text in self._is_text()]
        sides[0] += ";font-weight:bold"
        cells = self._grid(lambda j, x: f'<div style="{_style(sides[j], x)}">{escape(x)}</div>')
        with pd.option_context("display.max_colwidth", None):
            grid = cells.to_html(index=False, escape=False, border=0) if len(self) else ""
        lines = [f"<b>{escape(title)}</b>"]
        lines += [f"<i>{escape(key)}:</i> {escape(text)}" for key, text in facts.items()]
        return (
            f'<div style="max-width:64em"><p>{"<br>".join(lines)}</p>'
            + grid.replace("<table ", '<table style="table-layout:auto" ', 1)
            + f"<p><small>{'<br>'.join(map(escape, notes))}</small></p></div>"
        )


class Summarised:
    """Prints as its summary does."""

    def summary(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_()


def _destination(given: Any, mode: str = "w") -> AbstractContextManager[Any]:
    """A file is replaced whole. A buffer, device, pipe or URL, or an append, is left to pandas."""
    if not isinstance(given, str | os.PathLike) or not mode.startswith("w"):
        return nullcontext(given)
    name = os.fspath(given)
    is_stream = "://" in name or name.startswith(("/dev/std", "/dev/fd/"))
    is_stream |= os.path.exists(name) and not os.path.isfile(name)
    return nullcontext(given) if is_stream else replacing(given)


def _in_terminal(cell: str) -> str:
    """A terminal that lacks the Greek letters of the parameters gets their names."""
    for letter, name in _LETTERS.items() if encodable(cell) != cell else ():
        cell = cell.replace(letter, name)
    return encodable(cell)


def _style(side: str, cell: str) -> str:
    """Only sentences wrap."""
    wrapping = "min-width:22em" if len(cell) > 40 else "white-space:nowrap"
    return f"text-align:{side};padding:0 0.2em;{wrapping}"


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """A copy in which each cell, label and name that is not a number has been changed."""

    def cell(value: Any) -> Any:
        is_missing = pd.api.types.is_scalar(value) and pd.isna(value)
        return value if is_missing or pd.api.types.is_number(value) else change(str(value))

    frame = pd.DataFrame(table, copy=True)
    for i, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            frame.isetitem(i, frame.iloc[:, i].astype(object).map(cell))
    frame = frame.rename(index=cell, columns=cell)
    names = {axis: list(map(cell, getattr(frame, axis).names)) for axis in ("index", "columns")}
    return frame.rename_axis(**names)


def _renamed(options: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Options that choose columns must find them under their changed names."""
    if options.get("columns") is None:
        return options
    columns = [change(x) if isinstance(x, str) else x for x in options["columns"]]
    return options | {"columns": columns}


def _wrap(text: str, lead: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )
