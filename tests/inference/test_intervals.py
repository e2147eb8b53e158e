import numpy as np
import pytest
from scipy import optimize, special, stats

import progbayes as pb
from tests.support import FLUID, case

METHODS = ["profile", "wald", "normal", "bootstrap"]
PROFILE = {"method": "profile"}
FIT = pb.mle(pb.Weibull(), FLUID)

# Each quantity, and the log scale that gives it a value at a shape.
QUANTITIES = {
    "scale": (lambda fit, t: fit.interval(**PROFILE).loc["scale"], lambda v, k, t: np.log(v)),
    "b10": (
        lambda fit, t: fit.quantile(0.1, **PROFILE).iloc[0],
        lambda v, k, t: np.log(v) - np.log(-np.log(0.9)) / k,
    ),
    "reliability": (
        lambda fit, t: fit.reliability(t, **PROFILE).iloc[0],
        lambda v, k, t: np.log(t) - np.log(-np.log(v)) / k,
    ),
    "hazard": (
        lambda fit, t: fit.hazard(t, **PROFILE).iloc[0],
        lambda v, k, t: np.log(t) - np.log(v * t / k) / k,
    ),
    "mean": (
        lambda fit, t: fit.mean_life(**PROFILE).iloc[0],
        lambda v, k, t: np.log(v) - special.gammaln(1 + 1 / k),
    ),
}


def weibull_loglik(data, shape, log_scale):
    z = shape * (np.log(data.times) - log_scale)
    with np.errstate(over="ignore"):
        return data.failed @ (np.log(shape / data.times) + z) - (
            data.failed + data.removed
        ) @ np.exp(z)


def best_over(function, centre):
    grid = centre + np.linspace(-6, 4, 2001)
    start = grid[np.argmax([function(x) for x in grid])]
    options = {"bounds": (start - 0.01, start + 0.01), "options": {"xatol": 1e-11}}
    return -optimize.minimize_scalar(lambda x: -function(x), **options).fun


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize(
    "name",
    [
        "far_tail_start",
        "heavy_censoring",
        "one_failure_inside",
        "large_shape",
        "large_counts",
        "huge_units",
    ],
)
def test_the_likelihood_at_a_profile_bound(name, quantity):
    data, (ask, log_scale) = case(name), QUANTITIES[quantity]
    fit, t = pb.mle(pb.Weibull(), data), np.median(data.times)
    lower, upper = ask(fit, t)[["lower", "upper"]]
    assert lower < upper
    for bound in (lower, upper):
        best = best_over(
            lambda x, v=bound: weibull_loglik(data, np.exp(x), log_scale(v, np.exp(x), t)),
            np.log(fit.params["shape"]),
        )
        assert 2 * (fit.loglik - best) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


def test_the_profile_of_a_rules_coefficient():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID)
    for slope in fit.interval(0.9).loc["removal.slope"]:
        fixed = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval(slope=slope)), FLUID)
        assert 2 * (fit.loglik - fixed.loglik) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-7)


def test_a_profile_that_never_falls_gives_the_end_of_the_range():
    """As a and b grow, the likelihood tends to the binomial's, which is inside the interval."""
    data = pb.LifeData([1, 2, 3, 4, 5], [1, 6, 1, 4, 18])
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BetaBinomialRemoval()), data)
    assert fit.loglik - pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), data).loglik < 1.92
    bounds = fit.interval().loc[["removal.a", "removal.b"]]
    assert (bounds["upper"] == np.inf).all()
    assert (bounds["lower"] > 0).all()


def test_wald_and_normal_by_hand():
    z = stats.norm.ppf([0.025, 0.975])
    estimate, se = FIT.params.values[:, None], FIT.se.values[:, None]
    np.testing.assert_allclose(FIT.interval(method="normal"), estimate + z * se, rtol=1e-7)
    np.testing.assert_allclose(
        FIT.interval(method="wald"), estimate * np.exp(z * se / estimate), 1e-8
    )
    (shape, scale), w = FIT.params, np.log(-np.log(0.9))
    gradient = np.array([-w / shape**2, 1 / scale])
    expected = scale * np.exp(w / shape + z * np.sqrt(gradient @ FIT.cov @ gradient))
    np.testing.assert_allclose(FIT.quantile(0.1, method="wald").iloc[0, 1:], expected, rtol=1e-8)
    hazard = (3 / scale) ** shape
    gradient = hazard * np.exp(-hazard) * np.array([np.log(3 / scale), -shape / scale])
    expected = np.exp(-hazard) + z * np.sqrt(gradient @ FIT.cov @ gradient)
    np.testing.assert_allclose(FIT.reliability(3, method="normal").iloc[0, 1:], expected, rtol=1e-7)


def test_the_bootstrap_of_an_exponential_is_the_chi_square_interval():
    bounds = pb.mle(pb.Exponential(), FLUID).interval(method="bootstrap", draws=100_000, seed=0)
    exact = 2 * 72.69 / stats.chi2.ppf([0.975, 0.025], 16)
    np.testing.assert_allclose(bounds.iloc[0], exact, rtol=0.015)


def test_the_bootstrap_covers_in_a_small_test():
    truth, hits = pb.Weibull(2, 5), []
    for seed in range(250):
        fit = pb.mle(pb.Weibull(), pb.simulate(truth, pb.Design(12, 4, [3, 0, 0, 5]), seed=seed))
        bound = fit.quantile(0.1, 0.8, "lower", "bootstrap", draws=400, seed=seed + 1000)
        hits.append(bound["lower"].iloc[0] < truth.quantile(0.1))
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 250))


