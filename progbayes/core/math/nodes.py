"""The tanh-sinh rule on (0, 1). It keeps its digits for integrands that are singular at an end."""

import numpy as np
from scipy import special

_LINE = np.arange(-42, 33) / 10

NODES = special.expit(np.pi * np.sinh(_LINE))
COMPLEMENTS = special.expit(-np.pi * np.sinh(_LINE))
"""1 − ``NODES``, with all its digits."""
WEIGHTS = NODES * COMPLEMENTS * np.cosh(_LINE)
WEIGHTS /= WEIGHTS.sum()
