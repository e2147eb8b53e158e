"""The likelihood-ratio test of one fit within another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import FitError, ModelError, NoReplicates, counted, warn
from progbayes.core.text.display import Table
from progbayes.inference.checks.comparison import require_comparable
from progbayes.inference.checks.verdict import ALARM
from progbayes.inference.fitting.batch import refit
from progbayes.inference.intervals.choice import are_many
from progbayes.inference.results.fit import Fit
from progbayes.lifetimes.protocol import Law

_HAZARDS = np.geomspace(0.01, 3, 7)[:, None]
_MOST_ROWS = 300


def likelihood_ratio_test(
    restricted: Fit, full: Fit, *, draws: int = 2000, seed: Seed = None
) -> Table:
    """Do the data need the full model's extra parameters, such as a shape for each group?

    With few failures the chi-square law rejects too often. So the p-value comes from tests that the
    restricted fit simulates, unless the failures are many.

    Args:
        restricted: A fit whose lifetime is a special case of the other's.
        full: A fit of the same data, with more parameters.
        draws: The number of simulated tests.
        seed: Without one, the draws are the same each time.

    Returns:
        A DataFrame of one row: the ``statistic``, which is twice the gain in log-likelihood; its
        degrees of freedom, ``df``; the ``p_value``; and the large-sample ``chi_square_p``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("ball_bearings")
        >>> fits = pb.mle(pb.Exponential(), data), pb.mle(pb.Weibull(), data)
        >>> round(pb.likelihood_ratio_test(*fits)["statistic"].item(), 1)
        15.5
    """
    draws, rng = (
        limits.DRAWS.count("draws", draws, least=100),
        generator(0 if seed is None else seed),
    )
    df = _extra_parameters(restricted, full)
    truth = _as_special_case(restricted, full)
    statistic = max(2 * (full._logliks[0] - restricted._logliks[0]), 0.0)
    p_value = chi_square_p = float(special.chdtrc(df, statistic))
    how = "The p-value is by the chi-square law."
    if not are_many(full.data.m, len(truth)) or full._likelihood.lifetime.shortcuts.ranges():
        try:
            ratios = _simulated(restricted, full, truth, draws, rng)
            p_value = (1 + np.sum(ratios >= statistic - 1e-6)) / (1 + len(ratios))
            how = f"The p-value is from {len(ratios):,} simulated tests that have both estimates."
        except NoReplicates as reason:
            warn(f"{reason} So the p-value is the chi-square one, which may be too small.")
    row = {"statistic": statistic, "df": df, "p_value": p_value, "chi_square_p": chi_square_p}
    verdict = "need" if p_value <= ALARM else "do not show a need for"
    facts = {
        "restricted": repr(restricted.model.lifetime),
        "full": repr(full.model.lifetime),
        "verdict": f"at the 5% level, the data {verdict} the {counted(df, 'extra parameter')}",
    }
    digits = {"p_value": 2, "chi_square_p": 2}
    frame = pd.DataFrame([row], ["likelihood ratio"])
    return Table.of(frame, "Likelihood-ratio test", facts=facts, notes=[how], digits=digits)


def _extra_parameters(restricted: Fit, full: Fit) -> int:
    for fit in (restricted, full):
        if not isinstance(fit, Fit) or fit._method != "likelihood":
            raise ModelError(
                "a likelihood-ratio test takes two results of pb.mle, by its default method. For "
                "posteriors, use pb.compare."
            )
        if fit._solutions[0].objective.pinned:
            raise FitError(
                f"an estimate of {fit.model.lifetime!r} is on a boundary, where the likelihood "
                "ratio has no known law. Use pb.compare, on posteriors."
            )
    if restricted.model.lifetime == full.model.lifetime:
        raise ModelError(
            "the two fits have the same lifetime, and this tests lifetimes. To rank rules, use "
            'pb.compare with part="removal".'
        )
    require_comparable({"restricted": restricted, "full": full}, 0)
    counts = [len(fit._solutions[0].estimates) for fit in (restricted, full)]
    if counts[0] >= counts[1]:
        raise ModelError(
            f"the restricted fit has {counted(counts[0], 'parameter')}, and the full one "
            f"{counts[1]}. Give the one with fewer first. If neither is a special case of the "
            "other, use pb.compare."
        )
    return counts[1] - counts[0]


@np.errstate(all="ignore")
def _as_special_case(restricted: Fit, full: Fit) -> dict[str, float]:
    """The full model's parameters that give the restricted fit, if any do."""
    from scipy.optimize import least_squares

    size, solution = len(full.data.times), full._solutions[0]
    rows = np.unique(np.linspace(0, size - 1, _MOST_ROWS).astype(int))
    simple = restricted._likelihood.conditions.bind(restricted._fitted.lifetime, rows)
    hazards = _HAZARDS * np.minimum(simple.total_hazard() / 4, 1.0) + np.zeros(len(rows))
    times = simple.time_at(hazards)

    def shares(law: Law) -> list[np.ndarray]:
        """Of each cause in the hazard."""
        return [
            np.exp(law.log_density(times, (x,)) - law.log_density(times)) for x in simple.causes
        ]

    def values(x: np.ndarray) -> dict[str, float]:
        return {name: column.item() for name, column in solution.objective.values(x[None]).items()}

    def misses(x: np.ndarray) -> np.ndarray:
        law: Law = full._likelihood.conditions.bind(full._fitted.lifetime.bind(values(x)), rows)
        ratios = np.array(
            [
                np.log(law.cumulative_hazard(times) / hazards),
                *map(np.subtract, shares(law), shares(simple)),
            ]
        )
        return np.clip(np.nan_to_num(ratios, nan=50.0), -50, 50).ravel()

    shared = solution.estimates | restricted._solutions[0].estimates
    for start in (solution.objective.coordinates(shared, 1)[0], solution.x, 0 * solution.x):
        found = least_squares(misses, start)
        if np.abs(found.fun).max() < 1e-3:
            return values(found.x)
    raise ModelError(
        f"{restricted.model.lifetime!r} is not a special case of {full.model.lifetime!r}, so their "
        "likelihood ratio is no test. Rank them with pb.compare."
    )


@np.errstate(all="ignore")
def _simulated(
    restricted: Fit, full: Fit, truth: dict[str, float], draws: int, rng: np.random.Generator
) -> np.ndarray:
    """The statistic in each replicate of the restricted fit that has both estimates."""
    simulator, (inner, outer) = full._simulator(), (x._solutions[0] for x in (restricted, full))
    simulator = replace(simulator, model=simulator.model.bind(truth))
    wide, ratios = simulator.experiment, []
    narrow = wide.for_lifetime(restricted._likelihood.model.lifetime)
    for _, runs in simulator.batches(rng, draws):
        _, low = refit(inner.objective, inner.estimates, narrow.observations(runs), len(runs))
        _, high = refit(outer.objective, truth, wide.observations(runs), len(runs))
        ratios.append(2 * (high.value - low.value)[low.converged & high.converged])
    if len(every := np.concatenate(ratios)) < max(draws / 10, 20):
        raise NoReplicates(f"only {len(every)} of {draws:,} simulated tests have both estimates.")
    return every
