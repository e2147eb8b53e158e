"""A mission time and a requirement, in ``demonstrate``, the commands and the report."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import progbayes as pb
from progbayes.cli import main
from progbayes.output.reports import analysis, page
from tests.output.support import ARRHENIUS, downloads, found, missing, run_code
from tests.support import FLUID

TOTAL_TIME = 72.69
"""Of all the units of FLUID."""
NONE_FAILED = pb.LifeData.from_status([1000], [0], count=[45]).with_unit("hours")


@pytest.fixture(autouse=True)
def quickly(monkeypatch, tmp_path):
    monkeypatch.setattr(page, "svg_of", lambda *_: [])
    monkeypatch.setattr(analysis, "check", lambda fit, seed: pb.check(fit, draws=100, seed=seed))
    monkeypatch.chdir(tmp_path)


def write(result, **options):
    text = pb.report(result, "r.html", **options).read_text("utf-8")
    assert not missing(text)
    return text


def command(words, data=FLUID):
    data.to_frame().to_csv("d.csv", index=False)
    name, *options = words.split()
    return CliRunner().invoke(main, [name, "d.csv", *options], catch_exceptions=False)


def table(text, name):
    return pd.read_csv(io.StringIO(downloads(text)[f"{name}.csv"]), index_col=0)


def verdicts(text):
    return found(text, r'<div class="verdict (\w+)">')


@pytest.mark.parametrize(("side", "tail"), [("lower", 0.8), ("both", 0.9)])
def test_an_exponential_has_the_chi_square_bounds_everywhere(side, tail):
    rate = stats.chi2.ppf(tail, 16) / (2 * TOTAL_TIME)
    words = f"--lifetime exponential --mission 0.34 --reliability 0.95 --level 0.8 --side {side}"
    told = json.loads(command(f"fit {words} --unit h --json --report r.html").stdout)
    verdict, rows = told["verdict"], told["at_mission"]
    assert verdict["passed"] == (np.exp(-0.34 * rate) >= 0.95) == (side == "lower")
    assert verdict["reliability_bound"] == rows["reliability"]["lower"]
    assert verdict["reliability_bound"] == pytest.approx(np.exp(-0.34 * rate))
    assert verdict["confidence"] == pytest.approx(
        stats.chi2.cdf(-2 * TOTAL_TIME * np.log(0.95) / 0.34, 16)
    )
    for name in ("failure rate", "average failure rate"):
        assert [rows[name][x] for x in ("estimate", "upper")] == pytest.approx(
            [8 / TOTAL_TIME, rate]
        )
    assert told["mle"]["lower"]["scale"] == pytest.approx(1 / rate)
    assert told["life"]["median life"]["lower"] == pytest.approx(np.log(2) / rate)
    alone = json.loads(command(f"demonstrate {words} --unit h --json").stdout)
    assert alone.items() >= verdict.items() and alone["at_mission"] == rows

    with open("r.html", encoding="utf-8") as file:
        text = file.read()
    assert verdicts(text) == ["pass" if verdict["passed"] else "fail"]
    assert table(text, "mission").loc["reliability", "lower"] == pytest.approx(np.exp(-0.34 * rate))
    assert table(text, "lives").loc["B1 life", "lower"] == pytest.approx(-np.log(0.99) / rate)
    assert not found(text, r"95% (?:interval|bound|confidence|lower)")
    assert vars(run_code(text)["verdict"]).items() <= verdict.items()
    assert "summary(level=0.8" in text


def test_both_ways_to_state_a_requirement_agree(post):
    for result in (pb.mle(pb.Weibull(), FLUID), post):
        bound = pb.demonstrate(result, 1, p=0.05).bound
        for mission in (0.97 * bound, 1.03 * bound):
            shown = pb.demonstrate(result, mission=mission, reliability=0.95)
            assert (shown.life, shown.p, shown.bound) == (mission, 0.05, bound)
            assert shown.passed == (mission < bound) == (shown.reliability_bound >= 0.95)


def test_a_posterior_is_judged_by_its_draws(post):
    shape, scale = (post.idata.posterior[name].values.ravel() for name in ("shape", "scale"))
    chances = stats.weibull_min.sf(0.5, shape, scale=scale)
    text = write(post, mission=0.5, reliability=0.8, seed=1)
    assert table(text, "mission").loc["reliability", "lower"] == pytest.approx(
        np.quantile(chances, 0.1)
    )
    assert table(text, "posterior").loc["shape", "lower"] == pytest.approx(np.quantile(shape, 0.1))
    assert verdicts(text) == ["pass"] and f"is {np.mean(chances > 0.8):.1%}" in text


def test_with_many_failures_the_page_keeps_to_the_verdicts_method():
    fit = pb.mle(pb.Weibull(), pb.simulate(pb.Weibull(2, 10), pb.Design(40, 31), seed=1))
    text, shown = write(fit, mission=2, reliability=0.9), pb.demonstrate(fit, 2, mission=2)
    assert table(text, "mission").loc["reliability", "lower"] == pytest.approx(
        shown.reliability_bound, rel=1e-12
    )
    assert "by the exact method, and the lives are by the higher-order method" in text


def test_no_failures_give_the_success_run_bound():
    text = write(pb.Weibull(shape=2), data=NONE_FAILED, mission=1000, reliability=0.95)
    rows = table(text, "mission")
    assert rows.loc["reliability", "lower"] == pytest.approx(0.1 ** (1 / 45))
    assert rows.loc["failure rate", "upper"] == pytest.approx(2 * np.log(10) / 45 / 1000)
    assert rows["estimate"].isna().all() and "≥ 95.01%" in text and "shape = 2" in text
    assert verdicts(text) == ["pass"] and run_code(text)["verdict"].passed
    words = "--lifetime weibull(shape=2) --mission 1000 --reliability 0.951 --report r.html"
    for name in ("fit", "demonstrate"):
        assert "Not demonstrated" in command(f"{name} {words}", NONE_FAILED).stdout
    assert '--lifetime "weibull(shape=2)"' in command("fit --life 9", NONE_FAILED).stderr


def test_a_defective_population_passes_only_if_its_reliability_does():
    times = -10 * np.log1p(-np.arange(1, 9) / 9)
    data = pb.LifeData([*times, 100], [0] * 8 + [392], failed=[1] * 8 + [0])
    fit = pb.mle(pb.Defective(pb.Exponential()), data)
    shown = pb.demonstrate(fit, mission=100, reliability=0.94, level=0.99999)
    # Nearly all that can fail have, so the share is close to binomial, and 6% is not ruled out.
    assert stats.binom.cdf(8, 400, 0.06) > 1e-5
    assert not shown.passed and shown.reliability_bound < 0.94 and shown.confidence < 0.99999


def test_two_designs_each_get_a_verdict_and_are_compared():
    longer = pb.LifeData(FLUID.times * 10, FLUID.removed)
    fit = pb.mle(pb.Exponential("~ test"), pb.concat({"old": FLUID, "new": longer}))
    text = write(fit, contrast="test=old", life=2)
    assert verdicts(text) == ["fail", "pass"]
    assert "Units at test = new last longer than those at test = old." in text
    ratio = table(text, "contrast-1").loc["ratio"]
    assert ratio["lower"] == pytest.approx(10 * stats.f.ppf(0.1, 16, 16), rel=0.02)
    assert run_code(text)["verdict2"].passed


def test_each_cause_has_its_life_and_its_reliability():
    data = pb.LifeData([1, 2, 3, 4], [0, 1, 0, 1], cause=["seal", "wear", "seal", "seal"])
    text = write(pb.CompetingRisks(pb.Exponential()), data=data, mission=2)
    assert table(text, "causes-at-mission")["estimate"].to_dict() == pytest.approx(
        {"seal": np.exp(-2 * 3 / 16), "wear": np.exp(-2 / 16)}
    )
    assert "B10 life by seal alone" in text and not verdicts(text)


def test_a_bound_is_not_rounded_onto_the_requirement():
    shown = pb.demonstrate(pb.Weibull(2), data=NONE_FAILED, mission=1001.25, reliability=0.95)
    assert not shown.passed and "at least 94.9997%" in " ".join(repr(shown).split())


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("fit --reliability 0.9", "give --mission"),
        ("fit --mission 1 --reliability 95", "between 0 and 1"),
        ("fit --mission 0", "above 0"),
        ("fit --p 0.01", "give --life"),
        ("fit --life 1 --mission 1 --reliability 0.9", "--reliability with --mission"),
        ("fit --life 1 --side upper", '--side "lower"'),
        ("fit --level 95", "between 0 and 1"),
        ("fit --life 1 --formula temp", "--at temp=VALUE"),
        ("fit --unit 7", '"hours"'),
        ("demonstrate --mission 1", "give --life, or --reliability"),
    ],
)
def test_bad_input_names_the_remedy(words, remedy):
    done = command(words, ARRHENIUS.data)
    assert (done.exit_code, done.stdout) == (2, "") and remedy in done.stderr


def test_a_report_refuses_what_does_not_apply():
    plain = pb.mle(pb.Exponential(), ARRHENIUS.data)
    for result, options, remedy in [
        (ARRHENIUS, {"life": 1}, "at={'temp'"),
        (plain, {"contrast": "temp"}, "Fit one that does"),
        (plain, {"data": FLUID}, "leave it out"),
        (pb.optimize(plain, pb.Design(4, 2)), {"level": 0.9}, "leave them out"),
    ]:
        with pytest.raises(pb.ModelError, match=remedy):
            write(result, **options)
