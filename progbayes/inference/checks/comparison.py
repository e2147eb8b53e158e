"""Which of several models suits the same data best?"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from progbayes.core.arguments import one_of
from progbayes.core.errors import ModelError, counted, listing, warn
from progbayes.core.text.display import Table
from progbayes.inference.bayes import smoothing
from progbayes.inference.results.fit import Fit, criteria
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.records.causes import recoded, spelt

_CELLS = 2_000_000


def compare(results: Mapping[Any, Result] | Iterable[Result], *, part: str = "lifetime") -> Table:
    """Rank fits by AICc, or posteriors by leave-one-out cross-validation. The best comes first.

    AICc takes the failures as its sample size or, if they are too few for that, the units.

    Args:
        results: Fits or posteriors of the same data, as a dict by label or as a list.
        part: "lifetime" ranks the families, and "removal" the random rules. The two factors of the
            likelihood share no parameter, so each is judged alone.

    Returns:
        For fits: ``parameters``, ``loglik``, ``aicc``, ``bic``, ``delta`` (the AICc above the best)
        and Akaike's ``weight``. For posteriors: ``elpd_loo`` with its ``se``, ``p_loo``, ``delta``
        (the elpd below the best) with its ``delta_se``, and the largest ``pareto_k``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("ball_bearings")
        >>> fits = {"constant": pb.mle(pb.Exponential(), data), "wear": pb.mle(pb.Weibull(), data)}
        >>> pb.compare(fits).index.tolist()
        ['wear', 'constant']
    """
    index = ("lifetime", "removal").index(one_of("part", part, ("lifetime", "removal")))
    named = labelled(results, index)
    kinds = {type(result) for result in named.values()}
    if len(kinds) > 1:
        raise ModelError("fits and posteriors have different scores; compare one kind at a time.")
    require_comparable(named, index)
    return _by_aicc(named, index) if kinds == {Fit} else _by_loo(named, index)


def labelled(results: Any, index: int = 0) -> dict[Any, Any]:
    """Results by label. A list's are the names of the family or rule, or more if those repeat.

    Here and below, ``index`` is that of the likelihood's factor: 0 the lifetime's, 1 the rule's.
    """
    given = results.values() if isinstance(results, Mapping) else results
    items = list(given) if isinstance(given, Iterable) else []
    if not items or not all(isinstance(result, Result) for result in items):
        raise ModelError("give a dict or a list of results of pb.mle, or of pb.sample.")
    if isinstance(results, Mapping):
        return dict(results)
    if _differ_only_in_rules(items):
        index = 1
    parts = [(x.model.lifetime, x.model.removal)[index] for x in items]
    for labels in ([type(x).__name__ for x in parts], list(map(repr, parts))):
        if len(set(labels)) == len(items):
            return dict(zip(labels, items, strict=True))
    return {
        f"{i}: {type(part).__name__}": x
        for i, (part, x) in enumerate(zip(parts, items, strict=True), 1)
    }


def _differ_only_in_rules(results: list[Result]) -> bool:
    lifetimes = {repr(model_of(x).lifetime) for x in results}
    return len(lifetimes) == 1 and len({repr(model_of(x).removal) for x in results}) > 1


def require_comparable(named: Mapping[Any, Result], index: int) -> None:
    for label, result in named.items():
        if index and result._likelihood.removal is None:
            raise ModelError(
                f"{label!r} has no random rule, so its removals have no likelihood to rank. "
                "Leave it out."
            )
    (first_label, first), *others = named.items()
    for label, result in others:
        if not all(map(np.array_equal, _seen(first, index), _seen(result, index))):
            raise ModelError(
                f"{first_label!r} and {label!r} are not of the same data, so their likelihoods "
                "cannot be compared. Fit every model to one LifeData, in one unit of time, and "
                "with the same sizes of test and of group."
            )
        if not index and not np.array_equal(_causes(first), _causes(result)):
            raise ModelError(
                f"{first_label!r} and {label!r} do not explain the same causes, so their "
                "likelihoods cannot be compared: one that tells causes apart also accounts for "
                "which each failure had. For one Weibull life with several causes, fit "
                'CompetingRisks(Weibull(), shared="shape").'
            )
    rules = {repr(model_of(result).removal) for result in named.values()}
    is_one_lifetime = all(model_of(x).lifetime == model_of(first).lifetime for _, x in others)
    if not index and is_one_lifetime and len(rules) > 1:
        raise ModelError(
            'these results differ only in their rules; rank those with part="removal".'
        )


def _causes(result: Result) -> np.ndarray:
    records = likelihood_of(result).records
    labels = tuple(sorted(records.causes))
    return spelt(recoded(records.cause, records.causes, labels) + 0 * records.failed, labels)


def _seen(result: Result, index: int) -> list[Any]:
    """What a factor's likelihood depends on, besides its model."""
    data, likelihood = result.data, result._likelihood
    extra = (
        likelihood.removal.data.spare
        if index and likelihood.removal
        else likelihood.records.group_size
    )
    return [data.times, data.upper, data.failed, data.removed, data.entry, extra]


