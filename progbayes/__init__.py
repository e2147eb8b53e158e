"""Likelihood and Bayesian inference for progressively censored life tests.

A model is a lifetime and a design together: one joint distribution of failure times and removals.
From it come the estimates, the posterior, predictive checks and the time that a test takes.

>>> import progbayes as pb
>>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
>>> round(float(fit.params["shape"]), 4)
0.9743
"""

import lazy_loader

from progbayes.core.files import caches

caches.relocate()
__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
del caches, lazy_loader
