"""Exact figures under rules and clocks that read the time; densities; and withdrawals."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import progbayes as pb
from tests.removals.test_flexible import rule_of
from tests.support import Cautious, Regretful, all_schemes, assert_mean, reference

LIFE, GLM = pb.Weibull(1.5, 10), pb.GLMRemoval(-0.5, -0.8)
_COSTLY = [pytest.mark.slow, pytest.mark.costly]
DARZI = reference("darzi_test_time")


class Weary(pb.Removal):
    """Reads the time, the gap and the index."""

    @staticmethod
    def log_pmf(count, stage):
        chance = pb.math.exp(-stage.gap - 3 / stage.time) / (1 + stage.index % 2)
        return pb.math.binomial_log_pmf(count, stage.spare, chance)


class Abrupt(pb.Removal):
    @staticmethod
    def log_pmf(count, stage):
        return pb.math.binomial_log_pmf(count, stage.spare, pb.math.where(stage.gap < 1, 0.9, 0.1))


DESIGNS = {
    "glm": pb.Design(12, 5, GLM),
    "covariate": pb.Design(
        9,
        4,
        pb.GLMRemoval(-1, 1, link="probit", covariates="x").with_params({"coef[x]": 1}),
        covariates={"x": [1, -1, 0, 2]},
    ),
    "own": pb.Design(9, 4, Weary(), group_size=2),
    "flexible": pb.Design(14, 5, pb.FlexibleRemoval([4, 0, 2, 1], [0, 1, 0, 3], [1, 3, 3, 6])),
    "adaptive": pb.Design(20, 8, pb.AdaptiveRemoval("2^6, 0^2", 4), time_limit=12),
    "limit": pb.Design(12, 6, [2, 0, 0, 1, 0, 3], time_limit=8),
    "hybrid": pb.Design(12, 6, pb.BinomialRemoval(0.2), time_limit=6, min_failures=4),
    "least": pb.Design(12, 5, pb.UniformRemoval(), min_time=7, group_size=2),
    "all clocks": pb.Design(10, 5, GLM, min_time=5, time_limit=8, min_failures=3),
    "hidden": pb.Design(8, 4, pb.SpacingRemoval("mrc"), time_limit=9),
    "one failure": pb.Design(5, 1, time_limit=4),
    "complete": pb.Design(5, 5, GLM, time_limit=14),
}


def test_bairamovs_test_times():
    for row in reference("bairamov_test_time").itertuples():
        rules = {"always_early": row.removals_if_early, "always_late": row.removals_if_late}
        design = pb.Design(row.n, row.m, rules.get(row.scheme) or rule_of(row))
        time = pb.test_time(pb.Exponential(row.exponential_mean), design, method="exact")
        assert time.mean == pytest.approx(row.reference, rel=1e-7) and time.mcse == 0


@pytest.mark.parametrize("n", [6, *(pytest.param(n, marks=_COSTLY) for n in (20, 30, 50))])
def test_darzis_test_times(n):
    for row in DARZI[DARZI["n"] == n].itertuples():
        design = pb.Design(row.n, row.m, pb.GLMRemoval(row.intercept, row.slope, link=row.link))
        time = pb.test_time(pb.Weibull(row.shape, row.scale), design, method="exact")
        assert time.mean == pytest.approx(row.reference, rel=1e-7, abs=4.5 * row.se)


@pytest.mark.parametrize("name", DESIGNS)
def test_against_simulated_tests(name):
    design = DESIGNS[name]
    time, ends = pb.test_time(LIFE, design, method="exact"), simulated(design).end_time.values
    assert_mean(np.c_[ends, (ends - time.mean) ** 2], [time.mean, time.sd**2])
    t = np.r_[np.quantile(ends, [0.05, 0.3, 0.6, 0.95]), 6, 8]
    np.testing.assert_allclose((ends[:, None] <= t).mean(0), time.cdf(t), atol=0.01)
    p = np.r_[0.001, 0.05:1:0.1, 0.999]
    times = time.quantile(p)
    assert (time.cdf(times * (1 - 1e-9)) <= p).all() and (time.cdf(times) >= p - 1e-9).all()
    for failure in {1, (design.m + 1) // 2, design.m}:
        exact, drawn = (
            pb.test_time(LIFE, design, failure=failure, method=x, draws=20_000, seed=1)
            for x in ("exact", "simulate")
        )
        assert exact.mean == pytest.approx(drawn.mean, abs=4.5 * drawn.mcse)


def simulated(design, life=LIFE):
    return pb.simulate(life, design, draws=50_000, seed=1)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_information_and_the_total_time(name):
    """Of an exponential, whose log-scale has the failures as its information, and of a Weibull."""
    design, life = DESIGNS[name], pb.Exponential(9)
    table = pb.information(life, design)
    assert table.iloc[0, 0] * 81 == pytest.approx(table.attrs["failures"], rel=1e-8)
    total = pb.score(life, design, "total_time") * design.group_size
    assert total == pytest.approx(9 * table.attrs["failures"], rel=1e-6)
    logs = np.log(simulated(design)["time"].values / 10)
    entries = [(1 / 1.5 + logs) ** 2, -0.15 * (1 / 1.5 + logs), 0.15**2 + 0 * logs]
    exact = pb.information(LIFE, design).to_numpy().ravel()[[0, 1, 3]]
    assert_mean(np.nansum(entries, -1).T + 1e-6 * np.resize([1, -1], (50_000, 1)), exact)


def test_a_time_limit_in_closed_form():
    time = pb.test_time(LIFE, pb.Design(12, 6, time_limit=8), method="exact")
    law = stats.weibull_min(1.5, 0, 10)
    lasting = lambda t: stats.binom.cdf(5, 12, law.cdf(t))  # noqa: E731
    assert time.mean == pytest.approx(integrate.quad(lasting, 0, 8)[0], rel=1e-9)
    assert time.cdf([7, 8]) == pytest.approx([1 - lasting(7), 1], abs=1e-8)
    assert time.quantile([0, 0.8, 1]).tolist() == [0, 8, 8]
    cut_short = pb.test_time(LIFE, pb.Design(12, 6, time_limit=2))
    assert cut_short.interval(0.9).tolist() == [2, 2]


@pytest.mark.parametrize(
    "life",
    [
        pb.Lomax(1.2, 3),
        pb.Lomax(2.1, 3),
        pb.LogLogistic(0.9, 3),
        pb.LogNormal(0, 2.5),
        pb.Weibull(0.2, 1e-9),
        pb.Weibull(60, 1e9),
        pb.Weibull3(2.5, 4, 100),
        pb.Beta(2, 0.5),
    ],
    ids=repr,
)
def test_a_clock_that_never_acts_gives_the_rank_chain(life):
    rule, start = pb.BinomialRemoval(0.3), float(life.quantile(1e-30))
    designs = pb.Design(8, 4, rule, min_time=start), pb.Design(8, 4, rule)
    ours, theirs = (pb.test_time(life, x, method="exact") for x in designs)
    assert [ours.mean, ours.sd] == pytest.approx([theirs.mean, theirs.sd], rel=1e-6, abs=0)
    t = theirs.quantile([0.01, 0.5, 0.99])
    np.testing.assert_allclose(ours.cdf(t), [0.01, 0.5, 0.99], atol=1e-7)
    np.testing.assert_allclose(ours.pdf(t), theirs.pdf(t), rtol=1e-4)
    totals = (pb.score(life, x, "total_time") for x in designs)
    assert next(totals) == pytest.approx(next(totals), rel=1e-6, abs=0)
    if not isinstance(life, pb.Beta):
        np.testing.assert_allclose(*(pb.information(life, x) for x in designs), rtol=1e-6)


def test_what_the_grid_cannot_serve_is_simulated():
    for life, design, words in [
        (LIFE, pb.Design(9, 4, Regretful(0.5)), "reads more of its past"),
        (LIFE, pb.Design(4, 3, Abrupt()), "changes too sharply"),
        (LIFE, pb.Design(400, 100, GLM), "take too long"),
        (pb.Weibull(2, pb.Between(5, 9)), pb.Design(9, 4, time_limit=5), "must be a number"),
    ]:
        assert pb.test_time(life, design, draws=500, seed=0).mcse > 0
        with pytest.raises(pb.ModelError, match=words):
            pb.test_time(life, design, method="exact")


def test_some_units_that_never_fail_under_a_limit():
    life, design = pb.Defective(LIFE, 0.4), DESIGNS["adaptive"]
    assert_mean(simulated(design, life).end_time, pb.test_time(life, design, method="exact").mean)


def test_sensitivity_needs_no_random_numbers():
    one, other = (
        pb.sensitivity(LIFE, DESIGNS["glm"], vary={"slope": [-2, 1]}, seed=seed) for seed in (1, 2)
    )
    assert one.equals(other) and not one.test_time_mcse.any() and not one.score_mcse.any()


def test_the_density_of_any_failure():
    t, law = np.array([0.5, 4, 9, 30]), stats.weibull_min(1.5, 0, 10)
    for failure in (1, 3, 6):
        time = pb.test_time(LIFE, pb.Design(12, 6), failure=failure)
        expected = stats.beta.pdf(law.cdf(t), failure, 13 - failure) * law.pdf(t)
        np.testing.assert_allclose(time.pdf(t), expected, rtol=1e-10)
    assert time.pdf([-1, 0, np.inf]).tolist() == [0, 0, 0] and np.ndim(time.pdf(3)) == 0
    uncertain = pb.test_time(pb.Exponential(pm.InverseGamma.dist(3, 20)), pb.Design(4, 1), seed=1)
    np.testing.assert_allclose(uncertain.pdf(t[:3]), stats.lomax.pdf(t[:3], 3, 0, 5), rtol=0.01)


@pytest.mark.parametrize("name", ["glm", "flexible", "hybrid", "least", "all clocks"])
def test_the_density_is_the_slope_of_the_cdf(name):
    exact, drawn = (
        pb.test_time(LIFE, DESIGNS[name], method=x, seed=1) for x in ("exact", "simulate")
    )
    t = np.array([2.5, 5.5, 7.5, 11])
    slopes = (exact.cdf(t + 1e-4) - exact.cdf(t - 1e-4)) / 2e-4
    np.testing.assert_allclose(exact.pdf(t), slopes, atol=1e-7)
    np.testing.assert_allclose(drawn.pdf(t), slopes, atol=0.004)


def test_the_density_of_a_failure_in_a_timed_test():
    time = pb.test_time(LIFE, pb.TimedDesign(12, [9]), failure=3, seed=1)
    exact = pb.test_time(LIFE, pb.Design(12, 3))
    np.testing.assert_allclose(time.pdf([2, 5, 10]), [*exact.pdf([2, 5]), 0], atol=0.004)


def test_binomial_withdrawals_in_closed_form():
    found = pb.withdrawals(LIFE, pb.Design(12, 4, pb.BinomialRemoval(0.3)))
    shares = np.array([0.3, 0.21, 0.147, 0.343])
    np.testing.assert_allclose(found.law, stats.binom.pmf(np.arange(9), 8, shares[:, None]))
    assert found.mean.tolist() == pytest.approx(8 * shares)
    expected = stats.multinomial.pmf([2, 0, 1, 5], 8, shares)
    assert found.chance("2, 0, 1") == found.chance([2, 0, 1, 5]) == pytest.approx(expected)
    assert found.chance([9, 0, 0]) == found.chance([2, 0, 1, 4]) == 0
    assert found.summary()["sd"].tolist() == pytest.approx(np.sqrt(8 * shares * (1 - shares)))
    with pytest.raises(pb.ModelError, match="give 3, one for each failure"):
        found.chance([1])


def test_withdrawals_under_a_prior():
    design = pb.Design(12, 4, pb.BinomialRemoval(pm.Beta.dist(2, 3)))
    found = pb.withdrawals(pb.Weibull(2, pb.Between(1, 9)), design, method="exact")
    np.testing.assert_allclose(found.law.loc[1], stats.betabinom.pmf(np.arange(9), 8, 2, 3))
    expected = 28 * 6 * special.beta(2 + 3, 3 + 6 + 6 + 5) / special.beta(2, 3)
    assert found.chance([2, 0, 1]) == pytest.approx(expected)


def test_withdrawals_by_the_gap_against_quadrature():
    """An exponential's gaps are independent, given the units at risk."""

    def step(count, spare, at_risk):
        def f(gap):
            chance = special.expit(-0.5 - 0.8 * gap)
            return stats.expon.pdf(gap, 0, 9 / at_risk) * stats.binom.pmf(count, spare, chance)

        return integrate.quad(f, 0, np.inf)[0]

    found = pb.withdrawals(pb.Exponential(9), pb.Design(8, 3, GLM), method="exact")
    assert found.chance([2, 1]) == pytest.approx(step(2, 5, 8) * step(1, 3, 5), rel=1e-7)
    second = sum(step(r, 5, 8) * step(1, 5 - r, 7 - r) for r in range(5))
    assert found.law.loc[2, 1] == pytest.approx(second, rel=1e-7)


