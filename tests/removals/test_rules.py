"""One suite for every rule: its law sums to one, matches SciPy's, and matches its sampler."""

import numpy as np
import pytest
from scipy import special, stats

import progbayes as pb
from progbayes.removals.stage import Stage
from tests.support import FLUID, Cautious, Regretful

SPARE, GAP = 6, 0.8
ETA = 0.3 - 1.1 * GAP
LOADED = pb.GLMRemoval(0.3, -1.1, covariates=["load"]).with_params({"coef[load]": 0.25})
RULES = [
    (pb.UniformRemoval(), stats.randint(0, SPARE + 1)),
    (pb.BinomialRemoval(0.3), stats.binom(SPARE, 0.3)),
    (pb.BinomialRemoval(0), stats.binom(SPARE, 0)),
    (pb.BinomialRemoval(1), stats.binom(SPARE, 1)),
    (pb.BetaBinomialRemoval(0.6, 2), stats.betabinom(SPARE, 0.6, 2)),
    (pb.GLMRemoval(0.3, -1.1), stats.binom(SPARE, special.expit(ETA))),
    (pb.GLMRemoval(0.3, -1.1, link="probit"), stats.binom(SPARE, stats.norm.cdf(ETA))),
    (pb.GLMRemoval(0.3, -1.1, link="cloglog"), stats.binom(SPARE, 1 - np.exp(-np.exp(ETA)))),
    (LOADED, stats.binom(SPARE, special.expit(ETA + 0.5))),
    (pb.FixedRemoval([1, 2, 0, 4]), stats.randint(2, 3)),
    (pb.FlexibleRemoval([0, 1, 0], [1, 3, 0], [0, 0.9, 2]), stats.randint(3, 4)),
    (pb.AdaptiveRemoval([1, 2, 0], 1.0), stats.randint(2, 3)),
    (pb.AdaptiveRemoval([1, 2, 0], 0.9), stats.randint(0, 1)),
    (pb.SpacingRemoval("observed"), stats.randint(1, 2)),
    (pb.SpacingRemoval("observed", planning=pb.Weibull(2, 7)), stats.randint(4, 5)),
    (Cautious(0.6), stats.binom(SPARE, 0.3)),
    (Regretful(0.6), stats.binom(SPARE, 0.3 * np.exp(-0.2))),
]


def second_failure(size):
    clock = {
        "time": np.full(size, 1.0),
        "gap": np.full(size, GAP),
        "times": np.tile([0.2, 1.0], (size, 1)),
        "removed": np.ones((size, 1), int),
        "covariates": {"load": 2.0},
    }
    return Stage(1, 11, 4, np.full(size, SPARE), clock)


@pytest.mark.parametrize(("rule", "law"), RULES, ids=[repr(rule) for rule, _ in RULES])
def test_the_law_and_its_sampler(rule, law):
    expected, size = law.pmf(np.arange(SPARE + 1)), 40_000
    np.testing.assert_allclose(rule._probabilities(second_failure(1))[:, 0], expected, atol=1e-13)
    draws = np.broadcast_to(
        rule._sampler(np.random.default_rng(0), 11, 4, size, ())(second_failure(size)), size
    )
    error = np.sqrt(expected * (1 - expected) / size)
    assert (np.abs(np.bincount(draws, minlength=SPARE + 1) / size - expected) <= 4.5 * error).all()


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_through_two_points(link):
    rule = pb.GLMRemoval.through((1, 0.6), (10, 0.05), link=link)
    assert rule.probability([1, 10]) == pytest.approx([0.6, 0.05])


@pytest.mark.parametrize(
    ("link", "expected"), [("logit", -800), ("probit", special.log_ndtr(-800)), ("cloglog", -800)]
)
def test_an_unlikely_withdrawal_keeps_its_digits(link, expected):
    model = pb.Model(pb.Weibull(), pb.GLMRemoval(-800, 0, link=link))
    assert pb.loglik(model, pb.LifeData([1, 2], [1, 0]), part="removal") == pytest.approx(expected)


def test_a_rule_that_reads_its_past():
    spare = 11 - np.cumsum(FLUID.removed) + FLUID.removed

    def by_hand(p):
        chances = np.r_[p, p / (1 + FLUID.removed[:6]) * np.exp(-0.19)]
        return stats.binom.logpmf(FLUID.removed[:7], spare[:7], chances).sum()

    model, grid = pb.Model(pb.Weibull(), Regretful()), np.linspace(0.05, 0.4, 3501)
    surface = pb.loglik(model, FLUID, part="removal", params={"p": grid})
    np.testing.assert_allclose(surface[::500], [by_hand(p) for p in grid[::500]], rtol=1e-12)
    assert pb.mle(model, FLUID).params["removal.p"] == pytest.approx(
        grid[surface.argmax()], abs=1e-4
    )


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"log_pmf": lambda count, stage: pb.math.poisson_log_pmf(count, 9.0)}, "sum to"),
        ({"log_pmf": lambda count, stage: 0 * count * stage.gap, "uses_times": False}, "stage.gap"),
        ({}, "must state log_pmf"),
    ],
)
def test_a_bad_rule_is_refused(body, words):
    body = {key: staticmethod(value) if callable(value) else value for key, value in body.items()}
    model = pb.Model(pb.Weibull(1, 9), pb.Design(19, 8, type("Bad", (pb.Removal,), body)()))
    for verb in (pb.simulate, lambda m: pb.mle(m, FLUID), lambda m: pb.loglik(m, FLUID)):
        with pytest.raises(pb.ModelError, match=words):
            verb(model)


def test_a_rule_cannot_change_the_test():
    class Meddler(pb.Removal):
        @staticmethod
        def log_pmf(count, stage):
            stage.spare[:] = 0

    with pytest.raises(pb.ModelError, match="read-only"):
        pb.simulate(pb.Weibull(1, 1), pb.Design(5, 2, Meddler()))
