"""Fits with causes, a defective share and a mixture. Runs in the peers' environment."""

import warnings

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import best_times, report

NEEDS_PEERS = True


class OwnWeibull(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, shape, scale):
        return -((t / scale) ** shape)


def as_surpyval(data):
    counts = np.r_[data.failed, data.removed]
    censored = np.repeat([0, 1], len(data.times))
    return {
        "x": np.tile(data.times, 2)[counts > 0],
        "c": censored[counts > 0],
        "n": counts[counts > 0],
    }


def main():
    import surpyval

    warnings.simplefilter("ignore")
    data, modes = pb.datasets.load("device_g"), pb.CompetingRisks(pb.Weibull())
    best = best_times(
        {"two": lambda: pb.mle(modes, data).se, "one": lambda: pb.mle(pb.Weibull(), data).se}
    )
    report("A fit of two Weibull causes", best["two"], best["one"], "one plain fit", 1 / 3)

    data, defective = pb.datasets.load("ic_lfp"), pb.Defective(pb.Weibull())
    columns = as_surpyval(data)
    best = best_times(
        {
            "ours": lambda: pb.mle(defective, data).se,
            "theirs": lambda: surpyval.Weibull.fit(**columns, lfp=True),
        }
    )
    report("A defective fit", best["ours"], best["theirs"], "surpyval", 10)

    truth = pb.Mixture({"weak": pb.Weibull(0.8, 70), "strong": pb.Weibull(5, 330)}, {"weak": 0.25})
    data = pb.simulate(truth, pb.Design(60, 45, "1^10, 0^34, 5"), seed=1)
    mixture, columns = pb.Mixture({"weak": pb.Weibull(), "strong": pb.Weibull()}), as_surpyval(data)

    def by_surpyval():
        return surpyval.MixtureModel(dist=surpyval.Weibull, m=2).fit(**columns)

    best = best_times({"ours": lambda: pb.mle(mixture, data).se, "theirs": by_surpyval}, rounds=3)
    report("A mixture of two Weibulls", best["ours"], best["theirs"], "surpyval", 20)

    design = pb.Design(40, 30, "10, 0^29")
    modes = pb.CompetingRisks({"a": pb.Weibull(1, 10), "b": pb.Weibull(3, 8)})
    best = best_times(
        {
            "two": lambda: pb.study(modes, design, reps=10_000, seed=1, cores=1),
            "own": lambda: pb.study(OwnWeibull(2, 6), design, reps=10_000, seed=1, cores=1),
        },
        rounds=3,
    )
    each = best["two"] / 10_000, best["own"] / 10_000
    report("A study's replicate of two causes", *each, "one of a user's own family", 1 / 5)


if __name__ == "__main__":
    main()
