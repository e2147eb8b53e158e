import numpy as np
import pytest

import progbayes as pb
from tests.support import FLUID, rescaled


class MyWeibull(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, shape, scale):
        return -((t / scale) ** shape)


class Series(pb.Lifetime):
    """Fails when either of two parts does."""

    def __init__(self, one, other):
        super().__init__()
        self.one, self.other = one, other

    def log_sf(self, t):
        return -self.one.cumulative_hazard(t) - self.other.cumulative_hazard(t)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_one_formula_gives_the_built_in_fit(factor):
    mine, ours = (pb.mle(life, rescaled(FLUID, factor)) for life in (MyWeibull(), pb.Weibull()))
    np.testing.assert_allclose(mine.params, ours.params, rtol=1e-10)
    np.testing.assert_allclose(mine.se, ours.se, rtol=1e-7)
    np.testing.assert_allclose(mine.mean_life(), ours.mean_life(), rtol=1e-7)


def test_one_family_holds_others():
    life = Series(pb.Exponential(40), pb.Exponential())
    assert life.parameters == ("one.scale", "other.scale")
    fit = pb.mle(life, FLUID)
    assert fit.params["other.scale"] == pytest.approx(1 / (1 / 9.08625 - 1 / 40), rel=1e-10)
    with pytest.raises(pb.ModelError, match=r"could be one\.scale or other\.scale"):
        life.with_params({"scale": 1})
    with pytest.raises(pb.FitError, match="no maximum"):
        pb.mle(Series(pb.Exponential(), pb.Exponential()), FLUID)


def test_a_new_formula_drops_the_parents_shortcuts():
    class Doubled(pb.Weibull):
        @staticmethod
        def log_sf(t, shape, scale):
            return -2 * (t / scale) ** shape

    life, same = Doubled(2, 1), pb.Weibull(2, 0.5**0.5)
    for name in ("pdf", "quantile"):
        assert getattr(life, name)(0.3) == pytest.approx(getattr(same, name)(0.3))


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        ({}, "must state log_sf"),
        ({"log_sf": lambda t, a: a * t}, "above 1"),
        ({"log_sf": lambda t, a: pb.math.exp(-a * t)}, "above 1"),
        ({"log_sf": lambda t, a: -a * t - 1}, "not 1 at the start"),
        ({"log_sf": lambda t, a: -a * t * pb.math.exp(-t)}, "not decreasing"),
        ({"log_cdf": lambda t, a: -a * t}, "not decreasing"),
        ({"log_sf": lambda t, b: -b * t}, "must take t and a"),
        ({"log_sf": lambda t, a: -a * t if t > 1 else -t}, "in place of an if"),
        ({"log_sf": lambda t, a: -a * t, "log_pdf": lambda t, a: -a * t}, "log_pdf is not"),
    ],
)
def test_a_formula_that_is_no_survival_function(formulas, words):
    body = {name: staticmethod(formula) for name, formula in formulas.items()}
    family = type("Bad", (pb.Lifetime,), {"a": pb.Positive(), **body})
    with pytest.raises(pb.ModelError, match=words):
        pb.mle(family(), FLUID)