def _by_aicc(fits: Mapping[Any, Fit], index: int) -> Table:
    # A rule is fitted by its likelihood, whichever of these methods its lifetime had.
    allowed = {"likelihood", "corrected", "spacings"} if index else {"likelihood", "corrected"}
    methods = {fit._method for fit in fits.values()}
    if methods - allowed or (len(methods) > 1 and not index):
        raise ModelError(
            f"these fits have the methods {listing(map(repr, sorted(methods)))}, but AICc needs "
            'the maxima of one likelihood. Use method="likelihood" for all, or "corrected" for all.'
        )
    rows, data = {}, next(iter(fits.values())).data
    # With so few failures the correction is infinite, or so large that it alone decides.
    least = 3 + max(len(fit._solutions[index].estimates) for fit in fits.values())
    for label, fit in fits.items():
        k, loglik = len(fit._solutions[index].estimates), fit._logliks[index]
        aic, aicc, bic = criteria(loglik, k, data.m)
        if data.m < least:
            aicc = aic if data.n < least else criteria(loglik, k, data.n)[1]
        rows[label] = {"parameters": k, "loglik": loglik, "aicc": aicc, "bic": bic}
    frame = pd.DataFrame.from_dict(rows, orient="index").sort_values(["aicc", "bic"], kind="stable")
    frame["delta"] = frame["aicc"] - frame["aicc"].min()
    frame["weight"] = np.exp(-frame["delta"] / 2) / np.exp(-frame["delta"] / 2).sum()
    notes = [
        "Lower is better. A delta below 2 is no real difference, and one above 10 rules a model "
        "out. The best of these may still fit badly: see pb.check."
    ]
    if data.m < least:
        how = "makes no correction" if data.n < least else "takes the units as the sample size"
        notes.append(
            f"With only {counted(data.m, 'failure')}, AICc here {how}, and the ranking says little."
        )
    if lost := frame.index[frame["loglik"].isna()].tolist():
        notes.append(f"There is no maximum for {listing(lost)}; compare posteriors instead.")
    if edge := [label for label, fit in fits.items() if fit._solutions[index].objective.pinned]:
        notes.append(
            f"The maximum of {listing(edge)} is on a boundary, where AICc is only a guide."
        )
    title = f"{'Rules' if index else 'Lifetimes'}, ranked by AICc"
    digits = {"loglik": 6, "aicc": 5, "bic": 5, "delta": 3, "weight": 2}
    return Table.of(frame, title, notes=notes, digits=digits)


def _by_loo(posteriors: Mapping[Any, Posterior], index: int) -> Table:
    rows, pointwise = {}, {}
    for label, post in posteriors.items():
        pieces = [(*_leave_one_out(terms), counts) for terms, counts in _terms(post, index)]
        elpd, fitted, k, counts = map(np.concatenate, zip(*pieces, strict=True))
        pointwise[label] = elpd
        rows[label] = {
            "elpd_loo": counts @ elpd,
            "se": _error_of_sum(elpd, counts),
            "p_loo": counts @ (fitted - elpd),
            "pareto_k": k.max(initial=0.0),
        }
    frame = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd_loo", ascending=False)
    frame.insert(3, "delta", frame["elpd_loo"].iloc[0] - frame["elpd_loo"])
    best = pointwise[frame.index[0]]
    frame.insert(4, "delta_se", [_error_of_sum(best - pointwise[x], counts) for x in frame.index])
    notes = [
        f"Higher elpd_loo is better: it is how well each {'withdrawal' if index else 'unit'} is "
        "predicted from the others. A delta below 4, or below twice delta_se, is no "
        "real difference."
    ]
    if shaky := frame.index[frame["pareto_k"] > smoothing.MOST_K].tolist():
        doubt = (
            f"the score of {listing(shaky)} is too hopeful, because one observation sways its "
            f"posterior (Pareto k above {smoothing.MOST_K}). Treat a close ranking as a tie."
        )
        warn(doubt)
        notes.append(f"Warning: {doubt}")
    title = f"{'Rules' if index else 'Lifetimes'}, ranked by leave-one-out cross-validation"
    return Table.of(frame, title, notes=notes, digits=dict.fromkeys(frame, 2) | {"elpd_loo": 5})


def _terms(post: Posterior, index: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Log-likelihoods by distinct observation and draw, with their counts, a piece at a time."""
    likelihood, size = post._likelihood, post._size
    if index and (factor := likelihood.removal):
        with np.errstate(all="ignore"):
            terms = factor.component.bind(post._columns(factor.component)).by_stage(factor.data)
        terms = np.broadcast_to(terms, (size, factor.data.width)).T[factor.data.spare > 0]
        yield terms, np.ones(len(terms))
        return
    step = max(_CELLS // size, 1)
    for i in range(0, len(likelihood.data.times), step):
        terms, counts = likelihood.unit_terms(post._values(), slice(i, i + step))
        yield terms.T, counts


@np.errstate(all="ignore")
def _leave_one_out(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each observation's log predictive density without it and with it, and its Pareto k."""
    weights, k = smoothing.smooth(-terms)
    return special.logsumexp(terms, 1, weights), special.logsumexp(terms, 1, 1 / terms.shape[1]), k


def _error_of_sum(terms: np.ndarray, counts: np.ndarray) -> float:
    total = counts.sum()
    squares = counts @ (terms - counts @ terms / max(total, 1)) ** 2
    return float(np.sqrt(squares * total / max(total - 1, 1)))
