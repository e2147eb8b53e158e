"""Families whose likelihood may have several peaks, a ridge, a boundary or a spike."""

import re
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import progbayes as pb
from progbayes.removals.scheme import parse_scheme
from tests.support import FLUID, Frechet, case, pymc_map, reference, rescaled

SHARAFI = reference("sharafi_fits")
BEARINGS = pb.datasets.load("ball_bearings")
SCIPY = {
    pb.ExponentiatedWeibull: lambda k, scale, power: (stats.exponweib, power, k, 0, scale),
    pb.GeneralizedExponential: lambda scale, power: (stats.exponweib, power, 1, 0, scale),
    pb.Gamma: lambda k, scale: (stats.gamma, k, 0, scale),
    pb.Lomax: lambda k, scale: (stats.lomax, k, 0, scale),
    pb.BurrXII: lambda k, scale, power: (stats.burr12, k, power, 0, scale),
    pb.Gompertz: lambda k, scale: (stats.gompertz, k, 0, scale),
    pb.Rayleigh: lambda scale: (stats.rayleigh, 0, scale),
}


@pytest.mark.parametrize("family", SCIPY, ids=lambda family: family.__name__)
@pytest.mark.parametrize(
    "name", ["fluid_progressive", "ball_bearings", "ovarian", "ifluid", "genfan", "imotor"]
)
def test_no_search_does_better(name, family):
    """A fit, or the height that a refusal reports, against SciPy's likelihood and evolution."""
    data = rescaled(pb.datasets.load(name), 1 / pb.datasets.load(name).times.mean())
    try:
        ours = pb.mle(family(), data).loglik
    except pb.FitError as error:
        ours = float(re.search(r"rising \(to (\S+) on the log scale\).* towards", str(error))[1])

    def loss(x):
        law, *arguments = SCIPY[family](*np.exp(x)[..., None])
        total = law.logpdf(data.times, *arguments) @ data.failed
        # SciPy's exponweib goes wrong in its sf, and where (t / scale) ** shape is subnormal.
        if law is stats.exponweib:
            total[((data.times[0] / arguments[3]) ** arguments[1] < 1e-300).ravel()] = -np.inf
        times, lived = data.times[data.removed > 0], data.removed[data.removed > 0]
        total += np.log1p(-law.cdf(times, *arguments)) @ lived
        return np.where(np.isfinite(total), -total, 1e300)

    with warnings.catch_warnings(action="ignore"):
        bounds, options = [(-6, 6)] * len(family().parameters), {"updating": "deferred", "seed": 0}
        best = optimize.differential_evolution(
            loss, bounds, vectorized=True, tol=1e-9, maxiter=200, polish=False, **options
        )
    assert ours > -best.fun - 1e-4


@pytest.mark.parametrize(
    ("family", "name", "limit", "words"),
    [
        (pb.Lomax, "ball_bearings", pb.Exponential, r"the exponential.*Fit Exponential\(\)"),
        (pb.Gompertz, "genfan", pb.Exponential, "the exponential"),
        (pb.BurrXII, "fluid_progressive", pb.Weibull, "the Weibull, as power tends to infinity"),
        (pb.BurrXII, "imotor", pb.Pareto, "the Pareto"),
        (pb.ExponentiatedWeibull, "imotor", Frechet, "the inverse Weibull"),
    ],
)
def test_a_ridge_names_its_limit(family, name, limit, words):
    data = pb.datasets.load(name)
    with pytest.raises(pb.FitError, match=f"ridge towards {words}") as caught:
        pb.mle(family(), data)
    with warnings.catch_warnings(action="ignore"):
        top = pb.mle(limit(), data).loglik
    reached = float(re.search(r"\(to (\S+)", str(caught.value))[1])
    assert top - (0.05 if "within reach" in str(caught.value) else 1e-4) < reached < top + 1e-4


