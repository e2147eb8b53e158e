import numpy as np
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
    assert p_values.shape == (150, 7)
    assert np.abs(p_values.mean(0) - 0.5).max() < 4 * np.sqrt(1 / 12 / 150)
    assert p_values.std(0) == pytest.approx(np.sqrt(1 / 12), abs=0.05)


def test_a_p_value_in_closed_form():
    table = pb.check(pb.mle(pb.Exponential(9), FLUID), draws=50_000, seed=0)
    assert table.loc["first_failure", "p_value"] == pytest.approx(np.exp(-19 * 0.19 / 9), abs=0.01)
    residuals = pb.Exponential(9).residuals(FLUID)
    assert table.loc["spacing_variation", "observed"] == pytest.approx(stats.variation(residuals))


def test_a_wrong_rule_is_caught():
    data = pb.simulate(pb.Weibull(1, 8), STEEP, seed=0)
    wrong, right = (
        pb.check(pb.sample(pb.Model(pb.Weibull(), rule), data, seed=0), seed=0)
        for rule in (pb.BinomialRemoval(), pb.GLMRemoval())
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
        assert table.loc["end"][:5].tolist() == table.loc["test_time"][:5].tolist()
        assert table.loc["scaled", "p_value"] == table.loc["end", "p_value"]


def test_the_way_a_test_ends_raises_no_false_alarm():
    lost_one = pb.LifeData(
        [10, 20, 25, 30, 40, 50, 60], [1, 0, 0, 0, 0, 0, 8], failed=[0, *[1] * 6]
    )
    assert (pb.check(pb.mle(pb.Weibull(), lost_one), seed=0)["verdict"] == "ok").all()
    design = pb.Design(6, 3, min_time=5)
    fit = pb.mle(pb.Model(pb.Weibull(), design), pb.simulate(pb.Weibull(2, 1), design, seed=1))
    assert pb.check(fit, seed=0).loc["test_time", "p_value"] == 0.5
