"""Tables that read well in a terminal and in a notebook."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

WIDTH = 96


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


class Table(pd.DataFrame):
    """A DataFrame that prints with a title, some facts above it and notes below."""

    _metadata = ["_frame"]  # noqa: RUF012 (pandas declares it so)

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        title: str,
        *,
        facts: Mapping[str, str] | None = None,
        notes: Iterable[str] = (),
        digits: Mapping[str, int] | None = None,
    ) -> Table:
        """Dress a frame. ``digits`` are significant digits by column, 4 by default."""
        table = cls(frame)
        table._frame = (title, dict(facts or {}), list(notes), dict(digits or {}))
        return table

    def _cells(self) -> list[list[str]]:
        digits = self._frame[3]
        body = [
            [str(label), *(figure(value, digits.get(key, 4)) for key, value in row.items())]
            for label, row in zip(self.index, self.to_dict("records"), strict=True)
        ]
        return [["", *map(str, self.columns)], *body] if body else []

    def _is_text(self) -> list[bool]:
        return [True, *(not pd.api.types.is_numeric_dtype(kind) for kind in self.dtypes)]

    def __repr__(self) -> str:
        if not hasattr(self, "_frame"):
            return super().__repr__()
        title, facts, notes, _ = self._frame
        indent = max(map(len, facts), default=0) + 2
        head = [title] + [_wrap(text, f"  {key:<{indent}}") for key, text in facts.items()]
        cells, is_text = self._cells(), self._is_text()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        grid = [
            "  ".join(
                [
                    "",
                    *map(
                        lambda c, w, left: c.ljust(w) if left else c.rjust(w), row, widths, is_text
                    ),
                ]
            ).rstrip()
            for row in cells
        ]
        blocks = [head, grid] if facts else [head + grid]
        blocks.append([_wrap(note, "  ") for note in notes])
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _repr_html_(self) -> str | None:
        if not hasattr(self, "_frame"):
            return super()._repr_html_()
        title, facts, notes, _ = self._frame
        sides = ["left" if is_text else "right" for is_text in self._is_text()]
        rows = []
        for i, row in enumerate(self._cells()):
            tags = ["th" if i == 0 or j == 0 else "td" for j in range(len(row))]
            cells = (
                f'<{tag} style="text-align:{side};padding:0.2em 0.7em">{escape(cell)}</{tag}>'
                for tag, side, cell in zip(tags, sides, row, strict=True)
            )
            rows.append(f"<tr>{''.join(cells)}</tr>")
        lines = [f"<b>{escape(title)}</b>"]
        lines += [f"<i>{escape(key)}:</i> {escape(text)}" for key, text in facts.items()]
        return (
            f'<div style="max-width:52em"><p>{"<br>".join(lines)}</p>'
            f"<table><thead>{''.join(rows[:1])}</thead><tbody>{''.join(rows[1:])}</tbody></table>"
            f"<p><small>{'<br>'.join(map(escape, notes))}</small></p></div>"
        )


class Summarised:
    """Prints as its summary does."""

    def summary(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_()


def _wrap(text: str, lead: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )
