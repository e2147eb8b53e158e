import html
import io
import json
import os
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main
from progbayes.core.errors import silenced
from progbayes.output.reports import analysis, page
from progbayes.output.reports.script import Script
from tests.output.support import (
    ARRHENIUS,
    FIT,
    INSPECTED,
    STRESSED,
    downloads,
    found,
    missing,
    run_code,
)
from tests.support import FLUID, Chen

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def write(tmp_path):
    def write(result, **options):
        return pb.report(result, tmp_path / "report.html", **options).read_text("utf-8")

    return write


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is nearly all of a report's time, so tests of its words and code skip that."""
    monkeypatch.setattr(page, "svg_of", lambda *_: "")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A whole report, in which the file, a column and its levels have awkward names."""
    folder = tmp_path_factory.mktemp("hostile")
    file = folder / ("a_b$ [red].csv" if os.name == "nt" else "<script>\x1b[2J.csv")
    STRESSED.to_frame().to_csv(file, index=False)
    formula = ["--formula", "arrhenius(temp) + `<b>$x$`", "--at", "temp=130,<b>$x$=<script>"]
    command = ["fit", str(file), *formula, "--report", str(folder / "out.html")]
    outcome = CliRunner().invoke(main, command, catch_exceptions=False, color=True)
    assert outcome.exit_code == 0, outcome.output
    return folder / "out.html", outcome.stdout


def test_a_fit_leads_with_the_answer_and_holds_the_rest(write):
    text = write(FIT, title="Fluid & <co>", seed=1)
    estimate, lower, upper = FIT.quantile(0.1).iloc[0]
    assert found(text, r"<main>.*?<p[^>]*>(.*?)</p>") == [
        f"10% of units are expected to fail by time {estimate:.3g}. With 95% confidence, that B10 "
        f"life is {lower:.3g} to {upper:.3g}."
    ]
    assert "<h1>Fluid &amp; &lt;co&gt;</h1>" in text
    assert not missing(text) and text.count("<figure") == 8 and 'id="warnings"' not in text
    assert all(link.startswith(("#", "data:")) for link in found(text, r'(?:href|src)="(.*?)"'))
    assert len(set(ids := found(text, r' id="(.*?)"'))) == len(ids)
    files = downloads(text)
    assert files["estimates.tex"] == FIT.summary().to_latex()
    assert files["checks.csv"] == pb.check(FIT, seed=1).to_csv()
    assert pb.read(pd.read_csv(io.StringIO(files["data.csv"]), index_col=0)) == FLUID
    pd.testing.assert_series_equal(run_code(text)["result"].params, FIT.params, check_exact=True)


def test_a_posterior_shows_its_priors_and_its_code_repeats_the_draws(write, post):
    text = write(post, seed=1)
    assert not missing(text) and "prior of shape" in text and "95% probability" in text
    assert run_code(text)["result"].idata.posterior["scale"].equals(post.idata.posterior["scale"])


def test_names_stay_text_everywhere(hostile):
    path, terminal = hostile
    text = path.read_text("utf-8")
    assert not missing(text) and "an extrapolation" in text
    assert "<script" not in text and "<b>$" not in text and "\x1b" not in text + terminal
    assert "[red]" in terminal and r"\x1b[2J" in terminal
    files = downloads(text)
    assert ",'=1+1\n" in files["data.csv"] and r"\_a\$b\$" in files["data.tex"]
    again = pb.mle(pb.Weibull(scale="~ arrhenius(temp) + `<b>$x$`"), STRESSED)
    pd.testing.assert_series_equal(run_code(text)["result"].params, again.params)


MEASURE = """
<script>onload = () => {
  const faults = [], counts = [];
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument;
    page.querySelectorAll("details").forEach(x => x.open = frame.name != "print");
    if (page.documentElement.scrollWidth > frame.width) faults.push([frame.name, "the page"]);
    for (const cell of page.querySelectorAll("tbody :is(td, th)")) {
      const own = cell.getBoundingClientRect();
      const room = cell.closest(".table").getBoundingClientRect();
      const isCut = own.right > room.right + 1 || own.bottom > room.bottom + 1;
      if (isCut || !own.height || cell.scrollWidth > cell.clientWidth + 1)
        faults.push([frame.name, cell.textContent]);
    }
    const drawn = [...page.querySelectorAll("figure svg")].filter(x => x.clientWidth);
    const share = page.querySelector(".wide")?.clientWidth / page.querySelector("main").clientWidth;
    counts.push([drawn.length, page.scripts.length, share, page.querySelectorAll("td").length]);
  }
  document.body.textContent = JSON.stringify({faults, counts});
}</script>
"""


def in_a_browser(pages, folder):
    """Each page at three widths, and with its print style at the width of A4 within margins."""
    frames = []
    for text in pages:
        printed = text.replace("@media screen", "@media print and (width: 0)")
        printed = printed.replace("@media print {", "@media all {")
        for name, width in {"phone": 360, "tablet": 768, "desk": 1280, "print": 680}.items():
            source = html.escape(printed if name == "print" else text)
            frames.append(f'<iframe name="{name}" width="{width}" srcdoc="{source}"></iframe>')
    (file := folder / "frames.html").write_text(
        f'<meta charset="utf-8">{"".join(frames)}{MEASURE}', "utf-8"
    )
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={folder / 'user'}"]
    flags += ["--hide-scrollbars"] + ["--no-sandbox"] * (getattr(os, "geteuid", lambda: 1)() == 0)
    command = [BROWSER, *flags, "--dump-dom", file.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    return json.loads(*found(dom, r"<body>(.*)</body>"))


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_a_browser_finds_the_figures_and_no_table_is_cut_off(hostile, write, no_figures, tmp_path):
    columns = {f"Measurement_{i}": FLUID.times * np.pi**i for i in range(18)} | {"W" * 70: "M" * 79}
    wide = pb.concat(dict.fromkeys("abcde", FLUID.with_covariates(columns)))
    pages = [hostile[0].read_text("utf-8"), write(pb.mle(pb.Exponential(), wide), life=1)]
    pages.append(write(pb.optimize(FIT, pb.Design(8, 3), deadline=15)))
    seen = in_a_browser(pages, tmp_path)
    assert seen["faults"] == [] and all(cells > 5 for *_, cells in seen["counts"])
    assert [counts[:3] for counts in seen["counts"][:4]] == [[9, 0, 1]] * 4
    assert 'class="words">&lt;script&gt;</td>' in pages[0]


@pytest.mark.parametrize(
    ("model", "data", "method"),
    [
        (pb.Weibull(scale="~ test"), pb.concat({"a": INSPECTED, "b": FLUID}), "likelihood"),
        (
            pb.Model(pb.Gamma(2), pb.BinomialRemoval()),
            pb.concat({1: FLUID, 2: FLUID}),
            "likelihood",
        ),
        (pb.Weibull(shape=pb.Between(1, 3)), FLUID, "map"),
        (Chen(), FLUID, "spacings"),
    ],
)
def test_the_code_gives_the_same_estimates(write, no_figures, model, data, method):
    fit = pb.mle(model, data, method=method)
    with silenced():  # that the level of a fit by spacings is in doubt
        again = run_code(write(fit))["result"]
    assert again.data == data
    pd.testing.assert_series_equal(again.params, fit.params, check_exact=True)


def test_models_are_spelt_with_every_digit():
    import pymc as pm

    cut = pm.Truncated.dist(pm.Gamma.dist(np.float64(2.1), 3), lower=1, upper=np.float64(4.1))
    rule = pb.GLMRemoval(1 / 3, link="probit", covariates=["load"]).with_params({"coef[load]": 2})
    for value in [
        pb.ProportionalHazards(pb.Weibull(cut, pm.HalfNormal.dist(3)), 1 / 7),
        pb.Weibull(2, "~ log(v)").with_params({"log(v)": pb.Between(-3, 1, 0.9)}),
        pb.Model(pb.Exponential(), pb.Design(9, 2, rule, time_limit=1 / 3, covariates={"load": 1})),
        pb.Model(pb.Lomax(), {"a": pb.Design(9, 3, pb.AdaptiveRemoval([1, 2, 3], 0.1))}),
        pb.BinomialRemoval(pb.Between(0.1, 0.3)),
        pb.SpacingRemoval("observed", planning=pb.Weibull(2, 1 / 3)),
        pb.Cost(1, 2, 1 / 3),
    ]:
        assert eval(Script().spell(value), {"pb": pb, "pm": pm, "np": np}) == value


def test_large_data_are_bounded_and_read_from_their_file(write, no_figures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = np.random.default_rng(0).weibull(2, 21_000)
    pd.DataFrame({"time": times, "removed": 1}).to_csv(tmp_path / "big.csv", index=False)
    fit = pb.mle(pb.Exponential(), pb.read(tmp_path / "big.csv"))
    text = write(fit)
    assert len(text) < 100_000 and "first and last 100 of 21,000 rows" in text
    assert "has not been checked" in text and "Run pb.check yourself" in missing(text)[0]
    assert run_code(text)["result"].params.equals(fit.params)


def test_a_boundary_and_a_rule_with_no_estimate(write):
    data = pb.LifeData(FLUID.times, [0] * 7 + [5])
    with pytest.warns(pb.ProgbayesWarning):
        fit = pb.mle(pb.Model(pb.Pareto(), pb.GLMRemoval()), data)
    text = write(fit)
    boundary, rule = found(text, r"<li>(.*?)</li>")[:2]
    assert "boundary" in boundary and "no maximum" in rule
    assert "no interval" in text and "logit link: no estimate" in text
    assert all("no estimate" in reason for reason in missing(text))


def test_a_part_that_fails_says_why_and_its_warnings_are_kept(write, no_figures, monkeypatch):
    def broken(*_, **__):
        warnings.warn("a late doubt", pb.ProgbayesWarning, stacklevel=1)
        raise ZeroDivisionError("<oops>")

    monkeypatch.setattr(analysis, "check", broken)
    text = write(ARRHENIUS)
    assert missing(text) == ["The check failed unexpectedly: ZeroDivisionError: <oops>"]
    assert found(text, r"<li>(.*?)</li>") == ["a late doubt"]
    assert "The units differ in &lt;b&gt;$x$, which" in text
    assert all(f"B10 life at temp = {temp}" in text for temp in (150, 170, 200))


def test_a_plan(write):
    plan = pb.optimize(FIT, [pb.Design(n, 4) for n in (8, 10)], deadline=15, known="shape")
    text = write(plan)
    assert not missing(text) and found(text, r'"lead">(.*?)<')[0].startswith("Put 10 units on test")
    steps = [f"{i}. {step}" for i, step in enumerate(found(text, r"<li>(.*?)</li>"), 1)]
    assert " ".join(steps).split() == plan.instructions().split()
    again = run_code(text)
    assert again["plan"].design == plan.design and again["score"] == pytest.approx(plan.value)


def test_a_plan_from_a_posterior_starts_at_its_source(write, no_figures, post):
    plan = pb.optimize(post, pb.Design(6, 2), criterion=[(2, "trace"), (1, pb.Cost(1))], seed=1)
    assert run_code(write(plan, source=post, seed=1))["score"] == pytest.approx(plan.value)
    assert "First set source" in write(plan)
    with pytest.raises(pb.ModelError, match="not from that source"):
        write(plan, source=FIT)


def test_a_narrow_interval_keeps_its_ends_apart():
    assert [page.rounded(x, 0.4) for x in (5000.21, 5000.61)] == ["5000.21", "5000.61"]
    assert [page.rounded(x, 9000) for x in (0.12345, 12345.0)] == ["0.123", "12,300"]


def test_bad_input_writes_nothing(write, tmp_path):
    with pytest.raises(pb.ModelError, match=r"pb\.mle"):
        write(FLUID)
    with pytest.raises(pb.ModelError, match="depends on temp"):
        write(ARRHENIUS, at={"volts": 1})
    assert not list(tmp_path.iterdir())


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLUID.to_frame().to_csv("fluid.csv", index=False)
    return lambda words: CliRunner().invoke(main, words.split(), catch_exceptions=False)


def test_the_command_computes_nothing_twice(command, no_figures, monkeypatch, tmp_path):
    monkeypatch.setattr(analysis, "check", None)
    outcome = command("fit fluid.csv --bayes --json --report out.html")
    assert outcome.exit_code == 0 and outcome.stdout.startswith("{")
    text = (tmp_path / "out.html").read_text("utf-8")
    assert not missing(text)
    assert run_code(text)["result"].summary().to_csv() == downloads(text)["posterior.csv"]


def test_the_command_reports_a_plan(command, no_figures, tmp_path):
    outcome = command("plan --data fluid.csv --n 8 --m 3 --report out.html")
    again = run_code((tmp_path / "out.html").read_text("utf-8"))
    printed = repr(again["plan"]).replace("pb.with_error(fit)", "--with-error")
    assert " ".join(printed.split()) in " ".join(outcome.stdout.split())
    assert again["data"] == FLUID


@pytest.mark.parametrize(("path", "words"), [("no/a.html", "no folder"), ("fluid.csv", "replace")])
@pytest.mark.parametrize("start", ["fit", "plan --n 8 --m 3 --data"])
def test_the_command_refuses_a_bad_path_before_sampling(command, start, path, words):
    outcome = command(f"{start} fluid.csv --bayes --report {path}")
    assert outcome.exit_code == 2 and words in outcome.stderr and "Sampling" not in outcome.output


def test_a_report_says_when_the_prior_decides(tmp_path):
    post = pb.sample(pb.Weibull(pb.Between(1.39, 1.41)), FLUID, method="importance", seed=1)
    page = pb.report(post, tmp_path / "a.html", seed=1).read_text("utf-8")
    assert "depends on the prior of shape (the prior decides it)" in page


def test_the_path_that_is_returned_can_be_opened(tmp_path, monkeypatch, no_figures):
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path))
    assert pb.report(FIT, "~/report.html", seed=1).samefile(tmp_path / "report.html")
