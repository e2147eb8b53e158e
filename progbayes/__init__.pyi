# Each public name, and the module that is imported when it is first used.

from .core import math
from .core.choose import Choose
from .core.errors import DataError, FitError, ModelError, ProgbayesError, ProgbayesWarning
from .core.formulas.profiles import Ramp, Steps
from .core.parameters.declarations import Bounded, Positive, Probability, Real
from .core.priors.reciprocal import Reciprocal
from .core.priors.record import Between
from .data import datasets
from .data.concat import concat
from .data.lifedata import LifeData
from .data.reader import read
from .designs.design import Design
from .designs.timed import TimedDesign
from .inference.bayes.losses import Entropy, Linex, Loss
from .inference.checks.check import check
from .inference.checks.comparison import compare
from .inference.checks.nested import likelihood_ratio_test
from .inference.checks.prior_sensitivity import prior_sensitivity
from .inference.demonstration import Demonstration, demonstrate
from .inference.mle import mle
from .inference.plausible import with_error
from .inference.pymc_runs import compute_log_likelihood, from_pymc
from .inference.results.fit import Fit
from .inference.results.posterior import Posterior
from .inference.sample import sample
from .joint.loglik import loglik
from .joint.model import Model
from .joint.pymc.progressive import Progressive, to_pymc
from .joint.simulation.verbs import censor, simulate
from .lifetimes import (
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
from .output import plots
from .output.explanation import Explanation, explain
from .output.reports import report
from .output.saving.storage import load, save
from .planning.demonstration_size import units_needed
from .planning.forecasts.forecast import Forecast, predict
from .planning.frontier import frontier
from .planning.optimize import optimize
from .planning.plan import Plan
from .planning.scoring.assurance import Assurance
from .planning.scoring.criteria import Cost, QuantileVariance
from .planning.scoring.sensitivity import sensitivity
from .planning.scoring.verbs import information, score
from .planning.time.duration import Duration, test_time
from .planning.withdrawals import Withdrawals, withdrawals
from .removals import (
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
from .studies.results import Study
from .studies.study import study

__version__: str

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