@pytest.mark.parametrize(
    "design",
    [
        pb.Design(6, 3, rule)
        for rule in (
            GLM,
            Weary(),
            Cautious(0.6),
            pb.SpacingRemoval("mrc"),
            pb.FlexibleRemoval([2, 0], [0, 1], [2, 5]),
            [1, 0, 2],
        )
    ]
    + [
        pb.TimedDesign(4, [3, 6, 9], rule)
        for rule in (GLM, [1, 2], pb.ShareRemoval(0.5), pb.UniformRemoval())
    ],
    ids=repr,
)
def test_the_chances_of_all_schemes_give_the_law(design):
    found = pb.withdrawals(LIFE, design, method="exact")
    is_timed = isinstance(design, pb.TimedDesign)
    schemes = list(product(range(5), repeat=2)) if is_timed else all_schemes(6, 3)
    chances = np.array([found.chance(x) for x in schemes])
    for i, counts in enumerate(np.transpose(schemes)):
        np.testing.assert_allclose(found.law.iloc[i], np.bincount(counts, chances), atol=1e-7)
    np.testing.assert_allclose(found.law.sum(axis=1), 1, atol=1e-7)
    assert_mean(simulated(design)["removed"].values, found.mean.to_numpy())
    drawn = pb.withdrawals(LIFE, design, method="simulate", seed=1)
    np.testing.assert_allclose(drawn.law, found.law, atol=0.007)
    assert drawn.chance(schemes[np.argmax(chances)]) == pytest.approx(chances.max(), abs=0.007)


def test_withdrawals_under_a_clock_and_a_rule_that_reads_its_past():
    found = pb.withdrawals(LIFE, pb.Design(12, 3, [4, 0, 5], time_limit=2), seed=1)
    assert found.law.loc[1, 4] == pytest.approx(1 - LIFE.reliability(2) ** 12, abs=0.007)
    assert found.law.loc[3, 12] == pytest.approx(LIFE.reliability(2) ** 12, abs=0.007)
    found = pb.withdrawals(LIFE, pb.Design(9, 3, Regretful(0.4)), seed=1)
    assert found.mean[1] == pytest.approx(2.4, abs=0.02) and "simulated" in repr(found)
    with pytest.warns(pb.ProgbayesWarning, match="simulated tests had this scheme"):
        assert found.chance([0, 6]) < 1e-3
