"""Type-II censoring: n units go on test, and the test ends at the m-th failure.

A likelihood is the probability of what was seen, one factor for each unit. With density f and
survival function S,

    a unit that failed at t_i            gives  f(t_i)
    a unit still working at the end      gives  S(t_m), the chance of lasting that long

We record when a failure came, and not which unit it was. It could have been any of the
γ_i = n − i + 1 units at risk just before it, so

    p(t) = Π γ_i  ·  Π f(t_i)  ·  S(t_m)^(n − m)            i = 1, ..., m

The constant Π γ_i = n! / (n − m)! holds no parameter, so it cannot move the posterior. We keep it
because it makes p integrate to one. The lifetime, here and in every script, is a Weibull:

    S(t) = exp(−(t / scale)^shape)          f(t) = (shape / scale) (t / scale)^(shape − 1) S(t)
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid at 34 kV (Nelson, 1972). All 19 specimens were run
# to failure; these are the first 8, which is what a Type-II test would have seen.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 3.16, 4.15, 4.67])

at_risk = n - np.arange(m)  # γ_i = 19, 18, ..., 12


def logp(times, shape, scale):
    """The log-density of a test. In logarithms, each product becomes a sum."""
    # log S(t_i) and log f(t_i), at all m times at once.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf

    constant = np.log(at_risk).sum()  # Π γ_i
    failures = log_pdf.sum()  # Π f(t_i)
    withdrawn = (n - m) * log_sf[-1]  # S(t_m)^(n − m)
    return constant + failures + withdrawn


def simulate(shape, scale, rng, size):
    """Run one test. PyMC passes a random generator, and a size that one test has no use for."""
    lives = scale * rng.weibull(shape, n)
    return np.sort(lives)[:m]


with pm.Model() as model:
    # The priors put each parameter within a factor of 7 of its median, with probability 0.95.
    shape = pm.LogNormal("shape", 0, 1)  # median 1: a constant hazard
    scale = pm.LogNormal("scale", np.log(10), 1)  # median 10 minutes

    # The whole test is one random variable. pm.sample uses its logp, and the prior and posterior
    # predictives use simulate. The signature says that two numbers give a vector of m times.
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
