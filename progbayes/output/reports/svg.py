"""A figure as SVG that can stand inside a page, beside others."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import Any

from progbayes.output.plots.canvas import SIZE

_STYLE = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}
_WIDE = (9.0, 5.4)


def svg_of(draw: Callable[[Any], Any], name: str, wide: bool = False) -> list[str]:
    """The same on every machine and run, whatever the user's style. ``name`` keeps ids apart.

    A ``wide`` figure has a second, larger drawing, since one size cannot be read on every screen.
    """
    from matplotlib import rc_context, style
    from matplotlib.figure import Figure

    drawings, blank = [], dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with style.context(["default", _STYLE]):
        figure = Figure(SIZE, layout="constrained")
        draw(figure.subplots())
        for size in [(SIZE[0], 5.0), _WIDE] if wide else [SIZE]:
            figure.set_size_inches(size)
            with rc_context({"svg.hashsalt": f"{name} {size}"}):
                figure.savefig(text := io.StringIO(), format="svg", metadata=blank)
            svg = text.getvalue()
            drawings.append(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))
    return drawings