def test_a_bathtub_sample_runs_to_a_power_law():
    data = pb.LifeData([0.1, 0.5, 1, 2, 7, 18, 36, 55, 67, 79, 83, 85, 85, 86, 86])
    power = -1 / np.log(data.times / 86).mean()
    top = stats.powerlaw(power, scale=86).logpdf(data.times).sum()
    with pytest.raises(pb.FitError, match=rf"to {top:.7g} .* the power law"):
        pb.mle(pb.ExponentiatedWeibull(), data)


def test_only_the_parameter_that_runs_away_is_named():
    class LinearHazard(pb.Lifetime):
        a = pb.Positive(unit="1/time")
        b = pb.Positive()

        @staticmethod
        def log_sf(t, a, b):
            return -a * t - b * t**2 / 2

    with pytest.raises(pb.FitError, match=r"as a tends to 0\. "):
        pb.mle(LinearHazard(), BEARINGS)


@pytest.mark.parametrize(("sample", "method"), SHARAFI.groupby(["sample", "method"]).groups)
def test_sharafis_fits(sample, method):
    rows = SHARAFI.query("sample == @sample and method == @method")
    times = np.array(rows["times"].iloc[0].split(), float)
    data = pb.LifeData(times, parse_scheme(rows["scheme"].iloc[0]))
    if method == "MLE":
        fit = pb.mle(pb.Weibull3(), data)
    else:
        with pytest.warns(pb.ProgbayesWarning, match="threshold is on the boundary"):
            fit = pb.mle(pb.Weibull3(), data, method="corrected")
        assert fit.params["threshold"] == times[0]
        with pytest.warns(pb.ProgbayesWarning, match="no interval keeps its level"):
            assert fit.interval().isna().all().all()
            assert fit.quantile(0.1)[["lower", "upper"]].isna().all().all()
    got = {**fit.params.rename({"threshold": "loc"}), "loglik": fit.loglik}
    assert got == pytest.approx(rows.set_index("quantity")["reference"].to_dict(), rel=1e-6)


@pytest.mark.parametrize("method", ["profile", "wald", "normal"])
def test_a_thresholds_interval_stays_below_the_first_failure(method):
    fit = pb.mle(pb.Weibull3(), BEARINGS)
    lower, upper = fit.interval(method=method).loc["threshold"]
    assert lower < fit.params["threshold"] < upper <= 17.88
    assert "large-sample theory fails" in " ".join(repr(fit).split())


def test_pareto_is_on_its_boundary():
    with pytest.warns(pb.ProgbayesWarning, match="scale is on the boundary of its range, at 0.19"):
        fit = pb.mle(pb.Pareto(), FLUID)
    shape = 8 / ((1 + FLUID.removed) @ np.log(FLUID.times / 0.19))
    assert fit.params.tolist() == [pytest.approx(shape), 0.19]
    assert fit.se.tolist() == pytest.approx([shape / np.sqrt(8), np.nan], nan_ok=True)
    assert fit.interval(method="wald").isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    with pytest.raises(pb.FitError, match="boundary"):
        fit.interval(method="bootstrap")


def test_a_shifted_exponential_is_on_its_boundary():
    with pytest.warns(pb.ProgbayesWarning, match="threshold is on the boundary"):
        fit = pb.mle(pb.Weibull3(shape=1), FLUID)
    assert fit.params.tolist() == pytest.approx([(72.69 - 19 * 0.19) / 8, 0.19])


def test_a_users_threshold_is_found_from_its_support():
    class Uniform(pb.Lifetime):
        top = pb.Positive(unit="time")

        @staticmethod
        def support(top):
            return 0.0, top

        @staticmethod
        def log_cdf(t, top):
            return pb.math.log(t / top)

    with pytest.warns(pb.ProgbayesWarning, match="top is on the boundary"):
        assert pb.mle(Uniform(), BEARINGS).params["top"] == 173.4


