"""The classical size of a demonstration, against tables, sums and ``demonstrate``."""

from itertools import count
from math import comb

import numpy as np
import pytest
from scipy import stats

import progbayes as pb
from progbayes.planning.demonstration_size import units_needed


def by_counting(risk, level, failures):
    def passing(n):
        return sum(comb(n, k) * risk**k * (1 - risk) ** (n - k) for k in range(failures + 1))

    return next(n for n in count(failures + 1) if passing(n) <= 1 - level)


@pytest.mark.parametrize(
    ("p", "level", "sizes"),
    [
        (0.1, 0.9, [22, 38, 52, 65]),
        (0.05, 0.9, [45, 77, 105, 132]),
        (0.1, 0.95, [29, 46, 61, 76]),
        (0.05, 0.95, [59, 93, 124, 153]),
        (0.01, 0.9, [230, 388, 531, 667]),
        (0.01, 0.95, [299, 473, 628, 773]),
        (0.5, 0.75, [2, 5, 7, 10]),
    ],
)
def test_the_usual_tables(p, level, sizes):
    found = [units_needed(pb.Weibull(), 5, 5, p=p, level=level, failures=k) for k in range(4)]
    assert found == sizes == [by_counting(p, level, k) for k in range(4)]


def scaled(law, ratio):
    return law.cdf(law.ppf(0.1) * ratio)


RISKS = [
    (pb.Exponential(), lambda x: 1 - 0.9**x),
    (pb.Weibull(shape=2.5), lambda x: 1 - 0.9 ** (x**2.5)),
    (pb.LogNormal(sigma=0.8), lambda x: scaled(stats.lognorm(0.8), x)),
    (pb.Gamma(shape=3), lambda x: scaled(stats.gamma(3), x)),
    (pb.LogLogistic(shape=2), lambda x: scaled(stats.fisk(2), x)),
    (pb.Lomax(shape=2), lambda x: scaled(stats.lomax(2), x)),
    (pb.Lomax(scale=1000), lambda x: 1 - 0.9 ** np.log2(1 + x)),
    (pb.Weibull3(shape=2, threshold=200), lambda x: 1 - 0.9 ** (((x - 0.2) / 0.8) ** 2)),
]


@pytest.mark.parametrize(("lifetime", "risk"), RISKS, ids=[repr(x) for x, _ in RISKS])
def test_another_duration(lifetime, risk):
    for ratio, failures in [(0.5, 0), (1.7, 0), (1.7, 2), (40, 1)]:
        size = units_needed(lifetime, 1000, 1000 * ratio, failures=failures)
        assert size == by_counting(risk(ratio), 0.9, failures)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_plays_no_part(unit):
    assert units_needed(pb.Weibull(shape=2), unit, 0.01 * unit) == np.ceil(
        np.log(0.1) / np.log(0.9) / 1e-4
    )


@pytest.mark.parametrize("lifetime", [pb.Weibull(shape=2), pb.LogNormal(sigma=0.8)], ids=repr)
def test_with_no_failure_demonstrate_agrees(lifetime):
    n = units_needed(lifetime, 1000, 700)
    tests = (pb.LifeData([700], [size], failed=[0]) for size in (n, n - 1))
    assert [pb.demonstrate(lifetime, 1000, data=x).passed for x in tests] == [True, False]


def test_with_a_failure_demonstrate_reads_its_time():
    life = pb.Weibull(shape=2)
    n = units_needed(life, 1000, 1500, failures=1)
    tests = (pb.LifeData([t, 1500], [0, n - 1], failed=[1, 0]) for t in (10, 1400))
    with pytest.warns(pb.ProgbayesWarning, match="one more failure"):
        assert [pb.demonstrate(life, 1000, data=x).passed for x in tests] == [False, True]


@pytest.mark.parametrize(
    ("lifetime", "options", "words"),
    [
        (pb.Weibull(), {}, "leaves shape and scale open"),
        (pb.Weibull(scale=5), {}, "leaves shape open"),
        (pb.Weibull(2, 5), {}, "leaves nothing open"),
        (pb.Weibull(2, "~ temp"), {}, "acceleration factor"),
        (pb.Weibull3(shape=2, threshold=600), {}, "Test for longer"),
        (pb.Weibull3(shape=2, threshold=2000), {}, "no value of scale"),
        (pb.Weibull, {}, "is a class"),
        ("weibull", {}, "takes a lifetime"),
        (pb.Exponential(), {"failures": 0.5}, "whole number"),
        (pb.Exponential(), {"level": 90}, "between 0 and 1"),
    ],
)
def test_refusals(lifetime, options, words):
    with pytest.raises(pb.ModelError, match=words):
        units_needed(lifetime, 1000, 500, **options)
