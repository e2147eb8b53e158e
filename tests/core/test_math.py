"""Every function of pb.math against mpmath: values and derivatives, in NumPy and in PyTensor."""

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from progbayes import math
from progbayes.core.jet import Jet
from progbayes.core.math.basic import log_cdf_from_log_hazard
from progbayes.core.math.special import log_rising

WIDE = [-40.0, -3.0, -0.2, 1e-9, 0.7, 30.0]
POSITIVE = [1e-30, 1e-3, 0.7, 4.0, 1e6]


def normal_log_cdf(z):
    return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z))


UNARY = {
    "sin": (math.sin, mp.sin, [-2.0, 1e-9, 0.7]),
    "cos": (math.cos, mp.cos, [-2.0, 1e-9, 0.7]),
    "arctan": (math.arctan, mp.atan, [-30.0, 1e-9, 0.7]),
    "abs": (math.abs, abs, WIDE),
    "exp": (math.exp, mp.exp, WIDE),
    "expm1": (math.expm1, mp.expm1, WIDE),
    "log": (math.log, mp.log, POSITIVE),
    "log1p": (math.log1p, mp.log1p, [-0.9, *POSITIVE]),
    "sqrt": (math.sqrt, mp.sqrt, POSITIVE),
    "expit": (math.expit, lambda x: 1 / (1 + mp.exp(-x)), [-40.0, -3.0, 0.7, 9.0]),
    "logit": (math.logit, lambda p: mp.log(p / (1 - p)), [1e-9, 0.2, 0.999]),
    "log1pexp": (math.log1pexp, lambda x: mp.log1p(mp.exp(x)), WIDE),
    "log1mexp": (math.log1mexp, lambda x: mp.log(-mp.expm1(x)), [-40.0, -3.0, -0.2, -1e-12]),
    "gammaln": (math.gammaln, mp.loggamma, POSITIVE),
    "normal_cdf": (math.normal_cdf, mp.ncdf, [-30.0, -3.0, 0.7, 5.0]),
    "normal_log_pdf": (math.normal_log_pdf, lambda z: mp.log(mp.npdf(z)), WIDE),
    "normal_log_cdf": (math.normal_log_cdf, normal_log_cdf, [-1e4, -120, -60, -3, 0.7, 9]),
    "normal_log_sf": (math.normal_log_sf, lambda z: normal_log_cdf(-z), [-9, 0.3, 60]),
    "from_log_hazard": (
        log_cdf_from_log_hazard,
        lambda x: mp.log(-mp.expm1(-mp.exp(x))),
        [-5.0, 0.0, 3.0],
    ),
}
BINARY = {
    "betaln": (math.betaln, lambda a, b: mp.log(mp.beta(a, b)), [(0.3, 2), (5e6, 1.5)]),
    "logaddexp": (math.logaddexp, lambda a, b: mp.log(mp.e**a + mp.e**b), [(1, 2), (903, 900)]),
    "xlogy": (math.xlogy, lambda a, b: a * mp.log(b), [(0.4, 3), (-2, 0.1)]),
    "maximum": (
        lambda a, b: math.maximum(a * b, b),
        lambda a, b: max(a * b, b),
        [(2, 3), (0.5, 3)],
    ),
    "power": (lambda a, b: a**b + 2**a - b**3, lambda a, b: a**b + 2**a - b**3, [(1.7, 0.4)]),
    "quotient": (lambda a, b: a / b - 3 / (a * b), lambda a, b: a / b - 3 / (a * b), [(2, 0.3)]),
    "numpy": (lambda a, b: np.exp(a) * np.log(b), lambda a, b: mp.e**a * mp.log(b), [(2, 0.3)]),
    "rising": (log_rising, lambda a, n: mp.log(mp.rf(a, n)), [(0.5, 3), (1001, 7), (2e4, 900)]),
}


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


@pytest.mark.parametrize("name", UNARY)
def test_function_of_one_argument(name):
    function, exact, points = UNARY[name]
    x = np.array(points, float)
    expected = [[float(mp.diff(exact, mp.mpf(p), order)) for p in x] for order in range(3)]
    jet = function(Jet(x, {0: np.ones_like(x)}, {}))
    np.testing.assert_allclose(function(x), expected[0], rtol=1e-12)
    np.testing.assert_allclose(jet.first[0], expected[1], rtol=1e-11)
    np.testing.assert_allclose(jet.second.get((0, 0), 0), expected[2], rtol=1e-10, atol=1e-60)

    tensor = pt.dvector()
    y = function(tensor)
    value, slope = pytensor.function([tensor], [y, pt.grad(y.sum(), tensor)], "FAST_COMPILE")(x)
    np.testing.assert_allclose(value, expected[0], rtol=1e-12)
    np.testing.assert_allclose(slope, expected[1], rtol=1e-9, atol=1e-16)


