"""Why a regression's coefficients have no estimate."""

from __future__ import annotations

import numpy as np

from progbayes.core.errors import listing
from progbayes.core.formulas.formula import INTERCEPT, Formula
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.records.blocks import event_of
from progbayes.records.observations import Observations


def why_collinear(lifetime: Law, conditions: Conditions, data: Observations) -> str | None:
    """Name the free columns of which some combination is 0 in every row."""
    for name, formula in lifetime.formulas().items():
        free = _free(formula)
        # An intercept's centred column is 0, and the basis's last one stands for it.
        varying = [j for j in free if formula.linear[j] != INTERCEPT] + [-1]
        if _has_full_rank(data.grams[name][np.ix_(varying, varying)]):
            continue
        matrix = conditions.matrices[name][:, free]
        names = [f"{name}[{formula.linear[j]}]" for j in free]
        if formula.has_baseline:
            matrix, names = np.c_[np.ones(len(matrix)), matrix], ["the baseline", *names]
        if not names or not len(null := _null_space(matrix)):
            continue
        sizes = np.abs(null[0]) * (np.abs(matrix).max(0) + ~matrix.any(0))
        tied = [k for k, size in zip(names, sizes, strict=True) if size > 1e-7 * sizes.max()]
        columns = zip(names[1:], matrix.T[1:], strict=True)
        if same := [k for k, column in columns if k in tied and not np.ptp(column)]:
            return (
                f"the column of {same[0]} is the same in every row, and so collinear with the "
                "intercept. Drop it from the formula, or add tests at another value"
            )
        return (
            f"the columns of {listing(tied)} are collinear, so no data can tell their effects "
            "apart. Drop one from the formula, or give it a number with with_params"
        )
    return None


def why_separated(lifetime: Law, conditions: Conditions, data: Observations) -> str | None:
    """Look for a direction that changes no failure's lifetime, and lengthens some survivors'.

    A failure before the first inspection is the opposite of a survivor: it may be shortened.
    """
    for name, formula in lifetime.formulas().items():
        if not (free := _free(formula)):
            continue
        transform = data.transforms[name][:, free]
        if formula.has_baseline:
            transform = np.c_[transform, np.eye(len(transform))[:, -1]]
        # Orthonormal combinations of the centred columns keep the digits.
        axes, triangle = np.linalg.qr(transform)
        blocks = lifetime.seen_by(name, data).blocks
        if exact := [x.bases[name] for kind, x in blocks.items() if event_of(kind) == "failed"]:
            columns = np.concatenate(exact) @ axes
            if _has_full_rank(columns.T @ columns):
                continue
        held, signed = [np.zeros((1, axes.shape[1]))], []
        for kind, block in blocks.items():
            if kind == "entered":  # each of these units has a row of another kind
                continue
            columns = block.bases[name] @ axes
            is_open = (kind == "survived") | ((event_of(kind) == "between") & (block.time == 0))
            held.append(columns[~is_open])
            signed.append(columns[is_open] * (1 if kind == "survived" else -1))
        null = _null_directions(np.concatenate(held))
        if not len(null):
            continue
        from scipy.optimize import linprog

        moves = np.unique(np.round(np.concatenate(signed) @ null.T, 9), axis=0)
        if not len(moves):
            continue
        best = linprog(-moves.sum(0), -moves, np.zeros(len(moves)), bounds=(-1, 1))
        if best.success and best.fun < -1e-6:
            direction = np.linalg.solve(triangle, best.x @ null)
            return _describe(name, formula, conditions, direction)
    return None


def _describe(name: str, formula: Formula, conditions: Conditions, direction: np.ndarray) -> str:
    """Name the coefficients that run away in this direction, and the rows that let them."""
    free = _free(formula)
    matrix, own = conditions.matrices[name][:, free], direction[: len(free)]
    change = matrix @ own + direction[len(free) :].sum()
    moved = np.abs(change) > 1e-6 * np.abs(change).max()
    sizes = np.abs(own) * np.abs(matrix).max(0)
    names = [
        f"{name}[{formula.linear[j]}]"
        for j, x in zip(free, sizes, strict=True)
        if x > 1e-6 * sizes.max()
    ]
    table = conditions.covariates.table[[conditions.covariates.header(x) for x in formula.reads]]
    place = "in part of the data"
    for header, column in table.items():
        if column[moved].nunique() <= 5 and not column[~moved].isin(column[moved]).any():
            place = f"where {header} = {listing(sorted(column[moved].unique().tolist()), 'or')}"
            break
    else:
        if len(cells := table[moved].drop_duplicates()) == 1:
            place = f"where {listing(f'{k} = {cells[k].iloc[0]}' for k in cells)}"
    cause = next((f" of {x!r}" for x in conditions.lifetime.causes if name.startswith(f"{x}.")), "")
    fault = (
        f"there are no failures{cause}"
        if change[moved].min() > 0
        else f"no unit failed{cause}, or none lasted to its first inspection,"
    )
    return (
        f"{fault} {place}, so {listing(names)} can grow without bound (separation). Simplify the "
        "formula, or use pb.sample"
    )


def is_collinear(matrix: np.ndarray) -> bool:
    """Whether some combination of the columns is 0 in every row."""
    return len(matrix) < matrix.shape[1] or bool(len(_null_space(matrix)))


def _has_full_rank(gram: np.ndarray) -> bool:
    """A quick test, which only clearly independent columns pass."""
    sizes = np.linalg.eigvalsh(gram)
    return bool(sizes[0] > 1e-8 * sizes[-1])


def _free(formula: Formula) -> list[int]:
    """The numbers of the fixed terms' columns whose coefficients are estimated."""
    given = formula.given()
    return [j for j, label in enumerate(formula.columns) if not isinstance(given[label], float)]


def _null_space(matrix: np.ndarray) -> np.ndarray:
    """As rows. If the first column is constant it takes up the others' means, however large."""
    has_level = not np.ptp(matrix[:, 0]) and matrix[0, 0] != 0
    shifts = np.r_[0.0, matrix[0, 1:] / matrix[0, 0]] if has_level else np.zeros(matrix.shape[1])
    shifted = matrix - matrix[:, :1] * shifts
    lengths = np.abs(shifted).max(0) + ~shifted.any(0)
    null = _null_directions(shifted / lengths) / lengths
    null[:, 0] -= null @ shifts
    return null


def _null_directions(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows that a matrix with columns of about unit size takes to 0."""
    _, sizes, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return directions[(sizes > 1e-9 * max(sizes[0], 1.0)).sum() :]
