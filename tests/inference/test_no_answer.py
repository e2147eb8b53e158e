"""Where there is no answer, or only a poor one, a result says so."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, optimize, special, stats

import progbayes as pb
from tests.support import FLUID, case

BEARINGS = pb.datasets.load("ball_bearings")


class Transmuted(pb.Lifetime):
    scale = pb.Positive(unit="time")
    lam = pb.Real()

    @staticmethod
    def log_sf(t, scale, lam):
        return -t / scale + pb.math.log1p(-lam * (1 - pb.math.exp(-t / scale)))


class BoundedTransmuted(Transmuted):
    lam = pb.Bounded(-1, 1)


class SomeNeverFail(pb.Lifetime):
    p = pb.Probability()
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_cdf(t, p, shape, scale):
        return pb.math.log(p) + pb.math.log1mexp(-((t / scale) ** shape))


def quickly(model, data, **options):
    return pb.sample(model, data, method="importance", **{"seed": 3} | options)


def test_the_fitted_model_of_a_heavy_tailed_posterior():
    post = quickly(pb.Weibull(), case("field/posterior_fitted"))
    assert post.fitted.lifetime.quantile(0.1) == pytest.approx(1060, rel=0.1)
    assert "posterior medians" in repr(pb.explain(post))
    assert "extreme draws" in repr(post)
    with pytest.warns(pb.ProgbayesWarning, match="mean and sd of scale"):
        assert post.params["scale"] == pytest.approx(float(post.idata["posterior"]["scale"].mean()))


def test_the_fitted_model_of_a_regression_on_a_covariate_far_from_0():
    motors = pb.datasets.load("imotor")
    far = {"x": 1e5 - motors.covariates["temp"]}
    data = pb.LifeData(motors.times, motors.removed, failed=motors.failed, covariates=far)
    post, at = quickly(pb.LogNormal("~ x"), data), {"x": 1e5 - 190}
    median = post.quantile(0.5, at=at).iloc[0, 0]
    assert post.fitted.lifetime.at(at).quantile(0.5) == pytest.approx(median, rel=0.03)


def test_a_true_or_false_function_gives_its_probability():
    post = quickly(pb.Weibull(), FLUID)
    table = post.derive(lambda life: {"wears": life.shape > 0.8, "shape": life.shape})
    shape = post.idata["posterior"]["shape"].values
    assert table["estimate"].tolist() == pytest.approx([np.mean(shape > 0.8), np.median(shape)])


def test_a_formula_is_checked_where_it_is_used():
    for use in (
        lambda: pb.mle(Transmuted(), FLUID),
        lambda: pb.mle(pb.ProportionalHazards(Transmuted(), 1), FLUID),
        lambda: quickly(Transmuted(), FLUID),
        lambda: Transmuted(30, 4.2).reliability(20),
        lambda: pb.simulate(Transmuted(1, -1.5), pb.Design(5, 3)),
    ):
        with pytest.raises(pb.ProgbayesError, match=r"no lifetime distribution.*pb\.Bounded"):
            use()
    study = pb.study(Transmuted(5, 0.3), pb.Design(19, 8), reps=40, seed=1)
    assert np.nanmax(np.abs(study.estimates["estimate"].sel(parameter="lam"))) < 1.05


def test_a_bounded_parameter():
    def minus_loglik(x):
        u = np.exp(-FLUID.times / x[0])
        density, survival = u / x[0] * (1 - x[1] + 2 * x[1] * u), u * (1 - x[1] + x[1] * u)
        return -np.sum(np.log(density) + FLUID.removed * np.log(survival))

    fit = pb.mle(BoundedTransmuted(), FLUID)
    best = optimize.minimize(minus_loglik, [9, 0], method="Nelder-Mead", tol=1e-12)
    assert fit.params.tolist() == pytest.approx(best.x, rel=1e-4)
    assert fit.params["lam"] == pytest.approx(-0.044, abs=5e-4)
    with pytest.warns(pb.ProgbayesWarning, match="lies on a ridge"):
        assert fit.interval().loc["lam"].between(-1, 1).all()
    with pytest.raises(pb.ModelError, match="from -1 to 1"):
        BoundedTransmuted(1, 2)
    for ends in ((1, 1), (-np.inf, np.inf), ("a", 2)):
        with pytest.raises(pb.ModelError, match="two numbers"):
            pb.Bounded(*ends)


@pytest.mark.parametrize("ends", [(0.2, 5), (0.2, np.inf), (-np.inf, 5)])
def test_a_range_as_the_prior_of_a_bounded_parameter(ends, tmp_path):
    class Rate(pb.Lifetime):
        x = pb.Bounded(*ends)

        @staticmethod
        def log_sf(t, x):
            return -t * pb.math.exp(x - 4)

    lifetime = Rate(pb.Between(1, 3))
    model = pb.to_pymc(lifetime, FLUID)
    x = np.linspace(max(ends[0], -60), min(ends[1], 60), 120_001)[1:-1]
    prior = np.exp(pm.logp(model["x"], x).eval(mode="FAST_COMPILE")) * (x[1] - x[0])
    assert [prior[x < 1].sum(), prior[x > 3].sum()] == pytest.approx([0.025] * 2, abs=2e-4)
    weights = prior * np.exp(pb.loglik(lifetime, FLUID, params={"x": x}))
    post = quickly(lifetime, FLUID)
    assert post.params["x"] == pytest.approx(weights @ x / weights.sum(), abs=0.02)
    pb.save(post, tmp_path / "post.nc")
    assert pb.load(tmp_path / "post.nc", model=Rate()).priors == post.priors


@pytest.mark.parametrize(
    ("lifetime", "data"),
    [
        (pb.Weibull(pm.HalfFlat.dist(), pm.HalfFlat.dist()), BEARINGS),
        (pb.Gamma(scale=pm.HalfFlat.dist()), BEARINGS),
        (pb.Exponential(pm.HalfFlat.dist()), pb.LifeData([3], [5])),
        (pb.LogNormal(pm.Flat.dist(), 1), pb.LifeData([3], [5], failed=[0])),
        (
            pb.Model(pb.Exponential(1), pb.GLMRemoval(pm.Flat.dist(), 0)),
            pb.LifeData([1, 2], [0, 5]),
        ),
    ],
)
def test_an_improper_posterior_is_refused(lifetime, data):
    for use in (pb.sample, pb.to_pymc):
        with pytest.raises(pb.FitError, match=r"no posterior.*improper"):
            use(lifetime, data)


def test_a_posterior_that_may_be_improper_draws_a_warning():
    flat = pm.HalfFlat.dist
    for lifetime, data in (
        (pb.Lomax(flat(), flat()), FLUID),
        (pb.LogNormal(pm.Flat.dist(), flat()), pb.LifeData([1, 2])),
    ):
        with pytest.warns(pb.ProgbayesWarning, match="may not exist"):
            pb.to_pymc(lifetime, data)


def test_an_improper_prior_that_the_data_tame():
    post = quickly(pb.Exponential(pm.HalfFlat.dist()), BEARINGS)
    assert post.params["scale"] == pytest.approx(BEARINGS.times.sum() / 21, rel=0.01)
    pb.to_pymc(pb.LogNormal(pm.Flat.dist(), pm.HalfFlat.dist()), BEARINGS)
    pb.to_pymc(pb.Weibull(pm.Uniform.dist(1, 5), pm.HalfFlat.dist()), BEARINGS)


@pytest.mark.parametrize(
    ("n", "m", "limit"), [(20, 20, None), (20, 12, None), (20, 5, None), (20, 20, 9)]
)
def test_failures_that_never_come_add_no_information(n, m, limit):
    def integrand(t):
        age = (t / 4) ** 2
        cdf = -0.3 * np.expm1(-age)
        slopes = np.array([1 / 0.3, (1 + (1 - age) * np.log(age)) / 2, (age - 1) / 2])
        slopes += np.array(
            [cdf / 0.3, *(0.3 * np.exp(-age) * age * np.array([np.log(age) / 2, -0.5]))]
        ) / (1 - cdf)
        density = 0.3 * 2 * age / t * np.exp(-age)
        return n * density * stats.binom.cdf(m - 1, n - 1, cdf) * slopes**2

    lifetime = SomeNeverFail(0.3, 2, 4)
    found = np.diag(pb.information(lifetime, pb.Design(n, m, time_limit=limit)))
    expected = integrate.quad_vec(integrand, 0, limit or 40)[0]
    assert found == pytest.approx(expected, rel=5e-3 if limit else 1e-6)
    assert lifetime.reliability(np.inf) == pytest.approx(0.7)
    with pytest.raises(pb.ModelError, match="ever fail"):
        pb.score(lifetime, pb.Design(n, m))


def test_a_negative_life():
    fit = pb.mle(pb.Weibull3(), case("field/weibull3_negative_life"))
    with pytest.warns(pb.ProgbayesWarning, match="threshold is negative"):
        fit.quantile(0.01, method="wald")
    assert "1.6% of the units fail before time 0" in " ".join(
        repr(fit.summary(method="wald")).split()
    )


def test_a_bound_at_the_end_of_a_ridge():
    fit = pb.mle(pb.Weibull3(), case("field/weibull3_lower_bound"))
    with pytest.warns(pb.ProgbayesWarning, match="beside an estimated threshold"):
        life = fit.quantile(0.1).iloc[0]
    assert life.tolist() == pytest.approx([19.6579, -10.4095, 33.2447], abs=1e-3)


@pytest.mark.parametrize("width", [1e-12, 1e-8, 1e-5, 3e-5, 1e-4])
def test_narrow_intervals_give_the_fit_of_exact_times(width):
    times = case("field/gamma_narrow_intervals").times
    data = pb.LifeData.from_intervals(times, times + width, count=[3] * 6)
    assert pb.mle(pb.Gamma(), data).params.tolist() == pytest.approx([203.834, 0.054701], rel=3e-5)
    exact = pb.mle(pb.Weibull(), pb.LifeData(times + width / 2))
    assert pb.mle(pb.Weibull(), data).params.tolist() == pytest.approx(exact.params.tolist())


def test_the_chi_square_interval_of_a_test_that_the_clock_ended():
    data = case("field/time_terminated_mtbf")
    total = data.times.sum()
    expected = total / special.gammaincinv([9, 8], [0.975, 0.025])
    bounds = pb.mle(pb.Exponential(), data).interval(method="exact").iloc[0]
    assert bounds.tolist() == pytest.approx(expected)
    assert expected == pytest.approx([85.198, 388.843], rel=1e-5)


def test_a_plan_in_which_hardly_a_unit_fails():
    fit = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), case("field/misaligned_index"))
    design = pb.Design(20, 10, time_limit=3000)
    with pytest.warns(pb.ProgbayesWarning, match="failures are expected by the time limit"):
        plan = pb.optimize(fit, design, at={"temp": 55}, draws=2000, iterations=3)
    assert "at temp = 55" in plan.instructions()
    assert "failures are expected" in " ".join(repr(plan).split())


@pytest.mark.slow
def test_a_group_that_the_posterior_never_saw():
    data = pb.concat(
        {k: pb.simulate(pb.Weibull(2, 6), pb.Design(8, 6), seed=ord(k)) for k in "abc"}
    )
    post = pb.sample(pb.Weibull(scale="~ (1 | test)"), data, seed=1, target_accept=0.99)
    with pytest.raises(pb.ModelError, match=r"scale\[test\[z\]\].*lacked that group"):
        pb.explain(post, pb.concat({"a": FLUID, "z": FLUID}))


X = np.linspace(0.2, 3, 30)


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "prior",
    [
        pm.Interpolated.dist(X, np.exp(-((X - 1) ** 2))),
        pm.Rice.dist(nu=1, sigma=0.5),
        pm.SkewNormal.dist(mu=1, sigma=1, alpha=1),
    ],
    ids=["Interpolated", "Rice", "SkewNormal"],
)
def test_priors_that_pymc_knows_less_of(prior, method):
    lifetime, x = pb.Weibull(prior, 9), np.linspace(0.01, 4, 800)
    logs = pm.logp(prior, x).eval(mode="FAST_COMPILE") + pb.loglik(
        lifetime, FLUID, params={"shape": x}
    )
    post = pb.sample(lifetime, FLUID, method=method, seed=1)
    assert post.params["shape"] == pytest.approx(special.softmax(logs) @ x, abs=0.03)
    model = pb.to_pymc(lifetime, FLUID)
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point()))


def test_a_slash_in_the_name_of_a_covariate(tmp_path):
    data = pb.LifeData(FLUID.times, FLUID.removed, covariates={"Load (N/mm)": np.arange(8.0) % 3})
    post = quickly(pb.Model(pb.Weibull(1, 9), pb.GLMRemoval(covariates=["Load (N/mm)"])), data)
    pb.save(post, tmp_path / "post.nc")
    draws = pb.load(tmp_path / "post.nc").idata["posterior"]["removal.coef[Load (N÷mm)]"]
    assert float(draws.mean()) == pytest.approx(post.params["removal.coef[Load (N/mm)]"])
