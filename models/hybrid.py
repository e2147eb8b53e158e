"""Hybrid censoring: a progressive test that ends at the m-th failure or at time T, if sooner.

New: the clock can end the test, after only d < m failures (Kundu and Joarder, 2006). Then
R* = n − d − Σ_{i≤d} R_i units are still working, and we have seen one more thing: none of them
failed between t_d and T. That is a last step, with probability (S(T) / S(t_d))^R*. Its denominator
cancels as those in fixed.py did, and leaves a closing term:

    p(d, t) = Π γ_i  ·  Π f(t_i)  ·  Π S(t_i)^R_i  ·  S(T)^R*            i = 1, ..., d

No unit fails at T, so that step brings no f and no γ. If the m-th failure comes first, then d = m
and R* = 0, and this is the density of fixed.py: set time_limit to 8 and see.

The same: a failure gives f, and a survivor gives S at the time when it was last seen.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994), cut to what would
# have been seen had their test been stopped at 6 minutes.
n = 19
all_times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
scheme = np.array([0, 0, 3, 0, 3, 0, 0, 5])
time_limit = 6.0  # T

seen = all_times <= time_limit
times, removed, d = all_times[seen], scheme[seen], seen.sum()  # d = 6 of the m = 8 failures
survivors = n - d - removed.sum()  # R* = 7

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(d) - withdrawn_before  # γ_i

with pm.Model() as model:
    # The lifetime, as in fixed.py, over the d failures that were seen.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

    # The closing term.
    pm.Potential("closing", -survivors * (time_limit / scale) ** shape)  # S(T)^R*

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
