"""Several tests in one set of data."""

import numpy as np
import pytest
from scipy import stats

import progbayes as pb
from tests.support import Cautious, Regretful, assert_mean

LIFE, SIZES = pb.Weibull(2, 3), {"a": (20, 8), "b": (35, 12), "c": (9, 1)}


@pytest.mark.parametrize(
    "rule",
    [
        pb.BinomialRemoval(0.2),
        pb.GLMRemoval(-1, -2),
        Cautious(0.4),
        Regretful(0.5),
        pb.SpacingRemoval("mrc"),
    ],
    ids=repr,
)
def test_the_likelihood_is_the_sum_of_each_tests(rule):
    designs = {k: pb.Design(n, m, rule, group_size=1 + (k == "b")) for k, (n, m) in SIZES.items()}
    designs["d"] = pb.Design(12, 6, "1^6", time_limit=1.5)
    data = pb.simulate(LIFE, designs, seed=0)
    assert data == pb.concat(data.tests)
    parts = [pb.loglik(pb.Model(LIFE, designs[k]), test) for k, test in data.tests.items()]
    assert pb.loglik(pb.Model(LIFE, designs), data) == pytest.approx(sum(parts), rel=1e-13)
    truth = pb.Model(LIFE, designs)
    fit = pb.mle(truth.with_params(dict.fromkeys(truth.parameters)), data)
    assert fit.loglik > sum(parts)
    assert pb.simulate(fit, seed=1).n == data.n
    # Under the truth p-values are uniform, so one in a hundred is extreme: judge many together.
    fits = [pb.mle(fit.model, pb.simulate(truth, seed=seed)) for seed in range(12)]
    p_values = np.array([pb.check(x, draws=40, seed=0)["p_value"] for x in fits])
    assert (np.abs(p_values.mean(0) - 0.5) < 4 / 12).all()  # four standard errors
    assert np.mean(np.abs(p_values - 0.5) > 0.45) < 0.25


def test_a_bare_rule_is_shared():
    designs = {k: pb.Design(n, m, pb.BinomialRemoval(0.1)) for k, (n, m) in SIZES.items()}
    data = pb.simulate(LIFE, designs, seed=0)
    fit = pb.mle(pb.Model(pb.Exponential(), pb.BinomialRemoval()), data)
    removed = [test.removed for test in data.tests.values()]
    taken, spare = (
        sum(x[:-1].sum() for x in removed),
        sum(x[::-1].cumsum()[1:].sum() for x in removed),
    )
    assert fit.params["removal.p"] == pytest.approx(taken / spare)
    assert fit.se["removal.p"] == pytest.approx(np.sqrt(taken * (spare - taken) / spare**3))
    total = data.times @ (1 + data.removed)
    exact = pb.mle(pb.Exponential(), data).interval(method="exact").iloc[0]
    np.testing.assert_allclose(exact, 2 * total / stats.chi2.ppf([0.975, 0.025], 2 * data.m))
    replicates = pb.simulate(fit, draws=4000, seed=0)
    assert_mean(replicates.removed.sel(test="b", failure=1), 23 * taken / spare)
    np.testing.assert_allclose(fit.interval(method="bootstrap", seed=0), fit.interval(), rtol=0.1)
    with pytest.raises(pb.ModelError, match="give a design"):
        pb.test_time(fit)


def test_spacings_pool_the_tests_in_order_of_time():
    data = pb.simulate(LIFE, {k: pb.Design(*size) for k, size in SIZES.items()}, seed=0)
    fits = [
        pb.mle(pb.Weibull(), x, method="spacings")
        for x in (data, pb.LifeData(data.times, data.removed))
    ]
    np.testing.assert_allclose(fits[0].params, fits[1].params)


def test_a_tests_label_can_stand_in_a_formula(tmp_path):
    data = pb.simulate(LIFE, {k: pb.Design(*size) for k, size in SIZES.items()}, seed=0)
    data.to_frame().rename(columns={"test": "rig"}).to_csv(tmp_path / "rigs.csv", index=False)
    fit = pb.mle(pb.Exponential("~ 0 + rig"), pb.read(tmp_path / "rigs.csv", test="rig"))
    alone = [pb.mle(pb.Exponential(), test).params["scale"] for test in data.tests.values()]
    np.testing.assert_allclose(np.exp(fit.params), alone)
    np.testing.assert_allclose(pb.mle(pb.Exponential("~ 0 + test"), data).params, fit.params)


def test_tests_have_one_random_rule():
    with pytest.raises(pb.ModelError, match="one random rule"):
        pb.Model(
            LIFE, {k: pb.Design(9, 4, pb.BinomialRemoval(p)) for k, p in [("a", 0.1), ("b", 0.2)]}
        )
