"""Spacing removals: counts from ratios of exponentials (Sharafi, Hashemi and Ghahramani, 2024).

One unit leaves at the first failure. Each later failure but the last withdraws ⌊√(W / W')⌋, where
W and W' are independent Exp(1), as the normalised spacings of a life test are. They are drawn
afresh, not read from this test, and drawn again if they ask for more than the s_i spare units.
(That is the law of their Theorem 2.2. Their tables redraw the whole scheme instead.)

New: PyMC has no such law, so we derive it. P(W / W' ≥ x) = E exp(−x W') = 1 / (1 + x), and so a
draw is r or more with probability

    tail(r) = 1 / (1 + r²)

It is exactly r with probability tail(r) − tail(r + 1). Drawing again divides that by the chance
that a draw fits:

    P(R_i | the test so far) = (tail(R_i) − tail(R_i + 1)) / (1 − tail(s_i + 1))        1 < i < m

The same: the lifetime's factor. As in uniform.py, the rule has no parameter to learn.
"""

import arviz as az
import numpy as np
import pymc as pm

# The sample of fixed.py has R_1 = 0, which this rule cannot give. So we ran the rule once, by
# simulation, on Nelson's (1972) 19 breakdown times, withdrawing survivors at random.
n, m = 19, 8
times = np.array([0.19, 0.78, 0.96, 1.31, 3.16, 4.15, 4.85, 8.27])
removed = np.array([1, 0, 0, 0, 4, 4, 1, 1])


def tail(r):
    return 1 / (1 + r**2)


def draw(spare, rng):
    """⌊√(W / W')⌋, drawn until it fits."""
    while True:
        count = int(np.sqrt(rng.exponential() / rng.exponential()))
        if count <= spare:
            return count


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

    # The rule. The first withdrawal and the last are certain, so they have no term.
    chance = (tail(removed) - tail(removed + 1)) / (1 - tail(spare + 1))
    return lifetime + pm.math.log(chance[1:-1]).sum()


def simulate(shape, scale, rng, size):
    """Run one test."""
    lives = scale * rng.weibull(shape, n)
    rows, spare = [], n - m
    for i in range(m):
        lives = np.sort(lives)
        count = 1 if i == 0 else draw(spare, rng) if i < m - 1 else spare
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
