"""Fisher information, and the criteria."""

import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import progbayes as pb
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.common import CommonNumbers
from tests.support import FLUID, Chen, Frechet, assert_mean, reference

DESIGN, AT_RISK = pb.Design(10, 4, [2, 0, 3, 1]), np.array([10, 7, 6, 2.0])
WEIBULL = pb.Weibull(2, 6)


def test_reference_values_up_to_a_thousand_units():
    for row in reference("scheme_values").itertuples():
        life, design = pb.Weibull(row.shape, 1 / row.rate), pb.Design(row.n, row.m, row.scheme)
        expected = {
            "quantile_variance": row.psi,
            "determinant": row.det_cov_shape_rate / row.rate**4,
            "test_time": row.mean_Xm,
            "test_time_variance": row.var_Xm,
            pb.Cost(10, 5, 50): row.cost_C0_10_Cf_5_Ct_50,
        }
        for criterion, value in expected.items():
            assert pb.score(life, design, criterion) == pytest.approx(value, rel=1e-9)
        time, cross = pb.test_time(life, design), -row.A * row.rate
        assert [time.mean, time.sd**2] == pytest.approx([row.mean_Xm, row.var_Xm], rel=1e-9)
        matrix = [[row.B / row.shape**2, cross], [cross, row.m * (row.shape * row.rate) ** 2]]
        np.testing.assert_allclose(pb.information(life, design), matrix, rtol=1e-9)
        assert pb.score(life, design, "trace") == pytest.approx(np.trace(np.linalg.inv(matrix)))


@pytest.mark.parametrize(
    ("life", "known"),
    [
        (pb.Exponential(3), ()),
        (pb.Rayleigh(3), ()),
        (pb.Weibull(0.7, 3), ()),
        (pb.Weibull3(6, 3, 2), ()),
        (pb.Weibull3(0.8, 3, 0), ("threshold",)),
        (pb.ExponentiatedWeibull(2, 3, 0.7), ()),
        (pb.GeneralizedExponential(2, 3), ()),
        (pb.Gamma(2.5, 3), ()),
        (pb.Beta(2, 5), ()),
        (pb.LogNormal(1, 0.8), ()),
        (pb.LogLogistic(2, 3), ()),
        (pb.Pareto(2, 3), ("scale",)),
        (pb.Lomax(2, 3), ()),
        (pb.BurrXII(2, 3, 1.5), ()),
        (pb.Gompertz(0.5, 3), ()),
        (pb.ProportionalHazards(pb.Gamma(2, 3), 0.5), ()),
        (pb.ProportionalHazards(pb.Weibull3(6, 3, 1), 2), ("ratio",)),
        (Chen(0.1, 0.5), ()),
        (Frechet(3, 2), ()),
    ],
    ids=repr,
)
def test_every_family_against_finite_differences(life, known):
    """Each failure's cumulative hazard is a sum of exponentials, whose density is known."""
    step = 0.05
    hazard = np.exp(np.arange(-32, 3, step))
    density = sum(
        np.prod([b / (b - a) for b in AT_RISK[:i] if b != a]) * a * np.exp(-a * hazard)
        for i in range(1, 5)
        for a in AT_RISK[:i]
    )
    chances, given = -np.expm1(-hazard), life._given()
    times, names = life.quantile(chances), [x for x in life.parameters if x not in known]

    def slopes(function):
        changed = [
            [life.with_params({name: given[name] * (1 + e)}) for e in (1e-5, -1e-5)]
            for name in names
        ]
        rises = [np.log(function(up) / function(down)) for up, down in changed]
        return np.array(rises) / [[2e-5 * given[name]] for name in names]

    scores = slopes(lambda x: x.hazard(times))
    expected = step * (scores * density * hazard) @ scores.T
    table = pb.information(life, DESIGN, known=known)
    assert list(table) == list(table.index) == names
    np.testing.assert_allclose(table, expected, rtol=2e-6)

    covariance, moves = np.linalg.inv(table), slopes(lambda x: x.quantile(chances))
    variances = np.einsum("ik,ij,jk->k", moves, covariance, moves)
    average = step * variances @ (hazard * np.exp(-hazard))
    assert pb.score(life, DESIGN, known=known) == pytest.approx(average, rel=5e-6)
    one = pb.score(life, DESIGN, pb.QuantileVariance(chances[600]), known=known)
    assert one == pytest.approx(variances[600], rel=1e-6)
    determinant = pb.score(life, DESIGN, "determinant", known=known)
    assert determinant == pytest.approx(np.linalg.det(covariance), rel=1e-9)


@pytest.mark.parametrize("shape", [2.0001, 2.05, 3])
def test_a_threshold_that_is_barely_regular(shape):
    table = pb.information(pb.Weibull3(shape, 2, 1e6), pb.Design(7, 7))
    expected = 7 * ((shape - 1) / 2) ** 2 * float(mp.gamma(1 - 2 / mp.mpf(shape)))
    assert table.loc["threshold", "threshold"] == pytest.approx(expected, rel=1e-8)


