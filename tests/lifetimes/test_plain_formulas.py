"""Formulas typed as papers print them keep their digits in the tails."""

from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from scipy import optimize

import progbayes as pb
from progbayes.core.jet import Jet
from progbayes.core.math.stable import stably

M = pb.math
FORMULAS = {
    "power generalised Weibull": lambda m, t, a, b: 1 - (1 + t**a) ** b,
    "inverse Lomax": lambda m, t, a, b: -a * m.log(1 + b / t),
    "log-logistic": lambda m, t, a, b: m.log(t**a / (b + t**a)),
    "its survival": lambda m, t, a, b: m.log(1 / (1 + (t / b) ** a)),
    "its complement": lambda m, t, a, b: m.log(1 - t**a / (t**a + b)),
    "exponentiated": lambda m, t, a, b: m.log((1 - m.exp(-t / b)) ** a),
    "its complement too": lambda m, t, a, b: m.log(1 - (1 - m.exp(-t / b)) ** a),
    "Gompertz": lambda m, t, a, b: -a * (m.exp(b * t) - 1),
    "alpha-power": lambda m, t, a, b: m.log((a ** (1 - m.exp(-b * t)) - 1) / (a - 1)),
    "a product": lambda m, t, a, b: m.log((1 + a * t) ** -2.5 * m.exp(-b * t)),
    "whole powers": lambda m, t, a, b: -m.log(1 + (t - a) ** 4 * t) * m.sqrt(b),
    "a choice": lambda m, t, a, b: m.where((t < 1) | (t > 50), 1 - (1 + t) ** a, -m.log(1 + b * t)),
    "a larger": lambda m, t, a, b: 1 - (1 + m.maximum(t, t * t) / b) ** a,
    "a constant": lambda m, t, a, b: (m.gammaln(a) + m.betaln(a, b)) * m.log(1 + t),
    "normal tails": lambda m, t, a, b: m.log(1 - m.normal_cdf(m.log(t / b) / 4 / a)),
    "normal power": lambda m, t, a, b: 1 - m.normal_cdf(m.log(t / b) / 4) ** a,
    "gamma-generated": lambda m, t, a, b: m.log_gammainc(a, m.log(1 + t / b)),
}
EXACT = SimpleNamespace(
    **{name: getattr(mpmath, name) for name in ("exp", "log", "sqrt")},
    where=lambda condition, a, b: a if condition else b,
    maximum=max,
    gammaln=mpmath.loggamma,
    betaln=lambda a, b: mpmath.log(mpmath.beta(a, b)),
    normal_cdf=mpmath.ncdf,
    log_gammainc=lambda a, x: mpmath.log(mpmath.gammainc(a, 0, x, regularized=True)),
)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize(("a", "b"), [(0.4, 2.5), (3.0, 0.7)])
def test_a_value_and_its_slope_have_all_their_digits(name, a, b):
    formula, times = FORMULAS[name], np.array([1e-30, 1e-12, 0.1, 1.3, 45.0, 200.0])
    times = times if "exp" in formula.__code__.co_names else np.r_[times, 1e20]
    found = stably(lambda t, a, b: formula(M, t, a, b), Jet(times, {0: 1.0}), {"a": a, "b": b})
    with mpmath.workdps(300):

        def exact(t):
            return formula(EXACT, t, mpmath.mpf(a), mpmath.mpf(b))

        values = [float(exact(mpmath.mpf(t))) for t in times]
        slopes = [float(mpmath.diff(exact, mpmath.mpf(t))) for t in times]
    # The alpha-power's quotient is the one form here that still rounds to 1.
    floor = 1e-15 if name == "alpha-power" else 0
    assert found.value == pytest.approx(values, rel=1e-12, abs=floor)
    assert found.first[0] == pytest.approx(slopes, rel=1e-12, abs=0)


def test_a_formula_with_a_changing_constant_or_an_unknown_function_is_followed():
    power = 2.0

    def formula(t, a):
        return M.log(1 + a * t**power)

    assert stably(formula, 3.0, {"a": 1.0}) == pytest.approx(np.log(10))
    power = 3.0
    assert stably(formula, 3.0, {"a": 1.0}) == pytest.approx(np.log(28))
    other = stably(lambda t, a: M.log(1 + np.hypot(t, a)), np.array([3.0, 0.0]), {"a": 4.0})
    assert other == pytest.approx(np.log([6, 5]))


@pytest.mark.parametrize("name", FORMULAS)
def test_tensors_give_what_numbers_do(name):
    import pytensor.tensor as pt

    def at(t):
        return stably(lambda t, a, b: FORMULAS[name](M, t, a, b), t, {"a": 0.4, "b": 2.5})

    times = np.array([1e-30, 0.1, 1.3, 45.0])
    found = at(pt.as_tensor(times)).eval(mode="FAST_COMPILE")
    assert found == pytest.approx(at(times), rel=1e-10, abs=0)


class PowerWeibull(pb.Lifetime):
    alpha = pb.Positive()
    gamma = pb.Positive()
    sigma = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, alpha, gamma, sigma):
        return 1 - (1 + (t / sigma) ** gamma) ** alpha


