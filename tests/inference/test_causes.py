"""Fits with causes, a defective share, a mixture or a changing stress, and contrasts."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import progbayes as pb

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/extended.json").read_text())
DEVICE, CHIPS, SOLAR = map(pb.datasets.load, ("device_g", "ic_lfp", "solar"))
WEAK = pb.Mixture({"weak": pb.Weibull(), "strong": pb.Weibull()})


def entries(start):
    chosen = [entry for entry in REFERENCE if entry["name"].startswith(start)]
    return pytest.mark.parametrize("entry", chosen, ids=[entry["name"] for entry in chosen])


def family_of(entry, scale=None):
    kinds = {"lognormal": pb.LogNormal(scale), "exponential": pb.Exponential(scale)}
    return kinds.get(entry["name"].split("_")[-1], pb.Weibull(scale=scale))


def matches(entry, fit, found):
    assert fit.loglik == pytest.approx(entry["loglik"], rel=1e-8)
    assert found == pytest.approx({name: entry["values"][name] for name in found}, rel=1e-6)


@entries("device_g")
def test_causes_match_the_reference(entry):
    data = DEVICE
    if "masked" in entry["name"]:
        times, cause = (np.repeat(x, data.failed) for x in (data.times, data.cause))
        cause[3::4] = None
        data = pb.LifeData.from_status(
            [*times, *[300] * 8], np.arange(30) < 22, cause=[*cause, *[None] * 8]
        )
    fit = pb.mle(
        pb.CompetingRisks(family_of(entry), shared=["shape"] * ("common" in entry["name"])), data
    )
    how = {"method": "wald", "se": True}
    rows = {
        "system_b10": fit.quantile(0.1, **how).iloc[0],
        "system_mean": fit.mean_life(**how).iloc[0],
        "system_survival_at_100": fit.reliability(100, **how).iloc[0],
    }
    for (cause, t), row in fit.incidence([100, np.inf], **how).iterrows():
        rows[f"cif_{cause}_at_100" if t == 100 else f"prob_{cause}"] = row
    for name in fit.params.index:
        rows["_".join(name.split(".")[::-1])] = {"estimate": fit.params[name], "se": fit.se[name]}
    matches(entry, fit, {name: row["estimate"] for name, row in rows.items()})
    errors = {name: row["se"] for name, row in rows.items()}
    assert errors == pytest.approx({name: entry["se"][name] for name in errors}, rel=1e-4)


@entries("ic_lfp")
def test_a_defective_share_matches_the_reference(entry):
    fit = pb.mle(pb.Defective(family_of(entry)), CHIPS)
    matches(entry, fit, fit.params.rename({"fraction": "p"}).to_dict())


@entries("solar")
def test_a_step_stress_matches_the_reference(entry):
    fit = pb.mle(family_of(entry, "~ I(1000 / kelvin)"), SOLAR)
    b10 = fit.quantile(0.1, at={"kelvin": 293})["estimate"].item()
    found = dict(zip(["b0", "b1"], fit.params.iloc[-2:], strict=True))
    matches(entry, fit, found | {"ln_b10_at_293": np.log(b10)})


@entries("myeloma_weibull")
def test_the_myeloma_data(entry):
    fit = pb.mle(pb.Weibull(), pb.datasets.load("myeloma"))
    matches(entry, fit, fit.params.to_dict())


@pytest.mark.parametrize("method", ["likelihood", "spacings"])
def test_a_cause_alone_is_a_fit_in_which_the_others_are_withdrawals(method):
    is_wear = DEVICE.cause == "wear"
    alone = pb.LifeData.from_status(DEVICE.times, is_wear, count=DEVICE.failed + DEVICE.removed)
    fits = (
        pb.mle(x, data, method=method)
        for x, data in ((pb.CompetingRisks(pb.Weibull()), DEVICE), (pb.Weibull(), alone))
    )
    both, one = fits
    for ask, arguments in (
        ("quantile", [0.1]),
        ("reliability", [200]),
        ("hazard", [200]),
        ("mean_life", []),
    ):
        ours = getattr(both, ask)(*arguments, method="profile", causes=["Wear"])
        np.testing.assert_allclose(ours, getattr(one, ask)(*arguments, method="profile"), rtol=1e-6)
    assert "assumes that the causes are independent" in " ".join(repr(ours).split())


def test_a_lifetime_without_causes_is_the_life_until_any_failure():
    blind = pb.LifeData(DEVICE.times, DEVICE.removed, failed=DEVICE.failed)
    fit = pb.mle(pb.Weibull(), DEVICE)
    assert fit.params.equals(pb.mle(pb.Weibull(), blind).params)
    with pytest.raises(pb.ModelError, match="do not explain the same causes"):
        pb.compare([fit, pb.mle(pb.CompetingRisks(pb.Weibull()), DEVICE)])
    with pytest.raises(pb.ModelError, match="does not tell causes apart"):
        fit.incidence(5)


def test_whether_causes_share_a_shape():
    fits = (pb.mle(pb.CompetingRisks(pb.Weibull(), shared=x), DEVICE) for x in ("shape", ()))
    row = pb.likelihood_ratio_test(*fits, draws=400).iloc[0]
    assert (
        row["statistic"] == pytest.approx(2 * (156.381876 - 148.526416)) and row["p_value"] < 0.01
    )


def test_a_check_sees_causes_that_come_in_the_wrong_order():
    fit = pb.mle(pb.CompetingRisks(pb.Weibull(), shared="shape"), DEVICE)
    assert pb.check(fit, seed=1).loc["cause_drift", "p_value"] < 0.01


def test_the_lower_bound_of_an_infinite_life():
    fit = pb.mle(pb.Defective(pb.Weibull()), CHIPS)
    near, far = fit.quantile([0.008, 0.1]).to_numpy()
    assert np.isinf([near[0], near[2], *far]).all()
    assert fit.reliability(near[1])["lower"].item() == pytest.approx(0.992, abs=1e-8)
    assert "fewer than 10% of the units ever fail" in repr(pb.demonstrate(fit, 1e4))


def test_data_in_which_every_unit_can_fail():
    with pytest.warns(pb.ProgbayesWarning) as caught:
        fit = pb.mle(pb.Defective(pb.Weibull()), pb.datasets.load("ball_bearings"))
    assert fit.params["fraction"] == 1 and "no sign that some units" in str(caught[0].message)


def two_populations(seed):
    rng = np.random.default_rng(seed)
    lives = np.where(rng.random(70) < 0.3, 60 * rng.weibull(0.9, 70), 330 * rng.weibull(5, 70))
    return pb.LifeData.from_status(np.fmin(lives, 380), lives < 380)


@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
@pytest.mark.parametrize("seed", range(4))
def test_no_search_finds_a_better_proper_mixture(seed):
    data = two_populations(seed)

    def loss(x):
        laws = [stats.weibull_min(np.exp(x[i]), 0, np.exp(x[i + 1])) for i in (0, 2)]
        pdf, sf = (
            x[4] * getattr(laws[0], k)(data.times) + (1 - x[4]) * getattr(laws[1], k)(data.times)
            for k in ("pdf", "sf")
        )
        return -np.log(np.where(data.failed, pdf, sf) + 1e-300).sum()

    box = np.array([(-1, np.log(25)), (1, 7)] * 2 + [(0.01, 0.99)])
    starts = np.random.default_rng(0).uniform(*box.T, (6, 5))
    with np.errstate(all="ignore"):
        best = min(optimize.minimize(loss, x, bounds=box).fun for x in starts)
    fit = pb.mle(WEAK, data)
    assert fit.loglik == pytest.approx(-best, abs=1e-4)
    weak, strong = fit.fitted.lifetime.components.values()
    assert weak.quantile(0.5) < strong.quantile(0.5)


def test_a_start_with_the_labels_swapped_is_put_in_order():
    data, start = (
        two_populations(0),
        {
            "weak.shape": 5,
            "weak.scale": 330,
            "strong.shape": 1,
            "strong.scale": 60,
            "weight[weak]": 0.7,
        },
    )
    one, other = pb.mle(WEAK, data), pb.mle(WEAK, data, start=start)
    np.testing.assert_allclose([other.params, other.se], [one.params, one.se], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
def test_a_posterior_keeps_like_components_in_order():
    rng = np.random.default_rng(0)
    data = pb.LifeData(np.r_[rng.exponential(1, 25), rng.exponential(6, 25)])
    model = pb.Mixture({"weak": pb.Exponential(), "strong": pb.Exponential()})
    draws = pb.sample(model, data, seed=1).idata.posterior
    assert (draws["weak.scale"] <= draws["strong.scale"]).all()


def test_a_second_peak_that_is_close_is_named():
    """Three even clusters can be divided in two ways."""
    logs = (
        np.array([[-3], [0], [3.02]]) + 0.3 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    ).ravel()
    with pytest.warns(pb.ProgbayesWarning, match="another peak, only 0.[0-9]+ lower"):
        pb.mle(pb.Mixture({"a": pb.LogNormal(), "b": pb.LogNormal()}), pb.LifeData(np.exp(logs)))


EVEN = stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 2)
LATER = pb.LifeData([11, 12, 14, 17], [0, 0, 0, 3])


def stepped(at):
    return LATER.with_covariates({"x": pb.Steps([0, 1], at=[at])})


@pytest.mark.parametrize(
    ("lifetime", "data", "words"),
    [
        (
            pb.CompetingRisks(dict.fromkeys(["surge", "wear", "seal"], pb.Weibull())),
            DEVICE,
            "no failure is known to be of the cause 'seal'.* Leave that cause out",
        ),
        (
            pb.CompetingRisks(dict.fromkeys(["surge", "Wear"], pb.Weibull())),
            DEVICE,
            "row .*: the cause is 'wear', but the model has only 'surge' and 'Wear'. Correct",
        ),
        (pb.CompetingRisks(pb.Weibull()), CHIPS, "these name none. Name their column with cause="),
        (pb.Weibull(scale="~ x"), stepped(100), "stress first changes at 100.* unit of the data"),
        (pb.Exponential("~ x"), stepped(10), "came at x = 1, and the other steps, which had none"),
        (WEAK, pb.LifeData([1, 2, 3, 9]), "the mixture collapses.* Fit one family alone"),
        (
            pb.Mixture({"a": pb.Exponential(), "b": pb.Exponential()}),
            pb.LifeData(EVEN),
            "collapses: the data do not show 2 populations",
        ),
        (
            pb.Mixture({"a": pb.Weibull(), "b": pb.Exponential()}),
            pb.LifeData([*EVEN, 50], [0] * 30 + [70], failed=[1] * 30 + [0]),
            "explains no failure.* Use pb.Defective",
        ),
    ],
)
def test_each_fault_has_its_cause_and_remedy(lifetime, data, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        pb.mle(lifetime, data)


def test_a_cause_with_no_failures_has_a_posterior():
    data, prior = pb.LifeData([1, 2, 4], [0, 0, 3], cause="a"), pb.Between(10, 1000)
    model = pb.CompetingRisks({"a": pb.Exponential(5), "b": pb.Exponential(prior)})
    logs = np.linspace(-2, 12, 2000)
    weights = stats.norm.pdf(logs, np.log(100), np.log(10) / 1.959964) * np.exp(-19 / np.exp(logs))
    draws = np.log(pb.sample(model, data, method="importance", seed=1).idata.posterior["b.scale"])
    assert draws.mean() == pytest.approx(weights @ logs / weights.sum(), abs=0.03)


def designs(new_scale=14):
    tests = {"old": (10, 1), "new": (new_scale, 2)}
    return pb.concat(
        {k: pb.simulate(pb.Weibull(2, x), pb.Design(20, 12), seed=i) for k, (x, i) in tests.items()}
    )


def test_the_contrast_of_two_exponentials_follows_the_f_law():
    fit = pb.mle(pb.Exponential("~ test"), designs())
    table = fit.contrast({"test": "new"}, {"test": "old"})
    new, old = (x.times @ (x.failed + x.removed) for x in designs().tests.values())
    ratio = new / old / np.r_[1, stats.f.ppf([0.975, 0.025], 24, 24)]
    np.testing.assert_allclose(table.iloc[:, :3], [ratio, ratio / (1 + ratio)], rtol=0.02)
    np.testing.assert_allclose(table["confidence"], stats.f.cdf(new / old, 24, 24), atol=0.01)


def test_stress_against_strength():
    fit = pb.mle(pb.Weibull("~ test", "~ test"), designs(30))
    table = fit.contrast({"test": "new"}, {"test": "old"}, p=0.5)
    new, old = (fit.fitted.lifetime.at({"test": x}) for x in ("new", "old"))
    chance = integrate.quad(lambda t: old.pdf(t) * new.reliability(t), 0, np.inf)[0]
    np.testing.assert_allclose(
        table["estimate"], [new.quantile(0.5) / old.quantile(0.5), chance], 1e-8
    )
    assert table.attrs["verdict"].startswith(
        "Units at test = new last longer than those at test = old."
    )
    back = fit.contrast({"test": "old"}, {"test": "new"}, p=0.5, method="profile")
    assert "fail sooner" in repr(back) and (back["confidence"] < 0.025).all()


def test_the_confidence_is_the_level_at_which_the_bound_shows_no_difference():
    fit = pb.mle(pb.Gamma(scale="~ test"), designs(11))
    asked = {"test": "new"}, {"test": "old"}
    table = fit.contrast(*asked)
    at_that_level = fit.contrast(*asked, table.loc["ratio", "confidence"], "lower")
    assert at_that_level.loc["ratio", "lower"] == pytest.approx(1, abs=1e-5)
    post = pb.sample(fit.model, fit.data, method="importance", seed=1)
    share = (post.idata.posterior["scale_coef"][..., 1] < 0).mean().item()
    np.testing.assert_allclose(post.contrast(*asked)["confidence"], share)


def test_a_running_test_goes_on_through_its_steps():
    life = pb.Exponential("~ x").with_params({"Intercept": 3, "x": -2})
    stress = {"x": pb.Steps([0, 1], at=[4])}
    data = pb.LifeData([1, 2], [0, 2], failed=[1, 0]).with_covariates(stress)
    forecast = pb.predict(pb.mle(life, data), pb.Design(3, 2), seed=1)
    median = 4 + (np.log(2) / 2 - 2 / np.exp(3)) * np.e
    assert forecast.end["estimate"].item() == pytest.approx(median, rel=0.02)
    sooner = pb.Design(3, 2, covariates={"x": pb.Steps([0, 1], at=[2])})
    forecast = pb.predict(pb.mle(life, data), sooner, seed=1)
    assert forecast.end["estimate"].item() == pytest.approx(2 + np.log(2) / 2 * np.e, rel=0.02)
    with pytest.raises(pb.ModelError, match="until now"):
        pb.predict(pb.mle(life, data), pb.Design(3, 2, covariates={"x": 1}))


@pytest.mark.parametrize("stress", [293, pb.Steps([293, 353], at=[5])])
def test_the_incidence_of_a_regression_at_several_times(stress):
    fit = pb.mle(pb.CompetingRisks(pb.Weibull(scale="~ I(1000 / kelvin)")), SOLAR)
    table = fit.incidence([1, 5, 6], at={"kelvin": [stress, 300]}, method="wald")
    for i, kelvin in enumerate((stress, 300)):
        expected = fit.fitted.lifetime.at({"kelvin": kelvin}).incidence([1, 5, 6])
        np.testing.assert_allclose(
            table["estimate"][6 * i : 6 * i + 6], np.hstack([*expected.values()])
        )


def test_a_study_puts_the_true_components_in_order_too():
    truth = pb.Mixture({"big": pb.Weibull(4, 1000), "small": pb.Weibull(2, 1)}, {"big": 0.7})
    table = pb.study(truth, pb.Design(60, 60), reps=20, seed=1).summary()
    assert (table["bias"].abs() < 5 * table["bias_mcse"]).all()


def test_a_study_of_a_quantity_at_two_conditions_by_spacings():
    truth = pb.Weibull(2, "~ x").with_params({"Intercept": 2, "x": 0.5})
    tests = {x: pb.Design(15, 10, covariates={"x": x}) for x in (0, 1)}

    def ratio(life):
        return life.at({"x": 1}).quantile(0.1) / life.at({"x": 0}).quantile(0.1)

    asked = {"quantities": {"ratio": ratio, "B10": "B10"}, "at": {"x": 0}, "reps": 30, "seed": 1}
    estimators = {
        "batch": "spacings",
        "alone": lambda data: pb.mle(pb.Weibull(scale="~ x"), data, method="spacings"),
    }
    found = pb.study(truth, {"two": tests}, estimators=estimators, **asked).estimates
    table = found["estimate"].squeeze().sel(estimator="batch").to_pandas()
    np.testing.assert_allclose(table.loc["ratio"], np.exp(table.loc["scale[x]"]))
    np.testing.assert_allclose(*found["estimate"].squeeze().transpose("estimator", ...), rtol=1e-6)


@pytest.mark.parametrize("method", ["mle", "spacings"])
def test_a_study_of_causes_agrees_with_single_fits(method):
    truth = pb.CompetingRisks({"a": pb.Weibull(1, 30), "b": pb.Weibull(3, 8)})
    model = pb.CompetingRisks(dict.fromkeys("ab", pb.Weibull()))

    def alone(data):
        return pb.mle(model, data, method=method.replace("mle", "likelihood"))

    study = pb.study(
        truth, pb.Design(12, 7), estimators={"batch": method, "alone": alone}, reps=40, seed=1
    )
    np.testing.assert_allclose(
        *study.estimates["estimate"].squeeze().transpose("estimator", ...), rtol=1e-5
    )
    assert study.failures["cause"].str.contains("no failure is known to be of the cause 'a'").any()


@pytest.mark.parametrize("bayes", [False, True])
def test_a_life_that_is_never_reached_prints_in_words(bayes):
    asked = pb.Defective(pb.Weibull()), pb.datasets.load("ic_lfp")
    result = pb.sample(*asked, method="importance", seed=1) if bayes else pb.mle(*asked)
    for table in (result.quantile([0.001, 0.1]), result.mean_life()):
        assert table["lower"].iloc[-1] == np.inf
        assert "never" in repr(table) and "inf" not in repr(table) + table._repr_html_()


def test_the_open_end_of_an_ordinary_life_is_not_called_never():
    fit = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), pb.datasets.load("imotor"))
    table = fit.quantile(0.1, side="lower", at={"temp": [130, 140]})
    assert np.isinf(table["upper"]).all() and "never" not in repr(table)
