"""The tanh-sinh rule on (0, 1) for integrals of information.

It reaches to 1e-200 of the start, where a threshold's information is singular.
"""

import numpy as np
from scipy import special

_LINE = np.arange(-40, 23) / 7

NODES, COMPLEMENTS = (special.expit(sign * np.pi * np.sinh(_LINE)) for sign in (1, -1))
WEIGHTS = NODES * COMPLEMENTS * np.cosh(_LINE) * np.pi / 7
