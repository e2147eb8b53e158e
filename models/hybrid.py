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
# have been seen had their test been stopped at 6 minutes. A failure that did not come by T is
# recorded as T, so that every test has m entries. Here d = 6 and R* = 7.
n, m = 19, 8
time_limit = 6.0  # T
times = np.minimum([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35], time_limit)
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])  # as planned

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i


def logp(times, shape, scale):
    """The log-density of a test."""
    seen = times < time_limit  # 1 for each of the d failures, and then 0
    survivors = n - (seen * (removed + 1)).sum()  # R*

    # The lifetime, as in fixed.py, over the failures that were seen.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    steps = (seen * (np.log(at_risk) + log_pdf + removed * log_sf)).sum()

    closing = -survivors * (time_limit / scale) ** shape  # S(T)^R*
    return steps + closing


def simulate(shape, scale, rng, size):
    """Run the test of fixed.py, and keep what is seen by T."""
    lives = scale * rng.weibull(shape, n)
    times = []
    for count in removed:
        lives = np.sort(lives)
        times.append(lives[0])  # the shortest life ends first
        lives = rng.permutation(lives[1:])[count:]  # R_i survivors leave, picked at random
    return np.minimum(times, time_limit)


with pm.Model() as model:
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
