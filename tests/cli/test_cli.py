import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main
from progbayes.cli.specs import parse_lifetime, parse_removal
from tests.support import FLUID, HERE

CASES = HERE / "cases"


@pytest.fixture
def fluid(tmp_path):
    FLUID.to_frame()[["time", "removed"]].to_csv(tmp_path / "fluid.csv", index=False)
    return tmp_path / "fluid.csv"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_fit_and_demo_print_the_whole_analysis(fluid):
    fit = run("fit", fluid, "--removal", "glm", "--bayes", "--seed", 1, "--unit", "min")
    demo = run("demo")
    assert fit.exit_code == demo.exit_code == 0
    for words in (
        " 0.974 ",
        " 9.23 ",
        "Test time (minutes)",
        "Posterior",
        "predictive check",
        "expected",
        "B10",
    ):
        assert words in fit.stdout
    assert fit.stdout in demo.stdout
    assert "Sampling" in fit.stderr
    assert max(map(len, fit.stdout.splitlines())) <= 100


def test_json(fluid):
    report = json.loads(
        run("fit", fluid, "--removal", "glm", "--bayes", "--json", "--seed", 1).stdout
    )
    fit = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID)
    assert (report["n"], report["m"]) == (19, 8)
    assert report["mle"]["params"] == fit.params.to_dict()
    assert report["mle"]["se"] == fit.se.to_dict()
    assert report["mle"]["loglik"] == fit.loglik
    assert (
        report["posterior"]["params"].keys() == report["posterior"]["se"].keys() == {*fit.se.index}
    )


def test_fit_without_bayes_never_imports_pymc(fluid):
    arguments = ["fit", str(fluid), "--removal", "glm", "--lifetime", "weibull(between(1, 3))"]
    program = (
        f"import sys; from progbayes.cli import main; main({arguments}, standalone_mode=False); "
        "print(sorted({'pymc', 'pytensor', 'arviz', 'numba'} & sys.modules.keys()))"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert " 0.974 " in output
    assert output.endswith("[]\n")


def test_the_remedy_for_entry_times_is_a_flag():
    arguments = ["fit", CASES / "field" / "entry_age.csv", "--time", "Age (years)"]
    assert 'give --entry "Entry age (years)"' in run(*arguments).stderr
    assert "Warning" not in run(*arguments, "--entry", "Entry age (years)").stderr


def test_a_prior_that_the_fit_ignores_draws_a_warning(fluid):
    report = json.loads(run("fit", fluid, "--lifetime", "weibull(between(2, 3))", "--json").stdout)
    assert any("the prior of shape was ignored" in warning for warning in report["warnings"])
    assert report["mle"]["params"]["shape"] == pytest.approx(0.97432336)


def test_a_rule_without_an_estimate_leaves_the_lifetime(tmp_path):
    (tmp_path / "a.csv").write_text("time,removed\n1,0\n2,0\n4,6\n")
    result = run("fit", tmp_path / "a.csv", "--removal", "glm", "--json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0
    assert "separated" in result.stderr
    assert report["mle"]["params"]["removal.slope"] is None
    assert report["mle"]["params"]["shape"] > 0


def test_no_failures_have_a_posterior_only():
    result = run("fit", CASES / "no_failures.csv", "--bayes", "--seed", 0)
    assert result.exit_code == 0
    assert "the prior decides" in result.stderr
    assert "Posterior" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "DataError: cannot read absent.csv"),
        ([CASES / "no_failures.csv"], "use --bayes"),
        ([CASES / "censored_first.csv", "--removal", "glm"], "line 2"),
        ([CASES / "huge_units.csv", "--time", "age"], 'no column "age"'),
        (["x", "--lifetime", "weibul"], "there is no lifetime 'weibul'"),
        (["x", "--lifetime", "weibull(shape=-1)"], "shape is -1"),
        (["x", "--lifetime", "weibull(rate=1)"], "shape and scale"),
        (["x", "--lifetime", "weibull(shape=gamma(2))"], "alpha and beta"),
        (["x", "--lifetime", "weibull(shape=1+1)"], "cannot read"),
        (["x", "--lifetime", "weibull("], "cannot read"),
        (["x", "--lifetime", "weibull(print('run'))"], "there is no prior 'print'"),
        (["x", "--removal", "glm(link=log)"], "choose 'logit'"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, words):
    result = run("fit", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_remedy_names_the_commands_own_option(tmp_path):
    (tmp_path / "a.csv").write_text("time,censor\n1,0\n2,1\n")
    assert "--failure-code 1 or --failure-code 0" in run("fit", tmp_path / "a.csv").stderr


def test_a_bounded_method_where_the_likelihood_has_no_maximum():
    arguments = ["fit", CASES / "weibull3_unbounded.csv", "--lifetime", "weibull3"]
    assert '--method "corrected"' in run(*arguments).stderr
    assert "Corrected likelihood fit" in run(*arguments, "--method", "corrected").stdout


def test_specs():
    life = parse_lifetime("Weibull(shape=between(1, 3), scale=gamma(2, beta=0.1))")
    assert life.shape == pb.Weibull(pb.Between(1, 3)).shape
    assert repr(life.scale) == "Gamma(2, 0.1)"
    assert parse_lifetime("log-normal(-1, 2)") == pb.LogNormal(-1, 2)
    nested = parse_lifetime("proportional_hazards(gamma(2, 5), 3)")
    assert nested == pb.ProportionalHazards(pb.Gamma(2, 5), 3)
    assert parse_removal("spacing(observed, planning=weibull(2, 1))").planning == pb.Weibull(2, 1)
    assert parse_removal("adaptive('1^3', 2.5)") == pb.AdaptiveRemoval([1, 1, 1], 2.5)
    assert parse_removal("beta_binomial(1, 2)") == pb.BetaBinomialRemoval(1, 2)
    rule = pb.GLMRemoval(link="probit", covariates=["load"])
    assert parse_removal("glm(link=probit, covariates=[load])") == rule
    for text in ("0^2, 3", "fixed(0, 0, 3)", "fixed('0*2, 3')", "fixed([0, 0, 3])"):
        assert parse_removal(text) == pb.FixedRemoval([0, 0, 3])


def test_an_accelerated_test(tmp_path):
    motors = pb.datasets.load("imotor")
    motors.to_frame().rename(columns={"temp": "Temp (C)"}).to_excel(
        tmp_path / "motors.xlsx", index=False
    )
    arguments = ("fit", tmp_path / "motors.xlsx", "--formula", "arrhenius(temp)")
    told = json.loads(run(*arguments, "--at", "temp=130", "--json").stdout)
    fit = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), motors)
    assert told["mle"]["params"] == pytest.approx(fit.params.to_dict())
    assert told["life"]["B10 life"] == pytest.approx(
        fit.quantile(0.1, at={"temp": 130}).iloc[0].to_dict()
    )
    factor = fit.acceleration_factor({"temp": 190}, {"temp": 130})["estimate"].item()
    assert told["acceleration"]["Temp (C) = 190"]["estimate"] == pytest.approx(factor)
    assert "add --at" in run(*arguments, "--lifetime", "lognormal").stderr
    for more, words in [
        (("--at", "volts=3"), "at gives volts"),
        (("--at", "130"), "as in temp="),
        (("--formula", "shape ~ eval('1')"), "functions arrhenius"),
        (("--formula", "temp"), "given twice"),
    ]:
        result = run(*arguments, *more)
        assert (result.exit_code, result.stdout) == (2, "")
        assert words in result.stderr


