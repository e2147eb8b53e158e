"""A figure as SVG that can stand inside a page, beside others."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import Any

from progbayes.output.plots.canvas import SIZE

_STYLE = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}


def svg_of(draw: Callable[[Any], Any], name: str) -> str:
    """The same on every machine and run, whatever the user's style. ``name`` keeps ids apart."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE | {"svg.hashsalt": name}]):
        figure, text = Figure(SIZE, layout="constrained"), io.StringIO()
        draw(figure.subplots())
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=blank)
    svg = text.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
