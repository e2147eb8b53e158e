import csv
import gzip
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import progbayes as pb
from progbayes.core.text.display import Table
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
    assert lines[4].startswith(r"shape (\ensuremath{\beta}) & 0.974 & 0.29 & ")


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


SYMBOLS = {"β": r"\beta", "μ": r"\mu", "Ω": r"\Omega", "≥": r"\geq", "°": r"\textdegree"}


def named(*names):
    return Table.of(pd.DataFrame({names[0]: names}, index=names), "")


@pytest.mark.parametrize("options", [{}, {"caption": "Lives"}])
def test_latex_spells_symbols_as_commands(options):
    text = named(*SYMBOLS, "−5", "e\u0301", "ą").to_latex(**options)
    assert text.isascii()
    for command in [*SYMBOLS.values(), r"\ensuremath{-}5", r"\'e", r"{T1}\selectfont \k{a}"]:
        assert command in text


def test_latex_keeps_other_scripts_and_gives_them_a_fallback():
    fallback, start, *_, row, _, _ = named("中").to_latex().splitlines()
    assert r"\providecommand" in fallback and "(U+4E2D)" in fallback
    assert start.startswith(r"\begin{tabular}") and row == r"中 & 中 \\"


def equations():
    data = pb.LifeData([1, 2, 3, 4], covariates={"ΔT (°C)": [2, 1, 2, 1], "β": [1, 1, 2, 2]})
    return pb.explain(pb.Weibull(scale="~ `ΔT (°C)` + β"), data).latex


def test_equations_spell_symbols_as_commands():
    assert r"{\Delta}T" in equations() and r"{\beta}" in equations()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_accepts_any_name(table, tmp_path):
    codes = [*range(0x20, 0x530), *range(0x2000, 0x2400), 0x4E2D, 0x1F600]
    every = named(*("".join(map(chr, codes[i : i + 20])) for i in range(0, len(codes), 20)))
    parts = [every.to_latex(), table.to_latex(), named(*SYMBOLS).to_latex(caption="β, Ж")]
    start = r"\documentclass{article}\usepackage{amsmath,booktabs}\begin{document}"
    text = "\n".join([start, *parts, rf"\[{equations()}\]", r"\end{document}"])
    (tmp_path / "all.tex").write_text(text, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


def test_csv_still_appends_and_compresses(table, tmp_path):
    table.to_csv(path := tmp_path / "table.csv")
    table.to_csv(path, mode="a", header=False)
    assert len(pd.read_csv(path)) == 2 * len(table)
    table.to_csv(tmp_path / "table.csv.gz")
    assert gzip.decompress((tmp_path / "table.csv.gz").read_bytes()).decode() == table.to_csv()


def test_which_tables_are_plain():
    data = pb.LifeData([1, 2, 3, 5], covariates={"lot": ["=1+1", "b", "=1+1", "b"]})
    fit = pb.mle(pb.Weibull(scale="~ lot"), data)
    for frame in (data.to_frame(), fit.quantile(0.1, at={"lot": "=1+1"}), fit.interval(), fit.cov):
        assert type(frame) is pd.DataFrame
    assert pb.read(io.StringIO(data.to_frame().to_csv(index=False))) == data


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_in_any_encoding(monkeypatch, encoding):
    data = pb.LifeData([1, 2, 3, 5], covariates={"ΔT": [1, 2, 1, 2]})
    fit = pb.mle(pb.Weibull(scale="~ ΔT"), data)
    for shown in (data, fit, pb.explain(fit)):
        monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        print(shown, flush=True)
        assert rb"\u0394T" in stream.buffer.getvalue()


def test_instructions_show_a_level_as_text():
    data = pb.LifeData([1, 2, 3, 5], covariates={"lot": ["\x1b[2J", "b"] * 2})
    plan = pb.optimize(
        pb.mle(pb.Weibull(scale="~ lot"), data), pb.Design(4, 4), at={"lot": "\x1b[2J"}
    )
    assert r"lot = \x1b[2J" in plan.instructions()
