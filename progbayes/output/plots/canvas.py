"""The look that all figures share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.text.characters import printable
from progbayes.core.text.phrases import in_unit
from progbayes.records.records import records_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from progbayes.data.lifedata import LifeData

SIZE = (5.4, 3.8)
INK, GREY = "#222222", "#6b6b6b"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The text properties under which a dollar sign or an underscore is only itself."""

# Okabe and Ito's colours, with a darker one in place of their yellow.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#222222", "#56B4E9", "#882255")
_DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 3)))
_MARKERS = "os^Dv<>Ph"


class Look(NamedTuple):
    """A series differs from the others in its colour, its dashes and its marker."""

    colour: str
    dashes: Any
    marker: str

    @classmethod
    def number(cls, i: int) -> Look:
        return cls(
            _COLOURS[i % len(_COLOURS)], _DASHES[i % len(_DASHES)], _MARKERS[i % len(_MARKERS)]
        )

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.6}

    @property
    def points(self) -> dict[str, Any]:
        shape = {"marker": self.marker, "markersize": 4.5, "markerfacecolor": "white"}
        return {"color": self.colour, "linestyle": "none", "zorder": 3} | shape

    @property
    def band(self) -> dict[str, Any]:
        return {"color": self.colour, "alpha": 0.14, "linewidth": 0}


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(
            f"ax is a {type(ax).__name__}; give one matplotlib Axes, as from plt.subplots()."
        )
    return ax


def finish(
    ax: Axes,
    x: str,
    y: str,
    legend: Sequence[tuple[Any, str]] = (),
    *,
    note: str = "",
    below: bool = False,
    heading: Sequence[str] = (),
    is_obvious: bool = False,
) -> Axes:
    """Label the axes. ``legend`` pairs artists, or tuples of them, with their names.

    A long legend goes ``below``, and one that ``is_obvious`` waits for ``ax.legend()``. The lines
    of the ``heading`` stand above the note.
    """
    ax.set_xlabel(label(x), **LITERAL)
    ax.set_ylabel(label(y), **LITERAL)
    if note or heading:
        _write_above(ax, note, heading)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="#888888", alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    handles, names = [x for x, _ in legend], [label(name, 48) for _, name in legend]
    _register(ax, handles, names)
    if not legend or is_obvious:
        return ax
    title = ""
    place: dict[str, Any] = {"loc": "best", "framealpha": 0.85, "edgecolor": "none"}
    if below or len(legend) > 4:
        from matplotlib.transforms import offset_copy

        under = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")  # type: ignore[arg-type]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        title, names = by_values([name for _, name in legend])
        names = [label(name, 48) for name in names]
        place |= {"ncols": _legend_columns(names), "frameon": False, "columnspacing": 1.2}
    # Matplotlib may drop an entry whose label starts with an underscore, so the names come after.
    box = ax.legend(handles, ["-"] * len(names), fontsize="small", handlelength=2.6, **place)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)
    if title:
        box.set_title(label(title))
        box.get_title().set(fontsize="small", **LITERAL)
    return ax


def by_values(names: Sequence[str]) -> tuple[str, list[str]]:
    """Long names such as "temp = 170, volts = 200", as one title and the values of each."""
    pairs = [[part.split(" = ") for part in name.split(", ")] for name in names]
    keys = {tuple(pair[0] for pair in one) for one in pairs}
    are_alike = len(keys) == 1 and all(len(pair) == 2 for one in pairs for pair in one)
    if not are_alike or len(names) < 3 or max(map(len, names)) <= 27:
        return "", list(names)
    return ", ".join(keys.pop()), [", ".join(pair[1] for pair in one) for one in pairs]


