"""Lifetime distributions: the base class, and one family a file."""

from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.by_quantile import ByQuantile
from progbayes.lifetimes.composite.competing import CompetingRisks
from progbayes.lifetimes.composite.defective import Defective
from progbayes.lifetimes.composite.mixture import Mixture
from progbayes.lifetimes.composite.proportional import ProportionalHazards
from progbayes.lifetimes.families.beta import Beta
from progbayes.lifetimes.families.burr import BurrXII
from progbayes.lifetimes.families.exponential import Exponential
from progbayes.lifetimes.families.exponentiated import ExponentiatedWeibull, GeneralizedExponential
from progbayes.lifetimes.families.gamma import Gamma
from progbayes.lifetimes.families.gompertz import Gompertz
from progbayes.lifetimes.families.loglogistic import LogLogistic
from progbayes.lifetimes.families.lognormal import LogNormal
from progbayes.lifetimes.families.lomax import Lomax
from progbayes.lifetimes.families.pareto import Pareto
from progbayes.lifetimes.families.rayleigh import Rayleigh
from progbayes.lifetimes.families.weibull import Weibull
from progbayes.lifetimes.families.weibull3 import Weibull3

__all__ = [
    "Beta",
    "BurrXII",
    "ByQuantile",
    "CompetingRisks",
    "Defective",
    "Exponential",
    "ExponentiatedWeibull",
    "Gamma",
    "GeneralizedExponential",
    "Gompertz",
    "Lifetime",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Mixture",
    "Pareto",
    "ProportionalHazards",
    "Rayleigh",
    "Weibull",
    "Weibull3",
]
