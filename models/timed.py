"""A test run by the clock: at set times, count the failures and withdraw some survivors.

New: no failure is seen as it happens (progressive Type-I interval censoring; Aggarwala, 2001). The
test stops at τ_1 < ... < τ_k. Of the N_j units that go on after stop j − 1, each fails by stop j
with the same chance q_j, so the number D_j that are found failed there is binomial:

    q_j = 1 − S(τ_j) / S(τ_{j−1})                                             τ_0 = 0
    D_j ~ Binomial(N_j, q_j)
    N_{j+1} = N_j − D_j − R_j

These steps take the place of the waits in fixed.py. Multiply them, and the ratios cancel again:

    p(D) = Π C(N_j, D_j)  ·  Π (S(τ_{j−1}) − S(τ_j))^D_j  ·  Π S(τ_j)^R_j      j = 1, ..., k

So a failure gives the chance of its interval, where it gave the density f. The times are fixed and
the counts are random, which is the other way round from every script before this one.

The same: a withdrawn unit gives S at the time when it left, and fixed withdrawals add no term.
"""

import arviz as az
import numpy as np
import pymc as pm

# Months of survival of 112 patients with plasma cell myeloma (Carbone et al., 1967). Some were lost
# to follow-up; we read those as if they had been withdrawn by plan.
n = 112
stops = np.array([5.5, 10.5, 15.5, 20.5, 25.5, 30.5, 40.5, 50.5, 60.5])  # τ_j
found = np.array([18, 16, 18, 10, 11, 8, 13, 4, 1])  # D_j
removed = np.array([1, 1, 3, 0, 0, 1, 2, 3, 2])  # R_j; the last is all the rest

left = found + removed
at_risk = n - (np.cumsum(left) - left)  # N_j
log_factorial = np.cumsum(np.log([1, *range(1, n + 1)]))
log_ways = log_factorial[at_risk] - log_factorial[found] - log_factorial[at_risk - found]

with pm.Model() as model:
    # The lifetime and its priors, as in fixed.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((stops / scale) ** shape)
    log_sf_before = pm.math.concatenate([np.zeros(1), log_sf[:-1]])  # S(0) = 1

    # One binomial step for each stop. pm.Binomial would round a q_j that is close to 1, and give
    # −inf, so its terms are written out in logs.
    log_lasts = log_sf - log_sf_before  # log(1 − q_j)
    log_fails = pm.math.log1mexp(log_lasts)  # log q_j
    pm.Potential("constant", pm.math.constant(log_ways).sum())  # Π C(N_j, D_j)
    pm.Potential("failures", (found * log_fails).sum())  # Π q_j^D_j
    pm.Potential("survivors", ((at_risk - found) * log_lasts).sum())  # Π (1 − q_j)^(N_j − D_j)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
