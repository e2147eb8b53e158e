"""The verbs that say how good one design is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import Seed
from progbayes.designs.design import BaseDesign
from progbayes.joint.model import Model
from progbayes.joint.simulation.source import Source, chosen_design, planned
from progbayes.lifetimes.base import Lifetime
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Scorer
from progbayes.removals.base import Removal


def information(
    source: Lifetime | Model | Source,
    design: BaseDesign | Mapping[Any, BaseDesign] | Removal | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    known: Known = None,
    draws: int = 100_000,
    seed: Seed = None,
) -> pd.DataFrame:
    """The expected Fisher information of the lifetime's parameters.

    From priors or a posterior it is averaged over them.

    Args:
        source, design, at, known, draws, seed: As for ``score``.

    Returns:
        A square DataFrame, by parameter. ``attrs["mcse"]`` holds the Monte Carlo error of each
        entry, as nested lists, and ``attrs["failures"]`` the expected number of failures.

    Example:
        >>> import progbayes as pb
        >>> expected = pb.information(pb.Exponential(2), pb.Design(20, 10))
        >>> round(float(expected.loc["scale", "scale"]), 6)  # m / scale ** 2
        2.5
    """
    simulator = planned(source, chosen_design(source, design), at)
    scorer = Scorer.of(source, "trace", known, draws, seed, simulator=simulator, at=at)
    moments, points, *_ = scorer.survey(simulator, scorer.needs)
    matrix, names = moments.estimation.matrix, moments.estimation.names
    frame = pd.DataFrame(matrix(points.mean(np.array(moments.information))), names, names)
    frame.attrs["mcse"] = matrix([points.mcse(entry) for entry in moments.information]).tolist()
    frame.attrs["failures"] = float(points.mean(moments.sized().failures))
    return frame


def score(
    source: Lifetime | Model | Source,
    design: BaseDesign | Mapping[Any, BaseDesign] | Removal | None = None,
    criterion: Wanted = "quantile_variance",
    *,
    at: Mapping[str, Any] | None = None,
    known: Known = None,
    draws: int = 100_000,
    seed: Seed = None,
) -> float:
    """How good a design is; lower is better. From priors or a posterior, the average over them.

    The score is exact unless a ``Design`` is hybrid or has a rule that depends on the times. Even
    then it is simulated only if the test is large, has begun, or has uncertain parameters.

    Args:
        source: A lifetime or a model with numbers or priors, a fit, or a posterior.
        design: By default the source's own, or else that of its data. A dict gives several tests,
            each with its own ``covariates``, which run side by side and estimate a model together.
        criterion: "quantile_variance", "determinant", "trace", "test_time", "test_time_variance"
            or "total_time"; a ``QuantileVariance``, ``Cost`` or ``Assurance``; a function of a
            ``Design``; or a list of (weight, criterion).
        at: For one test, its covariates. For several, or for one whose design has ``Steps`` or a
            ``Ramp``, those at which the quantiles matter.
        known: Parameters that the test will not estimate. Those that a fit or a posterior held
            fixed are known anyway. A lifetime's numbers are planning values, and are estimated.
        draws: The number of tests, where they must be simulated.
        seed: Designs that share a seed, or have none, share their random numbers.

    Returns:
        The criterion's value, a float.

    Example:
        >>> import progbayes as pb
        >>> round(pb.score(pb.Weibull(1, 1), pb.Design(15, 5, "0, 10, 0^3")), 6)
        0.334927
    """
    simulator = planned(source, chosen_design(source, design), at)
    scorer = Scorer.of(source, criterion, known, draws, seed, simulator=simulator, at=at)
    return scorer.assess(simulator).value
