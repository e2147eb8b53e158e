"""Lifetimes that are made of others, against SciPy and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

import progbayes as pb
from progbayes.output.reports.script import Script

EARLY, LATE = pb.Weibull(0.7, 40), pb.LogNormal(3, 0.3)
early, late = stats.weibull_min(0.7, 0, 40), stats.lognorm(0.3, 0, np.exp(3))
shifted = stats.weibull_min(2.5, 8, 10)
MODES = pb.CompetingRisks({"early": EARLY, "late": LATE})
SLOPED = pb.Weibull(2, "~ log(v)").with_params({"Intercept": 4, "log(v)": -1.5})


def stepped(t):
    return (np.minimum(t, 10) + 8 * np.clip(t - 10, 0, 2) + 27 * np.maximum(t - 12, 0)) / np.exp(4)


CASES = {
    "causes": (MODES, lambda t: early.sf(t) * late.sf(t)),
    "threshold": (
        pb.CompetingRisks({"a": EARLY, "b": pb.Weibull3(2.5, 10, 8)}),
        lambda t: early.sf(t) * shifted.sf(t),
    ),
    "mixture": (
        pb.Mixture({"a": EARLY, "b": LATE, "c": pb.Exponential(3)}, {"a": 0.2, "b": 0.5}),
        lambda t: 0.2 * early.sf(t) + 0.5 * late.sf(t) + 0.3 * np.exp(-t / 3),
    ),
    "defective": (pb.Defective(LATE, 0.6), lambda t: 0.4 + 0.6 * late.sf(t)),
    "defective causes": (pb.Defective(MODES, 0.7), lambda t: 0.3 + 0.7 * early.sf(t) * late.sf(t)),
    "a defective cause": (
        pb.CompetingRisks({"early": pb.Defective(EARLY, 0.1), "late": LATE}),
        lambda t: (0.9 + 0.1 * early.sf(t)) * late.sf(t),
    ),
    "proportional causes": (
        pb.ProportionalHazards(MODES, 2),
        lambda t: (early.sf(t) * late.sf(t)) ** 2,
    ),
    "steps": (
        SLOPED.at({"v": pb.Steps([1, 4, 9], at=[10, 12])}),
        lambda t: np.exp(-(stepped(t) ** 2)),
    ),
    "ramp from 0": (
        SLOPED.at({"v": pb.Ramp(0, 0.2)}),
        lambda t: np.exp(-((0.2**1.5 * t**2.5 / 2.5 / np.exp(4)) ** 2)),
    ),
    "a cause on steps": (
        pb.CompetingRisks({"a": SLOPED, "b": EARLY}).at({"v": pb.Steps([1, 4, 9], at=[10, 12])}),
        lambda t: np.exp(-(stepped(t) ** 2)) * early.sf(t),
    ),
}
each_case = pytest.mark.parametrize(("life", "sf"), CASES.values(), ids=CASES)
TIMES = np.array([0.3, 5, 9, 11, 13, 22.0])


def quad(f, end, start=0):
    edges = np.unique(np.clip([0, 1e-3, 8, 10, 12, 25, 100, np.inf], start, end))
    pieces = zip(edges, edges[1:], strict=False)  # noqa: RUF007
    return sum(integrate.quad(f, a, b, epsabs=1e-13, epsrel=1e-12)[0] for a, b in pieces)


@each_case
def test_the_functions_of_time(life, sf):
    density = (sf(TIMES * (1 - 1e-6)) - sf(TIMES * (1 + 1e-6))) / (2e-6 * TIMES)
    np.testing.assert_allclose(life.reliability(TIMES), sf(TIMES), rtol=1e-11)
    np.testing.assert_allclose(life.pdf(TIMES), density, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(life.hazard(TIMES) * sf(TIMES), life.pdf(TIMES), rtol=1e-10)
    np.testing.assert_allclose(sf(life.quantile([0.01, 0.3, 0.55])), [0.99, 0.7, 0.45], rtol=1e-10)
    assert life.reliability(np.inf) == pytest.approx(sf(1e9))
    assert life.mean_life() == pytest.approx(np.inf if sf(1e9) else quad(sf, np.inf), rel=1e-9)


@each_case
def test_it_is_spelt_as_code(life, sf):
    assert eval(Script().spell(life), {"pb": pb}) == life


def test_populations_that_are_far_apart():
    weak, old = pb.Weibull(5, 1), pb.Weibull(3, 1e4)
    modes = pb.CompetingRisks({"a": pb.Defective(weak, 0.01), "z": old})
    np.testing.assert_allclose(modes.incidence([10, 3000, 5000, np.inf])["a"], 0.01, rtol=1e-9)
    mixed = pb.Mixture({"a": weak, "z": old}, {"a": 0.01})
    for life in (modes, pb.ProportionalHazards(mixed, 1)):
        assert life.mean_life() == pytest.approx(mixed.mean_life(), rel=1e-8)
    expected = quad(lambda t: 1e3 * stats.binom.cdf(3, 9, mixed.cdf(1e3 * t)), 100)
    assert pb.test_time(mixed, pb.Design(9, 4)).mean == pytest.approx(expected, rel=1e-8)


def test_a_tiny_chance_keeps_its_digits():
    assert pb.Defective(pb.Exponential(1), 1e-3).cdf(1e-14) == pytest.approx(1e-17, rel=1e-12)
    assert pb.Defective(pb.Exponential(1), 1).cumulative_hazard(900) == pytest.approx(900)


def test_quantiles_past_the_fraction_are_infinite():
    assert pb.Defective(LATE, 0.6).quantile([0.3, 0.61, 1]).tolist() == [
        pytest.approx(np.exp(3)),
        np.inf,
        np.inf,
    ]


@pytest.mark.parametrize(
    ("name", "label", "density"),
    [
        ("causes", "early", lambda t: early.pdf(t) * late.sf(t)),
        ("threshold", "b", lambda t: shifted.pdf(t) * early.sf(t)),
        ("defective causes", "late", lambda t: 0.7 * late.pdf(t) * early.sf(t)),
        ("a defective cause", "early", lambda t: 0.1 * early.pdf(t) * late.sf(t)),
        ("a cause on steps", "b", lambda t: early.pdf(t) * np.exp(-(stepped(t) ** 2))),
    ],
)
def test_incidence_and_a_cause_between_inspections(name, label, density):
    life, ends = CASES[name][0], [0, 0.3, 11, 22, np.inf]
    found = life.incidence(np.array(ends))
    np.testing.assert_allclose(found[label], [quad(density, t) for t in ends], rtol=1e-8)
    np.testing.assert_allclose(sum(found.values()), life.cdf(ends), rtol=1e-12)
    data = pb.LifeData.from_intervals([0, 9], [9, 30], cause=label)
    expected = np.log(quad(density, 9) * quad(density, 30, 9))
    assert pb.loglik(life, data) == pytest.approx(expected, rel=1e-8)


def test_the_names_of_the_parameters():
    shared = pb.CompetingRisks({"a": pb.Weibull(2), "b": pb.Gamma(), 3: LATE}, shared="shape")
    assert shared.parameters == ("shape", "a.scale", "b.scale", "3.mu", "3.sigma")
    assert shared.causes["b"].shape == 2 and shared.with_params({"shape": 3}).causes["b"].shape == 3
    assert pb.Defective(pb.Weibull()).parameters == ("fraction", "shape", "scale")
    mixture = pb.Mixture({"weak": pb.Exponential(), "strong": pb.Exponential()})
    assert mixture.parameters == ("weight[weak]", "weak.scale", "strong.scale")
    sloped = mixture.with_params({"weight[weak]": "~ x"}).with_params({"x": 2})
    assert sloped.parameters[:2] == ("weight[weak][Intercept]", "weight[weak][x]")
    assert eval(Script().spell(sloped), {"pb": pb}) == sloped


def test_two_profiles_and_a_constant():
    life = pb.LogNormal("~ a * b + I(a / c)", 0.5)
    life = life.with_params({"Intercept": 3, "a": -0.3, "b": -0.2, "a:b": 0.05, "I(a / c)": -1})
    life = life.at({"a": pb.Steps([1, 2], at=[8]), "b": pb.Ramp(1, 0.3), "c": 4})

    def pace(t):
        a, b = 1 + (t > 8), 1 + 0.3 * t
        return np.exp(-3 + 0.3 * a + 0.2 * b - 0.05 * a * b + a / 4)

    expected = [stats.lognorm.sf(quad(pace, t), 0.5) for t in TIMES]
    np.testing.assert_allclose(life.reliability(TIMES), expected, rtol=1e-10)


def test_a_failure_at_a_change_belongs_to_the_step_that_ends():
    life = pb.Exponential("~ x").with_params({"Intercept": 0, "x": -1})
    assert life.at({"x": pb.Steps([0, 1], at=[2])}).hazard([2, 2.001]) == pytest.approx([1, np.e])


def test_a_rate_is_a_time_scale_too():
    class ByRate(pb.Lifetime):
        rate = pb.Positive()

        @staticmethod
        def log_sf(t, rate):
            return -((rate * t) ** 2)

    life = ByRate("~ log(v)").with_params({"Intercept": -4, "log(v)": 1.5})
    stress = {"v": pb.Steps([1, 4, 9], at=[10, 12])}
    np.testing.assert_allclose(life.at(stress).cumulative_hazard(TIMES), stepped(TIMES) ** 2)


STEP = {"x": pb.Steps([1, 2], at=[5])}
ONES = {"Intercept": 1, "x": 1}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: pb.Steps([1, 2, 3], at=[100, 50]),
            "out of order: a change at 50 follows one at 100",
        ),
        (lambda: pb.Steps([1, 2], at=[0]), "follows the start"),
        (lambda: pb.Steps([1, 2], at=[0, 5]), "leave out time 0"),
        (lambda: pb.Steps(range(300), at=range(1, 300)), "the limit is 200"),
        (lambda: pb.Ramp(0, np.nan), "finite numbers"),
        (lambda: pb.Weibull("~ x", 1).with_params(ONES).at(STEP), "only through the time scale"),
        (
            lambda: pb.Weibull3(2, "~ x", 1).with_params(ONES).at(STEP),
            "only through the time scale",
        ),
        (
            lambda: pb.Defective(LATE, "~ x").with_params(ONES).at(STEP),
            "only through the time scale",
        ),
        (lambda: pb.Weibull(1, "~ C(x)").at(STEP), "cannot be a factor"),
        (lambda: SLOPED.at({"v": pb.Ramp(5, -1)}), "always finite"),
        (lambda: SLOPED.at({"v": pb.Steps([0, 1], at=[2])}), "always finite"),
        (lambda: pb.CompetingRisks({"a": EARLY, "b": LATE}, shared="shape"), "cannot be shared"),
        (
            lambda: pb.CompetingRisks({1: EARLY, 2: pb.Weibull(2)}, shared="shape"),
            "the same to all",
        ),
        (lambda: pb.CompetingRisks({"a|b": EARLY}), "another label"),
        (lambda: pb.CompetingRisks(EARLY).quantile(0.1), "takes its causes from data"),
        (lambda: pb.CompetingRisks([EARLY, LATE]), "give a dict"),
        (lambda: pb.Defective(pb.Defective(LATE)), "Use Defective once"),
        (lambda: pb.Mixture({"a": EARLY}), "from 2 to 5"),
        (lambda: pb.Mixture({"a": EARLY, "b": LATE}, {"b": 0.5}), "has the rest"),
        (lambda: pb.Mixture(dict.fromkeys("abc", LATE), {"a": 0.6, "b": 0.6}), "add up to 1.2"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(pb.ModelError, match=words):
        make()
