"""Test times by the rank chain."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import progbayes as pb
from tests.support import Cautious, Chen, Frechet, Regretful, all_schemes, reference

DESIGN, AT_RISK = pb.Design(10, 4, [2, 0, 3, 1]), np.array([10, 7, 6, 2.0])


def at_risk(scheme):
    return np.cumsum(np.array(scheme)[::-1] + 1.0)[::-1]


def eissa(row):
    life = pb.ExponentiatedWeibull(row.alpha, 1, row.theta)
    return pb.test_time(life, pb.Design(row.n, row.m, pb.BinomialRemoval(row.p)))


def test_eissas_tables():
    for row in reference("eissa_test_time").itertuples():
        assert eissa(row).mean == pytest.approx(row.reference, rel=1e-8)
    for row in reference("eissa_ratio").itertuples():
        assert 1 / eissa(row).ratio_to_type2 == pytest.approx(row.reference, rel=1e-8)


def test_sharafis_table():
    rules = {"MRC": pb.SpacingRemoval("mrc"), "MFC": pb.SpacingRemoval("mfc")}
    rules |= {f"Binomial(p={p})": pb.BinomialRemoval(p) for p in (0.4, 0.7)}
    rules["Uniform"] = pb.UniformRemoval()
    for row in reference("sharafi_test_time").itertuples():
        design = pb.Design(row.n, row.m, rules.get(row.law, row.scheme))
        time = pb.test_time(pb.Weibull3(row.shape, row.scale, row.loc), design)
        assert (time.mean, time.mcse) == (pytest.approx(row.reference, rel=1e-8), 0)


@pytest.mark.parametrize(
    "rule",
    [
        pb.UniformRemoval(),
        pb.BinomialRemoval(0.3),
        pb.BinomialRemoval(1.0),
        pb.BetaBinomialRemoval(0.5, 2),
        pb.GLMRemoval(-1, 0, link="probit", covariates="load").with_params({"coef[load]": 0.4}),
        *(pb.SpacingRemoval(kind) for kind in ("mrc", "mfc", "mfc_sequential")),
        Cautious(0.6),
    ],
    ids=repr,
)
def test_a_random_rule_is_a_mixture_of_its_schemes(rule):
    life, design = pb.Exponential(1), pb.Design(9, 4, rule, covariates={"load": [0, 1, 3]})
    schemes = [x for x in all_schemes(9, 4) if x[0] == 1 or not isinstance(rule, pb.SpacingRemoval)]
    tests = [pb.LifeData([1, 2, 3, 4], x, covariates={"load": [0, 1, 3, 3]}) for x in schemes]
    with np.errstate(all="ignore"):
        chances = [pb.loglik(pb.Model(life, design), test, part="removal") for test in tests]
    chances, gaps = np.exp(chances), 1 / np.array([at_risk(x) for x in schemes])
    mean, square = chances @ gaps.sum(1), chances @ (gaps.sum(1) ** 2 + (gaps**2).sum(1))
    time = pb.test_time(life, design, method="exact")
    assert [time.mean, time.sd**2] == pytest.approx([mean, square - mean**2], rel=1e-10)
    assert pb.test_time(life, design, failure=3).mean == pytest.approx(chances @ gaps[:, :3].sum(1))
    each = [pb.information(pb.Weibull(2, 3), pb.Design(9, 4, x)) for x in schemes]
    expected = np.tensordot(chances, each, 1)
    np.testing.assert_allclose(pb.information(pb.Weibull(2, 3), design), expected, rtol=1e-10)


def test_a_binomial_rule_on_a_thousand_units():
    """The spare units at each failure are binomial, which gives an exponential's mean."""
    n, m, p, spare = 1000, 200, 0.02, np.arange(801)
    gaps = [stats.binom.pmf(spare, n - m, (1 - p) ** i) @ (1 / (spare + m - i)) for i in range(m)]
    time = pb.test_time(pb.Exponential(1), pb.Design(n, m, pb.BinomialRemoval(p)))
    assert time.mean == pytest.approx(sum(gaps), rel=1e-10)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (0.3, 0.5), (40, 400)])
def test_a_prior_on_p_is_integrated_out(a, b):
    time = pb.test_time(pb.Exponential(1), pb.Design(12, 3, pb.BinomialRemoval(pm.Beta.dist(a, b))))
    mean = 0.0
    for first, second, third in all_schemes(12, 3):
        ways = special.comb(9, first) * special.comb(9 - first, second)
        integral = special.beta(a + first + second, b + 9 - first + third) / special.beta(a, b)
        mean += ways * integral * (1 / at_risk([first, second, third])).sum()
    assert (time.mean, time.mcse) == (pytest.approx(mean, rel=1e-9), 0)
    ends = [
        pb.test_time(pb.Exponential(1), pb.Design(12, 3, pb.BinomialRemoval(p))).mean
        for p in stats.beta(a, b).ppf([0.5, 0.025, 0.975])
    ]
    np.testing.assert_allclose(time.expected().iloc[0], ends, rtol=1e-4)


