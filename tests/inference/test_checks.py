import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID

STEEP = pb.Design(300, 40, pb.GLMRemoval(-1.5, -60))


def test_p_values_are_uniform_at_the_true_parameters():
    truth = pb.Model(pb.Weibull(1.5, 2), pb.Design(40, 12, pb.GLMRemoval(-2, -1)))
    tables = [
        pb.check(pb.mle(truth, pb.simulate(truth, seed=seed)), draws=200, seed=seed + 500)
        for seed in range(150)
    ]
    p_values = np.array([table["p_value"] for table in tables])
    assert p_values.shape == (150, 9)
    assert np.abs(p_values.mean(0) - 0.5).max() < 4 * np.sqrt(1 / 12 / 150)
    assert p_values.std(0) == pytest.approx(np.sqrt(1 / 12), abs=0.05)


def test_a_p_value_in_closed_form():
    table = pb.check(pb.mle(pb.Exponential(9), FLUID), draws=50_000, seed=0)
    assert table.loc["first_failure", "p_value"] == pytest.approx(np.exp(-19 * 0.19 / 9), abs=0.01)
    residuals = pb.Exponential(9).residuals(FLUID)
    assert table.loc["spacing_variation", "observed"] == pytest.approx(stats.variation(residuals))


def test_a_wrong_rule_is_caught():
    data = pb.simulate(pb.Weibull(1, 8), STEEP, seed=0)
    models = [pb.Model(pb.Weibull(), rule) for rule in (pb.BinomialRemoval(), pb.GLMRemoval())]
    wrong, right = (
        pb.check(pb.sample(x, data, method="importance", seed=0), seed=0) for x in models
    )
    assert (
        pb.check(pb.mle(models[0], data), seed=0).loc["removal_gap_correlation", "p_value"] > 0.99
    )
    assert wrong.loc["removal_gap_correlation", "verdict"] == "removals follow short gaps"
    assert right.loc["removal_gap_correlation", "verdict"] == "ok"


def test_a_wrong_lifetime_is_caught():
    table = pb.check(pb.mle(pb.Exponential(), pb.datasets.load("ball_bearings")), seed=0)
    assert table.loc["first_failure", "verdict"] == "failures start late"


def test_ordinary_censored_data():
    table = pb.check(pb.mle(pb.Weibull(), pb.datasets.load("genfan")), seed=0)
    assert table.loc["failures", "observed"] == 12
    assert (table["verdict"] == "ok").all()


def test_a_users_statistics():
    own = {
        "end": lambda data: data.times[-1],
        "scaled": lambda data, params: data.times[-1] / params["scale"],
    }
    for result in (pb.mle(pb.Weibull(), FLUID), pb.sample(pb.Weibull(), FLUID, seed=0)):
        table = pb.check(result, statistics=own, draws=100, seed=0)
        assert table.loc["end", "observed"] == 7.35
        seen, replicated = table.replicates["scaled"]
        assert table.loc["scaled", "p_value"] == np.mean(replicated > seen)
    assert table.loc["end"][:5].tolist() == table.loc["test_time"][:5].tolist()
    assert table.loc["scaled", "p_value"] == table.loc["end", "p_value"]
    with pytest.raises(pb.ModelError, match="must give one number"):
        pb.check(result, statistics={"all": lambda data: data.times})


def test_the_way_a_test_ends_raises_no_false_alarm():
    lost_one = pb.LifeData(
        [10, 20, 25, 30, 40, 50, 60], [1, 0, 0, 0, 0, 0, 8], failed=[0, *[1] * 6]
    )
    assert (pb.check(pb.mle(pb.Weibull(), lost_one), seed=0)["verdict"] == "ok").all()
    design = pb.Design(6, 3, min_time=5)
    fit = pb.mle(pb.Model(pb.Weibull(), design), pb.simulate(pb.Weibull(2, 1), design, seed=1))
    assert pb.check(fit, seed=0).loc["test_time", "p_value"] == 0.5


@pytest.mark.parametrize(
    ("truth", "design"),
    [
        (pb.Weibull(1.5, 2), pb.Design(30, 12, pb.UniformRemoval(), group_size=2)),
        (pb.Gamma(2, 3), pb.Design(30, 30, time_limit=7)),
        (pb.Pareto(2, 3), pb.Design(20, 12)),
    ],
)
@pytest.mark.filterwarnings("ignore:the estimate of scale is on the boundary")
def test_p_values_of_a_fit_are_uniform(truth, design):
    model = pb.Model(type(truth)(), design)
    fits = (pb.mle(model, pb.simulate(truth, design, seed=seed)) for seed in range(100))
    table = pd.DataFrame(
        [pb.check(fit, draws=100, seed=int(1e6 * fit.data.times[0]))["p_value"] for fit in fits]
    )
    for name in ("median_failure", "spacing_variation", "anderson_darling", "kolmogorov_smirnov"):
        assert stats.kstest(table[name], "uniform").pvalue > 0.001


