"""GLM removals: the chance of leaving depends on how long the last failure took to come.

New: the rule reads the times (Hassantabar Darzi, Eftekhari Mahabadi and Haghighi, 2022). It is a
logistic regression of the withdrawals on the gaps between failures:

    R_i ~ Binomial(s_i, p_i)        logit p_i = intercept + slope · (t_i − t_{i−1})        i < m

With a negative slope, a slow test keeps its units and so ends sooner.

The same: the times and the withdrawals now depend on each other, and yet

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)

still holds, because each step is conditioned on all that came before it. The rule reads only times
that have been seen, and never shape or scale, so their posterior is again that of fixed.py. What
the rule does change is which tests are likely, and how long they take.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we read it as if this rule had drawn it.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])


def logp(test, shape, scale, intercept, slope):
    """The log-density of a test, which has a row for each failure."""
    times, removed = test[:, 0], test[:, 1]
    withdrawn_before = removed.cumsum() - removed  # Σ_{j<i} R_j
    at_risk = n - np.arange(m) - withdrawn_before  # γ_i
    spare = n - m - withdrawn_before  # s_i

    # The lifetime, as in fixed.py: Π γ_i f(t_i) S(t_i)^R_i.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    lifetime = (pm.math.log(at_risk) + log_pdf + removed * log_sf).sum()

    # The rule, as in binomial.py but with a p for each failure.
    gap = times - pm.math.concatenate([np.zeros(1), times[:-1]])  # t_i − t_{i−1}, with t_0 = 0
    rule = pm.Binomial.dist(n=spare[:-1], p=pm.math.invlogit(intercept + slope * gap[:-1]))
    return lifetime + pm.logp(rule, removed[:-1]).sum()


def simulate(shape, scale, intercept, slope, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        gap = lives[0] - (rows[-1][0] if rows else 0)
        p = np.exp(-np.logaddexp(0, -intercept - slope * gap))  # invlogit, without overflow
        count = rng.binomial(spare, p) if i < m - 1 else spare
        rows.append((lives[0], count))
        lives, spare = rng.permutation(lives[1:])[count:], spare - count
    return np.array(rows)


with pm.Model(coords={"failure": range(1, m + 1), "column": ["time", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    intercept = pm.Normal("intercept", 0, 1)  # the log-odds of leaving after no gap at all
    slope = pm.Normal("slope", 0, 1)  # their change for each minute of the gap
    pm.CustomDist(
        "test",
        shape,
        scale,
        intercept,
        slope,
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
