"""Competing risks: a unit can fail in several ways, and the first to come ends its life.

New: each cause c has a lifetime of its own, independent of the others, with survival function S_c
and hazard h_c = f_c / S_c. A unit lasts past t only if it outlasts every cause. It fails of cause c
at t if that life ends then, and the others have not:

    S(t) = Π_c S_c(t)            f_c(t) Π_{other causes d} S_d(t) = h_c(t) S(t)

The cause c_i of each failure is data, beside its time:

    p(t, c) = Π γ_i  ·  Π h_{c_i}(t_i) S(t_i)  ·  Π S(t_i)^R_i

Collect the factors of one cause, and they are the likelihood of fixed.py, in which a failure of
another cause counts as a withdrawal. So each cause could be fitted alone.

The same: a withdrawn unit gives S at the time when it left.
"""

import arviz as az
import numpy as np
import pymc as pm

# Thousands of cycles to failure of Device G (Meeker and Escobar, 1998), by surge (0) or wear (1).
# We read the test as if it had ended at its last failure; the 8 survivors really ran on to 300.
n, m = 30, 22
surge = [2, 10, 13, 23, 23, 28, 30, 65, 80, 88, 106, 143, 173, 247, 261]
wear = [147, 181, 212, 245, 266, 275, 293]
test = np.array(sorted([(t, 0) for t in surge] + [(t, 1) for t in wear]), dtype=float)
removed = np.array([0] * 21 + [8])

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i


def logp(test, shape, scale):
    """The log-density of a test. The shape and the scale have an entry for each cause."""
    times, cause = test[:, 0], test[:, 1].astype(int)
    log_sf = -((times[:, None] / scale) ** shape).sum(axis=1)  # log Π_c S_c(t_i)

    shape, scale = shape[cause], scale[cause]  # those of each failure's own cause
    log_hazard = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale)
    return (np.log(at_risk) + log_hazard + log_sf + removed * log_sf).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, (n, 2))  # a row for each unit, and a column for each cause
    rows = []
    for count in removed:
        lives = lives[np.argsort(lives.min(axis=1))]
        rows.append((lives[0].min(), lives[0].argmin()))
        lives = rng.permutation(lives[1:])[count:]
    return np.array(rows)


coords = {"cause": ["surge", "wear"], "failure": range(1, m + 1), "column": ["time", "cause"]}
with pm.Model(coords=coords) as model:
    shape = pm.LogNormal("shape", 0, 1, dims="cause")
    scale = pm.LogNormal("scale", np.log(300), 1, dims="cause")
    pm.CustomDist(
        "test",
        shape,
        scale,
        logp=logp,
        random=simulate,
        signature=f"(c),(c)->({m},2)",
        observed=test,
        dims=("failure", "column"),
    )

if __name__ == "__main__":
    plain = {"mode": "FAST_COMPILE"}  # simulate is Python, so there is nothing to compile
    prior = pm.sample_prior_predictive(100, model=model, random_seed=1, compile_kwargs=plain)
    print("One test from the prior predictive:")
    print(prior.prior_predictive["test"][0, 0].to_pandas().to_string())

    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
