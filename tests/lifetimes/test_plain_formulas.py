"""Formulas typed as papers print them keep their digits in the tails."""

import mpmath
import numpy as np
import pytest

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
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize(("a", "b"), [(0.4, 2.5), (3.0, 0.7)])
def test_a_value_and_its_slope_have_all_their_digits(name, a, b):
    formula, times = FORMULAS[name], np.array([1e-30, 1e-12, 0.1, 1.3, 45.0, 200.0])
    times = times if "exp" in formula.__code__.co_names else np.r_[times, 1e20]
    found = stably(lambda t, a, b: formula(M, t, a, b), Jet(times, {0: 1.0}), {"a": a, "b": b})
    with mpmath.workdps(300):

        def exact(t):
            return formula(mpmath, t, mpmath.mpf(a), mpmath.mpf(b))

        values = [float(exact(mpmath.mpf(t))) for t in times]
        slopes = [float(mpmath.diff(exact, mpmath.mpf(t))) for t in times]
    # The alpha-power's quotient is the one form here that still rounds to 1.
    floor = 1e-15 if name == "alpha-power" else 0
    assert found.value == pytest.approx(values, rel=1e-12, abs=floor)
    assert found.first[0] == pytest.approx(slopes, rel=1e-12, abs=0)


def test_a_formula_with_a_choice_or_a_changing_constant_is_followed():
    power = 2.0

    def formula(t, a):
        return M.log(1 + a * t**power)

    assert stably(formula, 3.0, {"a": 1.0}) == pytest.approx(np.log(10))
    power = 3.0
    assert stably(formula, 3.0, {"a": 1.0}) == pytest.approx(np.log(28))
    chosen = stably(lambda t, a: M.log(1 + M.maximum(t, a)), np.array([1.0, 5.0]), {"a": 2.0})
    assert chosen == pytest.approx(np.log([3, 6]))


class PowerWeibull(pb.Lifetime):
    alpha = pb.Positive()
    gamma = pb.Positive()
    sigma = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, alpha, gamma, sigma):
        return 1 - (1 + (t / sigma) ** gamma) ** alpha


def test_a_profile_along_a_ridge_is_not_misled_by_rounding():
    design = pb.Design(30, 20, pb.BinomialRemoval(0.3))
    data = pb.simulate(PowerWeibull(0.5, 2, 1), design, seed=10)
    bounds = pb.mle(PowerWeibull(), data).interval(method="profile")
    assert bounds.loc["gamma", "lower"] == pytest.approx(1.10375, rel=1e-5)  # by SciPy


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