def test_groups_are_a_change_of_scale():
    grouped = pb.Design(10, 4, DESIGN.scheme, group_size=5)
    for life in (pb.Gamma(2, 3), WEIBULL):
        same = pb.information(pb.ProportionalHazards(life, 5), DESIGN, known="ratio")
        np.testing.assert_allclose(pb.information(life, grouped), same, rtol=1e-10)


def test_total_time_and_sums():
    assert pb.score(pb.Exponential(3), DESIGN, "total_time") == pytest.approx(4 * 3, rel=1e-12)
    design = pb.Design(15, 6, pb.UniformRemoval())
    tests = pb.simulate(WEIBULL, design, draws=50_000, seed=0)
    assert_mean(
        ((tests.removed + 1) * tests.time).sum("failure"), pb.score(WEIBULL, design, "total_time")
    )
    parts = [(2, "trace"), (0.5, pb.Cost(1, 2, 3, 4)), (3, lambda design: design.n)]
    total = sum(weight * pb.score(WEIBULL, DESIGN, part) for weight, part in parts)
    assert pb.score(WEIBULL, DESIGN, parts) == pytest.approx(total)
    assert pb.score(pb.Lomax(0.1, 1), DESIGN, pb.Cost(1, 2, 0, 4)) == 1 + 2 * 4 + 4 * 10


def test_simulated_figures_agree_with_exact_ones(without_grids):
    """A time limit that is never reached changes the method, and nothing else."""
    for rule in (pb.BetaBinomialRemoval(1, 4), pb.UniformRemoval()):
        exact, drawn = (pb.Design(14, 6, rule, time_limit=x) for x in (None, 1e9))
        table = pb.information(pb.Gamma(2, 3), drawn, draws=30_000)
        errors = (table - pb.information(pb.Gamma(2, 3), exact)) / np.array(table.attrs["mcse"])
        assert np.abs(errors.values).max() < 4.5
    for name in ("quantile_variance", "test_time", "test_time_variance", "total_time"):
        assert pb.score(WEIBULL, drawn, name) == pytest.approx(pb.score(WEIBULL, exact, name), 0.02)


def test_a_time_limit_leaves_the_information_of_type_1_censoring():
    table = pb.information(pb.Exponential(5), pb.Design(20, 20, time_limit=2))
    assert table.iloc[0, 0] == pytest.approx(20 * (1 - np.exp(-0.4)) / 25, rel=1e-10)


def test_the_score_is_averaged_over_priors_and_draws():
    unit = pb.score(pb.Weibull(1, 1), DESIGN)
    prior = pb.Weibull(pm.Uniform.dist(1, 3), 7)
    assert pb.score(prior, DESIGN) == pytest.approx(unit / 3, rel=1e-3)
    post = pb.sample(pb.Weibull(), FLUID, seed=0)
    shapes = post.idata.posterior["shape"].values
    assert pb.score(post, DESIGN) == pytest.approx(unit * np.mean(shapes**-2.0), rel=1e-10)
    plan = pb.optimize(post, pb.Design(16, 6), deadline=30)
    assert plan.proved
    assert pb.test_time(post, plan.design).cdf(30) >= 0.9
    assert (
        plan.design == pb.optimize(post, pb.Design(16, 6), deadline=30, method="exhaustive").design
    )
    vague = pb.Weibull(pb.Between(0.1, 3), 1)
    with pytest.warns(pb.ProgbayesWarning, match="heavy a tail"):
        pb.score(vague, DESIGN, "test_time")


def test_a_fit_estimates_only_what_it_left_free():
    fit = pb.mle(pb.Weibull(shape=2), FLUID)
    table = pb.information(fit)
    assert table.to_dict() == {"scale": {"scale": pytest.approx(8 * 4 / fit.params["scale"] ** 2)}}