@pytest.mark.parametrize(
    "design",
    [
        pb.Design(900, 300, pb.GLMRemoval(-5.5, -40)),
        pb.Design(900, 500, pb.BinomialRemoval(0.002), time_limit=2.2, group_size=2),
    ],
    ids=repr,
)
def test_all_methods_agree_in_a_large_test(design):
    data = pb.simulate(pb.Weibull(2, 5), design, seed=0)
    model = pb.Model(pb.Weibull(), design)
    fit = pb.mle(model.with_params(dict.fromkeys(model.parameters)), data)
    for method in METHODS:
        gaps = fit.interval(method=method, seed=0) - fit.interval()
        assert (gaps.abs().max(axis=1) < 0.4 * fit.se).all()


def test_the_bootstrap_of_ordinary_censored_data():
    rng = np.random.default_rng(0)
    lifetimes, limits = 5 * rng.weibull(2, 400), rng.integers(1, 9, 400)
    fit = pb.mle(
        pb.Weibull(), pb.LifeData.from_status(np.fmin(lifetimes, limits), lifetimes < limits)
    )
    gaps = fit.interval(method="bootstrap", seed=0) - fit.interval()
    assert (gaps.abs().max(axis=1) < 0.3 * fit.se).all()


def test_replicates_without_an_estimate_are_counted():
    fit = pb.mle(pb.Weibull(), case("heavy_censoring"))
    with pytest.warns(pb.ProgbayesWarning, match=r"\d+ of 2000 bootstrap replicates"):
        fit.interval(method="percentile", seed=0)


@pytest.mark.parametrize("method", METHODS)
def test_sides_ranges_and_derive(method):
    options = {"method": method, "seed": 0}
    for ask, top in [(FIT.quantile, np.inf), (FIT.reliability, 1), (FIT.hazard, np.inf)]:
        both = ask([0.01, 0.9], 0.98, **options)
        assert (both["lower"] >= 0).all()
        assert (both["lower"] < both["estimate"]).all()
        assert (both["estimate"] < both["upper"]).all()
        assert (both["upper"] <= top).all()
        lower, upper = (ask([0.01, 0.9], 0.99, side, **options) for side in ("lower", "upper"))
        np.testing.assert_allclose(lower["lower"], both["lower"], rtol=1e-7)
        np.testing.assert_allclose(upper["upper"], both["upper"], rtol=1e-7)
        assert (lower["upper"] == top).all()
        assert (upper["lower"] == 0).all()
    options["draws"] = 200
    derived = FIT.derive(lambda life: {"b1": life.quantile(0.01), "k": life.shape}, **options)
    np.testing.assert_allclose(derived.loc["b1"], FIT.quantile(0.01, **options).iloc[0], rtol=1e-6)
    np.testing.assert_allclose(derived.loc["k"][1:], FIT.interval(**options).iloc[0], rtol=1e-6)
    chance = FIT.derive(lambda life: life.reliability(0.01), **options).iloc[0]
    assert 0 < chance["lower"] < chance["estimate"] < chance["upper"] <= 1
    signed = FIT.derive(lambda life: life.shape - 1, **options).iloc[0]
    assert signed["lower"] < 0 < signed["upper"]


def test_a_quantity_that_is_known_exactly():
    assert FIT.reliability([0, np.inf]).values.tolist() == [[1, 1, 1], [0, 0, 0]]
    assert FIT.quantile(0).values.tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: FIT.interval(95), "level is 95"),
        (lambda: FIT.interval(side="left"), "choose 'both'"),
        (lambda: FIT.interval(method="hdi"), "choose 'profile'"),
        (lambda: FIT.quantile(0.1, levle=0.9), "no option levle"),
        (lambda: FIT.quantile(10), "p is 10; it must be from 0 to 1"),
        (lambda: FIT.reliability(-1), "t is -1"),
        (lambda: FIT.derive(lambda life: "long"), "must give a number"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(pb.ModelError, match=words):
        call()


@pytest.mark.parametrize("method", METHODS)
def test_derive_keeps_to_any_range(method):
    options = {"method": method, "draws": 200, "seed": 0}
    percent = FIT.derive(lambda life: 100 * life.reliability(0.2), **options)
    chance = FIT.derive(lambda life: life.reliability(0.2), **options)
    np.testing.assert_allclose(percent, 100 * chance, rtol=1e-6)
    assert percent["upper"].iloc[0] <= 100


def test_a_zero_gradient_is_not_taken_for_certainty():
    with pytest.warns(pb.ProgbayesWarning, match="no higher-order bound"):
        steps = FIT.derive(lambda life: np.floor(life.mean_life()))
    assert steps[["lower", "upper"]].isna().all().all()
    with pytest.warns(pb.ProgbayesWarning, match="no higher-order bound"):
        assert np.isnan(
            pb.mle(pb.Weibull(), pb.LifeData([1, 2, 3, 5], [0, 0, 0, 3])).hazard(0).iloc[0, 2]
        )


def test_a_mean_that_may_be_infinite_has_no_upper_bound():
    fit = pb.mle(pb.LogLogistic(), FLUID)
    assert fit.interval().loc["shape", "lower"] < 1
    mean = fit.mean_life().iloc[0]
    assert 0 < mean["lower"] < mean["estimate"] < mean["upper"] == np.inf
