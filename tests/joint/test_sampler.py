import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import progbayes as pb
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.simulator import Simulator
from progbayes.records.records import records_of
from tests.support import Cautious, assert_mean, assert_same_mean, reference

LIFE = pb.Weibull(1.5, 2)
LOADS = [0.0, 1.0, -1.0, 2.0]
LOADED = pb.GLMRemoval(-1, 0, covariates=["load"]).with_params({"coef[load]": 0.8})


def glm(rng, i, spare, gap):
    return rng.binomial(spare, special.expit(0.5 - 3 * gap))


# Each design, and its rule written out.
DESIGNS = [
    (pb.Design(10, 4, [2, 0, 3, 1]), lambda rng, i, spare, gap: [2, 0, 3][i]),
    (pb.Design(10, 4, pb.UniformRemoval()), lambda rng, i, spare, gap: rng.integers(spare + 1)),
    (
        pb.Design(10, 4, pb.BinomialRemoval(0.3)),
        lambda rng, i, spare, gap: rng.binomial(spare, 0.3),
    ),
    (
        pb.Design(10, 4, pb.BetaBinomialRemoval(1, 2)),
        lambda rng, i, spare, gap: rng.binomial(spare, rng.beta(1, 2)),
    ),
    (
        pb.Design(10, 4, Cautious(0.8)),
        lambda rng, i, spare, gap: rng.binomial(spare, 0.2 * (i + 1)),
    ),
    (
        pb.Design(10, 4, LOADED, covariates={"load": LOADS}),
        lambda rng, i, spare, gap: rng.binomial(spare, special.expit(0.8 * LOADS[i] - 1)),
    ),
    (pb.Design(10, 4, pb.GLMRemoval(0.5, -3)), glm),
    (pb.Design(10, 4, pb.GLMRemoval(0.5, -3), group_size=3), glm),
    (pb.Design(10, 4, pb.GLMRemoval(0.5, -3), time_limit=0.6), glm),
    (pb.Design(10, 4, pb.GLMRemoval(0.5, -3), time_limit=0.9, min_failures=2), glm),
    (pb.Design(10, 4, pb.GLMRemoval(0.5, -3), min_time=2.0), glm),
    (
        pb.Design(10, 4, [1, 0, 1], min_time=1.2, time_limit=1.5, min_failures=3),
        lambda rng, i, spare, gap: [1, 0, 1][i],
    ),
]
each_design = pytest.mark.parametrize(
    ("design", "rule"), DESIGNS, ids=[repr(d) for d, _ in DESIGNS]
)


def unit_by_unit(lifetimes, design, rule, rng):
    """Run the test as a technician would. Gives the features that ``features`` does."""
    alive = sorted(np.reshape(lifetimes, (design.n, -1)).min(1))
    times, removed, spare = [], [], design.n - design.m
    while True:
        seen = len(times)
        stop = (design.time_limit or np.inf) if seen < design.m else design.min_time or 0
        if seen >= design.min_failures and (not alive or alive[0] > stop):
            end = max([stop, *times])
            break
        times.append(alive.pop(0))
        over = seen + 1 >= design.min_failures and times[-1] > (design.time_limit or np.inf)
        last = over or seen + 1 >= design.m
        count = 0 if last else rule(rng, seen, spare, times[-1] - [0, *times][-2])
        for _ in range(count):
            alive.pop(rng.integers(len(alive)))
        removed.append(count)
        spare -= count
    at_end = len(alive)
    if times and times[-1] == end:
        removed[-1], at_end = removed[-1] + at_end, 0
    return [*(times + [0] * 4)[:4], *(removed + [0] * 4)[:4], len(times), end, at_end]


def features(tests):
    columns = [tests.time.fillna(0)[:, :4], tests.removed[:, :4]]
    return np.column_stack([*columns, tests.failures, tests.end_time, tests.end_removed])


def with_products(x):
    return np.column_stack([x, x[:, :4] * x[:, 4:8], x[:, :4] ** 2])


@each_design
def test_simulate_agrees_with_a_literal_test(design, rule):
    rng = np.random.default_rng(0)
    lifetimes = 2 * rng.weibull(1.5, (6000, design.n * design.group_size))
    literal = np.array([unit_by_unit(row, design, rule, rng) for row in lifetimes])
    tests = pb.simulate(LIFE, design, draws=50_000, seed=1)
    assert_same_mean(with_products(features(tests)), with_products(literal))
    assert (tests.failures + tests.removed.sum("failure") + tests.end_removed == design.n).all()
    assert not (tests.time.diff("failure") < 0).any()


@each_design
def test_censor_agrees_with_a_literal_test(design, rule):
    rng = np.random.default_rng(0)
    lifetimes = 2 * rng.weibull(1.5, design.n * design.group_size)
    orders = (rng.permutation(lifetimes) for _ in range(4000))
    literal = np.array([unit_by_unit(order, design, rule, rng) for order in orders])
    tests = pb.censor(lifetimes, design, draws=30_000, seed=1)
    assert_same_mean(features(tests), literal)
    assert np.isin(tests.time.values[tests.time.notnull()], lifetimes).all()


