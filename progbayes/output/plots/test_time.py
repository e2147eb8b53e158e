"""How long a test will take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from progbayes.core.arguments import positive_number
from progbayes.core.errors import ModelError
from progbayes.core.text.phrases import in_unit
from progbayes.output.plots import canvas
from progbayes.planning.time.duration import Duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def test_time(
    source: Duration | Mapping[Any, Duration],
    *,
    deadline: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance that a test has ended, against time, with its median marked.

    Args:
        source: What ``pb.test_time`` returned, a plan's ``time``, or a dict of them by name.
        deadline: A time to mark.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.

    Example:
        >>> import progbayes as pb
        >>> ax = pb.plots.test_time(pb.test_time(pb.Weibull(2, 6), pb.Design(20, 10)), deadline=6)
    """
    given: Any = dict(source) if isinstance(source, Mapping) and source else {None: source}
    if not all(isinstance(one, Duration) for one in given.values()):
        raise ModelError(
            "plots.test_time takes what pb.test_time(source, design) returns, a plan's time, or a "
            "dict of them."
        )
    marked = [] if deadline is None else [positive_number("deadline", deadline)]
    points = np.array([one.quantile([0.01, 0.5, 0.98]) for one in given.values()])
    finite = np.append(points[np.isfinite(points)], marked)
    low, high = finite.min(initial=np.inf), 1.08 * finite.max(initial=0.0) or 1.0
    is_log = low > 0 and high > 12 * points[:, 1].min()

    ax = canvas.axes(ax)
    legend: list[tuple[Any, str]] = []
    for i, (name, one) in enumerate(given.items()):
        first, median, last = points[i]
        whole = np.geomspace(low, high, 60) if is_log else np.linspace(0, high, 60)
        # A clock ends many tests at one instant, which the grid must not smear.
        clock = [
            x
            for test in one._simulator.model.schedules
            for x in (test.time_limit, test.min_time)
            if x and x < high
        ]
        own = np.linspace(min(first, high), min(last, high), 40)
        t = np.unique(np.concatenate([whole, own, clock, np.nextafter(clock, 0)]))
        look = canvas.Look.number(i)
        (line,) = ax.plot(t, one.cdf(t), label="_cdf", **look.line)
        (mark,) = ax.plot(median, 0.5, label="_median", **look.points)
        words = f"median {canvas.number(float(f'{median:.3g}'))}"
        legend.append(((line, mark), words.capitalize() if name is None else f"{name} ({words})"))
    for time in marked:
        legend.append((ax.axvline(time, color=canvas.INK, linestyle=":"), "Deadline"))
    if is_log:
        canvas.log_axis(ax, "x", low, high)
    else:
        ax.set_xlim(0, high)
        ax.xaxis.set_major_formatter(canvas.number)
    ax.set_ylim(0, 1.02)
    failures = {one._failure for one in given.values()}
    event = "the test has ended" if failures == {None} else "the wait is over"
    units = {one._unit for one in given.values()}
    x = in_unit("Time", units.pop() if len(units) == 1 else "")
    return canvas.finish(ax, x, f"Chance that {event}", legend)


test_time.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
