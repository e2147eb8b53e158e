"""Removal rules: the base class, the notation for schemes, and one rule a file."""

from progbayes.removals.base import Removal
from progbayes.removals.rules.adaptive import AdaptiveRemoval
from progbayes.removals.rules.beta_binomial import BetaBinomialRemoval
from progbayes.removals.rules.binomial import BinomialRemoval
from progbayes.removals.rules.fixed import FixedRemoval
from progbayes.removals.rules.flexible import FlexibleRemoval
from progbayes.removals.rules.glm import GLMRemoval
from progbayes.removals.rules.share import ShareRemoval
from progbayes.removals.rules.spacing import SpacingRemoval
from progbayes.removals.rules.uniform import UniformRemoval

__all__ = [
    "AdaptiveRemoval",
    "BetaBinomialRemoval",
    "BinomialRemoval",
    "FixedRemoval",
    "FlexibleRemoval",
    "GLMRemoval",
    "Removal",
    "ShareRemoval",
    "SpacingRemoval",
    "UniformRemoval",
]
