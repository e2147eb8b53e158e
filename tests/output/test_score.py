"""The score, the information and the priors that ``explain`` gives."""

import pickle

import mpmath as mp
import numpy as np
import pymc as pm
import pytest

import progbayes as pb
from tests.support import FLUID, Chen

SPARE = 11 - np.cumsum(FLUID.removed) + FLUID.removed
MOTORS, DEVICES, SOLAR, MYELOMA = map(pb.datasets.load, ("imotor", "device_g", "solar", "myeloma"))
FLEET = pb.LifeData.from_status([34.3, 45.1, 60, 12], [1, 1, 0, 0], entry=[30, 44, 52, 0])


def by_hand(data, survival, group=1):
    """The log-likelihood in mpmath, from ``survival(t, row)`` alone."""
    total = 0
    for i, (t, end) in enumerate(zip(data.times.tolist(), data.upper.tolist(), strict=True)):
        failed, removed = int(data.failed[i]), int(data.removed[i])

        def lasts(t, i=i):
            return survival(mp.mpf(t), i) ** group if t else 1

        if failed:
            total += failed * mp.log(lasts(t) - lasts(end) if end > t else -mp.diff(lasts, t))
        total += removed * mp.log(lasts(t)) - (failed + removed) * mp.log(lasts(data.entry[i]))
    return total


def weibull(shape, scale):
    return lambda t, _=None: mp.exp(-((t / scale) ** shape))


def with_glm(shape, scale, intercept, slope):
    total = by_hand(FLUID, weibull(shape, scale))
    for gap, r, s in zip(np.diff(FLUID.times[:-1], prepend=0), FLUID.removed, SPARE, strict=False):
        odds = mp.exp(intercept + slope * float(gap))
        total += int(r) * mp.log(odds) - int(s) * mp.log(1 + odds)
    return total


def regression(shape, intercept, slope):
    scales = [mp.exp(intercept + slope * float(x)) for x in MOTORS.covariates["temp"]]
    return by_hand(MOTORS, lambda t, i: weibull(shape, scales[i])(t))


def two_causes(surge, shape, scale):
    total = 0
    for row in DEVICES.to_frame().itertuples():
        t = mp.mpf(row.time)
        hazard = 1 / surge if row.cause == "surge" else shape / t * (t / scale) ** shape
        total += row.failed * mp.log(hazard)
        total -= (row.failed + row.removed) * (t / surge + (t / scale) ** shape)
    return total


def stepped(shape, intercept, slope):
    cool, hot = (mp.exp(intercept + slope * x) for x in (293, 353))
    return by_hand(SOLAR, lambda t, _: weibull(shape, 1)(min(t, 5) / cool + max(t - 5, 0) / hot))


def mixed(weight, first, second):
    return by_hand(
        FLUID, lambda t, _: weight * mp.exp(-t / first) + (1 - weight) * mp.exp(-t / second)
    )


def line(shape, covariate, intercept, slope):
    life = pb.Weibull(shape, f"~ {covariate}")
    return life.with_params({"Intercept": intercept, covariate: slope})


