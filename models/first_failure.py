"""First-failure censoring: units are tested in groups, and a group stops at its first failure.

Each of the n rigs holds a group of g units (Wu and Kuş, 2009). At the i-th failure that group comes
off test, and so do R_i others, picked at random.

New: what we see is the life of a group, the shortest of g lives. It lasts past t only if all its
units do. It ends at t if any one of them fails then, and the others have survived:

    S_group(t) = S(t)^g            f_group(t) = g f(t) S(t)^(g − 1)

The same: the density is that of fixed.py, with groups in place of units:

    p(t) = Π γ_i  ·  Π f_group(t_i)  ·  Π S_group(t_i)^R_i

The parameters are still those of one unit. For a Weibull, S^g is another Weibull, whose scale is
smaller by the factor g^(1 / shape). An analysis that forgets the groups estimates that one.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their specimens
# were single; we read each time as if it were the first failure in a group of three.
n, m, g = 19, 8, 3
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])  # R_i, in groups

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i


def logp(times, shape, scale):
    """The log-density of a test."""
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf

    log_sf_group = g * log_sf
    log_pdf_group = np.log(g) + log_pdf + (g - 1) * log_sf
    return (np.log(at_risk) + log_pdf_group + removed * log_sf_group).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, (n, g)).min(axis=1)  # of the groups
    times = []
    for count in removed:
        lives = np.sort(lives)
        times.append(lives[0])  # the shortest life ends first
        lives = rng.permutation(lives[1:])[count:]  # R_i survivors leave, picked at random
    return np.array(times)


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
