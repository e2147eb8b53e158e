"""Uniform removals: the number to withdraw is drawn by lot (Yuen and Tse, 1996).

New: the R_i are random, so they are data too, and the likelihood must give their probability. A
test alternates two steps, a failure and then a withdrawal, and its density gains a second factor:

    p(t, R) = Π γ_i f(t_i) S(t_i)^R_i  ·  Π_{i<m} P(R_i | the test so far)
              the lifetime's factor       the rule's factor

Enough units must stay to give m failures, so s_i = n − m − Σ_{j<i} R_j can be spared at failure
i. This rule makes each of 0, ..., s_i equally likely:

    P(R_i | the test so far) = 1 / (s_i + 1)

The last failure withdraws whatever is left. That is certain, so the product stops before m.

The same: the lifetime's factor. The rule's holds neither shape nor scale, so their posterior is
that of fixed.py.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we read it as if this rule had drawn it.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
removed = np.array([0, 0, 3, 0, 3, 0, 0, 5])


def logp(test, shape, scale):
    """The log-density of a test, which has a row for each failure."""
    times, removed = test[:, 0], test[:, 1]
    withdrawn_before = removed.cumsum() - removed  # Σ_{j<i} R_j
    at_risk = n - np.arange(m) - withdrawn_before  # γ_i
    spare = n - m - withdrawn_before  # s_i

    # The lifetime, as in fixed.py: Π γ_i f(t_i) S(t_i)^R_i.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    lifetime = (pm.math.log(at_risk) + log_pdf + removed * log_sf).sum()

    # The rule: 1 / (s_i + 1) at each failure but the last.
    return lifetime - pm.math.log(spare[:-1] + 1).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        count = rng.integers(spare + 1) if i < m - 1 else spare  # the last withdraws the rest
        rows.append((lives[0], count))
        lives, spare = rng.permutation(lives[1:])[count:], spare - count
    return np.array(rows)


with pm.Model(coords={"failure": range(1, m + 1), "column": ["time", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    # The withdrawals are data too, so the variable holds both columns.
    pm.CustomDist(
        "test",
        shape,
        scale,
        logp=logp,
        random=simulate,
        signature=f"(),()->({m},2)",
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
