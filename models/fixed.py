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


def logp(times, shape, scale):
    """The log-density of a test."""
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf

    constant = np.log(at_risk).sum()  # Π γ_i
    failures = log_pdf.sum()  # Π f(t_i)
    withdrawn = (removed * log_sf).sum()  # Π S(t_i)^R_i
    return constant + failures + withdrawn


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    times = []
    for count in removed:
        lives = np.sort(lives)
        times.append(lives[0])  # the shortest life ends first
        lives = rng.permutation(lives[1:])[count:]  # R_i survivors leave, picked at random
    return np.array(times)


with pm.Model() as model:
    # The priors and the variable, as in type2.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    signature = f"(),()->({m})"
    pm.CustomDist(
        "times", shape, scale, logp=logp, random=simulate, signature=signature, observed=times
    )

if __name__ == "__main__":
    plain = {"mode": "FAST_COMPILE"}  # simulate is Python, so there is nothing to compile
    prior = pm.sample_prior_predictive(100, model=model, random_seed=1, compile_kwargs=plain)
    print("One test from the prior predictive:")
    print(prior.prior_predictive["times"][0, 0].to_pandas().to_string())

    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
