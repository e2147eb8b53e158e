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

withdrawn_before = np.cumsum(removed) - removed  # Σ_{j<i} R_j
at_risk = n - np.arange(m) - withdrawn_before  # γ_i
spare = n - m - withdrawn_before  # s_i


def tail(r):
    return 1 / (1 + r**2)


with pm.Model() as model:
    # The lifetime, as in fixed.py.
    shape = pm.LogNormal("shape", 0, 1)
    scale = pm.LogNormal("scale", np.log(10), 1)
    log_sf = -((times / scale) ** shape)
    log_pdf = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(times / scale) + log_sf
    pm.Potential("constant", pm.math.log(at_risk).sum())  # Π γ_i
    pm.Potential("failures", log_pdf.sum())  # Π f(t_i)
    pm.Potential("withdrawn", (removed * log_sf).sum())  # Π S(t_i)^R_i

    # The rule. The first withdrawal and the last are certain, so they have no term.
    chance = (tail(removed) - tail(removed + 1)) / (1 - tail(spare + 1))
    pm.Potential("rule", pm.math.log(chance[1:-1]).sum())

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(idata, round_to=2).to_string())
    print("divergences:", int(idata.sample_stats["diverging"].sum()))
