import csv
import io

import numpy as np
import pandas as pd
import pytest

import progbayes as pb
from progbayes.core.display import Table
from tests.support import FLUID

NAMES = ["<script>", "=1+1", "a_b$", "[red]", "\x1b[2J\r", "@x", " -2+3", "a;=1", "-40"]


@pytest.fixture
def table():
    frame = pd.DataFrame({"=x": -1.5e-12, "a_b$": NAMES}, index=pd.Index(NAMES, name="+n"))
    return Table.of(frame, "\x1b]0;t\x07", facts={"\x9b": "\u202e"}, notes=["\x08"])


def test_csv_holds_no_formula_and_keeps_negative_numbers(table):
    head, *rows = csv.reader(io.StringIO(table.to_csv()))
    assert head == ["'+n", "'=x", "a_b$"]
    safe = ["<script>", "'=1+1", "a_b$", "[red]", r"\x1b[2J\r", "'@x", "' -2+3", "a;'=1", "-40"]
    assert rows == [[name, "-1.5e-12", name] for name in safe]
    assert table.to_csv(columns=["=x"], index=False).split()[:2] == ["'=x", "-1.5e-12"]
    assert "\n=1+1," in table.to_csv(escape=False)
    assert table.index.tolist() == table["a_b$"].tolist() == NAMES


def test_a_summary_comes_back_from_its_files(tmp_path):
    summary = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID).summary()
    summary.to_csv(tmp_path / "fit.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fit.csv", index_col=0), summary, rtol=1e-13)
    summary.to_latex(tmp_path / "fit.tex")
    lines = (tmp_path / "fit.tex").read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{lrrrr}"
    assert lines[4].startswith("shape & 0.97432336 & ")


@pytest.mark.parametrize("options", [{}, {"caption": "Lives"}])
def test_latex_escapes_text(table, options):
    text = table.to_latex(**options)
    for escaped in (r"\textless{}script\textgreater{}", r"a\_b\$", "\n{[}red{]} &"):
        assert escaped in text
    assert "a_b" not in text and "\x1b" not in text
    assert ("\\caption{Lives}" if options else r"$-1.5 \times 10^{-12}$") in text


def test_terminal_and_notebook_show_names_as_text(table):
    assert repr(table).replace("\n", "").isprintable()
    assert all(name in repr(table) for name in ["<script>", "=1+1", "a_b$", "[red]", r"\x1b[2J"])
    assert "<script>" not in table._repr_html_() and "&lt;script&gt;" in table._repr_html_()