class WithAChoice(PowerWeibull):
    @staticmethod
    def log_sf(t, alpha, gamma, sigma):
        return 1 - (1 + (M.maximum(t, 0) / sigma) ** gamma) ** alpha


class StillRounding(PowerWeibull):
    @staticmethod
    def log_sf(t, alpha, gamma, sigma):
        return 1 - (0.5 + (t / sigma) ** gamma + 0.5) ** alpha


def sample(seed):
    return pb.simulate(
        PowerWeibull(0.5, 2, 1), pb.Design(30, 20, pb.BinomialRemoval(0.3)), seed=seed
    )


def loglik(data, alpha, gamma, sigma):
    t, z = data.times, gamma * np.log(data.times / sigma)
    log_base = np.logaddexp(0, z)
    log_hazard = np.log(alpha * gamma / t) + z + (alpha - 1) * log_base
    return np.sum(log_hazard - (1 + data.removed) * np.expm1(alpha * log_base))


def highest(f, start):
    return -optimize.minimize(lambda x: -f(*x), start, method="Nelder-Mead", tol=1e-10).fun


@pytest.mark.parametrize("family", [PowerWeibull, WithAChoice])
@pytest.mark.parametrize("seed", [10, 16])
def test_a_profile_along_a_ridge_is_not_misled_by_rounding(family, seed):
    fit = pb.mle(family(), data := sample(seed))
    gamma = fit.interval(method="profile").loc["gamma", "lower"]
    best = highest(lambda a, s: loglik(data, np.exp(a), gamma, np.exp((a + s) / gamma)), [0, 0])
    assert 2 * (fit.loglik - best) == pytest.approx(1.959964**2, abs=1e-4)


def test_a_profile_that_rounding_stops_is_not_called_endless():
    with pytest.warns(pb.ProgbayesWarning, match="no profile bound was found|formula rounds"):
        gamma = pb.mle(StillRounding(), sample(5)).interval(method="profile").loc["gamma", "lower"]
    assert np.isnan(gamma) or gamma == pytest.approx(1.0564, rel=1e-3)


@pytest.mark.parametrize("seed", [1, 9, 15])
def test_a_profile_that_finds_a_higher_ridge_says_so(seed):
    fit = pb.mle(PowerWeibull(), data := sample(seed))
    first = data.times[0]
    ridge = highest(
        lambda a, s: loglik(data, np.exp(a) / 1e4, 1e4, first * np.exp(s / 1e4)), [0, -3]
    )
    assert ridge > fit.loglik + 0.3
    with pytest.warns(pb.ProgbayesWarning, match="only a local maximum"):
        assert fit.interval(method="profile").loc["gamma", "upper"] == np.inf
    assert "only a local maximum" in str(fit)


class Logistic(pb.Lifetime):
    lam = pb.Positive()

    @staticmethod
    def log_cdf(t, lam):
        return M.log(t**lam / (1 + t**lam))


def test_the_moments_of_a_heavy_tail():
    assert Logistic(1.05).mean_life() == pytest.approx(np.pi / 1.05 / np.sin(np.pi / 1.05))
    assert Logistic(1).mean_life() == Logistic(2).variance() == np.inf
    assert pb.test_time(Logistic(1), pb.Design(5, 5)).mean == np.inf


class HalfCauchy(pb.Lifetime):
    shape = pb.Positive()

    @staticmethod
    def log_cdf(t, shape):
        return M.log(2 * M.arctan(t**shape) / np.pi)


def test_a_tail_that_still_rounds_is_warned_of_where_it_counts():
    heavy = HalfCauchy(1)
    for ask in (heavy.mean_life, HalfCauchy(2).variance):
        with pytest.warns(pb.ProgbayesWarning, match="rounds to a reliability of 0"):
            ask()
    with pytest.warns(pb.ProgbayesWarning, match="rounds to a reliability of 0"):
        _ = pb.test_time(heavy, pb.Design(5, 5)).mean
    assert HalfCauchy(4).mean_life() == pytest.approx(1 / np.cos(np.pi / 8))


def test_an_alias_of_the_module_and_a_spelling_of_lambda_are_read():
    explained = pb.explain(Logistic())
    assert "M.log" not in repr(explained)
    assert "-dS / dt" not in repr(explained)
    assert r"t^{\lambda}" in explained.latex


def test_a_parameter_cannot_be_called_t():
    class Clash(pb.Lifetime):
        t = pb.Positive()
        log_sf = staticmethod(lambda x, t: -x * t)

    with pytest.raises(pb.ModelError, match="cannot call a parameter t"):
        Clash(1).cdf(1)


def test_a_formula_that_is_zero_over_zero_is_refused():
    class AlphaPower(pb.Lifetime):
        a = pb.Positive()
        log_cdf = staticmethod(lambda t, a: FORMULAS["alpha-power"](M, t, a, 1.0))

    with pytest.raises(pb.ModelError, match="0 / 0"):
        AlphaPower(1).cdf(1)
    assert AlphaPower(1 + 1e-9).cdf(1) == pytest.approx(1 - np.exp(-1))
