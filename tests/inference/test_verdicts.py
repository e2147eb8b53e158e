"""A check's one verdict, readouts, rankings with few failures, and the likelihood-ratio test."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import progbayes as pb
from progbayes.cli.commands import main
from tests.support import FLUID, HERE

READOUT = "Readout (h)"
BEARINGS = pb.datasets.load("ball_bearings")


def path(name):
    return HERE / "cases" / "field" / f"readout_{name}.csv"


def readouts(name):
    return pb.mle(pb.Weibull(), pb.read(path(name), upper=READOUT))


def test_a_true_model_fails_one_check_in_twenty():
    design, tables = pb.Design(20, 10, pb.BinomialRemoval(0.2)), []
    for seed in range(150):
        fit = pb.mle(
            pb.Model(pb.Weibull(), design), pb.simulate(pb.Weibull(2, 9), design, seed=seed)
        )
        tables.append(pb.check(fit, draws=99, seed=1000 + seed))
    assert all(x.passed == (x["verdict"] == "ok").all() for x in tables)
    assert stats.binomtest(sum(not x.passed for x in tables), 150, 0.05).pvalue > 0.001
    assert stats.kstest([x.overall_p for x in tables], "uniform").pvalue > 0.001


def test_readouts_are_compared_with_those_expected():
    fit = readouts("bathtub")
    table, law = (
        pb.check(fit, seed=1),
        stats.weibull_min(fit.params["shape"], 0, fit.params["scale"]),
    )
    survival = law.sf([0, 168, 500, 1000, 1500, 2000])
    chances, at_risk, found = (
        1 - survival[1:] / survival[:-1],
        np.array([77, 57, 57, 57, 57]),
        np.array([20, 0, 0, 0, 20]),
    )
    np.testing.assert_allclose(table.readouts, np.c_[at_risk, found, at_risk * chances])
    gain = stats.binom.logpmf(found, at_risk, found / at_risk) - stats.binom.logpmf(
        found, at_risk, chances
    )
    assert table.loc["readout_deviance", "observed"] == pytest.approx(2 * gain.sum())
    assert not table.passed and "the model fails" in repr(table)
    post = pb.sample(pb.Weibull(), fit.data, method="importance", seed=1)
    assert not pb.check(post, seed=1).passed
    both = pb.check({"a": readouts("ok"), "b": fit}, seed=1)
    assert both.passed.to_dict() == {"a": True, "b": False}


def test_the_deviance_of_many_units_is_chi_square():
    ends = np.array([0, 2, 4, 6, 8, np.inf])
    counts = np.random.default_rng(0).multinomial(
        500, np.diff(stats.weibull_min.cdf(ends, 2, 0, 8))
    )
    fit = pb.mle(pb.Weibull(), pb.LifeData.from_intervals(ends[:-1], ends[1:], count=counts))
    replicates = pb.check(fit, draws=500, seed=1).replicates["readout_deviance"][1]
    assert stats.kstest(replicates, stats.chi2(2).cdf).pvalue > 0.001


def test_the_plot_shows_readouts_that_found_nothing(tmp_path):
    import matplotlib.pyplot as plt

    pb.save(readouts("bathtub"), tmp_path / "fit.nc")
    for fit in (readouts("bathtub"), pb.load(tmp_path / "fit.nc")):
        ax = pb.plots.probability(fit, level=None)
        (line,) = (x for x in ax.get_lines() if x.get_label() == "_readouts")
        np.testing.assert_allclose(line.get_data(), [[500, 1000, 1500], [20 / 77] * 3])
        plt.close(ax.figure)


def test_the_command_says_when_the_model_fails():
    many = f"{READOUT},Failed,Removed\n168,1000,0\n1500,0,0\n2000,1000,1850\n"
    assert (
        "fails its check" in CliRunner().invoke(main, ["fit", "-", "--upper", READOUT], many).stderr
    )

    def run(name, *more):
        return CliRunner().invoke(main, ["fit", str(path(name)), "--upper", READOUT, *more])

    bad, good = run("bathtub"), run("ok")
    assert "the model fails its check" in bad.stderr and "readout_deviance" in bad.stdout
    assert good.stderr == "" and "readout_deviance" not in good.stdout
    assert "by the higher-order method" in good.stdout
    report = json.loads(run("ok", "--json", "--intervals", "wald").stdout)
    assert report["check_p"] > 0.05 and report["mle"]["intervals"] == "wald"
    life = readouts("ok").quantile(0.1, method="wald")["lower"].item()
    assert report["life"]["B10 life"]["lower"] == pytest.approx(life)


@pytest.mark.parametrize(
    ("times", "left", "best"),
    [
        ([90, 95, 100], 17, "Weibull"),
        ([90, 95, 100], 0, "Weibull"),
        ([20, 60, 100], 17, "Exponential"),
    ],
)
def test_three_failures_can_choose_either_family(times, left, best):
    data = pb.LifeData(times, [0, 0, left])
    table = pb.compare([pb.mle(x, data) for x in (pb.Exponential(), pb.Weibull())])
    assert table.index[0] == best and table["weight"].between(0, 1, "neither").all()
    k = table["parameters"]
    correction = 2 * k * (k + 1) / (data.n - k - 1) if left else 0
    np.testing.assert_allclose(table["aicc"], 2 * k - 2 * table["loglik"] + correction)


def test_equal_spreads_against_fishers_test():
    """Of two complete normal samples of one size, the ratio rises with |log F|."""
    logs = {"a": np.array([0.1, 0.5, 0.2, 0.7]), "b": np.array([1.0, 2.9, 0.4, 1.7])}
    data = pb.concat({label: pb.LifeData(np.exp(x)) for label, x in logs.items()})
    equal, apart = (pb.mle(pb.LogNormal("~ test", x), data) for x in (None, "~ test"))
    row = pb.likelihood_ratio_test(equal, apart, draws=4000).iloc[0]
    exact = 2 * stats.f.sf(logs["b"].var() / logs["a"].var(), 3, 3)
    assert row["p_value"] == pytest.approx(exact, abs=4 * np.sqrt(exact / 4000))
    assert row["df"] == 1 and row["chi_square_p"] < exact / 2
    assert row["statistic"] == pytest.approx(2 * (apart.loglik - equal.loglik))
    pooled = pb.likelihood_ratio_test(pb.mle(pb.LogNormal(), data), equal, draws=4000)
    exact = stats.ttest_ind(*logs.values()).pvalue
    assert pooled["p_value"].item() == pytest.approx(exact, abs=4 * np.sqrt(exact / 4000))


def test_fits_that_are_not_nested_are_refused():
    simple, weibull, normal = (
        pb.mle(x, BEARINGS) for x in (pb.Exponential(), pb.Weibull(), pb.LogNormal())
    )
    for pair, words in [
        ((simple, normal), "not a special case"),
        ((weibull, simple), "fewer first"),
        ((weibull, weibull), "the same lifetime"),
        ((simple, pb.mle(pb.Weibull(), FLUID)), "not of the same data"),
        ((simple, pb.Weibull()), "two results of pb.mle"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            pb.likelihood_ratio_test(*pair)
