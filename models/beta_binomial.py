"""Beta-binomial removals: the chance of leaving varies between failures (Singh et al., 2013).

New: each failure draws a fresh p_i from Beta(a, b), and then R_i from Binomial(s_i, p_i). We never
see p_i, so we integrate it out. With B the beta function,

    P(R_i | the test so far) = ∫ C(s_i, R_i) p^R_i (1 − p)^(s_i − R_i) · Beta(p; a, b) dp
                             = C(s_i, R_i) B(a + R_i, b + s_i − R_i) / B(a, b)            i < m

This is not the Beta prior of binomial.py, where one unknown p served the whole test. Here the
withdrawals can come in bursts, as 0, 0, 3, 0, 3, 0, 0 do. The mean chance is a / (a + b), and the
smaller a + b is, the more it varies. As a + b grows, the rule becomes the binomial one; at
a = b = 1 it is the uniform one.

The same: the lifetime's factor, and so the posterior of shape and scale.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we read it as if this rule had drawn it.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i
spare = n - m - withdrawn_before  # s_i

with pm.Model() as model:
    # The lifetime, as in fixed.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

    # The rule, with priors centred on the uniform one. Seven withdrawals say little about two
    # parameters, so these priors matter.
    a = pm.LogNormal("a", 0, 1)
    b = pm.LogNormal("b", 0, 1)
    pm.BetaBinomial("rule", n=spare[:-1], alpha=a, beta=b, observed=removed[:-1])

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