def _register(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Let a later ``ax.legend()`` find these entries, once each.

    The artists' own labels start with an underscore, which keeps them out of it.
    """
    from matplotlib.container import Container

    known = set(ax.get_legend_handles_labels()[1])
    for handle, name in zip(handles, names, strict=True):
        # That legend would drop a name that starts with "_", and read dollar signs as maths.
        name = re.sub("^_", "\N{ZERO WIDTH SPACE}_", name).replace("$", r"\$")
        if name not in known:
            ax.add_container(
                Container(handle if isinstance(handle, tuple) else (handle,), label=name)
            )
            known.add(name)


def _legend_columns(names: Sequence[str]) -> int:
    """A line holds about 68 characters, and a handle takes 7. The rows are filled evenly."""
    widths = [len(name) + 7 for name in names]
    if sum(widths) <= 68:
        return len(names)
    rows = math.ceil(len(names) / max(68 // max(widths), 1))
    return math.ceil(len(names) / rows)


def _write_above(ax: Axes, note: str, heading: Sequence[str]) -> None:
    """The note has a strip of its own, which lifts a title that the user adds."""
    for earlier in [child for child in ax.child_axes if child.get_label() == "note"]:
        earlier.remove()
    lines = [note]
    if len(note) > 60:
        # Before the last sentence, or else after the last comma that fits on the first line.
        pattern = r"(.*\.) (.*)" if ". " in note else r"(.{,59},) (.*)"
        lines = list(match.groups()) if (match := re.fullmatch(pattern, note)) else lines
    note = "\n".join(label(line, 65) for line in lines)
    height = 0.055 * len(lines) + 0.07 * len(heading)
    strip = ax.inset_axes((0, 1, 1, height), label="note", navigate=False)
    strip.set_axis_off()
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    small = strip.annotate(note, (0, 0), (0, 4), fontsize="small", color=GREY, **place, **LITERAL)
    if heading:
        place["xycoords"] = small if note else "axes fraction"
        text = "\n".join(label(line, 64) for line in heading)
        strip.annotate(text, (0, bool(note)), (0, 4), va="bottom", color=INK, **place, **LITERAL)


def in_units(title: str, data: LifeData) -> str:
    """The title of an axis of times."""
    return in_unit(title, records_of(data).origin.unit)


def label(text: object, most: int = 60) -> str:
    """A name, short enough to leave room for the figure."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def number(value: float, _: Any = None) -> str:
    """A tick's label."""
    text = f"{value:,.10g}" if 1e-4 <= abs(value) < 1e9 else f"{value + 0.0:.6g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def log_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis between these limits, with plain numbers on it."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    ax.set(**{f"{which}lim": (low, high)})
    axis, decades = getattr(ax, f"{which}axis"), np.log10(high) - np.log10(low)
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if decades < (2.8 if which == "x" else 3.4) else (1,))
        )
    axis.set_major_formatter(number)
    axis.set_minor_locator(ticker.NullLocator())


def tabulated_axis(ax: Axes, which: str, values: np.ndarray, places: np.ndarray) -> None:
    """An axis on which increasing values lie at these increasing places."""
    places = (places - places[0]) / (places[-1] - places[0])
    functions = (lambda x: _through(x, values, places), lambda x: _through(x, places, values))
    getattr(ax, f"set_{which}scale")("function", functions=functions)


def _through(x: np.ndarray, known: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Interpolate, and carry on past the ends, where the map must still have an inverse."""
    slope = (images[-1] - images[0]) / (known[-1] - known[0])
    return np.interp(x, known, images) + slope * (x - np.clip(x, known[0], known[-1]))


def padded(low: float, high: float, share: float = 0.05) -> tuple[float, float]:
    """Limits for a logarithmic axis, with a margin."""
    margin = np.exp(share * (np.log(high) - np.log(low) or 10.0))
    return low / margin, high * margin


def name_rows(ax: Axes, names: Sequence[object], most: int = 30) -> None:
    """Name the rows of a figure, from the top; of very many, only some."""
    rows = range(0, len(names), -(-len(names) // most))
    size = "small" if len(rows) < 18 else "x-small"
    ax.set_yticks(rows, [label(names[i], 28) for i in rows], fontsize=size, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
