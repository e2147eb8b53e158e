"""Regressions, by likelihood."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import progbayes as pb
from progbayes.joint.model import joint_of
from tests.support import HERE, Chen, assert_mean, case, reference

FAMILIES = {
    "weibull": pb.Weibull,
    "exponential": pb.Exponential,
    "lognormal": pb.LogNormal,
    "loglogistic": pb.LogLogistic,
}
FITS = reference("fits").query("formula != '1'").groupby(["dataset", "family", "formula"])
MOTORS, ARRHENIUS, USE = (
    pb.datasets.load("imotor"),
    pb.Weibull(scale="~ arrhenius(temp)"),
    {"temp": 130},
)


@pytest.mark.parametrize(("dataset", "family", "formula"), FITS.groups)
def test_survregs_fits(dataset, family, formula):
    rows = FITS.get_group((dataset, family, formula))
    lifetime = FAMILIES[family](**{"mu" if family == "lognormal" else "scale": f"~ {formula}"})
    fit = pb.mle(lifetime, pb.datasets.load(dataset))
    names = list(map(joint_of(fit.model).resolve, rows["parameter"]))
    np.testing.assert_allclose(fit.params[names], rows["estimate"], rtol=1e-9)
    np.testing.assert_allclose(fit.se[names], rows["se"], rtol=1e-7)
    assert fit.loglik == pytest.approx(rows["loglik"].iloc[0], rel=1e-11)
    assert pb.loglik(fit.fitted, fit.data) == pytest.approx(fit.loglik, rel=1e-13)


@pytest.mark.parametrize("shift", [0, 1.7e7])
def test_a_covariate_far_from_zero(shift):
    entry = next(
        x for x in json.loads((HERE / "cases" / "cases.json").read_text()) if "formula" in x
    )
    data = case(entry["name"])
    data = pb.LifeData(
        data.times, data.removed, failed=data.failed, covariates=data.covariates + shift
    )
    fit = pb.mle(pb.Weibull(scale="~ batch"), data)
    for name in ("shape", "batch", "Intercept")[: 2 if shift else 3]:
        assert fit.params[joint_of(fit.model).resolve(name)] == pytest.approx(
            entry["expect"][name], rel=1e-7
        )
        assert fit.se[joint_of(fit.model).resolve(name)] == pytest.approx(
            entry["se"][name], rel=1e-7
        )
    assert fit.loglik == pytest.approx(entry["expect"]["loglik"], rel=1e-9)
    assert np.isfinite(fit.interval()).all(axis=None)


def with_covariates(data, **columns):
    return pb.LifeData(data.times, data.removed, failed=data.failed, covariates=columns)


TEMP = MOTORS.covariates["temp"].to_numpy()
OVENS = with_covariates(
    MOTORS, temp=TEMP, oven=np.where(TEMP == 150, "old", "young"), room=0 * TEMP + 20
)


@pytest.mark.parametrize(
    ("lifetime", "data", "words"),
    [
        (
            pb.Weibull(scale="~ cool"),
            case("separated_group"),
            r"no failures where cool = 1, so scale\[cool\]",
        ),
        (pb.LogNormal(mu="~ oven"), OVENS, "no failures where oven = old"),
        (pb.ProportionalHazards(pb.Weibull(), "~ oven"), OVENS, "no failures where oven = old"),
        (
            pb.Weibull(scale="~ temp + I(1.8 * temp + 32)"),
            OVENS,
            r"scale\[temp\] and scale\[I.* are collinear",
        ),
        (pb.Weibull(scale="~ temp + room"), OVENS, r"scale\[room\] is the same in every row"),
        (pb.Pareto(scale="~ temp"), OVENS, "moves an end of the support"),
        (
            pb.Weibull(scale="~ x"),
            pb.LifeData([1, 2], covariates={"x": [0, 1]}),
            "shape tends to infinity",
        ),
    ],
)
def test_the_cause_of_no_maximum_is_named(lifetime, data, words):
    with pytest.raises(pb.FitError, match=words):
        pb.mle(lifetime, data)


def test_bad_covariates_are_refused_by_row():
    for column, words in [
        ([1, np.nan, 3], 'row 2: "x" is missing'),
        (["1", "2", "n/a"], 'row 3: "x" is "n/a"'),
    ]:
        with pytest.raises(pb.DataError, match=words):
            pb.mle(pb.Weibull(scale="~ x"), pb.LifeData([1, 2, 3], covariates={"x": column}))
    with pytest.raises(pb.DataError, match="change within a test"):
        pb.mle(
            pb.Model(pb.Weibull(scale="~ voltage"), pb.UniformRemoval()), pb.datasets.load("ifluid")
        )
    with pytest.raises(pb.ModelError, match=r"use pb\.sample\. Or write C\(temp\)"):
        pb.mle(pb.Weibull(scale="~ (1 | temp)"), MOTORS)


@pytest.mark.parametrize(
    ("lifetime", "law", "start"),
    [
        (
            pb.Weibull("~ x", "~ x"),
            lambda p, x: stats.weibull_min(np.exp(p[0] + p[1] * x), scale=np.exp(p[2] + p[3] * x)),
            [0.5, 0, 1, 0],
        ),
        (
            pb.Gamma(shape="~ x"),
            lambda p, x: stats.gamma(np.exp(p[0] + p[1] * x), scale=p[2]),
            [1, 0, 1],
        ),
        (
            pb.Weibull3(scale="~ x"),
            lambda p, x: stats.weibull_min(p[0], p[3], np.exp(p[1] + p[2] * x)),
            [2, 1, 0, 0],
        ),
        (
            pb.Weibull3(threshold="~ x"),
            lambda p, x: stats.weibull_min(p[0], p[2] + p[3] * x, p[1]),
            [2, 3, -1, 0],
        ),
        (
            pb.BurrXII(scale="~ x", power=2),
            lambda p, x: stats.burr12(p[0], 2, scale=np.exp(p[1] + p[2] * x)),
            [2, 1, 0],
        ),
        (
            pb.ProportionalHazards(pb.Weibull(), "~ x"),
            lambda p, x: stats.weibull_min(p[1], scale=p[2] * np.exp(-p[0] * x / p[1])),
            [0, 2, 3],
        ),
        (Chen(rate="~ x", shape=1), lambda p, x: stats.gompertz(np.exp(p[0] + p[1] * x)), [-4, 0]),
    ],
    ids=lambda x: repr(x) if isinstance(x, pb.Lifetime) else "",
)
def test_a_formula_on_any_parameter_against_scipy(lifetime, law, start):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 300)
    lives = 0.5 + 3 * np.exp(0.2 * x) * rng.weibull(3, 300)
    failed, times = lives < 4.5, np.minimum(lives, 4.5)
    fit = pb.mle(lifetime, pb.LifeData.from_status(times, failed, covariates={"x": x}))

    def loglik(p):
        return np.where(failed, law(p, x).logpdf(times), law(p, x).logsf(times)).sum()

    assert fit.loglik == pytest.approx(loglik(fit.params.values), rel=1e-12)
    with np.errstate(all="ignore"):
        best = optimize.minimize(
            lambda p: -loglik(p),
            (fit.params.values * 9 + start) / 10,
            method="Nelder-Mead",
            options={"xatol": 1e-5},
        )
    assert -best.fun <= fit.loglik + 1e-9
    np.testing.assert_allclose(best.x, fit.params, atol=2e-3)
    steps = 1e-2 * np.linalg.cholesky(fit.cov).T
    bends = [
        loglik(fit.params.values + s) + loglik(fit.params.values - s) - 2 * fit.loglik
        for s in steps
    ]
    np.testing.assert_allclose(bends, -1e-4, rtol=2e-3)


def test_lives_at_the_conditions_of_use():
    fit = pb.mle(ARRHENIUS, MOTORS)
    shape, intercept, energy = fit.params
    life = pb.Weibull(shape, np.exp(intercept + energy / 8.617333262e-5 / 403.15))
    assert energy == pytest.approx(0.8379390703847, rel=1e-7)
    # With the covariate measured from its value in use, the intercept is the log of that scale.
    shifted = pb.mle(pb.Weibull(scale="~ I(arrhenius(temp) - arrhenius(130))"), MOTORS)
    for method in ("profile", "wald"):
        expected = np.exp(shifted.interval(method=method).loc["scale[Intercept]"])
        got = fit.quantile(1 - np.exp(-1), method=method, at=USE).iloc[0]
        np.testing.assert_allclose(got, [life.scale, *expected], rtol=1e-6)
    for name, x in [("reliability", [2e4]), ("hazard", [2e4]), ("mean_life", [])]:
        assert getattr(fit, name)(*x, at=USE)["estimate"].item() == pytest.approx(
            getattr(life, name)(*x)
        )
    table = fit.quantile([0.1, 0.5], at={"temp": [130, 150]})
    np.testing.assert_allclose(
        table.loc[(130, 0.1)], fit.derive(lambda x: x.quantile(0.1), at=USE).iloc[0], 1e-6
    )
    assert fit.derive(lambda x: x.at(USE).quantile(0.1))["estimate"].item() == pytest.approx(
        life.quantile(0.1)
    )
    assert pb.test_time(fit, pb.Design(9, 4), at=USE).mean == pytest.approx(
        pb.test_time(life, pb.Design(9, 4)).mean
    )
    assert pb.optimize(fit, pb.Design(9, 4), at=USE).value == pytest.approx(
        pb.optimize(life, pb.Design(9, 4)).value
    )
    grid = pb.sensitivity(fit, pb.Design(9, 4), vary={"temp": [130, 190]})

    gap = (1 / 403.15 - 1 / 463.15) / 8.617333262e-5
    factors = np.exp(gap * np.array([energy, *fit.interval().iloc[2]]))
    np.testing.assert_allclose(fit.acceleration_factor({"temp": 190}, USE).iloc[0], factors, 1e-6)
    assert grid.relative_efficiency[1] == pytest.approx(factors[0])
    bound = fit.quantile(0.1, 0.9, "lower", at=USE)["lower"].item()
    assert pb.demonstrate(fit, 1e4, at=USE).bound == bound
    for call, words in [
        (lambda: fit.quantile(0.1), "depends on temp"),
        (lambda: fit.quantile(0.1, at={"temp": -300}), "arrhenius"),
        (lambda: fit.quantile(0.1, at={"temp": 1, "volts": 2}), "at gives volts"),
        (lambda: pb.test_time(fit, pb.Design(9, 4)), "depends on temp"),
        (
            lambda: pb.score(fit, pb.Design(9, 4, covariates={"temp": 190}), at=USE),
            "runs at temp = 190",
        ),
        (lambda: pb.ProportionalHazards(pb.Weibull(), "~ 1"), "only an intercept"),
        (lambda: pb.mle(pb.Weibull(), MOTORS).mean_life(at=USE), "has no formula"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            call()


def test_fixed_coefficients_and_priors():
    fit = pb.mle(ARRHENIUS, MOTORS)
    for name in ("scale[Intercept]", "scale[arrhenius(temp)]"):
        held = pb.mle(
            ARRHENIUS.with_params({name: fit.interval(method="profile").loc[name, "lower"]}), MOTORS
        )
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-6)
    firm = ARRHENIUS.with_params({"arrhenius(temp)": pb.Between(0.699, 0.701)})
    assert pb.mle(firm, MOTORS, method="map").params.iloc[2] == pytest.approx(0.7, abs=1e-4)
    surface = pb.loglik(
        fit.fitted,
        MOTORS,
        params={"arrhenius(temp)": fit.params.iloc[2] + np.array([-1e-3, 0, 1e-3])},
    )
    assert surface.argmax() == 1


TRUTH = pb.Weibull(2, "~ log(volts) + lot").with_params(
    {"Intercept": 9, "log(volts)": -2, "lot[B]": 0.5}
)
DESIGNS = {
    f"{volts}{lot}": pb.Design(
        80, 40, pb.BinomialRemoval(0.02), covariates={"volts": volts, "lot": lot}
    )
    for volts in (10, 30)
    for lot in "AB"
}


def test_a_regression_is_simulated_and_planned():
    model, at = pb.Weibull(scale="~ log(volts) + lot"), {"volts": 5, "lot": "A"}
    fits = [pb.mle(model, pb.simulate(TRUTH, DESIGNS, seed=seed)) for seed in range(150)]
    estimates = np.array([fit.params for fit in fits])
    assert_mean(estimates[:, 2:], [-2, 0.5])
    information = pb.information(TRUTH, DESIGNS)
    assert list(information) == list(fits[0].params.index)
    # At the truth, the likelihood's curvature along any line averages to the information.
    truth, steps = np.array([2, 9, -2, 0.5]), 1e-3 * np.random.default_rng(0).normal(size=(6, 4))
    params = dict(zip(information, (truth + np.vstack([steps, -steps, 0 * truth])).T, strict=True))
    values = np.array([pb.loglik(model, fit.data, params=params) for fit in fits])
    bends = 2 * values[:, -1:] - values[:, :6] - values[:, 6:12]
    assert_mean(bends, np.vecdot(steps @ information.values, steps))
    slopes = np.array([-np.log(-np.log(0.9)) / 4, 1, np.log(5), 0])
    variance = slopes @ np.linalg.solve(information, slopes)
    assert pb.score(TRUTH, DESIGNS, pb.QuantileVariance(0.1), at=at) == pytest.approx(variance)
    vague = TRUTH.with_params({"shape": pb.Between(1.999, 2.001), "Intercept": pb.Between(8, 10)})
    assert pb.score(vague, DESIGNS, pb.QuantileVariance(0.1), at=at) == pytest.approx(
        variance, 1e-4
    )
    many = pb.simulate(TRUTH, DESIGNS, draws=2000, seed=0)
    assert_mean(many.end_time.sel(test="30B"), pb.test_time(TRUTH, DESIGNS["30B"]).mean)
    assert_mean(np.concatenate([TRUTH.residuals(fit.data) for fit in fits[:30]]), 1)


def test_the_bootstrap_of_a_complete_normal_regression_is_students_t():
    rng = np.random.default_rng(1)
    x = rng.normal(size=12)
    times = np.exp(1 + x + rng.normal(size=12))
    fit = pb.mle(pb.LogNormal(mu="~ x"), pb.LifeData(times, covariates={"x": x}))
    line = stats.linregress(x, np.log(times))
    expected = line.slope + line.stderr * stats.t.ppf([0.05, 0.95], 10)
    got = fit.interval(0.9, method="bootstrap", draws=10_000, seed=0).loc["mu[x]"]
    np.testing.assert_allclose(got, expected, atol=0.08 * line.stderr)


def test_replicates_keep_each_stresss_censoring():
    fit = pb.mle(ARRHENIUS, MOTORS)
    seen = []
    pb.check(
        fit, statistics={"keep": lambda data: seen.append(data.to_frame()) or 0}, draws=50, seed=0
    )
    for frame in seen:
        assert frame.groupby("temp")["failed"].size().tolist() == [10] * 4
        assert (frame.groupby("temp")["time"].max() <= [8064, 5448, 1680, 528]).all()


def test_many_rows_of_a_family_that_needs_a_search():
    rng = np.random.default_rng(0)
    x = rng.normal(size=8000)
    times = np.exp(1 + 0.5 * x) * rng.pareto(2, 8000)
    fit = pb.mle(pb.Lomax(scale="~ x"), pb.LifeData(times, covariates={"x": x}))
    assert (np.abs(fit.params - [2, 1, 0.5]) < 4 * fit.se).all()
