"""GLM removals: the chance of leaving depends on how long the last failure took to come.

New: the rule reads the times (Hassantabar Darzi, Eftekhari Mahabadi and Haghighi, 2022). It is a
logistic regression of the withdrawals on the gaps between failures:

    R_i ~ Binomial(s_i, p_i)        logit p_i = intercept + slope · (t_i − t_{i−1})        i < m

With a negative slope, a slow test keeps its units and so ends sooner.

The same: the times and the withdrawals now depend on each other, and yet

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)

still holds, because each step is conditioned on all that came before it. The rule reads only times
that have been seen, and never shape or scale, so their posterior is again that of fixed.py. What
the rule does change is which tests are likely, and how long they take.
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
gap = np.diff(times, prepend=0)  # t_i − t_{i−1}, with t_0 = 0

with pm.Model() as model:
    # The lifetime, as in fixed.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

    # The rule, as in binomial.py but with a p for each failure.
    intercept = pm.Normal("intercept", 0, 1)  # the log-odds of leaving after no gap at all
    slope = pm.Normal("slope", 0, 1)  # their change for each minute of the gap
    p = pm.math.invlogit(intercept + slope * gap[:-1])
    pm.Binomial("rule", n=spare[:-1], p=p, observed=removed[:-1])

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