@each_design
def test_simulated_data_conform_to_their_design(design, rule):
    for seed in range(25):
        data = pb.simulate(LIFE, design, seed=seed)
        assert np.isfinite(pb.loglik(pb.Model(LIFE, design), data))
    assert data == pb.simulate(pb.Model(LIFE, design), seed=24)


def test_darzis_expected_test_times():
    scores = []
    for seed, row in enumerate(reference("darzi_test_time").itertuples()):
        design = pb.Design(row.n, row.m, pb.GLMRemoval(row.intercept, row.slope, link=row.link))
        end = pb.simulate(
            pb.Weibull(row.shape, row.scale), design, draws=10_000, seed=seed
        ).end_time
        error = np.hypot(end.values.std() / 100, row.se)
        scores.append((end.values.mean() - row.reference) / error)
    assert np.abs(scores).max() < 4.5
    assert abs(np.mean(scores)) < 4 / np.sqrt(len(scores))
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_a_prior_is_drawn_once_for_each_test():
    """One Beta p for a whole test ties its withdrawals together; a fresh one does not."""
    shared = pb.Design(23, 3, pb.BinomialRemoval(pm.Beta.dist(2, 3)))
    removed = pb.simulate(LIFE, shared, draws=50_000, seed=0).removed.values
    assert_mean(removed[:, :2], [20 * 2 / 5, 20 * 2 * 3 / (5 * 6)])
    life = pb.Exponential(pm.InverseGamma.dist(6, 10))
    first = pb.simulate(life, pb.Design(4, 2), draws=20_000, seed=0).time.values[:, 0]
    assert stats.kstest(first, stats.lomax(6, scale=10 / 4).cdf).pvalue > 1e-3


def test_residuals_of_simulated_tests_are_unit_exponentials():
    design = pb.Design(3000, 2000, pb.GLMRemoval(-7, 100))
    residuals = LIFE.residuals(pb.simulate(LIFE, design, seed=0))
    assert stats.kstest(residuals, "expon").pvalue > 1e-3


def test_replicates_of_ordinary_censored_data():
    data = pb.LifeData.from_status([1, 2, 2, 3, 4, 5], [1, 0, 0, 1, 0, 1])
    rng, size = np.random.default_rng(0), 20_000
    # The censoring times' Kaplan-Meier estimate: 2/5 at time 2, then half of the rest at time 4.
    limits = np.column_stack(
        [
            rng.choice([2, 4, np.inf], size, p=[0.4, 0.3, 0.3]),
            rng.choice([4, np.inf], size),
            np.tile([2, 2, 4, np.inf], (size, 1)),
        ]
    )
    lifetimes = rng.exponential(3, limits.shape)
    died, seen = lifetimes < limits, np.minimum(lifetimes, limits)
    batch = Simulator(joint_of(pb.Exponential(3)), {}, records_of(data)).runs(rng, size)
    units = batch.failed + batch.removed
    assert (units.sum(1) == 6).all()
    assert_same_mean(
        np.column_stack([batch.failed.sum(1), (units * batch.times).sum(1), batch.end_time]),
        np.column_stack([died.sum(1), seen.sum(1), seen.max(1)]),
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pb.simulate(pb.Weibull(2), pb.Design(5, 2)), "no value for scale"),
        (lambda: pb.simulate(LIFE, pb.Design(5, 2, pb.GLMRemoval(1))), "removal.slope"),
        (lambda: pb.simulate(LIFE), "give a design"),
        (lambda: pb.simulate(LIFE, pb.BinomialRemoval(0.2)), "no n and m"),
        (lambda: pb.simulate(LIFE, pb.Design(5, 2, LOADED)), "must plan its values"),
        (lambda: pb.simulate(LIFE, pb.Design(5, 2), draws=0), "draws is 0"),
        (lambda: pb.censor([1, 2, 3], pb.Design(5, 2)), "3 lifetimes"),
        (
            lambda: pb.censor(pb.LifeData.from_intervals([0, 1], [1, 2]), pb.Design(2, 2)),
            "between inspections",
        ),
        (lambda: pb.GLMRemoval.through((1, 0.5), (np.inf, 0.1)), "finite"),
        (lambda: pb.Design(5, 2, covariates={"load": [[1], [2]]}), "give one number"),
    ],
)
def test_what_cannot_be_simulated(call, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        call()


def test_a_model_takes_a_scheme_as_an_array():
    assert pb.Model(LIFE, np.array([2, 0, 1])).removal.scheme == (2, 0, 1)


def test_censoring_forms_its_groups_at_random():
    """Against every order of six lifetimes: three pairs, of which one is withdrawn at the first."""
    lifetimes, ends = np.array([1.0, 2, 4, 8, 16, 32]), []
    for order in itertools.permutations(lifetimes):
        _, *others = np.sort(np.reshape(order, (3, 2)).min(1))
        ends += others
    tests = pb.censor(lifetimes, pb.Design(3, 2, [1, 0], group_size=2), draws=40_000, seed=0)
    assert (tests.time[:, 0] == 1).all()
    shares = np.mean(np.array(ends)[:, None] == lifetimes, 0)
    assert_mean(tests.end_time.values[:, None] == lifetimes, shares)