@pytest.mark.parametrize("name", BINARY)
def test_function_of_two_arguments(name):
    function, exact, points = BINARY[name]
    for a, b in np.array(points, float):
        jet = function(Jet(a, {0: 1.0}, {}), Jet(b, {1: 1.0}, {}))
        got = [jet.value, *(jet.first.get(i, 0) for i in (0, 1))]
        got += [jet.second.get(key, 0) for key in [(0, 0), (0, 1), (1, 1)]]
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        expected = [float(mp.diff(exact, (mp.mpf(a), mp.mpf(b)), order)) for order in orders]
        np.testing.assert_allclose(got, expected, rtol=1e-8, atol=1e-60)
        on_tensors = function(pt.constant(a), pt.constant(b)).eval(mode="FAST_COMPILE")
        assert on_tensors == pytest.approx(expected[0], rel=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "law"),
    [
        (math.binomial_log_pmf, (7, 0.3), stats.binom(7, 0.3)),
        (math.binomial_log_pmf, (7, 0.0), stats.binom(7, 0.0)),
        (math.binomial_log_pmf, (7, 1.0), stats.binom(7, 1.0)),
        (math.binomial_log_pmf, (0, 0.3), stats.binom(0, 0.3)),
        (math.beta_binomial_log_pmf, (7, 0.4, 2.5), stats.betabinom(7, 0.4, 2.5)),
        (math.beta_binomial_log_pmf, (7, 3e14, 7e14), stats.binom(7, 0.3)),
        (math.uniform_log_pmf, (7,), stats.randint(0, 8)),
        (math.poisson_log_pmf, (2.5,), stats.poisson(2.5)),
        (math.geometric_log_pmf, (0.3,), stats.geom(0.3, loc=-1)),
    ],
)
def test_counting_laws(function, arguments, law):
    counts = np.arange(-1, 10)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(function(counts, *arguments), law.logpmf(counts), atol=1e-11)
        tensor = function(pt.constant(counts), *arguments).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(tensor, law.logpmf(counts), atol=1e-11)


def gamma_tail(a, lower, upper):
    return mp.log(mp.gammainc(a, lower, upper, regularized=True))


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (
            math.log_gammaincc,
            lambda a, x: gamma_tail(a, x, mp.inf),
            [(2, 45), (50, 45), (0.01, 0.5), (2, 5e3), (200, 1100), (200, 150)],
        ),
        (
            math.log_gammainc,
            lambda a, x: gamma_tail(a, 0, x),
            [(50, 45), (3, 1e-90), (200, 5), (5e3, 3e3), (2, 30)],
        ),
        (
            math.log_betainc,
            lambda a, b, x: mp.log(mp.betainc(a, b, 0, x, True)),
            [(2, 3, 0.4), (200, 0.5, 0.01), (900, 700, 0.1)],
        ),
        (
            math.log_betaincc,
            lambda a, b, x: mp.log1p(-mp.betainc(a, b, 0, x, True)),
            [(0.2, 3, 1e-30), (200, 150, 0.6)],
        ),
    ],
)
def test_incomplete_functions_far_into_their_tails(function, exact, points):
    inputs = [pt.dscalar() for _ in points[0]]
    y, unit = function(*inputs), np.eye(len(inputs), dtype=int)
    modes = ("FAST_COMPILE", "NUMBA")
    compiled = [pytensor.function(inputs, [y, *pt.grad(y, inputs)], mode=mode) for mode in modes]
    for point in np.array(points, float):

        def expected(order, point=point):
            def scaled(*factors):
                return exact(*(mp.mpf(x) * u for x, u in zip(point, factors, strict=True)))

            with mp.workdps(40):
                slope = mp.diff(scaled, [1] * len(point), tuple(order), h=mp.mpf(10) ** -12)
            return float(slope) / np.prod(point**order)

        first = [expected(0 * unit[0]), *map(expected, unit)]
        jet = function(*(Jet(x, {i: 1.0}, {}) for i, x in enumerate(point)))
        assert jet.value == pytest.approx(first[0], rel=1e-11, abs=0)
        with np.errstate(all="ignore"):
            for got in (
                [jet.value, *map(jet.first.get, range(len(point)))],
                *(f(*point) for f in compiled),
            ):
                np.testing.assert_allclose(got, first, rtol=1e-8)
        for (i, j), part in jet.second.items():
            assert part == pytest.approx(expected(unit[i] + unit[j]), rel=1e-6, abs=0)


def test_jets_nest():
    """The derivative in time of a formula can itself be differentiated in a parameter."""
    a = Jet(1.5, {0: 1.0}, {})
    slope = (Jet(2.0, {0: 1.0}) ** Jet(a, {})).first[0]
    expected = [float(mp.diff(lambda a: a * 2 ** (a - 1), 1.5, order)) for order in range(3)]
    assert [slope.value, slope.first[0], slope.second[0, 0]] == pytest.approx(expected, rel=1e-13)
