"""One suite for every family, against its survival function written out in mpmath."""

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import progbayes as pb
from progbayes.core.jet import Jet
from progbayes.lifetimes import numerics
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import try_formulas
from tests.support import Chen, Frechet, slow_but


def from_tails(cdf, sf):
    return -mp.log1p(-cdf) if cdf < 0.5 else -mp.log(sf)


def gamma(a, x):
    with mp.extradps(int(x / 2)):
        cdf = x**a * mp.exp(-x) / mp.gamma(a + 1) * mp.hyp1f1(1, a + 1, x)
        return -mp.log1p(-cdf)


def exponentiated(hazard, power):
    log_cdf = -power * from_tails(mp.exp(-hazard), -mp.expm1(-hazard))
    return from_tails(mp.exp(log_cdf), -mp.expm1(log_cdf))


# Each family's cumulative hazard, and some parameters.
FAMILIES = {
    pb.Exponential: (lambda t, scale: t / scale, [(3.0,), (1e9,)]),
    pb.Weibull: (lambda t, k, scale: (t / scale) ** k, [(0.4, 3.0), (2.5, 1e-9), (200.0, 5e3)]),
    pb.LogNormal: (
        lambda t, mu, sigma: -mp.log(mp.ncdf((mu - mp.log(t)) / sigma)),
        [(1.0, 0.8), (-20.0, 0.05)],
    ),
    pb.Rayleigh: (lambda t, scale: t**2 / scale**2 / 2, [(3.0,)]),
    pb.Weibull3: (
        lambda t, k, scale, start: ((t - start) / scale) ** k,
        [(4.0, 3.0, 2.0), (3.0, 9.0, -0.5)],
    ),
    pb.ExponentiatedWeibull: (
        lambda t, k, scale, power: exponentiated((t / scale) ** k, power),
        [(0.6, 1.0, 2.0), (5.0, 90.0, 0.1), (2.0, 1e-6, 1e4)],
    ),
    pb.GeneralizedExponential: (
        lambda t, scale, power: exponentiated(t / scale, power),
        [(2.0, 0.5), (2.0, 30.0)],
    ),
    pb.Gamma: (
        lambda t, a, scale: gamma(a, t / scale),
        [(0.3, 2.0), (2.0, 1.0), (50.0, 1e9), (200.0, 0.1)],
    ),
    pb.Beta: (
        lambda t, a, b: from_tails(mp.betainc(a, b, 0, t, True), mp.betainc(b, a, 0, 1 - t, True)),
        [(0.5, 60.0), (200.0, 150.0)],
    ),
    pb.LogLogistic: (lambda t, k, scale: mp.log1p((t / scale) ** k), [(3.0, 2.0), (200.0, 1e9)]),
    pb.Pareto: (lambda t, k, scale: k * mp.log(t / scale), [(2.5, 4.0)]),
    pb.Lomax: (lambda t, k, scale: k * mp.log1p(t / scale), [(2.5, 4.0), (200.0, 1e-9)]),
    pb.BurrXII: (
        lambda t, k, scale, power: power * mp.log1p((t / scale) ** k),
        [(2.0, 3.0, 1.5), (200.0, 3.0, 0.02)],
    ),
    pb.Gompertz: (lambda t, k, scale: k * mp.expm1(t / scale), [(1e-4, 10.0), (200.0, 3.0)]),
    pb.ProportionalHazards: (
        lambda t, ratio, mu, sigma: -ratio * mp.log(mp.ncdf((mu - mp.log(t)) / sigma)),
        [(pb.LogNormal(1, 0.5), 3.0), (pb.LogNormal(1, 0.02), 0.01)],
    ),
    Chen: (lambda t, rate, k: rate * mp.expm1(t**k), [(0.1, 0.5), (2.0, 3.0)]),
    Frechet: (lambda t, k, scale: -mp.log(-mp.expm1(-((scale / t) ** k))), [(3.0, 2.0)]),
}
CASES = [family(*values) for family, (_, sets) in FAMILIES.items() for values in sets]
HAZARDS = np.array([1e-12, 1e-4, 0.1, 1.0, 8.0, 60.0])
each_case = pytest.mark.parametrize("life", CASES, ids=repr)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


def exact(life):
    """log S and log f, as functions of t and the parameters; and those parameters."""
    hazard = FAMILIES[type(life)][0]

    def log_pdf(t, *values):
        return mp.log(mp.diff(lambda u: hazard(t + abs(t) * u, *values), 0) / abs(t)) - hazard(
            t, *values
        )

    values = [mp.mpf(value) for value in life._given().values()]
    return (lambda t, *values: -hazard(t, *values)), log_pdf, values


def test_every_built_in_family_is_here():
    public = {getattr(pb, name) for name in pb.__all__} - {pb.Lifetime}
    composites = pb.CompetingRisks, pb.Defective, pb.Mixture, pb.ByQuantile  # tested apart
    assert {x for x in public if isinstance(x, type) and issubclass(x, pb.Lifetime)} <= {
        *FAMILIES,
        *composites,
    }