CASES = {
    "rule": (pb.Model(pb.Weibull(1.5, 6), pb.GLMRemoval(-1, 0.3)), FLUID, with_glm),
    "own family": (
        Chen(0.1, 0.5),
        FLUID,
        lambda rate, shape: by_hand(FLUID, lambda t, _: mp.exp(-rate * mp.expm1(t**shape))),
    ),
    "threshold": (
        pb.Weibull3(1.5, 6, 0.1),
        FLUID,
        lambda a, b, start: by_hand(FLUID, lambda t, _: weibull(a, b)(t - start)),
    ),
    "groups": (
        pb.Model(pb.Weibull(1.5, 6), pb.Design(19, 8, FLUID.removed, group_size=3)),
        FLUID,
        lambda *x: by_hand(FLUID, weibull(*x), group=3),
    ),
    "readouts": (pb.Weibull(1.1, 20), MYELOMA, lambda *x: by_hand(MYELOMA, weibull(*x))),
    "late entry": (pb.Weibull(2, 40), FLEET, lambda *x: by_hand(FLEET, weibull(*x))),
    "regression": (line(2, "temp", 16, -0.045), MOTORS, regression),
    "step stress": (line(1.3, "kelvin", 11, -0.03), SOLAR, stepped),
    "causes": (
        pb.CompetingRisks({"surge": pb.Exponential(400), "wear": pb.Weibull(4, 350)}),
        DEVICES,
        two_causes,
    ),
    "mixture": (
        pb.Mixture({"a": pb.Exponential(1), "b": pb.Exponential(12)}).with_params(
            {"weight[a]": 0.3}
        ),
        FLUID,
        mixed,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_derivatives_away_from_the_maximum(name):
    model, data, loglik = CASES[name]
    explained = pb.explain(model, data)
    given = (model if isinstance(model, pb.Model) else pb.Model(model)).lifetime._given()
    point = [*given.values(), *([-1, 0.3] if name == "rule" else [])]
    assert list(explained.score.index[: len(given)]) == list(given)
    steps = np.eye(len(point), dtype=int)
    score = [float(mp.diff(loglik, point, x.tolist())) for x in steps]
    bends = [[float(mp.diff(loglik, point, (x + y).tolist())) for x in steps] for y in steps]
    np.testing.assert_allclose(explained.score, score, rtol=1e-9)
    np.testing.assert_allclose(-explained.information, bends, rtol=1e-9, atol=1e-14)
    assert "no standard errors" in " ".join(repr(explained).split())


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_exponential_in_closed_form(unit):
    data = pb.LifeData(FLUID.times * unit, FLUID.removed)
    mean = data.times @ (data.removed + 1) / 8
    explained = pb.explain(pb.Weibull(shape=1), data)
    assert list(explained.score.index) == ["scale"]  # the shape is not estimated
    assert explained.score["scale"] * mean == pytest.approx(0, abs=1e-9)
    assert explained.information.iloc[0, 0] * mean**2 == pytest.approx(8, rel=1e-9)
    assert explained._derivatives.table()["se"].item() / mean == pytest.approx(8**-0.5, rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*on the boundary")
@pytest.mark.parametrize(
    ("model", "data", "method"),
    [
        (pb.Model(pb.Gamma(), pb.GLMRemoval()), FLUID, "likelihood"),
        (pb.LogNormal(mu="~ arrhenius(temp)"), MOTORS, "likelihood"),
        (pb.CompetingRisks(pb.Weibull(), shared="shape"), DEVICES, "likelihood"),
        (pb.ByQuantile(pb.Weibull()), FLUID, "likelihood"),
        (pb.Pareto(), FLUID, "likelihood"),
        (pb.Weibull3(), FLUID, "corrected"),
    ],
)
def test_the_standard_errors_are_those_of_the_fit(model, data, method):
    fit = pb.mle(model, data, method=method)
    explained = pb.explain(fit)
    assert list(explained.information.columns) == list(fit.params.index)
    np.testing.assert_allclose(explained._derivatives.table()["se"], fit.se, rtol=1e-6)
    np.testing.assert_array_equal(explained.score.isna(), fit.se.isna())


def test_a_fit_on_other_data_keeps_its_parameters():
    fit, other = pb.mle(pb.Weibull(shape=1), FLUID), pb.LifeData([1, 3], [2, 0])
    mean = fit.params["scale"]
    assert pb.explain(fit, other).score.to_dict() == pytest.approx({"scale": (6 / mean - 2) / mean})


def test_there_is_no_derivative_without_a_value_or_at_an_edge():
    with pytest.warns(pb.ProgbayesWarning, match="no values"):
        assert pb.explain(pb.Weibull(), pb.LifeData([5], [3])).score.isna().all()
    type2 = pb.LifeData([1, 2, 3], [0, 0, 4])
    explained = pb.explain(pb.Model(pb.Exponential(2), pb.BinomialRemoval(0)), type2)
    assert explained.score.isna().tolist() == [False, True]
    assert explained.information.isna().to_numpy().tolist() == [[False, True], [True, True]]
    assert "no derivatives in removal.p" in repr(explained)
    assert pb.explain(pb.Weibull()).score.empty and pb.explain(pb.Weibull()).information.empty


def test_a_ridge_has_no_standard_errors():
    mean = FLUID.times @ (FLUID.removed + 1) / 8
    explained = pb.explain(pb.ProportionalHazards(pb.Exponential(2 * mean), ratio=2), FLUID)
    assert explained.score.to_numpy() == pytest.approx(0, abs=1e-12)
    assert "se" not in explained._derivatives.table()


def test_the_score_at_a_posterior_mode_balances_the_priors_slope():
    fit = pb.mle(pb.Exponential(pm.InverseGamma.dist(3, 20)), FLUID, method="map")
    explained, mode = pb.explain(fit), fit.params["scale"]
    assert explained.score["scale"] == pytest.approx(4 / mode - 20 / mode**2, rel=1e-6)
    assert explained.priors == {"scale": "InverseGamma(3, 20)"}


def test_priors_are_listed_only_where_they_count():
    life = pb.Weibull(shape=pb.Between(1, 4))
    shape = f"between 1 and 4 with probability 95%, which is LogNormal({np.log(2):.4g}, 0.3537)"
    default = f"LogNormal({np.log(FLUID.times @ (FLUID.removed + 1) / 8):.4g}, 4), the default"
    post = pb.sample(life, FLUID, method="importance", seed=1)
    for explained in (pb.explain(life, FLUID), pb.explain(post), pb.explain(post, FLEET)):
        assert explained.priors == {"shape": shape, "scale": default}
        assert shape in repr(explained)
    assert "depend on the data" in pb.explain(life).priors["scale"]
    for explained in (pb.explain(pb.mle(life, FLUID)), pb.explain(pb.Weibull(), FLUID)):
        assert not explained.priors and "Priors" not in repr(explained)

    later = pb.sample(pb.Weibull(), FLUID, prior=post, weight=0.5, method="importance", seed=1)
    assert pb.explain(later).priors["shape"] == f"{shape}, as for the earlier test"
    assert "to the power 0.5" in " ".join(repr(pb.explain(later)).split())


def test_names_stay_text_in_a_notebook():
    data = pb.LifeData([1, 2, 3, 4], covariates={"<b>x": [1.0, 2.0, 2.0, 1.0]})
    tables = pb.explain(pb.mle(pb.Exponential("~ `<b>x`"), data, method="map"))._tables()
    pages = [table._repr_html_() for table in tables[1:]]
    assert ["&lt;b&gt;x" in page and "<b>x" not in page for page in pages] == [True, True]


def test_an_explanation_can_be_pickled():
    explained = pb.explain(pb.Model(pb.Weibull(), pb.BinomialRemoval()), FLUID)
    assert repr(pickle.loads(pickle.dumps(explained))) == repr(explained)
