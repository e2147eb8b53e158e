"""Step stress: at the time τ, the units that are still on test go to a higher stress.

New: the scale depends on the stress x, which is 0 until τ and 1 after it:

    scale(x) = exp(intercept + slope · x)

A unit carries its wear across the step (cumulative exposure; Nelson, 1980). Its exposure e(t) is
its age, with each stretch of time measured in units of the scale that held then:

    e(t) = min(t, τ) / scale(0) + max(t − τ, 0) / scale(1)

The exposure at failure is a Weibull with a scale of 1. Changing the variable back to t multiplies
its density by de / dt = 1 / scale(x(t)):

    S(t) = exp(−e(t)^shape)            f(t) = shape · e(t)^(shape − 1) S(t) / scale(x(t))

The same: with that f and S, the density of the test is that of fixed.py.
"""

import arviz as az
import numpy as np
import pymc as pm

# Hundreds of hours to failure of a solar lamp, at 293 K and then at 353 K (Han and Kundu, 2015).
# We read the test as if it had ended at its last failure; the 4 survivors really ran on to 6.
n, m = 35, 31
step = 5.0  # τ
cool = [0.14, 0.783, 1.324, 1.582, 1.716, 1.794, 1.883, 2.293, 2.66, 2.674, 2.725, 3.085, 3.924]
cool += [4.396, 4.612, 4.892]
hot = [5.002, 5.022, 5.082, 5.112, 5.147, 5.238, 5.244, 5.247, 5.305, 5.337, 5.407, 5.408, 5.445]
hot += [5.483, 5.717]
times = np.array(cool + hot)
removed = np.array([0] * 30 + [4])

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i


def logp(times, shape, intercept, slope):
    """The log-density of a test."""
    before, after = pm.math.exp(intercept), pm.math.exp(intercept + slope)  # scale(0), scale(1)
    exposure = pm.math.minimum(times, step) / before + pm.math.maximum(times - step, 0) / after
    scale = pm.math.where(times > step, after, before)

    log_sf = -(exposure**shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(exposure) + log_sf
    return (np.log(at_risk) + log_pdf + removed * log_sf).sum()


def simulate(shape, intercept, slope, rng, size):
    """Run one test."""
    lives = np.exp(intercept) * rng.weibull(shape, n)  # if the stress were never raised
    lives = np.where(lives > step, step + (lives - step) * np.exp(slope), lives)
    times = []
    for count in removed:
        lives = np.sort(lives)
        times.append(lives[0])  # the shortest life ends first
        lives = rng.permutation(lives[1:])[count:]  # R_i survivors leave, picked at random
    return np.array(times)


with pm.Model() as model:
    shape = pm.LogNormal("shape", 0, 1)
    intercept = pm.Normal("intercept", np.log(10), 1)  # the log of the scale before the step
    slope = pm.Normal("slope", -1, 1)  # below 0 if the heat shortens life, as we expect
    signature = f"(),(),()->({m})"
    pm.CustomDist(
        "times",
        shape,
        intercept,
        slope,
        logp=logp,
        random=simulate,
        signature=signature,
        observed=times,
    )

if __name__ == "__main__":
    plain = {"mode": "FAST_COMPILE"}  # simulate is Python, so there is nothing to compile
    prior = pm.sample_prior_predictive(100, model=model, random_seed=1, compile_kwargs=plain)
    print("One test from the prior predictive:")
    print(prior.prior_predictive["times"][0, 0].to_pandas().to_string())

    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
