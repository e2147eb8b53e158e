"""Data, and ways to read a figure or a report back."""

import base64
import contextlib
import html
import io
import re

import numpy as np

import progbayes as pb
from tests.support import FLUID

FIT = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID)
INSPECTED = pb.LifeData.from_intervals([0, 6, 20, 30], [6, 20, 30, np.inf], count=[5, 28, 17, 50])
NAMES = ["<script>", "=1+1", "_a$b$", "[red]", "z\x1b[2J"]
STRESSED = pb.LifeData(
    np.concatenate([FLUID.times * factor for factor in (40, 5, 1)]),
    np.tile(FLUID.removed, 3),
    covariates={"temp": np.repeat([150, 170, 200], 8), "<b>$x$": np.resize(NAMES, 24)},
)
ARRHENIUS = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), STRESSED)


def lines(ax, label):
    """The x and the y of each line with this label, which an underscore hides from legends."""
    return [line.get_xydata().T for line in ax.lines if line.get_label() == f"_{label}"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def is_straight(ax, x, y):
    """On the page, whatever the axes' scales."""
    x, y = ax.transData.transform(np.column_stack([x, y])).T
    return np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() < 1e-3 * np.ptp(y)


def found(page, pattern):
    return [html.unescape(text) for text in re.findall(pattern, page, re.DOTALL)]


def missing(page):
    return found(page, r'<p class="missing">(.*?)</p>')


def downloads(page):
    pairs = re.findall(r'download="(.*?)" href="data:[^,]*,(.*?)"', page)
    return {name: base64.b64decode(text).decode("utf-8-sig") for name, text in pairs}


def run(code, **names):
    with contextlib.redirect_stdout(io.StringIO()):
        exec(code, names)
    return names


def run_code(page, **names):
    return run(*found(page, r"<code>(.*?)</code>"), **names)
