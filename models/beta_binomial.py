"""Beta-binomial removals: the chance of leaving varies between failures (Singh et al., 2013).

New: each failure draws a fresh p_i from Beta(a, b), and then R_i from Binomial(s_i, p_i). We never
see p_i, so we integrate it out. With B the beta function,

    P(R_i | the test so far) = ∫ C(s_i, R_i) p^R_i (1 − p)^(s_i − R_i) · Beta(p; a, b) dp
                             = C(s_i, R_i) B(a + R_i, b + s_i − R_i) / B(a, b)            i < m

This is not the Beta prior of binomial.py, where one unknown p served the whole test. Here the
withdrawals can come in bursts, as 0, 0, 3, 0, 3, 0, 0 do. The mean chance is a / (a + b), and the
smaller a + b is, the more it varies. As a + b grows, the rule becomes the binomial one; at
a = b = 1 it is the uniform one.

The same: the lifetime's factor, and so the posterior of shape and scale.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we read it as if this rule had drawn it.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])


def logp(test, shape, scale, a, b):
    """The log-density of a test, which has a row for each failure."""
    times, removed = test[:, 0], test[:, 1]
    withdrawn_before = removed.cumsum() - removed  # Σ_{j<i} R_j
    at_risk = n - np.arange(m) - withdrawn_before  # γ_i
    spare = n - m - withdrawn_before  # s_i

    # The lifetime, as in fixed.py: Π γ_i f(t_i) S(t_i)^R_i.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    lifetime = (pm.math.log(at_risk) + log_pdf + removed * log_sf).sum()

    # The rule, with each p_i integrated out.
    rule = pm.BetaBinomial.dist(n=spare[:-1], alpha=a, beta=b)
    return lifetime + pm.logp(rule, removed[:-1]).sum()


def simulate(shape, scale, a, b, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        p = rng.beta(a, b)  # a simulation needs no integral: it draws p_i
        count = rng.binomial(spare, p) if i < m - 1 else spare
        rows.append((lives[0], count))
        lives, spare = rng.permutation(lives[1:])[count:], spare - count
    return np.array(rows)


with pm.Model(coords={"failure": range(1, m + 1), "column": ["time", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    # These priors are centred on the uniform rule. Seven withdrawals say little about two
    # parameters, so they matter.
    a = pm.LogNormal("a", 0, 1)
    b = pm.LogNormal("b", 0, 1)
    pm.CustomDist(
        "test",
        shape,
        scale,
        a,
        b,
        logp=logp,
        random=simulate,
        signature=f"(),(),(),()->({m},2)",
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