@pytest.mark.parametrize("data", [BEARINGS, pb.LifeData(case("weibull3_unbounded").times[:8])])
def test_spacings_agree_with_scipy(data):
    fit = pb.mle(pb.Weibull3(), data, method="spacings")
    shape, scale, threshold = fit.params
    start = np.array([shape, threshold, scale])

    def loss(x):
        return stats.weibull_min._penalized_nlpsf(x, data.times)

    best = optimize.minimize(loss, start * [1.1, 0.99, 0.9], method="Nelder-Mead", tol=1e-11)
    np.testing.assert_allclose(start, best.x, rtol=1e-5)


@pytest.mark.parametrize("method", ["corrected", "spacings"])
def test_the_bounded_methods_under_censoring(method):
    def objective(x):
        law = stats.weibull_min(x[0], scale=x[1])
        cdf, withdrawn = law.cdf(FLUID.times), law.logsf(FLUID.times) @ FLUID.removed
        if method == "spacings":
            return -np.log(np.diff(np.r_[0, cdf, 1])).sum() - withdrawn
        return -np.log(cdf[1] - cdf[0]) - law.logpdf(FLUID.times[1:]).sum() - withdrawn

    best = optimize.minimize(objective, [1, 9], method="Nelder-Mead", tol=1e-11)
    fit = pb.mle(pb.Weibull(), FLUID, method=method)
    np.testing.assert_allclose(fit.params, best.x, rtol=1e-6)
    for interval in ("profile", "bootstrap", "exact"):
        bounds = fit.interval(method=interval, draws=500, seed=0)
        assert (bounds["lower"] < fit.params).all()
        assert (bounds["upper"] > fit.params).all()


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize(
    "family", [pb.Weibull3, pb.Gamma, pb.BurrXII, pb.Gompertz, pb.ExponentiatedWeibull]
)
def test_the_unit_of_time_does_not_matter(family, factor):
    one, other = (pb.mle(family(), rescaled(BEARINGS, f)).params for f in (1, factor))
    units = np.where(one.index.isin(["scale", "threshold"]), factor, 1)
    np.testing.assert_allclose(other / units, one, rtol=1e-7)


@pytest.mark.parametrize("life", [pb.Weibull3(2.5, 3, 1), pb.BurrXII(3, 3, 0.4)], ids=repr)
def test_many_rows_are_searched_in_summary_and_fitted_in_full(life):
    data = pb.simulate(life, pb.Design(30_000, 20_000, "1^10000, 0^10000"), seed=0)
    fit = pb.mle(type(life)(), data)
    assert fit.loglik == pytest.approx(
        pb.mle(type(life)(), data, start=life._given()).loglik, abs=1e-7
    )
    assert (np.abs(fit.params - list(life._given().values())) < 4.5 * fit.se).all()


@pytest.mark.parametrize(
    "baseline",
    [pb.Exponential, pb.Weibull, pb.Rayleigh, pb.Pareto, pb.Lomax, pb.BurrXII, pb.Gompertz],
)
def test_a_confounded_ratio(baseline):
    with pytest.raises(pb.FitError, match=r"ratio is confounded with baseline\."):
        pb.mle(pb.ProportionalHazards(baseline()), BEARINGS)


def test_proportional_hazards_over_a_loglogistic_are_burrs():
    ours, burr = (
        pb.mle(x, BEARINGS) for x in (pb.ProportionalHazards(pb.LogLogistic()), pb.BurrXII())
    )
    assert list(ours.params.index) == ["ratio", "baseline.shape", "baseline.scale"]
    np.testing.assert_allclose(ours.params, burr.params[["power", "shape", "scale"]], rtol=1e-8)
    with pytest.warns(pb.ProgbayesWarning, match="lies on a ridge"):
        np.testing.assert_allclose(ours.quantile(0.1), burr.quantile(0.1), rtol=1e-6)


