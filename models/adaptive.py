"""Adaptive censoring: follow the plan until the test runs late, then keep every unit on test.

The more units are at risk, the sooner the next one fails. So once the clock has passed T, nobody
is withdrawn until the m-th failure (Ng, Kundu and Chan, 2009):

    R_i = planned_i if t_i ≤ T, and else 0            i < m

New: only the rule. It is that of flexible.py, with one threshold and a late scheme of zeros.

The same: the rule is deterministic, so its factor is 1 and

    p(t) = Π γ_i  ·  Π f(t_i)  ·  Π S(t_i)^R_i            with the R_i made, not those planned

There is no term for T. Passing it stops nothing, and the times already say which failures came
before it. Changing the plan in mid-test needs no correction, so long as the change rests only on
what has been seen: the posterior is that of fixed.py once more.
"""

import arviz as az
import numpy as np
import pymc as pm

# Minutes to breakdown of an insulating fluid (Viveros and Balakrishnan, 1994). Their scheme was
# fixed; we chose an adaptive plan that makes the same withdrawals at these times.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
planned = np.array([0, 0, 3, 0, 3, 0, 3])
threshold = 5.0  # T

# The rule. The seventh failure is late, so its three units stay: R = 0, 0, 3, 0, 3, 0, 0, 5.
removed = np.where(times[:-1] <= threshold, planned, 0)
removed = np.append(removed, n - m - removed.sum())  # the last failure withdraws the rest


def logp(test, shape, scale):
    """The log-density of a test, which has a row for each failure."""
    times, removed = test[:, 0], test[:, 1]
    withdrawn_before = removed.cumsum() - removed  # Σ_{j<i} R_j
    at_risk = n - np.arange(m) - withdrawn_before  # γ_i, along the path that was taken

    # The lifetime, as in fixed.py: Π γ_i f(t_i) S(t_i)^R_i. The rule has no term.
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    return (pm.math.log(at_risk) + log_pdf + removed * log_sf).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        count = spare
        if i < m - 1:
            count = planned[i] if lives[0] <= threshold else 0
        rows.append((lives[0], count))
        lives, spare = rng.permutation(lives[1:])[count:], spare - count
    return np.array(rows)


with pm.Model(coords={"failure": range(1, m + 1), "column": ["time", "removed"]}) as model:
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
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
