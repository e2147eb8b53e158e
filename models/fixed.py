"""Progressive censoring: R_i survivors, picked at random, are withdrawn at the i-th failure.

The scheme R_1, ..., R_m is fixed before the test. Type-II is the scheme 0, ..., 0, n − m.

New: units leave all along, so γ_i = n − Σ_{j<i} (R_j + 1) are at risk just before failure i. All
of those had lasted to t_{i−1}. For the next failure to come at t_i, any one of them must fail then
and the others outlast it, which has density

    γ_i  ·  f(t_i) / S(t_{i−1})  ·  (S(t_i) / S(t_{i−1}))^(γ_i − 1)            t_0 = 0

Multiply these m steps. S(t_i) comes in γ_i − 1 times, and the next step divides it out γ_{i+1}
times. That leaves it R_i times, once for each unit withdrawn at t_i:

    p(t) = Π γ_i  ·  Π f(t_i)  ·  Π S(t_i)^R_i

The same: a failure gives f, and a survivor gives S at the time when it was last seen.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid: the progressive sample that Viveros and
# Balakrishnan (1994) drew from Nelson's 19 specimens.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])  # R_i

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i = 19, 18, 17, 13, 12, 8, 7, 6

with pm.Model() as model:
    # The Weibull and its priors, as in type2.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf

    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