@pytest.mark.parametrize("life", [Chen(0.1, 0.5), Frechet(3, 2), pb.Beta(2, 3), pb.Gamma(0.4, 1e9)])
@pytest.mark.parametrize("group", [1, 3])
def test_the_whole_law_against_a_sum_of_exponentials(life, group):
    rates = AT_RISK * group
    weights = np.array([np.prod([b / (b - a) for b in rates if b != a]) for a in rates])
    time = pb.test_time(life, pb.Design(10, 4, DESIGN.scheme, group_size=group))

    def survival(t):
        return np.exp(-np.multiply.outer(life.cumulative_hazard(t), rates)) @ weights

    chances = np.array([0.001, 0.3, 0.5, 0.999])
    times = time.quantile(chances)
    np.testing.assert_allclose(1 - survival(times), chances, rtol=1e-9)
    np.testing.assert_allclose(time.cdf(times), chances, rtol=1e-11)
    mean = integrate.quad(lambda u: survival(np.exp(u)) * np.exp(u), -40, 40, points=np.log(times))
    assert time.mean == pytest.approx(mean[0], rel=1e-7)
    assert time.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert time.quantile([0, 1]).tolist() == list(life.support)
    shortest = time.interval(0.9, method="hdi")
    assert np.diff(time.cdf(shortest)) == pytest.approx(0.9)
    assert np.ptp(shortest.values) < np.ptp(time.interval(0.9).values)


def test_ratios():
    time, mean = pb.test_time(pb.Exponential(5), DESIGN), (1 / AT_RISK).sum()
    assert time.ratio_to_complete == pytest.approx(mean / (1 / np.arange(1, 11)).sum(), rel=1e-12)
    assert time.ratio_to_type2 == pytest.approx(mean / (1 / np.arange(7, 11)).sum(), rel=1e-12)


@pytest.mark.parametrize("shape", [0.01, 0.4, 0.5, 0.5001, 0.6, 1, 1.01, 3])
def test_a_power_law_tail(shape):
    """Each gap multiplies a Pareto time by exp(E / (shape · γ))."""
    time = pb.test_time(pb.Pareto(shape, 3), DESIGN)
    mean, square = (
        3**r * np.prod(AT_RISK / (AT_RISK - r / shape)) if 2 * shape > r else np.inf for r in (1, 2)
    )
    assert time.mean == pytest.approx(mean, rel=1e-9)
    assert time.sd == pytest.approx(np.sqrt(square - mean**2) if shape > 1 else np.inf, rel=1e-9)
    assert np.isfinite(time.median)


def test_the_least_likely_scheme_can_make_the_mean_infinite():
    life = pb.Lomax(0.9, 1)
    assert pb.test_time(life, pb.Design(400, 2, pb.BinomialRemoval(0.01))).mean == np.inf
    time = pb.test_time(life, pb.Design(400, 2, pb.BinomialRemoval(0.0)))
    assert time.mean == pytest.approx(np.prod([g / (g - 1 / 0.9) for g in (400, 399)]) - 1)
    assert time.ratio_to_complete == 0
    with pytest.warns(pb.ProgbayesWarning, match="both tests have an infinite mean"):
        assert np.isnan(pb.test_time(life, pb.Design(5, 5)).ratio_to_complete)


@pytest.mark.parametrize("shape", [0.05, 1000])
def test_extreme_shapes(shape):
    time, scale = pb.test_time(pb.Weibull(shape, 1e6), pb.Design(50, 1)), 1e6 / 50 ** (1 / shape)
    logs = special.gammaln(1 + np.array([1, 2]) / shape)
    assert time.mean == pytest.approx(scale * np.exp(logs[0]), rel=1e-10)
    assert time.sd / time.mean == pytest.approx(np.expm1(logs[1] - 2 * logs[0]) ** 0.5, rel=1e-8)


def test_a_formula_with_a_kink():
    class TwoRates(pb.Lifetime):
        early = pb.Positive()
        late = pb.Positive()

        @staticmethod
        def log_sf(t, early, late):
            return -pb.math.where(t < 1, early * t, early + late * (t - 1))

    life, survives = TwoRates(0.5, 3), np.exp(-0.5)
    mean = (1 - survives) / 0.5 + survives / 3
    assert pb.test_time(life, pb.Design(1, 1)).mean == pytest.approx(mean, rel=1e-6)
    with pytest.warns(pb.ProgbayesWarning, match="kink or a jump"):
        table = pb.information(life, pb.Design(1, 1))
    np.testing.assert_allclose(np.diag(table), [(1 - survives) / 0.25, survives / 9], rtol=2e-4)


def test_uncertain_lifetime_and_rule_agree_with_simulation():
    life = pb.Weibull(pb.Between(2, 4), pb.Between(5, 9))
    design = pb.Design(12, 5, pb.BetaBinomialRemoval(pb.Between(1, 2), 3))
    exact, drawn = (pb.test_time(life, design, method=x, seed=0) for x in ("exact", "simulate"))
    assert exact.mean == pytest.approx(drawn.mean, abs=4 * drawn.mcse)
    assert exact.sd == pytest.approx(drawn.sd, rel=0.02)
    assert drawn.cdf(exact.quantile([0.1, 0.9])) == pytest.approx([0.1, 0.9], abs=0.004)
    assert 0 < exact.mcse < drawn.mcse


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (pb.Design(9, 4, pb.GLMRemoval(0, pb.Between(0, 1))), "must be a number"),
        (pb.Design(9, 4, Regretful(0.5)), "reads more of its past"),
        (pb.Design(90_000, 40, pb.UniformRemoval()), "take too long"),
    ],
)
def test_what_cannot_be_exact_is_simulated(design, words):
    assert pb.test_time(pb.Exponential(1), design, draws=500, seed=0).mcse > 0
    with pytest.raises(pb.ModelError, match=words):
        pb.test_time(pb.Exponential(1), design, method="exact")
