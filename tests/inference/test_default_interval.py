"""The default interval: which method it takes, what it says, and its numbers."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import progbayes as pb
from progbayes.core.errors import silenced
from progbayes.joint.simulation.source import simulator_of
from progbayes.lifetimes.protocol import Law
from progbayes.planning.scoring.scorer import Scorer
from progbayes.planning.scoring.trials import Trials
from tests.support import FLUID, Chen, Frechet, case, rescaled

CLOCKED = pb.LifeData([20, 45, 70, 100], [0, 0, 0, 27], failed=[1, 1, 1, 0])
GENFAN = pb.datasets.load("genfan")
MANY = pb.simulate(pb.Weibull(2, 9), pb.Design(400, 300), seed=1)
READOUTS = pb.LifeData.from_intervals([0, 1, 2, 3], [1, 2, 3, np.inf], count=[1, 3, 2, 40])


def once(failed, working):
    return pb.LifeData.from_intervals([0, 5], [5, np.inf], count=[failed, working])


def test_the_method_suits_the_data():
    for model, data, method in [
        (pb.Exponential(), FLUID, "exact"),
        (pb.Exponential(), CLOCKED, "conservative"),
        (pb.Exponential(), READOUTS, "higher-order"),
        (pb.Weibull(), FLUID, "exact"),
        (pb.Weibull(), pb.concat({1: FLUID, 2: FLUID}), "exact"),
        (pb.Weibull(), CLOCKED, "higher-order"),
        (pb.Gamma(), FLUID, "higher-order"),
        (Chen(), FLUID, "higher-order"),
        (pb.Weibull(), MANY, "profile"),
        (pb.Exponential(), once(96, 4), "higher-order"),
        (pb.Exponential(), once(96, 400), "profile"),
    ]:
        fit = pb.mle(model, data)
        table = fit.quantile(0.1)
        assert table.attrs["method"] == method
        assert table.equals(fit.quantile(0.1, method=method.replace("conservative", "exact")))
        assert f"by the {method}" in repr(fit)
    assert pb.mle(pb.Weibull(), FLUID).mean_life().attrs["method"] == "higher-order"
    ruled = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID)
    assert ruled.interval().attrs == {"method": "higher-order", "removal_method": "profile"}


def test_it_is_the_modified_root_of_an_exponential_in_closed_form():
    """With u the total hazard over the failures, q = √m (u − 1)."""
    fit, m = pb.mle(pb.Exponential(), FLUID), FLUID.m

    def modified(u):
        root = np.sign(u - 1) * np.sqrt(2 * m * (u - 1 - np.log(u)))
        return root + np.log(np.sqrt(m) * (u - 1) / root) / root

    bounds = fit.interval(method="higher-order").loc["scale"].to_numpy()
    np.testing.assert_allclose(modified(fit.params["scale"] / bounds), [1.959964, -1.959964], 1e-6)
    np.testing.assert_allclose(bounds, fit.interval(method="exact").loc["scale"], 1e-3)


def test_it_is_near_students_interval():
    times = np.exp([0.3, -1.2, 0.8, 2.0, 0.1, -0.4])
    bounds = pb.mle(pb.LogNormal(), pb.LifeData(times)).interval(method="higher-order")
    logs = np.log(times)
    tails = stats.t.cdf((bounds.loc["mu"] - logs.mean()) / stats.sem(logs), 5)
    np.testing.assert_allclose(tails, [0.025, 0.975], atol=0.003)
    tails = stats.chi2.sf(6 * logs.var() / bounds.loc["sigma"] ** 2, 5)
    np.testing.assert_allclose(tails, [0.025, 0.975], atol=0.003)


def test_a_family_that_hides_its_pivot_gets_nearly_the_same_bounds():
    """1 / t is then a Weibull."""
    times = np.array([3.0, 4.5, 5.2, 9.0, 21.0])
    ours = pb.mle(Frechet(), pb.LifeData(times)).interval()
    theirs = pb.mle(pb.Weibull(), pb.LifeData(1 / times)).interval()
    np.testing.assert_allclose(ours.loc["shape"], theirs.loc["shape"], 0.04)
    np.testing.assert_allclose(ours.loc["scale"], 1 / theirs.loc["scale"].to_numpy()[::-1], 0.04)


@pytest.mark.parametrize("failures", [2, 3, 7, 15])
def test_where_only_the_count_matters_it_is_near_clopper_and_pearsons(failures):
    times = 100 * np.sqrt((np.arange(failures) + 0.5) / failures)
    data = pb.LifeData.from_status(
        [*times, 100], [1] * failures + [0], count=[1] * failures + [200]
    )
    bounds = 1 - pb.mle(pb.Weibull(), data).reliability(100).iloc[0, 1:].to_numpy()
    tails = (
        stats.binom.cdf(failures, data.n, bounds[0]),
        stats.binom.sf(failures - 1, data.n, bounds[1]),
    )
    assert max(tails) < 0.03 and min(tails) > 0.01


def test_it_is_the_same_in_every_unit_and_for_every_form_of_a_question():
    hours, days = (pb.mle(pb.Gamma(), rescaled(CLOCKED, k)) for k in (24, 1))
    life = days.quantile(0.1)
    np.testing.assert_allclose(hours.quantile(0.1), 24 * life, 1e-5)
    assert life.equals(pb.mle(pb.Gamma(), CLOCKED).quantile(0.1))
    assert days.reliability(life["lower"].item())["lower"].item() == pytest.approx(0.9, 1e-5)
    assert days.quantile(0.1, 0.975, "upper")["upper"].item() == pytest.approx(life["upper"].item())


@pytest.mark.parametrize("data", [CLOCKED, READOUTS, FLUID])
def test_a_bound_moves_steadily_with_its_level(data):
    fit = pb.mle(pb.Weibull(), data)
    levels = special.ndtr([-1.5, -0.6, -0.3, 0, 0.3, 0.6, 1.5, 3])
    bounds = [fit.quantile(0.1, x, "lower", "higher-order")["lower"].item() for x in levels]
    assert (np.diff(bounds) < 0).all()


def test_it_warns_where_its_level_cannot_be_kept():
    bearings = pb.datasets.load("ball_bearings")
    with pytest.warns(pb.ProgbayesWarning, match="boundary"):
        edge = pb.mle(Capped(), bearings)
    for fit, words in [
        (pb.mle(pb.Weibull(), case("one_failure_inside")), "only 1 failure for 2 parameters"),
        (pb.mle(pb.Weibull3(), bearings), "beside an estimated threshold"),
        (pb.mle(pb.Gamma(), FLUID, method="spacings"), "this method of fitting"),
        (edge, "on the boundary"),
    ]:
        with pytest.warns(pb.ProgbayesWarning, match=words):
            fit.quantile(0.1)
        assert words in " ".join(repr(fit).split())
    with pytest.warns(pb.ProgbayesWarning, match="only 1 failure"):
        pb.demonstrate(pb.Weibull(), 1, data=case("one_failure_inside"))
    with pytest.warns(pb.ProgbayesWarning, match="profile of the posterior"):
        pb.demonstrate(pb.mle(pb.Weibull(), FLUID, method="map"), 1)
    with pytest.warns(pb.ProgbayesWarning, match="too small for the 50,000 points"):
        pb.mle(pb.Weibull(), FLUID).interval(0.99999)


class Capped(pb.Lifetime):
    shape = pb.Bounded(0.5, 1.5)
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, shape, scale):
        return -((t / scale) ** shape)


def test_every_quantity_has_a_standard_error():
    fit = pb.mle(pb.Weibull(), GENFAN)
    for ask, f in [
        (lambda **x: fit.quantile(0.1, **x), lambda life: life.quantile(0.1)),
        (lambda **x: fit.reliability(5000, **x), lambda life: life.reliability(5000)),
        (lambda **x: fit.hazard(5000, **x), lambda life: life.hazard(5000)),
        (fit.mean_life, lambda life: life.mean_life()),
        (lambda **x: fit.derive(lambda life: life.shape**2, **x), lambda life: life.shape**2),
    ]:
        slopes = optimize.approx_fprime(
            np.zeros(2), lambda x, f=f: f(pb.Weibull(*fit.params * (1 + x)))
        )
        slopes /= fit.params
        table = ask(se=True, method="wald")
        assert table["se"].item() == pytest.approx(np.sqrt(slopes @ fit.cov @ slopes), 1e-5)
        assert table.drop(columns="se").equals(ask(method="wald"))
    np.testing.assert_allclose(fit.interval(se=True)["se"], fit.se)
    post = pb.sample(pb.Exponential(), FLUID, method="importance", seed=1)
    assert post.mean_life(se=True)["se"].item() == pytest.approx(post.se["scale"])


def test_the_bootstrap_under_a_clock_simulates_at_its_bounds():
    fit = pb.mle(pb.Weibull(), CLOCKED)
    table = fit.quantile(0.1, method="bootstrap", draws=100, seed=1)
    assert table.attrs["method"] == "calibrated"
    assert table.equals(fit.quantile(0.1, method="calibrated", draws=200, seed=1))
    plain = pb.mle(pb.Weibull(), FLUID).interval(method="bootstrap", draws=100)
    assert plain.attrs["method"] == "bootstrap"
    with pytest.warns(pb.ProgbayesWarning, match="most simulated tests have no estimate"):
        lone = pb.mle(pb.Exponential(), once(1, 19)).interval(method="bootstrap", draws=200)
    assert 0 < lone.loc["scale", "lower"] < 97 and lone.loc["scale", "upper"] == np.inf


def test_refusals():
    with pytest.raises(pb.FitError, match="threshold"):
        pb.mle(pb.Weibull3(), pb.datasets.load("ball_bearings")).interval(method="higher-order")
    with pytest.raises(pb.ModelError, match="plain likelihood"):
        pb.mle(pb.Weibull(), FLUID, method="spacings").interval(method="higher-order")


def test_assurance_is_the_share_of_demonstrations_that_fail():
    truth, design = pb.Weibull(2, 100), pb.Design(30, 30, time_limit=40)
    simulator, criterion = simulator_of(truth, design), pb.Assurance(18)
    runs = simulator.runs(np.random.default_rng(1), 25)
    scorer = Scorer.of(truth, criterion, None, 1000, 0)
    with np.errstate(all="ignore"):
        ours = criterion._passes(Trials(Law(truth), runs, simulator.experiment, scorer))
    theirs = []
    for i in range(len(runs)):
        with silenced():
            data = simulator.experiment.data(runs, i)
            theirs.append(
                data.m > 0
                and pb.mle(pb.Weibull(), data).quantile(0.1, 0.9, "lower")["lower"].item() >= 18
            )
    assert ours.tolist() == theirs and 3 < sum(theirs) < 22
    plan = pb.optimize(
        truth, [pb.Design(30, 5, "5^5", time_limit=40)], criterion=criterion, draws=2500
    )
    assert "by the higher-order method" in repr(plan)