@each_case
def test_the_functions_of_time(life):
    log_sf, log_pdf, values = exact(life)
    t = life._time_at(HAZARDS)
    log_s, log_f = (np.array([float(f(mp.mpf(x), *values)) for x in t]) for f in (log_sf, log_pdf))
    # A time just past a threshold is rounded to the threshold's precision, not to its own.
    rounding = np.exp(log_f - log_s) * np.spacing(np.abs(t))
    assert (np.abs(-log_s - HAZARDS) <= 1e-11 * HAZARDS + rounding).all()
    np.testing.assert_allclose(life.cumulative_hazard(t), -log_s, rtol=1e-11)
    np.testing.assert_allclose(life.reliability(t), np.exp(log_s), rtol=1e-10)
    np.testing.assert_allclose(life.cdf(t), -np.expm1(log_s), rtol=1e-11)
    np.testing.assert_allclose(life.pdf(t), np.exp(log_f), rtol=1e-10)
    np.testing.assert_allclose(life.hazard(t), np.exp(log_f - log_s), rtol=1e-10)
    np.testing.assert_allclose(life.quantile(-np.expm1(-HAZARDS[:4])), t[:4], rtol=1e-12)


@each_case
def test_the_edges(life):
    lower, upper = life._support()
    assert life.quantile([0, 1]).tolist() == [lower, upper]
    assert life.reliability([lower - 1, lower, np.inf]).tolist() == [1, 1, 0]
    assert life.pdf([lower - 1, np.inf]).tolist() == [0, 0]
    assert life.hazard(lower) >= 0
    assert isinstance(life.cdf(1.0), float)


@each_case
def test_the_mean_and_the_general_methods(life):
    log_sf, _, values = exact(life)
    lower = life._support()[0]
    knots = [lower, *life._time_at(np.array([1e-9, 1e-3, 0.1, 1, 3, 10, 30, 100, 300]))]
    with mp.workdps(20):
        mean = lower + float(mp.quad(lambda t: mp.exp(log_sf(t, *values)), knots))
    assert life.mean_life() == pytest.approx(mean, rel=1e-9, abs=0)
    with np.errstate(all="ignore"):
        assert numerics.mean(Law(life)) == pytest.approx(mean, rel=1e-9, abs=0)
        np.testing.assert_allclose(
            numerics.invert(Law(life), HAZARDS), life._time_at(HAZARDS), 1e-12
        )
    try_formulas(Law(life))


@pytest.mark.parametrize(
    "life", slow_but(lambda life: type(life) not in (pb.Gamma, pb.Beta), CASES), ids=repr
)
def test_derivatives_in_the_parameters_on_both_back_ends(life):
    *formulas, values = exact(life)
    names, t = life.parameters, life._time_at(np.array([1e-7, 0.3, 4.0, 500.0]))
    unit = np.eye(len(names), dtype=int)
    jets = life._bind({k: Jet(v, {i: 1.0}, {}) for i, (k, v) in enumerate(life._given().items())})
    inputs = [pt.dscalar() for _ in names]
    tensors = life._bind(dict(zip(names, inputs, strict=True)))
    for method, formula in zip(("_log_survival", "_log_density"), formulas, strict=True):
        at = pt.dscalar()
        y = getattr(tensors, method)(at)
        outputs = [y, *pt.grad(y, inputs, disconnected_inputs="ignore")]
        on_tensors = pytensor.function([at, *inputs], outputs, mode="FAST_COMPILE")
        for x in t:

            def expected(order, x=x, formula=formula):
                return float(mp.diff(lambda *v: formula(mp.mpf(x), *v), values, tuple(order)))

            with np.errstate(all="ignore"):
                jet = getattr(jets, method)(x)
                from_pytensor = on_tensors(x, *life._given().values())
            first = [expected(unit[0] * 0), *map(expected, unit)]
            got = [jet.value, *(jet.first.get(i, 0) for i in range(len(names)))]
            np.testing.assert_allclose(got, first, rtol=1e-8)
            np.testing.assert_allclose(from_pytensor, first, rtol=1e-8)
            for (i, j), part in jet.second.items():
                scale = abs(first[i + 1] / float(values[j])) + abs(first[j + 1] / float(values[i]))
                assert part == pytest.approx(expected(unit[i] + unit[j]), 1e-7, 1e-9 * scale)


def test_known_values_at_the_ends_of_time():
    assert pb.Exponential(4).hazard(0) == pb.Weibull(1, 4).pdf(0) == pytest.approx(0.25)
    assert [pb.Weibull(k, 4).hazard(0) for k in (0.5, 2)] == [np.inf, 0]
    assert pb.LogNormal(0, 1).pdf(0) == 0
    assert pb.GeneralizedExponential(4, 2).hazard(np.inf) == pytest.approx(0.25)


def test_a_heavy_tail_has_an_infinite_mean():
    assert Frechet(0.9, 1).mean_life() == np.inf
    assert Frechet(1.01, 1).mean_life() == pytest.approx(float(mp.gamma(1 - 1 / 1.01)), rel=1e-8)


def test_residuals_are_normalised_spacings():
    data = pb.LifeData([1, 2, 2.5, 4], [1, 0, 2, 3], failed=[1, 2, 0, 1])
    assert pb.Exponential(2).residuals(data) == pytest.approx([5, 4, 0, 1.5 + 3])
