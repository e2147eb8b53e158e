"""The command and the report, with causes, a defective share, a step stress and a contrast."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main
from progbayes.output.reports import page
from tests.output.support import missing, run_code

DEVICE, CHIPS, SOLAR = map(pb.datasets.load, ("device_g", "ic_lfp", "solar"))
STRESS = ["--formula", "arrhenius(temp)", "--stress", "temp=steps([20, 80], at=[5])"]


@pytest.fixture
def run(tmp_path):
    def command(name, data, *options, status=0):
        data.to_frame().drop(columns="kelvin", errors="ignore").to_csv(
            tmp_path / "d.csv", index=False
        )
        file = (
            [str(tmp_path / "d.csv")]
            if name in ("fit", "demonstrate")
            else [f"--data={tmp_path / 'd.csv'}"]
        )
        outcome = CliRunner().invoke(main, [name, *file, *options])
        assert outcome.exit_code == status, outcome.output
        return (
            json.loads(outcome.stdout) if "--json" in options else " ".join(outcome.output.split())
        )

    return command


@pytest.mark.slow
@pytest.mark.costly
def test_a_mode_designed_out(run):
    found = run("fit", DEVICE, "--cause=cause", "--without=Surge", "--json")
    wear = pb.Weibull(found["mle"]["params"]["wear.shape"], found["mle"]["params"]["wear.scale"])
    assert found["without"]["B10 life"]["estimate"] == pytest.approx(wear.quantile(0.1))
    assert found["causes"]["surge"]["% of units"] == pytest.approx(53.3745, rel=1e-5)
    assert "there is no cause 'seal'" in run(
        "fit", DEVICE, "--cause=cause", "--without=seal", status=2
    )
    assert "--without needs the causes" in run("fit", DEVICE, "--without=wear", status=2)


def test_an_infinite_life_is_said_in_words(run, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "svg_of", lambda *_: "")
    text = run("fit", CHIPS, "--lifetime=defective(weibull)", f"--report={tmp_path / 'r.html'}")
    report = (tmp_path / "r.html").read_text("utf-8")
    for shown in (text, report.partition("</style>")[2]):
        assert "at most 0.96% do" in shown and "never" in shown
        assert not re.search(r"\binf(inity|inite)?\b", shown), re.findall(r".{30}\binf.{20}", shown)
    assert not missing(report)


@pytest.mark.slow
@pytest.mark.costly
def test_a_step_stress(run, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "svg_of", lambda *_: "")
    report = f"--report={tmp_path / 'r.html'}"
    found = run("fit", SOLAR, *STRESS, "--cause=cause", "--at=temp=20", "--json", report)
    data = SOLAR.with_covariates({"temp": pb.Steps([20, 80], at=[5])})
    fit = pb.mle(pb.CompetingRisks(pb.Weibull(scale="~ arrhenius(temp)")), data)
    assert found["mle"]["params"] == pytest.approx(fit.params.to_dict())
    text = (tmp_path / "r.html").read_text("utf-8")
    assert not missing(text) and np.allclose(run_code(text)["result"].params, fit.params)
    assert "no formula reads it" in run("fit", SOLAR, *STRESS[2:], status=2)


def test_a_plan_under_steps(run):
    pilot = ["--data-stress", STRESS[3], "--covariates=cause", "--n=12", "--m=6", "--at=temp=10"]
    found = run("plan", SOLAR, *STRESS, *pilot, "--json")
    data = SOLAR.with_covariates({"temp": pb.Steps([20, 80], at=[5])})
    design = pb.Design(12, 6, covariates={"temp": pb.Steps([20, 80], at=[5])})
    plan = pb.optimize(pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), data), design, at={"temp": 10})
    assert found["value"] == pytest.approx(plan.value) and "set temp to 80" in found["instructions"]


@pytest.mark.slow
@pytest.mark.costly
def test_the_levels_of_a_column(run):
    scales = {"A": 10, "B": 11, "C": 40}
    tests = {k: pb.simulate(pb.Weibull(2, x), pb.Design(15, 10), seed=x) for k, x in scales.items()}
    data = pb.concat(tests)
    found = run("fit", data, "--test=test", "--contrast=test=B", "--json")
    table = pb.mle(pb.Weibull(scale="~ test"), data).contrast({"test": "C"}, {"test": "B"})
    assert found["contrast[C]"]["ratio"] == pytest.approx(table.loc["ratio"].to_dict())
    assert found["contrast[A]"]["verdict"].startswith("The data do not show")


def test_simulated_causes_can_be_read_again(tmp_path):
    life = "--lifetime=competingrisks(seal=weibull(1, 9), wear=gamma(3, 2))"
    text = (
        CliRunner()
        .invoke(main, ["simulate", life, "--n=30", "--m=20", "--draws=2", "--seed=1"])
        .stdout
    )
    (tmp_path / "d.csv").write_text(text)
    data = pb.read(tmp_path / "d.csv", test="test", cause="cause")
    assert data.m == 40 and set(data.cause) == {"seal", "wear"}


def test_the_incidence_plot_has_the_aalen_johansen_estimate():
    data = pb.LifeData([1, 2, 3, 4], [0, 1, 0, 1], cause=["a", "b", "a", "b"])
    fit = pb.mle(pb.CompetingRisks(pb.Exponential()), data)
    *curves, a, b = (x.get_data() for x in pb.plots.incidence(fit).get_lines())
    np.testing.assert_allclose(a[1], np.array([0, 3, 3, 7, 7]) / 18)
    np.testing.assert_allclose(b[1], np.array([0, 0, 3, 3, 7]) / 18)
    np.testing.assert_allclose(curves[0][1], -np.expm1(-curves[0][0] / 4) / 2)
    plt.close("all")


def test_the_probability_plot_by_mode_and_the_stress_on_the_timeline():
    ax = pb.plots.probability(pb.mle(pb.CompetingRisks(pb.Weibull()), DEVICE), level=None)
    points = [x.get_data()[0] for x in ax.get_lines() if x.get_label() == "_failures"]
    assert [np.unique(x).tolist() for x in points] == [
        DEVICE.times[DEVICE.cause == k].tolist() for k in ("surge", "wear")
    ]
    t, kelvin = pb.plots.timeline(SOLAR).figure.axes[1].get_lines()[0].get_data()
    assert set(kelvin[t <= 5]) == {293} and set(kelvin[t > 5]) == {353}
    plt.close("all")


def test_explain_names_the_causes_and_the_exposure():
    data = pb.LifeData.from_intervals([1, 2, 0], [1, 2, 3], cause=["a", "a|b", "b"])
    life = pb.CompetingRisks(
        {"a": pb.Exponential("~ x").with_params({"Intercept": 1, "x": 1}), "b": pb.Gamma(2, 3)}
    )
    explained = pb.explain(life, data.with_covariates({"x": pb.Ramp(0, 1)}))
    assert set(explained.terms["factor"]) == {"q_a(1)", "(q_a(2) + q_b(2))", "(Q_b(3) - Q_b(0))"}
    assert "e(t) = integral[u=0..t]" in repr(explained) and r"\sum_{j}" in explained.latex