@pytest.mark.parametrize(
    ("life", "data", "words"),
    [
        (pb.Beta(), FLUID, "row 4: the time is 1.31.*between 0 and 1"),
        (pb.Weibull3(threshold=0.5), FLUID, "row 1: the time is 0.19"),
        (pb.Pareto(), case("zero_failure_time"), "line 2"),
        (pb.Gamma(), case("one_failure_last"), "every failure is at the last time"),
    ],
)
def test_data_that_a_family_cannot_explain(life, data, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        pb.mle(life, data)


def test_a_thresholds_posterior_in_closed_form():
    post = pb.sample(pb.Pareto(0.5, pm.Uniform.dist(0, 1)), FLUID, draws=5000, seed=0)
    draws = post.idata.posterior["scale"].values[:, ::5].ravel()
    assert stats.kstest(draws, stats.powerlaw(19 * 0.5 + 1, scale=0.19).cdf).pvalue > 1e-3


def test_a_threshold_in_pymc():
    life = pb.Weibull3(pb.Between(1.5, 3), pb.Between(30, 120))
    ours = pb.mle(life, BEARINGS, method="map").params
    theirs = pymc_map(life, BEARINGS)
    np.testing.assert_allclose([theirs[name] for name in ours.index], ours, rtol=1e-4)


@pytest.mark.slow
def test_ties_at_the_first_failure():
    data = pb.LifeData([5, 7, 8, 11, 15], [0, 0, 0, 0, 2], failed=[3, 1, 1, 1, 1])
    for verb in (pb.sample, pb.to_pymc):
        with pytest.raises(pb.FitError, match=r"3 failures are tied.*improper.*above 0\.667"):
            verb(pb.Weibull3(), data)
    post = pb.sample(pb.Weibull3(pm.Uniform.dist(1, 4)), data, seed=0)
    assert post.idata.posterior["threshold"].max() < 5
    with pytest.raises(pb.ModelError, match="threshold cannot pass an observed time"):
        pb.sample(pb.Weibull3(threshold=pm.Uniform.dist(6, 9)), data)


def test_ties_make_a_users_threshold_family_improper_too():
    class Shifted(pb.Weibull3):
        @staticmethod
        def log_sf(t, shape, scale, threshold):
            return -(((t - threshold) / scale) ** shape)

    data = pb.LifeData([1, 2, 3, 5, 8], failed=[4, 1, 1, 1, 1])
    for life in (Shifted(), Shifted(0.75), pb.ProportionalHazards(pb.Weibull3(), 2)):
        with pytest.raises(pb.FitError, match="improper"):
            pb.sample(life, data)
    for life in (Shifted(0.76), Shifted(pm.Uniform.dist(0.76, 5)), pb.Pareto()):
        assert pb.to_pymc(life, data).free_RVs


def test_a_negative_threshold_is_dead_on_arrival():
    life, design = pb.Weibull3(2, 5, -3), pb.Design(20, 5)
    with pytest.warns(pb.ProgbayesWarning, match="threshold is below 0"):
        assert pb.simulate(life, design, seed=0).times[0] == 0
    with pytest.warns(pb.ProgbayesWarning, match="threshold is below 0"):
        time = pb.test_time(life, design, seed=0)
    assert time.cdf(0) == pytest.approx(stats.binom.sf(4, 20, life.cdf(0)), abs=0.01)
    assert time.quantile(0) == 0


@pytest.mark.filterwarnings("ignore:the estimate of .* is on the boundary")
def test_a_fit_on_its_threshold():
    fit = pb.mle(pb.Pareto(), pb.simulate(pb.Pareto(2, 3), pb.Design(30, 30), seed=0))
    assert (pb.check(fit, seed=0)["verdict"] == "ok").all()
    free, held = (
        pb.mle(pb.Weibull3(threshold=x), BEARINGS, method="corrected") for x in (None, 17.88)
    )
    np.testing.assert_allclose(held.params, free.params[:2], rtol=1e-8)