def test_the_statistics_against_scipy():
    data, life = pb.datasets.load("ball_bearings"), pb.Weibull(2, 80)
    table = pb.check(pb.mle(life, data), draws=20, seed=0)["observed"]
    assert table["kolmogorov_smirnov"] == pytest.approx(
        stats.kstest(data.times, life.cdf).statistic
    )
    exposure = np.cumsum(life.residuals(data))
    known = {"loc": 0, "scale": exposure[-1]}
    fit = stats.goodness_of_fit(stats.uniform, exposure[:-1], known_params=known, n_mc_samples=9)
    assert table["anderson_darling"] == pytest.approx(fit.statistic)


def test_a_weibull_is_caught_on_a_bathtub_hazard():
    rng = np.random.default_rng(0)
    data = pb.LifeData(np.minimum(200 * rng.weibull(0.5, 50), 85 * rng.weibull(15, 50)))
    for result in (pb.mle(pb.Weibull(), data), pb.sample(pb.Weibull(), data, seed=0)):
        table = pb.check(result, seed=0)
        assert table.loc["anderson_darling", "verdict"] == "the hazard has the wrong shape"
        assert table.loc["anderson_darling", "meaning"] in " ".join(repr(table).split())


def test_a_prior_predictive_check():
    """Under an inverse gamma prior, the first of n exponential times is Lomax."""
    table = pb.check(pb.Exponential(pm.InverseGamma.dist(3, 20)), data=FLUID, draws=20_000, seed=0)
    assert table.loc["first_failure", "p_value"] == pytest.approx(
        (1 + 19 * 0.19 / 20) ** -3, abs=0.015
    )
    assert (table["verdict"] == "ok").all()
    hopeful = pb.check(pb.Weibull(pb.Between(1, 3), pb.Between(100, 300)), data=FLUID, seed=0)
    assert hopeful.loc["test_time", "verdict"] == "the test ended too soon"
    motors = pb.datasets.load("imotor")
    assert (
        pb.check(pb.Weibull(scale="~ temp + (1 | temp)"), data=motors, seed=0)["verdict"] == "ok"
    ).all()


def test_results_side_by_side():
    models = {
        "open": pb.Weibull(),
        "firm": pb.Model(pb.Weibull(pb.Between(3, 4)), pb.BinomialRemoval()),
    }
    posts = {k: pb.sample(x, FLUID, method="importance", seed=0) for k, x in models.items()}
    table = pb.check(posts, seed=0)
    for label, post in posts.items():
        assert table[label].iloc[:3].tolist() == post.quantile(0.1).iloc[0].tolist()
        assert table.loc["median_test_time", label] == pytest.approx(
            pb.test_time(post, seed=0).median, 0.03
        )
    assert table.loc["first_failure", "firm"] > 0.99 > 0.9 > table.loc["first_failure", "open"]
    assert np.isnan(table.loc["removed_early"]).tolist() == [True, False]
    assert table.replicates["open"]["test_time"].shape == (2, 1000)


def test_a_rule_with_no_estimate_leaves_the_lifetimes_check():
    with pytest.warns(pb.ProgbayesWarning, match="separated"):
        fit = pb.mle(
            pb.Model(pb.Weibull(), pb.GLMRemoval()), pb.LifeData([1, 2, 4, 5], [0, 0, 0, 6])
        )
    assert "taken as given" in " ".join(repr(pb.check(fit, draws=50, seed=0)).split())


@pytest.mark.parametrize("step", [1, 2])
def test_rounded_times_do_not_count_against_a_true_model(step):
    rng, alarms = np.random.default_rng(0), []
    for seed in range(25):
        times = np.maximum(np.round(rng.weibull(2, 100) * 20 / step), 1) * step
        table = pb.check(pb.mle(pb.Weibull(), pb.LifeData(np.sort(times))), draws=100, seed=seed)
        alarms.append(table["verdict"] != "ok")
    assert f"rounded, to {step}." in " ".join(repr(table).split())
    assert np.sum(alarms, 0).max() <= stats.binom.ppf(0.9995, 25, 0.05)


def test_a_statistic_that_fails_or_gives_nothing():
    fit = pb.mle(pb.Weibull(), FLUID)
    assert "no row for gap" in repr(pb.check(fit, statistics={"gap": lambda _: np.nan}, draws=20))
    for function in (max, np.mean):
        with pytest.raises(pb.ModelError, match="given a LifeData"):
            pb.check(fit, statistics={"x": function}, draws=20)
