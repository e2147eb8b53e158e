"""Removal rules: the base class, the notation for schemes, and one rule a file."""

from progbayes.removals.adaptive import AdaptiveRemoval
from progbayes.removals.base import Removal
from progbayes.removals.beta_binomial import BetaBinomialRemoval
from progbayes.removals.binomial import BinomialRemoval
from progbayes.removals.fixed import FixedRemoval
from progbayes.removals.flexible import FlexibleRemoval
from progbayes.removals.glm import GLMRemoval
from progbayes.removals.spacing import SpacingRemoval
from progbayes.removals.uniform import UniformRemoval

__all__ = [
    "AdaptiveRemoval",
    "BetaBinomialRemoval",
    "BinomialRemoval",
    "FixedRemoval",
    "FlexibleRemoval",
    "GLMRemoval",
    "Removal",
    "SpacingRemoval",
    "UniformRemoval",
]
