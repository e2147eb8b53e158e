"""The quick part of ``python -m tests.calibration``."""

import numpy as np
import pytest

import progbayes as pb
from progbayes.lifetimes.base import Lifetime
from tests.calibration import FAMILIES, MODELS, SCALE, p_values


def test_every_family_is_included():
    kinds = [getattr(pb, name) for name in pb.__all__]
    families = {x for x in kinds if isinstance(x, type) and issubclass(x, Lifetime)} - {Lifetime}
    assert set(map(type, FAMILIES)) == families


@pytest.mark.parametrize("name", MODELS)
def test_the_truths_rank_is_uniform(name):
    """The level is 1% over all of about 100 p-values."""
    assert np.min(list(p_values(name, "bayes", 150).values())) > 0.01 / 100


def test_nuts():
    assert np.min(list(p_values("weibull", "nuts", 30).values())) > 0.01 / 3


def test_a_wrong_prior_is_caught():
    wrong = pb.Weibull(pb.Between(2, 4), SCALE)
    assert p_values("weibull", "bayes", 150, wrong)["shape"] < 1e-6
