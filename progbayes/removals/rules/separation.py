"""Why a binomial regression has no estimate (Albert and Anderson, 1984)."""

import numpy as np

from progbayes.core.errors import listing


def why_no_estimate(
    columns: dict[str, np.ndarray], count: np.ndarray, trials: np.ndarray
) -> str | None:
    """Name the coefficients that are separated or confounded, with the remedy; None if none is."""
    from scipy.optimize import linprog

    names = np.array(list(columns))
    x = np.column_stack(list(columns.values()))[trials > 0]
    x = x / np.maximum(np.abs(x).max(0), 1e-300)
    count, trials = count[trials > 0], trials[trials > 0]
    remedy = "Fix a coefficient, use BinomialRemoval, or give them priors and use pb.sample"

    # Look for a direction that takes p towards 1 where every spare unit left, towards 0 where none
    # did, and changes it nowhere else. Along it the likelihood rises for ever.
    side = (count == trials).astype(float) - (count == 0)
    pure, mixed = (side[:, None] * x)[side != 0], x[side == 0]
    best = linprog(
        -pure.sum(0), -pure, np.zeros(len(pure)), mixed, np.zeros(len(mixed)), bounds=(-1, 1)
    )
    if best.success and best.fun < -1e-9:
        if not count.any():
            return (
                "no unit was withdrawn before the last failure, so the data are separated and "
                f"{listing(names)} cannot be estimated. {remedy}"
            )
        limits = [
            f"{name} tends to {'+' if step > 0 else '-'}infinity"
            for name, step in zip(names, best.x, strict=True)
            if abs(step) > 1e-9
        ]
        return (
            "the withdrawals are separated (complete or quasi-complete separation), and "
            f"{listing(limits)}. {remedy}"
        )

    _, strengths, directions = np.linalg.svd(np.linalg.qr(x, mode="r"))
    if len(x) < len(names) or strengths[-1] <= 1e-12 * strengths[0]:
        tied = names[np.abs(directions[-1]) > 1e-9]
        return (
            f"the failures at which units could be spared do not determine {listing(tied)}: they "
            f"are too few, or their gaps and covariates are collinear. {remedy}"
        )
    return None