@pytest.mark.parametrize(
    ("life", "options", "words"),
    [
        (pb.Pareto(2, 1), {}, "known='scale'"),
        (pb.Weibull3(2, 1, 1), {}, "known='threshold'"),
        (pb.Weibull3(pb.Between(1.5, 4), 1, 1), {}, "not above 2"),
        (pb.ProportionalHazards(pb.Pareto(2, 1), 2), {}, "known='baseline.scale'"),
        (pb.ProportionalHazards(WEIBULL, 2), {}, "cannot tell ratio and baseline.scale apart"),
        (pb.Weibull3(3, 5, -1), {}, "no logarithm"),
        (pb.Weibull(2), {}, "no value for scale"),
        (WEIBULL, {"known": ["shape", "scale"]}, "nothing to estimate"),
        (WEIBULL, {"known": "size"}, "no parameter 'size'"),
        (WEIBULL, {"criterion": "psi"}, "choose 'quantile_variance'"),
        (WEIBULL, {"criterion": [(-1, "trace")]}, "0 or more"),
        (WEIBULL, {"criterion": ["trace"]}, "holds pairs"),
        (WEIBULL, {"criterion": pb.Cost}, "is a class"),
        (WEIBULL, {"criterion": lambda design: None}, "must give a number"),
    ],
)
def test_refusals(life, options, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.score(life, DESIGN, **options)


@pytest.mark.parametrize(
    ("truth", "model", "design", "life"),
    [
        (WEIBULL, pb.Weibull(), pb.Design(20, 8, "0, 6, 0^5, 6"), 1.0),
        (WEIBULL, pb.Weibull(shape=2), pb.Design(12, 5), 1.4),
        (WEIBULL, pb.Weibull(shape=2), pb.Design(12, 5, time_limit=2), 1.2),
        (pb.LogNormal(2, 0.5), pb.LogNormal(sigma=0.5), pb.Design(12, 5, time_limit=4), 3.0),
        (pb.Gamma(3, 2), pb.Gamma(), pb.Design(20, 10), 1.4),
    ],
)
@pytest.mark.filterwarnings("ignore:.*counts one more failure", "ignore:with only 1 failure")
@pytest.mark.slow
@pytest.mark.costly
def test_assurance_is_how_often_demonstrate_fails(truth, model, design, life, monkeypatch):
    known = [name for name in truth.parameters if name not in joint_of(model).free()]
    risk = pb.score(truth, design, pb.Assurance(life), known=known)
    # The level at which the bound would reach the life is slow to find, and is not needed.
    monkeypatch.setattr(
        "progbayes.inference.demonstration._by_default",
        lambda fit, life, p, level, at: (fit.quantile(p, level, "lower")["lower"].item(), 0.0, ""),
    )
    tests = [pb.simulate(truth, design, seed=seed) for seed in range(250)]
    assert 0.15 < risk < 0.85
    assert_mean(
        [not pb.demonstrate(pb.Model(model, design), life, data=x) for x in tests], risk, 3.5
    )


def test_assurance_in_closed_form_and_at_the_required_life():
    risk = pb.score(pb.Exponential(100), pb.Design(30, 7), pb.Assurance(6, level=0.8))
    required = 6 / -np.log(0.9)
    assert risk == pytest.approx(stats.chi2.cdf(stats.chi2.ppf(0.8, 14) * required / 100, 14))
    prior = pb.score(pb.Exponential(pm.Uniform.dist(50, 150)), pb.Design(30, 7), pb.Assurance(6))
    edge = special.gammaincinv(7, 0.9) * required
    average = integrate.quad(lambda x: special.gammainc(7, edge / x), 50, 150)[0] / 100
    assert prior == pytest.approx(average, abs=1e-3)
    for life in (WEIBULL, pb.LogLogistic(2, 3)):
        exactly = pb.Assurance(life.quantile(0.1))
        assert pb.score(life, DESIGN, exactly) == pytest.approx(0.9, abs=1e-3)


def test_common_numbers_invert_the_binomial_law():
    rng = np.random.default_rng(0)
    n, p = rng.choice([0, 1, 7, 60, 3000], 3000), rng.choice([0, 1e-9, 0.2, 0.5, 0.9, 1], 3000)
    expected = stats.binom.ppf(CommonNumbers(1).random(3000), n, p) * (p > 0)
    np.testing.assert_array_equal(CommonNumbers(1).binomial(n, p), expected)


def test_simulated_information_where_failures_are_rare_or_a_threshold_is_near():
    life = pb.Weibull3(2.1, 1, 5)
    exact, drawn = (pb.information(life, pb.Design(10, 10, time_limit=x)) for x in (None, 100))
    np.testing.assert_allclose(drawn, exact, rtol=0.01)

    def variance(shape, scale):
        """Type-I censoring of 20 units at time 35, for the log of the B10 life."""
        top = (35 / scale) ** shape
        a, b, c = (
            20 * integrate.quad(lambda y, k=k: (1 + np.log(y)) ** k * np.exp(-y), 0, top)[0]
            for k in range(3)
        )
        x = np.log(-np.log(0.9))
        return (c - 2 * b * x + a * x * x) / (a * c - b * b) / shape**2

    design, b10 = pb.Design(20, 20, time_limit=35), pb.QuantileVariance(0.1)
    assert pb.score(pb.Weibull(2, 1000), design, b10) == pytest.approx(variance(2, 1000), rel=0.005)
    average = np.mean([variance(2, x) for x in np.arange(52.5, 300, 5)])
    prior = pb.Weibull(2, pm.Uniform.dist(50, 300))
    assert pb.score(prior, design, b10) == pytest.approx(average, rel=0.02)


def test_a_life_below_the_support_is_always_demonstrated():
    design = pb.Design(20, 8, time_limit=120)
    assert pb.score(pb.Pareto(2, 100), design, pb.Assurance(90), known="scale") == 0
