"""The study of which ``format_1/half.db`` holds four blocks, and ``half.csv`` the whole table."""

import progbayes as pb

RULE = pb.BinomialRemoval(0.2)


class Stretched(pb.Lifetime):
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, scale):
        return -((t / scale) ** 0.8)


def half_study(checkpoint):
    truths = {"plain": pb.Model(pb.Weibull(1.5, 10), RULE), "own": Stretched(3)}
    designs = {
        "scheme": pb.Design(12, 6, "3, 0^4, 3"),
        "clock": pb.Design(12, 8, RULE, time_limit=9, min_failures=4, group_size=2),
        "two": {"a": pb.Design(8, 5, RULE), "b": pb.Design(6, 4, RULE)},
    }
    options = {"quantities": ["B10"], "intervals": ["wald", "profile"], "cores": 1}
    return pb.study(truths, designs, reps=1100, seed=7, checkpoint=checkpoint, **options)
