"""Likelihood and Bayesian inference for progressively censored life tests.

A model is a lifetime and a design together: one joint distribution of failure times and removals.
From it come the estimates, the posterior, predictive checks and the time that a test takes.

>>> import progbayes as pb
>>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
>>> round(float(fit.params["shape"]), 4)
0.9743
"""

from progbayes.core import math
from progbayes.core.errors import DataError, FitError, ModelError, ProgbayesError, ProgbayesWarning
from progbayes.core.parameters import Bounded, Positive, Probability, Real
from progbayes.core.priors import Between
from progbayes.data import datasets
from progbayes.data.concat import concat
from progbayes.data.lifedata import LifeData
from progbayes.data.reader import read
from progbayes.inference.checks import check
from progbayes.inference.comparison import compare
from progbayes.inference.demonstration import Demonstration, demonstrate
from progbayes.inference.fit import Fit
from progbayes.inference.losses import Entropy, Linex
from progbayes.inference.mle import mle
from progbayes.inference.posterior import Posterior
from progbayes.inference.power import prior_sensitivity
from progbayes.inference.sample import from_pymc, sample
from progbayes.joint.design import Design
from progbayes.joint.loglik import loglik
from progbayes.joint.model import Model
from progbayes.joint.progressive import Progressive, to_pymc
from progbayes.joint.simulation import censor, simulate
from progbayes.lifetimes import (
    Beta,
    BurrXII,
    Exponential,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedExponential,
    Gompertz,
    Lifetime,
    LogLogistic,
    LogNormal,
    Lomax,
    Pareto,
    ProportionalHazards,
    Rayleigh,
    Weibull,
    Weibull3,
)
from progbayes.output import plots
from progbayes.output.explanation import Explanation, explain
from progbayes.output.reports import report
from progbayes.output.storage import load, save
from progbayes.planning.assurance import Assurance
from progbayes.planning.criteria import Cost, QuantileVariance
from progbayes.planning.duration import Duration, test_time
from progbayes.planning.forecast import Forecast, predict
from progbayes.planning.frontier import frontier
from progbayes.planning.optimize import optimize
from progbayes.planning.plan import Plan
from progbayes.planning.scoring import information, score
from progbayes.planning.sensitivity import sensitivity
from progbayes.removals import (
    AdaptiveRemoval,
    BetaBinomialRemoval,
    BinomialRemoval,
    FixedRemoval,
    FlexibleRemoval,
    GLMRemoval,
    Removal,
    SpacingRemoval,
    UniformRemoval,
)
from progbayes.studies.results import Study
from progbayes.studies.study import study

__version__ = "0.1.0"

__all__ = [
    "AdaptiveRemoval",
    "Assurance",
    "Beta",
    "BetaBinomialRemoval",
    "Between",
    "BinomialRemoval",
    "Bounded",
    "BurrXII",
    "Cost",
    "DataError",
    "Demonstration",
    "Design",
    "Duration",
    "Entropy",
    "Explanation",
    "Exponential",
    "ExponentiatedWeibull",
    "Fit",
    "FitError",
    "FixedRemoval",
    "FlexibleRemoval",
    "Forecast",
    "GLMRemoval",
    "Gamma",
    "GeneralizedExponential",
    "Gompertz",
    "LifeData",
    "Lifetime",
    "Linex",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Model",
    "ModelError",
    "Pareto",
    "Plan",
    "Positive",
    "Posterior",
    "Probability",
    "ProgbayesError",
    "ProgbayesWarning",
    "Progressive",
    "ProportionalHazards",
    "QuantileVariance",
    "Rayleigh",
    "Real",
    "Removal",
    "SpacingRemoval",
    "Study",
    "UniformRemoval",
    "Weibull",
    "Weibull3",
    "censor",
    "check",
    "compare",
    "concat",
    "datasets",
    "demonstrate",
    "explain",
    "from_pymc",
    "frontier",
    "information",
    "load",
    "loglik",
    "math",
    "mle",
    "optimize",
    "plots",
    "predict",
    "prior_sensitivity",
    "read",
    "report",
    "sample",
    "save",
    "score",
    "sensitivity",
    "simulate",
    "study",
    "test_time",
    "to_pymc",
]
