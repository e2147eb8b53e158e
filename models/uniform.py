"""Uniform removals: the number to withdraw is drawn by lot (Yuen and Tse, 1996).

New: the R_i are random, so they are data too, and the likelihood must give their probability. A
test alternates two steps, a failure and then a withdrawal, and its density gains a second factor:

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)
              the lifetime's factor       the rule's factor

Enough units must stay to give m failures, so s_i = n − m − Σ_{j<i} R_j can be spared at failure
i. This rule makes each of 0, ..., s_i equally likely:

    P(R_i | the test so far) = 1 / (s_i + 1)

The last failure withdraws whatever is left. That is certain, so the product stops before m.

The same: the lifetime's factor. The rule's holds neither shape nor scale, so their posterior is
that of fixed.py.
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
spare = n - m - withdrawn_before  # s_i = 11, 11, 11, 8, 8, 5, 5, 5

with pm.Model() as model:
    # The lifetime, as in fixed.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

    # The rule: 1 / (s_i + 1) at each failure but the last.
    pm.DiscreteUniform("rule", lower=0, upper=spare[:-1], observed=removed[:-1])

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
