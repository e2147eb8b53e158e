"""Compiled formulas, against mpmath and against the same formulas in NumPy."""

import mpmath
import numpy as np
import pytest
from scipy import special

from progbayes.core import math
from progbayes.core.compiling.kernel import Kernel
from progbayes.core.compiling.tape import Tape

RNG = np.random.default_rng(1)
WIDE = np.exp(RNG.uniform(-744, 709, 150))
NEAR = RNG.choice([-1, 1], 150) * np.exp(RNG.uniform(-40, 0, 150))
ORDINARY = np.r_[RNG.uniform(-3, 3, 150), RNG.uniform(-700, 709.7, 150), NEAR]
ODD = np.array([0, 1, -1, -2, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, 709.9, -745.1, -800])


def compiled(function, *columns):
    tape = Tape()
    kernel = Kernel(tape, [function(*tape.arguments(len(columns)))])
    (found,), surprises = kernel(np.array(columns), np.zeros(len(columns[0]), int))
    return np.where(surprises, 12345.0, found)


@pytest.mark.parametrize(
    ("function", "exact", "x"),
    [
        (np.exp, mpmath.exp, ORDINARY),
        (np.expm1, mpmath.expm1, ORDINARY),
        (np.log, mpmath.log, np.r_[WIDE, 1 + NEAR, 0.7071, 1.4142]),
        (np.log1p, mpmath.log1p, np.r_[WIDE, NEAR, np.abs(NEAR) - 1 + 1e-16]),
        (special.expit, lambda x: 1 / (1 + mpmath.exp(-x)), ORDINARY),
        (lambda x: special.zeta(2, x), lambda x: mpmath.psi(1, x), np.geomspace(1e-9, 1e9, 60)),
        (
            lambda x: special.zeta(3, x),
            lambda x: mpmath.psi(2, x) / -2,
            np.geomspace(1e-9, 1e9, 60),
        ),
    ],
)
def test_a_function_is_right_to_its_last_places(function, exact, x):
    with mpmath.workdps(40):
        expected = np.array([float(exact(mpmath.mpf(one))) for one in x])
    assert (np.abs(compiled(function, x) - expected) <= 3 * np.spacing(np.abs(expected))).all()


@pytest.mark.parametrize(
    "function",
    [
        *(np.exp, np.expm1, np.log, np.log1p, np.sqrt, np.abs, np.floor, np.square, np.sin),
        *(math.log1pexp, math.log1mexp, math.gammaln, math.normal_log_cdf, math.expit),
        lambda x: np.maximum(x, 0.5) + np.minimum(2.0, x),
        lambda x: x**-2.0 + x**3 + x**0,
        lambda x: 3.0 * ((x > 0) & ~np.isinf(x)),
    ],
)
@np.errstate(all="ignore")
def test_the_ends_of_a_functions_range(function):
    np.testing.assert_allclose(compiled(function, ODD), function(ODD), rtol=1e-15, atol=0)


@np.errstate(all="ignore")
def test_powers():
    x, y = (one.ravel() for one in np.meshgrid([0, 0.3, 1, 7, np.inf], [-2.5, 0, 1, 30.1]))
    np.testing.assert_allclose(compiled(np.power, x, y), x**y, rtol=2e-14)
    assert compiled(np.power, np.array([-2.0]), np.array([2.0])) == 12345


def test_rows_are_summed_for_each_points_own_data_set():
    tape, times, others, levels = Tape(), RNG.random((5, 7)), RNG.random((5, 2)), RNG.random(5)
    (rate,), level = tape.arguments(1), tape.by_set(levels)
    t, u = tape.by_row(times, 0), tape.by_row(others, 1)
    assert not np.any(t > 0.97)
    kernel = Kernel(tape, [np.exp(rate * t).sum(-1) * level + (u * rate).sum(-1), 2.0])
    rates, sets = RNG.random(19), RNG.integers(5, size=19)
    (found, two), surprises = kernel(rates[None], sets)
    expected = np.exp(rates[:, None] * times[sets]).sum(1) * levels[sets]
    np.testing.assert_allclose(found, expected + rates * others[sets].sum(1), rtol=1e-14)
    assert (two == 2).all()
    assert surprises.tolist() == (times[sets] > 0.97).any(1).tolist()
    with pytest.raises(IndexError):
        kernel(rates[None], sets + 5)


@pytest.mark.parametrize(
    "function",
    [lambda x: x if x > 0 else -x, lambda x: x * np.arange(3), np.cumsum, np.arctan, np.asarray],
)
def test_what_cannot_be_compiled_is_refused(function):
    with pytest.raises(TypeError):
        compiled(function, ODD)


def test_the_tails_of_the_gamma():
    grid = np.meshgrid([1e-4, 0.3, 1, 3, 3.7, 8, 29, 60], [0, 1e-9, 0.5, 2, 3.9, 7.4, 7.6, 70])
    a, x = (one.ravel() for one in grid)
    for function, ends in ((special.gammainc, (0 * x, x)), (special.gammaincc, (x, x + np.inf))):
        with mpmath.workdps(30):
            exact = [
                float(mpmath.gammainc(*y, regularized=True)) for y in zip(a, *ends, strict=True)
            ]
        np.testing.assert_allclose(compiled(function, a, x), exact, rtol=5e-13, atol=1e-300)
