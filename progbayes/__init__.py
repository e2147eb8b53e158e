"""Likelihood and Bayesian inference for progressively censored life tests.

A model is a lifetime and a design together: one joint distribution of failure times and removals.
From it come the estimates, the posterior, predictive checks and the time that a test takes.

>>> import progbayes as pb
>>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
>>> round(float(fit.params["shape"]), 4)
0.9743
"""

from progbayes.core import math
from progbayes.core.choose import Choose
from progbayes.core.errors import DataError, FitError, ModelError, ProgbayesError, ProgbayesWarning
from progbayes.core.formulas.profiles import Ramp, Steps
from progbayes.core.parameters.declarations import Bounded, Positive, Probability, Real
from progbayes.core.priors.reciprocal import Reciprocal
from progbayes.core.priors.record import Between
from progbayes.data import datasets
from progbayes.data.concat import concat
from progbayes.data.lifedata import LifeData
from progbayes.data.reader import read
from progbayes.designs.design import Design
from progbayes.designs.timed import TimedDesign
from progbayes.inference.bayes.losses import Entropy, Linex, Loss
from progbayes.inference.checks.check import check
from progbayes.inference.checks.comparison import compare
from progbayes.inference.checks.nested import likelihood_ratio_test
from progbayes.inference.checks.prior_sensitivity import prior_sensitivity
from progbayes.inference.demonstration import Demonstration, demonstrate
from progbayes.inference.mle import mle
from progbayes.inference.plausible import with_error
from progbayes.inference.pymc_runs import compute_log_likelihood, from_pymc
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.sample import sample
from progbayes.joint.loglik import loglik
from progbayes.joint.model import Model
from progbayes.joint.pymc.progressive import Progressive, to_pymc
from progbayes.joint.simulation.verbs import censor, simulate
from progbayes.lifetimes import (
    Beta,
    BurrXII,
    ByQuantile,
    CompetingRisks,
    Defective,
    Exponential,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedExponential,
    Gompertz,
    Lifetime,
    LogLogistic,
    LogNormal,
    Lomax,
    Mixture,
    Pareto,
    ProportionalHazards,
    Rayleigh,
    Weibull,
    Weibull3,
)
from progbayes.output import plots
from progbayes.output.explanation import Explanation, explain
from progbayes.output.reports import report
from progbayes.output.saving.storage import load, save
from progbayes.planning.demonstration_size import units_needed
from progbayes.planning.forecasts.forecast import Forecast, predict
from progbayes.planning.frontier import frontier
from progbayes.planning.optimize import optimize
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.criteria import Cost, QuantileVariance
from progbayes.planning.scoring.sensitivity import sensitivity
from progbayes.planning.scoring.verbs import information, score
from progbayes.planning.time.duration import Duration, test_time
from progbayes.planning.withdrawals import Withdrawals, withdrawals
from progbayes.removals import (
    AdaptiveRemoval,
    BetaBinomialRemoval,
    BinomialRemoval,
    FixedRemoval,
    FlexibleRemoval,
    GLMRemoval,
    Removal,
    ShareRemoval,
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
    "ByQuantile",
    "Choose",
    "CompetingRisks",
    "Cost",
    "DataError",
    "Defective",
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
    "Loss",
    "Mixture",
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
    "Ramp",
    "Rayleigh",
    "Real",
    "Reciprocal",
    "Removal",
    "ShareRemoval",
    "SpacingRemoval",
    "Steps",
    "Study",
    "TimedDesign",
    "UniformRemoval",
    "Weibull",
    "Weibull3",
    "Withdrawals",
    "censor",
    "check",
    "compare",
    "compute_log_likelihood",
    "concat",
    "datasets",
    "demonstrate",
    "explain",
    "from_pymc",
    "frontier",
    "information",
    "likelihood_ratio_test",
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
    "units_needed",
    "with_error",
    "withdrawals",
]