def test_inspections_and_several_tests_from_standard_input():
    text = "rig,seen,found,n\na,0,1,3\na,1,2,8\na,2,,4\nb,1,2,5\nb,2,3,2\n"
    arguments = [
        "fit",
        "-",
        "--lower",
        "seen",
        "--upper",
        "found",
        "--test",
        "rig",
        "--count",
        "n",
        "--json",
    ]
    told = json.loads(CliRunner().invoke(main, arguments, input=text).stdout)
    data = pb.LifeData.from_intervals([0, 1, 2, 2], [1, 2, float("inf"), 3], count=[3, 13, 4, 2])
    assert told["mle"]["params"] == pytest.approx(pb.mle(pb.Weibull(), data).params.to_dict())


def test_all_families_are_ranked(fluid):
    content = json.loads(run("fit", fluid, "--lifetime", "all", "--json").stdout)
    ranking, no_fit = content["families"]["ranking"], content["families"]["no_fit"]
    scores = [row["aicc"] for row in ranking.values()]
    assert scores == sorted(scores)
    assert content["mle"]["aicc"] == scores[0]
    assert ranking["weibull"]["aicc"] == pytest.approx(pb.mle(pb.Weibull(), FLUID).aicc)
    assert "between 0 and 1" in no_fit["beta"]


def test_control_characters_do_not_reach_the_terminal(tmp_path):
    (tmp_path / "a.csv").write_text("time,removed\n1,0\n2,1\n3,2\n")
    assert "\x1b" not in run("fit", tmp_path / "a.csv", "--time", "\x1b]0;x").stderr
    assert "\x1b" not in repr(pb.LifeData([1, 2], [0, 1], covariates={"\x1b[2J": [1, 2]}))


def test_a_ranking_says_what_it_could_not_rank(tmp_path):
    pb.datasets.load("imotor").to_frame().to_csv(path := tmp_path / "a.csv", index=False)
    result = run("fit", path, "--lifetime", "all", "--formula", "scale ~ temp", "--json")
    assert "lognormal" in json.loads(result.stdout)["families"]["no_fit"]
    path.write_text("time,removed\n1,0\n3,8\n")
    assert "too few failures" in run("fit", path, "--lifetime", "all").stderr
