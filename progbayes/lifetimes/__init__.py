"""Lifetime distributions: the base class, and one family a file."""

from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.exponential import Exponential
from progbayes.lifetimes.lognormal import LogNormal
from progbayes.lifetimes.weibull import Weibull

__all__ = ["Exponential", "Lifetime", "LogNormal", "Weibull"]
