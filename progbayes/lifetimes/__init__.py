"""Lifetime distributions: the base class, and one family a file."""

from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.beta import Beta
from progbayes.lifetimes.burr import BurrXII
from progbayes.lifetimes.exponential import Exponential
from progbayes.lifetimes.exponentiated import ExponentiatedWeibull, GeneralizedExponential
from progbayes.lifetimes.gamma import Gamma
from progbayes.lifetimes.gompertz import Gompertz
from progbayes.lifetimes.loglogistic import LogLogistic
from progbayes.lifetimes.lognormal import LogNormal
from progbayes.lifetimes.lomax import Lomax
from progbayes.lifetimes.pareto import Pareto
from progbayes.lifetimes.proportional import ProportionalHazards
from progbayes.lifetimes.rayleigh import Rayleigh
from progbayes.lifetimes.weibull import Weibull
from progbayes.lifetimes.weibull3 import Weibull3

__all__ = [
    "Beta",
    "BurrXII",
    "Exponential",
    "ExponentiatedWeibull",
    "Gamma",
    "GeneralizedExponential",
    "Gompertz",
    "Lifetime",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Pareto",
    "ProportionalHazards",
    "Rayleigh",
    "Weibull",
    "Weibull3",
]
