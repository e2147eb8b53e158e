"""Binomial removals: each spare unit leaves with probability p (Tse, Yang and Yuen, 2000).

New: the rule has a parameter, and the withdrawals tell us about it. With s_i units to spare,

    P(R_i | the test so far) = C(s_i, R_i) p^R_i (1 − p)^(s_i − R_i)            i < m

The same: the joint density is the lifetime's factor times the rule's,

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)

The factors share no parameter, and the priors are independent, so the posterior splits in two.
Shape and scale have that of fixed.py. The other part can be done by hand, as a check on the
sampler: Σ s_i = 59 trials withdrew Σ R_i = 6 units, which turns a Beta(1, 1) prior on p into
Beta(1 + 6, 1 + 53), with mean 7 / 61 = 0.115.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we read it as if this rule had drawn it.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])


def logp(test, shape, scale, p):
    """The log-density of a test, which has a row for each failure."""
    times, removed = test[:, 0], test[:, 1]
    withdrawn_before = removed.cumsum() - removed  # Σ_{j<i} R_j
    at_risk = n - np.arange(m) - withdrawn_before  # γ_i
    spare = n - m - withdrawn_before  # s_i

    # The lifetime, as in fixed.py: Π γ_i f(t_i) S(t_i)^R_i.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    lifetime = (pm.math.log(at_risk) + log_pdf + removed * log_sf).sum()

    # The rule: R_i ~ Binomial(s_i, p), with one p for the whole test.
    rule = pm.Binomial.dist(n=spare[:-1], p=p)
    return lifetime + pm.logp(rule, removed[:-1]).sum()


def simulate(shape, scale, p, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        count = rng.binomial(spare, p) if i < m - 1 else spare
        rows.append((lives[0], count))
        lives, spare = rng.permutation(lives[1:])[count:], spare - count
    return np.array(rows)


with pm.Model(coords={"failure": range(1, m + 1), "column": ["time", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    p = pm.Beta("p", 1, 1)
    pm.CustomDist(
        "test",
        shape,
        scale,
        p,
        logp=logp,
        random=simulate,
        signature=f"(),(),()->({m},2)",
        observed=np.column_stack([times, removed]),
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
