"""A test run by the clock: at set times, count the failures and withdraw some survivors.

New: no failure is seen as it happens (progressive Type-I interval censoring; Aggarwala, 2001). The
test stops at τ_1 < ... < τ_k. Of the N_j units that go on after stop j − 1, each fails by stop j
with the same chance q_j, so the number D_j that are found failed there is binomial:

    q_j = 1 − S(τ_j) / S(τ_{j−1})                                             τ_0 = 0
    D_j ~ Binomial(N_j, q_j)
    N_{j+1} = N_j − D_j − R_j

These steps take the place of the waits in fixed.py. Multiply them, and the ratios cancel again:

    p(D) = Π C(N_j, D_j)  ·  Π (S(τ_{j−1}) − S(τ_j))^D_j  ·  Π S(τ_j)^R_j      j = 1, ..., k

So a failure gives the chance of its interval, where it gave the density f. The times are fixed and
the counts are random, which is the other way round from every script before this one.

The same: a withdrawn unit gives S at the time when it left, and fixed withdrawals add no term.
"""

import arviz as az
import numpy as np
import pymc as pm

# Months of survival of 112 patients with plasma cell myeloma (Carbone et al., 1967). Some were lost
# to follow-up; we read those as if they had been withdrawn by plan.
n = 112
stops = np.array([5.5, 10.5, 15.5, 20.5, 25.5, 30.5, 40.5, 50.5, 60.5])  # τ_j
found = np.array([18, 16, 18, 10, 11, 8, 13, 4, 1])  # D_j
removed = np.array([1, 1, 3, 0, 0, 1, 2, 3, 2])  # R_j; the last is all the rest
k = len(stops)

log_factorial = pm.math.constant(np.cumsum(np.log([1, *range(1, n + 1)])))


def logp(test, shape, scale):
    """The log-probability of a test, which has a row for each stop."""
    found, left = test[:, 0], test.sum(axis=1)
    at_risk = n - (left.cumsum() - left)  # N_j
    log_sf = -((stops / scale) ** shape)
    log_sf_before = pm.math.concatenate([np.zeros(1), log_sf[:-1]])  # S(0) = 1

    # One binomial step for each stop. pm.Binomial would round a q_j that is close to 1, and give
    # −inf, so its terms are written out in logs.
    log_lasts = log_sf - log_sf_before  # log(1 − q_j)
    log_fails = pm.math.log1mexp(log_lasts)  # log q_j
    ways = log_factorial[at_risk] - log_factorial[found] - log_factorial[at_risk - found]
    return (ways + found * log_fails + (at_risk - found) * log_lasts).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows = []
    for j in range(k):
        working = lives[lives > stops[j]]
        count = min(removed[j], len(working)) if j < k - 1 else len(working)
        rows.append((len(lives) - len(working), count))
        lives = working[count:]  # the lives are in random order already
    return np.array(rows)


with pm.Model(coords={"stop": stops, "column": ["found", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    pm.CustomDist(
        "test",
        shape,
        scale,
        logp=logp,
        random=simulate,
        signature=f"(),()->({k},2)",
        observed=np.column_stack([found, removed]),
        dims=("stop", "column"),
        dtype="int64",
    )

if __name__ == "__main__":
    plain = {"mode": "FAST_COMPILE"}  # simulate is Python, so there is nothing to compile
    prior = pm.sample_prior_predictive(100, model=model, random_seed=1, compile_kwargs=plain)
    print("One test from the prior predictive:")
    print(prior.prior_predictive["test"][0, 0].to_pandas().to_string())

    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
