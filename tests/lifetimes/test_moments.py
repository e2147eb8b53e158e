"""Moments and entropies, and families that state only a density."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import progbayes as pb
from tests.support import FLUID, Frechet, assert_mean, pymc_map

PAIRS = [
    (pb.Exponential(3), stats.expon(0, 3)),
    (pb.Weibull(0.3, 1e6), stats.weibull_min(0.3, 0, 1e6)),
    (pb.Weibull(40, 1e-6), stats.weibull_min(40, 0, 1e-6)),
    (pb.Weibull3(2, 5, 100), stats.weibull_min(2, 100, 5)),
    (pb.LogNormal(1, 1.5), stats.lognorm(1.5, 0, np.e)),
    (pb.Gamma(0.4, 2), stats.gamma(0.4, 0, 2)),
    (pb.LogLogistic(3.2, 7), stats.fisk(3.2, 0, 7)),
    (pb.Lomax(3.05, 2), stats.lomax(3.05, 0, 2)),
    (pb.Beta(2, 0.7), stats.beta(2, 0.7)),
    (Frechet(4, 2), stats.invweibull(4, 0, 2)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[repr(x) for x, _ in PAIRS])
def test_moments_and_entropy(ours, theirs):
    assert ours.variance() == pytest.approx(theirs.var(), rel=1e-8, abs=0)
    for k in (1, 2, 3):
        assert ours.moment(k) == pytest.approx(theirs.moment(k), rel=1e-8, abs=0)
    assert ours.entropy() == pytest.approx(theirs.entropy(), abs=1e-7)


def test_a_fractional_moment():
    assert pb.Weibull(2, 9).moment(0.5) == pytest.approx(3 * special.gamma(1.25), rel=1e-10)


@pytest.mark.parametrize(("sigma", "k"), [(3, 4), (3.5, 4), (8, 2)])
def test_a_moment_whose_mass_is_far_out(sigma, k):
    assert pb.LogNormal(0, sigma).moment(k) == pytest.approx(np.exp((k * sigma) ** 2 / 2))


@pytest.mark.parametrize("life", [pb.Beta(2, 0.1), pb.Weibull3(0.2, 2, 1000)], ids=repr)
def test_an_entropy_that_rounding_spoils_draws_a_warning(life):
    with pytest.warns(pb.ProgbayesWarning, match="too near an end"):
        life.entropy()


def test_moments_that_are_infinite():
    assert pb.Lomax(2, 1).variance() == pb.LogLogistic(1.5, 1).moment(2) == np.inf
    assert pb.Lomax(0.5, 1).variance() == np.inf
    some = pb.Defective(pb.Weibull(2, 1), 0.3)
    assert some.variance() == some.moment(0.1) == np.inf
    with pytest.raises(pb.ModelError, match="never fail"):
        some.entropy()
    with pytest.raises(pb.ModelError, match="no number for"):
        pb.Weibull(2).variance()
    with pytest.raises(pb.ModelError, match="k is 0"):
        pb.Weibull(2, 1).moment(0)


def test_the_moments_of_a_mixture_and_of_causes():
    parts = [pb.Weibull(3, 1), pb.Weibull(8, 50)]
    mixed = pb.Mixture(dict(zip("ab", parts, strict=True)), {"a": 0.2})
    assert mixed.moment(2) == pytest.approx(np.dot([0.2, 0.8], [x.moment(2) for x in parts]))
    entropy = sum(
        integrate.quad(lambda t: special.entr(mixed.pdf(t)), *x)[0] for x in [(0, 4), (4, 90)]
    )
    assert mixed.entropy() == pytest.approx(entropy, abs=1e-7)
    causes = pb.CompetingRisks({"a": pb.Exponential(2), "b": pb.Exponential(6)})
    assert causes.variance() == pytest.approx(1.5**2)


def test_the_variance_has_an_interval():
    fit = pb.mle(pb.Exponential(), FLUID)
    ends = fit.derive(lambda life: life.variance(), method="profile")
    np.testing.assert_allclose(
        ends[["lower", "upper"]], fit.interval(method="profile") ** 2, rtol=1e-6
    )


class DenseGamma(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_pdf(t, shape, scale):
        z = t / scale
        return (shape - 1) * pb.math.log(z) - z - pb.math.gammaln(shape) - pb.math.log(scale)


class Wald(pb.Lifetime):
    centre = pb.Positive(unit="time")
    form = pb.Positive(unit="time")

    @staticmethod
    def log_pdf(t, centre, form):
        spread = form * (t - centre) ** 2 / (2 * centre**2 * t)
        return 0.5 * pb.math.log(form / (2 * np.pi * t**3)) - spread


class DenseLomax(pb.Lifetime):
    shape = pb.Positive()

    @staticmethod
    def log_pdf(t, shape):
        return pb.math.log(shape) - (shape + 1) * pb.math.log1p(t)


class Parabola(pb.Lifetime):
    power = pb.Positive()
    support = (0, 1)

    @staticmethod
    def log_pdf(t, power):
        return pb.math.log(power) + (power - 1) * pb.math.log(t)


DENSE = [
    (DenseGamma(0.3, 1e-5), stats.gamma(0.3, 0, 1e-5)),
    (DenseGamma(200, 1e4), stats.gamma(200, 0, 1e4)),
    (Wald(2, 5), stats.invgauss(0.4, 0, 5)),
    (DenseLomax(1.5), stats.lomax(1.5)),
    (Parabola(2.5), stats.powerlaw(2.5)),
]


@pytest.mark.parametrize(("ours", "theirs"), DENSE, ids=[repr(x) for x, _ in DENSE])
def test_a_family_from_its_density(ours, theirs):
    p = np.array([1e-9, 1e-3, 0.1, 0.4, 0.5, 0.7, 0.99, 1 - 1e-6])
    t = theirs.ppf(p)
    np.testing.assert_allclose(ours.cdf(t), theirs.cdf(t), rtol=1e-7)
    np.testing.assert_allclose(ours.reliability(t), theirs.sf(t), rtol=1e-7)
    np.testing.assert_allclose(ours.quantile(p), t, rtol=1e-6)
    np.testing.assert_allclose(ours.hazard(t), theirs.pdf(t) / theirs.sf(t), rtol=1e-7)
    assert ours.mean_life() == pytest.approx(theirs.mean(), rel=1e-6)


def test_a_family_from_its_density_is_fitted_simulated_and_planned():
    ours, theirs = pb.mle(DenseGamma(), FLUID), pb.mle(pb.Gamma(), FLUID)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-8)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.se, theirs.se, rtol=1e-5)
    design = pb.Design(10, 4, [3, 0, 0, 3])
    time = pb.test_time(pb.Gamma(2, 3), design).mean
    assert_mean(pb.simulate(DenseGamma(2, 3), design, draws=1000, seed=1)["time"][:, -1], time)
    np.testing.assert_allclose(
        *(pb.information(x(2, 3), design) for x in (DenseGamma, pb.Gamma)), rtol=1e-5
    )
    assert "S(t) = integral" in repr(pb.explain(ours))


def test_a_family_from_its_density_in_pymc():
    ours, theirs = (
        pymc_map(x(pb.Between(0.5, 3), pb.Between(2, 30)), FLUID) for x in (DenseGamma, pb.Gamma)
    )
    np.testing.assert_allclose(*([x["shape"], x["scale"]] for x in (ours, theirs)), rtol=1e-5)


@pytest.mark.slow
def test_a_family_from_its_density_under_nuts():
    priors = pb.Between(0.5, 3), pb.Between(2, 30)
    ours = pb.sample(DenseGamma(*priors), FLUID, seed=1)
    theirs = pb.sample(pb.Gamma(*priors), FLUID, method="importance", draws=5000, seed=1)
    assert (abs(ours.params - theirs.params) < 4.5 * theirs.se / 800**0.5).all()


def test_a_density_that_does_not_integrate_to_one_is_refused():
    class Short(pb.Lifetime):
        scale = pb.Positive(unit="time")

        @staticmethod
        def log_pdf(t, scale):
            return -t / scale - pb.math.log(2 * scale)

    with pytest.raises(pb.ModelError, match=r"integrates to 0\.5,"):
        pb.mle(Short(), FLUID)
