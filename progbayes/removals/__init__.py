"""Removal rules: the base class, the notation for schemes, and one rule a file."""

from progbayes.removals.base import Removal
from progbayes.removals.beta_binomial import BetaBinomialRemoval
from progbayes.removals.binomial import BinomialRemoval
from progbayes.removals.fixed import FixedRemoval
from progbayes.removals.glm import GLMRemoval
from progbayes.removals.uniform import UniformRemoval

__all__ = [
    "BetaBinomialRemoval",
    "BinomialRemoval",
    "FixedRemoval",
    "GLMRemoval",
    "Removal",
    "UniformRemoval",
]
