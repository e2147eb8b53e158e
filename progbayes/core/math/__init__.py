"""``pb.math``: the functions that formulas are written with.

Each takes numbers, NumPy arrays and PyTensor tensors alike, and can be differentiated exactly, so a
family or a rule is written once for the optimiser, the simulator and PyMC. All work elementwise:
the arguments broadcast, and the result is a tensor if any of them is one.
"""

from progbayes.core.math.basic import (
    abs,
    arctan,
    cos,
    equal,
    exp,
    expit,
    expm1,
    floor,
    log,
    log1mexp,
    log1p,
    log1pexp,
    logaddexp,
    logit,
    maximum,
    minimum,
    sin,
    sqrt,
    where,
    xlogy,
)
from progbayes.core.math.counting import (
    beta_binomial_log_pmf,
    binomial_log_pmf,
    geometric_log_pmf,
    log_choose,
    poisson_log_pmf,
    uniform_log_pmf,
)
from progbayes.core.math.incomplete import log_betainc, log_betaincc, log_gammainc, log_gammaincc
from progbayes.core.math.special import (
    betaln,
    gammaln,
    normal_cdf,
    normal_log_cdf,
    normal_log_pdf,
    normal_log_sf,
)

__all__ = [
    "abs",
    "arctan",
    "beta_binomial_log_pmf",
    "betaln",
    "binomial_log_pmf",
    "cos",
    "equal",
    "exp",
    "expit",
    "expm1",
    "floor",
    "gammaln",
    "geometric_log_pmf",
    "log",
    "log1mexp",
    "log1p",
    "log1pexp",
    "log_betainc",
    "log_betaincc",
    "log_choose",
    "log_gammainc",
    "log_gammaincc",
    "logaddexp",
    "logit",
    "maximum",
    "minimum",
    "normal_cdf",
    "normal_log_cdf",
    "normal_log_pdf",
    "normal_log_sf",
    "poisson_log_pmf",
    "sin",
    "sqrt",
    "uniform_log_pmf",
    "where",
    "xlogy",
]
