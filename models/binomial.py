"""Binomial removals: each spare unit leaves with probability p (Tse, Yang and Yuen, 2000).

New: the rule has a parameter, and the withdrawals tell us about it. With s_i units to spare,

    P(R_i | the test so far) = C(s_i, R_i) p^R_i (1 − p)^(s_i − R_i)            i < m

The same: the joint density is the lifetime's factor times the rule's,

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)

The factors share no parameter, and the priors are independent, so the posterior splits in two.
Shape and scale have that of fixed.py. The other part can be done by hand, as a check on the
sampler: Σ s_i = 59 trials withdrew Σ R_i = 6 units, which turns a Beta(1, 1) prior on p into
Beta(1 + 6, 1 + 53), with mean 7 / 61 = 0.115.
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

    # The rule: R_i ~ Binomial(s_i, p), with one p for the whole test.
    p = pm.Beta("p", 1, 1)
    pm.Binomial("rule", n=spare[:-1], p=p, observed=removed[:-1])

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
