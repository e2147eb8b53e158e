"""Proofs and exhaustive search, against the formula of Bhattacharya and Balakrishnan in Python."""

import math
import resource

import progbayes as pb
from tests.benchmarks.harness import best_times, elapsed, report

LIFE = pb.Weibull(1, 1)


def papers_formula(scheme):
    """Their Appendix, with its integrals in closed form and its products updated in place."""
    m, first, second, product, weights = len(scheme), 0.0, 0.0, 1.0, []
    at_risk = [m - i + sum(scheme[i:]) for i in range(m)]
    logs = [1 - math.log(count) for count in at_risk]
    for i, count in enumerate(at_risk):
        product *= count
        weights = [weight / (count - at_risk[j]) for j, weight in enumerate(weights)]
        weights.append(math.prod(1 / (other - count) for other in at_risk[:i]))
        for j, weight in enumerate(weights):
            share = product * weight / at_risk[j]
            first += share * logs[j]
            second += share * (logs[j] ** 2 + math.pi**2 / 6)
    return (second + m * math.pi**2 / 6) / (m * second - first**2)


def main():
    assert abs(papers_formula([0, 10, 0, 0, 0]) - 0.33492733996) < 1e-9
    for n, m in [(45, 20), (100, 30)]:
        design = pb.Design(n, m)
        best = best_times(
            {
                "ours": lambda design=design: pb.optimize(LIFE, design),
                "theirs": lambda design=design: papers_formula(design.scheme),
            }
        )
        rival = "10,000 evaluations of the formula"
        report(f"Proving ({n}, {m})", best["ours"], 10_000 * best["theirs"], rival, 1)

    for n, m in [(30, 10), (30, 15)]:
        design, size = pb.Design(n, m), math.comb(n - 1, m - 1)
        best = best_times(
            {
                "ours": lambda design=design: pb.optimize(LIFE, design, method="exhaustive"),
                "theirs": lambda design=design: papers_formula(design.scheme),
            },
            rounds=3,
        )
        title = f"All {size:,} schemes of ({n}, {m})"
        report(title, best["ours"], size * best["theirs"], "the formula", 1000)

    for n, m in [(500, 100), (1000, 200)]:
        plans = []
        seconds = elapsed(
            lambda n=n, m=m, plans=plans: plans.append(pb.optimize(LIFE, pb.Design(n, m)))
        )
        print(f"{plans[0].design!r}: proved {plans[0].proved}, in {seconds:.2g} s")
    print(
        f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2g} GB, target 2"
    )


if __name__ == "__main__":
    main()
