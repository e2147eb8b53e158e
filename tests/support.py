"""What several test files share."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import progbayes as pb

HERE = Path(__file__).parent
FLUID = pb.datasets.load("fluid_progressive")


def reference(name):
    return pd.read_csv(HERE / "reference" / f"{name}.csv")


def case(name):
    return pb.read(HERE / "cases" / f"{name}.csv")


def slow_but(quick, cases):
    """The cases, of which those that ``quick`` refuses run only with ``-m slow``."""
    return [case if quick(case) else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def rescaled(data, factor):
    return pb.LifeData(data.times * factor, data.removed, failed=data.failed)


def assert_same_mean(one, other, sigmas=4.5):
    """Two independent samples agree in the mean of each column, within Monte Carlo error."""
    one, other = np.asarray(one, float), np.asarray(other, float)
    error = np.sqrt(one.var(0) / len(one) + other.var(0) / len(other))
    assert (np.abs(one.mean(0) - other.mean(0)) <= sigmas * error + 1e-12).all()


def assert_mean(sample, expected, sigmas=4.5):
    sample = np.asarray(sample, float)
    error = sample.std(0) / np.sqrt(len(sample))
    assert (np.abs(sample.mean(0) - expected) <= sigmas * error + 1e-12).all()


class Chen(pb.Lifetime):
    rate = pb.Positive()
    shape = pb.Positive()

    @staticmethod
    def log_sf(t, rate, shape):
        return -rate * pb.math.expm1(t**shape)


class Frechet(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_cdf(t, shape, scale):
        return -((scale / t) ** shape)


class Cautious(pb.Removal):
    p = pb.Probability()
    uses_times = False

    @staticmethod
    def log_pmf(count, stage, p):
        return pb.math.binomial_log_pmf(count, stage.spare, p * (stage.index + 1) / stage.m)


class Regretful(pb.Removal):
    """Reads its past and branches on the index, so it must be taken one stage at a time."""

    p = pb.Probability()

    @staticmethod
    def log_pmf(count, stage, p):
        if stage.index > 0:
            p = p / (1 + stage.removed[..., -1]) * pb.math.exp(-stage.times[..., 0])
        return pb.math.binomial_log_pmf(count, stage.spare, p)


def pymc_map(model, data):
    """What ``pm.find_MAP`` finds. Compiling the model would take far longer than the search."""
    import pymc as pm
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return pm.find_MAP(model=pb.to_pymc(model, data), progressbar=False, tol=1e-14)


def all_schemes(n, m):
    """Every way to withdraw n − m units at m failures."""
    return [
        tuple(np.diff([0, *bars, n]).astype(int) - 1) for bars in combinations(range(1, n), m - 1)
    ]
