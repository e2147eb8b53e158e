"""Past each stated limit comes a refusal, before the memory for the work is taken."""

import re
import tracemalloc

import numpy as np
import pytest

import progbayes as pb
from progbayes.core import limits
from tests.support import FLUID, HERE, Cautious

G, W, D = 10**9, pb.Weibull(2, 6), pb.Design
FIT = pb.mle(pb.Weibull(), FLUID)
COUNTED = pb.mle(pb.Weibull(), pb.LifeData([1, 2, 3], [G, 0, G], failed=[G, G, G]))
CENSORED = pb.mle(pb.Weibull(), pb.LifeData.from_status([1, 2, 3, 4], [1, 0, 1, 0], count=[G] * 4))
INSPECTED = pb.mle(
    pb.Weibull(), pb.LifeData.from_intervals([0, 1, 2], [1, 2, np.inf], count=[G] * 3)
)
FOUR = dict.fromkeys(("shape", "scale", "slope", "intercept"), range(1, 1001))

CALLS = {
    "check of counts": lambda: pb.check(COUNTED),
    "check of censored counts": lambda: pb.check(CENSORED),
    "bootstrap": lambda: COUNTED.interval(method="bootstrap"),
    "bootstrap of inspections": lambda: INSPECTED.interval(method="bootstrap"),
    "a rule on counts": lambda: pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), COUNTED.data),
    "residuals": lambda: W.residuals(COUNTED.data),
    "design": lambda: D(2 * G, G),
    "min_time": lambda: pb.simulate(W, D(G, 5, min_time=3)),
    "own rule": lambda: pb.simulate(W, D(G, 5, Cautious(0.1))),
    "spacings": lambda: pb.simulate(W, D(G, 5, pb.SpacingRemoval("mrc"))),
    "spacing tables": lambda: pb.simulate(W, D(5000, 2000, pb.SpacingRemoval("mrc"))),
    "simulate": lambda: pb.simulate(W, D(9, 5), draws=G),
    "simulated numbers": lambda: pb.simulate(W, D(900, 500), draws=10**6),
    "censor": lambda: pb.censor(range(9), D(9, 5), draws=G),
    "test_time": lambda: pb.test_time(W, D(9, 5), draws=G),
    "simulated rows": lambda: pb.test_time(W, D(9000, 5000), method="simulate", draws=10**7),
    "score": lambda: pb.score(W, D(9, 5), draws=G),
    "sample": lambda: pb.sample(pb.Weibull(), FLUID, draws=G),
    "tune": lambda: pb.sample(pb.Weibull(), FLUID, tune=G),
    "chains": lambda: pb.sample(pb.Weibull(), FLUID, chains=G),
    "check": lambda: pb.check(FIT, draws=G),
    "predict": lambda: pb.predict(FIT, draws=G),
    "exact": lambda: FIT.interval(method="exact", draws=G),
    "times": lambda: FIT.reliability(np.ones(2 * 10**6)),
    "sensitivity": lambda: pb.sensitivity(W, D(9, 5, pb.GLMRemoval(0, 0)), vary=FOUR),
    "one long axis": lambda: pb.sensitivity(W, D(9, 5), vary={"shape": range(1, G)}),
    "optimize": lambda: pb.optimize(W, D(10**5, 5)),
    "frontier": lambda: pb.frontier(W, D(10**5, 5)),
    "surface": lambda: pb.loglik(
        pb.Weibull(), FLUID, params={"shape": np.ones((10**5, 1)), "scale": np.ones(10**5)}
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_refusal_states_the_limit_and_takes_little_memory(name):
    tracemalloc.start()
    try:
        with pytest.raises(pb.ModelError, match=r"the limit is [\d,]+\. "):
            CALLS[name]()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_counts_are_never_expanded_to_fit_or_compare_them():
    for fit in (COUNTED, CENSORED, INSPECTED):
        assert len(pb.compare([fit, pb.mle(pb.Exponential(), fit.data)])) == 2
        post = pb.sample(pb.Weibull(), fit.data, method="importance", seed=1)
        assert post.params.tolist() == pytest.approx(fit.params.tolist(), rel=1e-5)
        assert np.isfinite(pb.compare([post])["elpd_loo"]).all()


def test_the_manual_states_every_limit():
    page = (HERE.parent / "docs" / "limits.md").read_text("utf-8")
    stated = {int(x.replace(",", "")) for x in re.findall(r"\| ([\d,]+) \|", page)}
    assert {x.most for x in vars(limits).values() if isinstance(x, limits.Limit)} <= stated


def test_a_saved_posterior_leaves_out_what_it_can_rebuild(tmp_path):
    data = pb.simulate(W, D(1200, 1000), seed=1)
    post = pb.sample(pb.Weibull(), data, method="importance", seed=1)
    pb.save(post, tmp_path / "post.nc")
    pb.save(pb.load(tmp_path / "post.nc"), tmp_path / "again.nc")
    assert (tmp_path / "again.nc").stat().st_size < 1e6
    again = pb.load(tmp_path / "again.nc")
    for group in ("log_likelihood", "posterior_predictive"):
        for name, values in post.idata[group].data_vars.items():
            assert again.idata[group][name].equals(values)
