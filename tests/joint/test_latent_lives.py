"""The sampler and planning, with causes and a changing stress, against unit-by-unit tests."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import progbayes as pb
from tests.support import assert_same_mean

STEP = pb.Steps([0, 1, 2], at=[3, 5])
SLOPED = pb.Weibull(2, "~ x").with_params({"Intercept": np.log(9), "x": -0.7})
MODES = pb.CompetingRisks({"heat": SLOPED, "shock": pb.LogNormal(2.5, 1.5)})


def literal_test(rng, n, m, p, group):
    """Each unit has a life for each cause, and ages through the steps one by one."""
    heat = []
    for left in rng.weibull(2, n * group):
        time = 0.0
        for x, length in zip(STEP.values, (3, 2, np.inf), strict=True):
            scale = 9 * np.exp(-0.7 * x)
            spent = min(left * scale, length)
            time, left = time + spent, left - spent / scale
        heat.append(time)
    lives = np.array([heat, rng.lognormal(2.5, 1.5, n * group)]).reshape(2, n, group).min(2)
    on_test, seen = list(range(n)), []
    for i in range(m):
        first = min(on_test, key=lambda unit: lives[:, unit].min())
        seen.append((lives[:, first].min(), 1 + lives[:, first].argmin()))
        on_test.remove(first)
        on_test = list(rng.permutation(on_test)[rng.binomial(len(on_test) - (m - i - 1), p) :])
    return np.array(seen).T


@pytest.mark.parametrize(("p", "group"), [(0.0, 1), (0.2, 1), (0.2, 3)])
def test_times_and_causes_agree_with_a_literal_simulation(p, group):
    rule = pb.BinomialRemoval(p) if p else None
    design = pb.Design(10, 5, rule, group_size=group, covariates={"x": STEP})
    ours, rng = pb.simulate(MODES, design, draws=20_000, seed=1), np.random.default_rng(2)
    theirs = np.array([literal_test(rng, 10, 5, p, group) for _ in range(3000)])

    def features(time, cause):
        return np.hstack([time, time <= 3, time <= 5, cause == 1, time * (cause == 1)])

    assert_same_mean(
        features(ours["time"].values, ours["cause"].values), features(*theirs.swapaxes(0, 1))
    )
    assert ours["cause"].attrs["labels"] == "1 = heat, 2 = shock"
    time = pb.test_time(MODES, design)
    assert abs(time.mean - theirs[:, 0, -1].mean()) < 4 * stats.sem(theirs[:, 0, -1])


def test_replicates_are_masked_as_often_as_the_data():
    cause = ["a"] * 20 + ["b"] * 20 + ["c"] * 20 + ["a|b"] * 20 + [None] * 20
    data = pb.LifeData(np.random.default_rng(0).exponential(size=100), cause=cause)
    fit = pb.mle(pb.CompetingRisks(pb.Exponential()), data)
    counts = {
        "unknown": lambda data: sum(x is None for x in data.cause),
        "set": lambda data: sum(x == {"a", "b"} for x in data.cause),
    }
    table = pb.check(fit, statistics=counts, draws=300, seed=1)
    for name in counts:
        replicated = table.replicates[name][1]
        assert abs(replicated.mean() - 20) < 4 * stats.sem(replicated)


def test_the_information_of_exponential_causes():
    """Each cause expects its share of the m failures, whatever the scheme."""
    life = pb.CompetingRisks({"a": pb.Exponential(2), "b": pb.Exponential(6)})
    expected = np.diag([8 * 0.75 / 4, 8 * 0.25 / 36])
    np.testing.assert_allclose(
        pb.information(life, pb.Design(20, 8, "12, 0^7")), expected, atol=1e-12
    )


@pytest.mark.parametrize(("clock", "tolerance"), [({}, 1e-9), ({"time_limit": 1e6}, 0.01)])
def test_the_information_of_an_exponential_step_test(clock, tolerance):
    """In the log scales it is the failures to expect in each step."""
    life = pb.Exponential("~ x").with_params({"Intercept": 2, "x": -1})
    design = pb.Design(20, 12, covariates={"x": pb.Steps([0, 1], at=[4])}, **clock)
    counts = np.arange(21)
    first = stats.binom.pmf(counts, 20, -np.expm1(-4 / np.exp(2))) @ np.minimum(counts, 12)
    expected = np.array([[12, 12 - first], [12 - first, 12 - first]])
    np.testing.assert_allclose(pb.information(life, design), expected, rtol=tolerance)
    variance = np.array([1, -2]) @ np.linalg.solve(expected, [1, -2])
    assert pb.score(life, design, at={"x": -2}) == pytest.approx(variance, rel=2 * tolerance)


def test_the_mean_time_of_a_step_test():
    life, design = SLOPED.at({"x": STEP}), pb.Design(12, 7, covariates={"x": STEP})

    def running(t):
        return stats.binom.cdf(6, 12, life.cdf(t))

    expected = sum(integrate.quad(running, *ends)[0] for ends in ((0, 3), (3, 5), (5, 60)))
    assert pb.test_time(SLOPED, design).mean == pytest.approx(expected, rel=1e-9)


def test_a_test_that_may_never_end_says_so():
    time = pb.test_time(pb.Defective(pb.Weibull(2, 5), 0.3), pb.Design(20, 6))
    assert time.cdf(1e9) == pytest.approx(stats.binom.sf(5, 20, 0.3))
    text = " ".join(repr(time).split())
    assert "chance of 0.42 the test never ends" in text and "inf" not in text
    with pytest.raises(pb.ModelError, match="too few of the units ever fail"):
        pb.simulate(pb.Defective(pb.Weibull(2, 5), 0.01), pb.Design(20, 6), seed=1)


def test_a_plan_names_its_steps_and_is_saved(tmp_path):
    design = pb.Design(12, 6, covariates={"x": STEP})
    plan = pb.optimize(MODES, design, criterion=pb.QuantileVariance(0.1), at={"x": -1})
    text = " ".join(plan.instructions().split())
    assert "set x to 1 at time 3 and to 2 at time 5" in text and "heat, shock or unknown" in text
    pb.save(plan, tmp_path / "plan.nc")
    again = pb.load(tmp_path / "plan.nc")
    assert repr(again) == repr(plan) and again._scorer.assess(again._simulator).value == plan.value


def test_progressive_has_a_column_of_causes():
    life = pb.CompetingRisks({"a": pb.Exponential(2), "b": pb.Exponential(6)})
    with pm.Model():
        test = pb.Progressive("test", life, pb.Design(3, 2))
    draws = pm.draw(test, 2000, random_seed=1, mode="FAST_COMPILE")
    assert abs((draws[..., 3] == 1).mean() - 0.75) < 4 * np.sqrt(0.75 * 0.25 / 4000)
    value = np.array([[1.0, 1, 0, 2], [2.5, 1, 1, 1]])
    expected = np.log(3 * 2 / 6 / 2) - (1 + 2 * 2.5) * (1 / 2 + 1 / 6)
    assert pm.logp(test, value).eval(mode="FAST_COMPILE") == pytest.approx(expected)
    assert pb.LifeData.from_array(value, "ab").cause.tolist() == ["b", "a"]


@pytest.mark.slow
def test_two_modes_on_a_step_stress_under_glm_removals(tmp_path):
    """Simulated, fitted, sampled, saved and recovered."""
    stress = {"x": pb.Steps([0, 2], at=[4])}
    truth = pb.Model(MODES, pb.Design(400, 300, pb.GLMRemoval(-5, 8), covariates=stress))
    data = pb.simulate(truth, seed=1)
    modes = pb.CompetingRisks({"heat": pb.Weibull(scale="~ x"), "shock": pb.LogNormal()})
    model = pb.Model(modes, pb.GLMRemoval())
    fit, post = pb.mle(model, data), pb.sample(model, data, draws=500, seed=1)
    true = dict(zip(model.parameters, [2, np.log(9), -0.7, 2.5, 1.5, -5, 8], strict=True))
    b10 = SLOPED.at({"x": 0}).quantile(0.1)
    for result in (fit, post):
        pb.save(result, tmp_path / "saved.nc")
        again = pb.load(tmp_path / "saved.nc")
        assert again.data == data and again.params.equals(result.params)
        for name, value in true.items():
            assert abs(again.params[name] - value) < 3.5 * again.se[name], name
        _, lower, upper = again.quantile(0.1, 0.999, at={"x": 0}, causes="heat").iloc[0]
        assert lower < b10 < upper
    np.testing.assert_allclose(post.se[:5], fit.se[:5], rtol=0.2)
