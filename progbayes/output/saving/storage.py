"""Saving results, and loading them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, ProgbayesError, listing
from progbayes.inference.bayes import compat
from progbayes.inference.bayes.earlier import Earlier
from progbayes.inference.bayes.idata import data_groups, rows_of
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.mle import objective_of
from progbayes.inference.results.fit import Fit, method_of, solutions_of
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.codec import Decoder, encode
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output.destination import require_destination
from progbayes.output.saving import container, plan_codec
from progbayes.output.saving.container import Arrays
from progbayes.output.saving.data_codec import decode_data, decode_frame, encode_data, encode_frame
from progbayes.planning.plan import Plan
from progbayes.records.records import records_of
from progbayes.studies.results import Study

Saved = tuple[dict[str, Any], dict[str, Any]]
"""A description, and the groups that ArviZ reads."""

_DERIVED, _MOST_DERIVED_BYTES = ("log_likelihood", "posterior_predictive"), 4_000_000
"""These groups are left out of a file if they are larger than this, and rebuilt on loading."""
_OF_FORMAT_2 = re.compile(
    r'"LinkedNormal"|"is": "(profile|timed|reciprocal)"|'
    r'"class": "(ByQuantile|CompetingRisks|Defective|Mixture|ShareRemoval)"'
)


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit, a posterior, a plan or a study as one netCDF file.

    ArviZ opens the file too. It holds no code, and every later release reads it. If the write
    fails, a file that was at the path is left as it was.

    Args:
        result: What ``mle``, ``sample``, ``optimize`` or ``study`` returned.
        path: The file, whose name usually ends in ``.nc``.

    Example:
        >>> import progbayes as pb
        >>> import tempfile
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pb.save(fit, f"{folder}/fluid.nc")
    """
    for name, (kind, write, _) in _KINDS.items():
        if isinstance(result, kind):
            require_destination(path, result)
            arrays = Arrays()
            description, groups = write(result, arrays)
            if _OF_FORMAT_2.search(json.dumps(description)):
                arrays.format = 2
            container.write(path, description | {"kind": name}, arrays, groups)
            return
    raise ModelError(
        "save takes a result of mle, sample, optimize or study, and then a path; this is a "
        f"{type(result).__name__}. A table has to_csv."
    )


def load(path: str | os.PathLike[str], *, model: Any = None) -> Any:
    """Read what ``save`` wrote. No code from the file is run.

    Args:
        path: The file.
        model: The model that was saved, if it has a family or a rule of your own, or a prior that
            is not one of the common laws. Its numbers are not used.

    Returns:
        The ``Fit``, ``Posterior``, ``Plan`` or ``Study``.

    Raises:
        DataError: The file is damaged, or was not written by ``save``.

    Example:
        >>> import progbayes as pb
        >>> import tempfile
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pb.save(fit, f"{folder}/fluid.nc")
        ...     pb.load(f"{folder}/fluid.nc").params.equals(fit.params)
        True
    """
    decoder = Decoder(model)
    description, arrays, groups = container.read(path)
    try:
        _, _, read = _KINDS[description["kind"]]
        return read(description, arrays, groups, decoder)
    except ProgbayesError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise container.damaged(path, f"its description is not valid ({error!r})") from None


def _write_result(result: Result, arrays: Arrays) -> dict[str, Any]:
    return {
        "model": encode(result.model),
        "data": encode_data(records_of(result.data), arrays),
        "doubts": list(result._doubts),
        "logliks": _fingerprint(result),
    }


def _fingerprint(result: Result) -> list[float]:
    """Each factor's log-likelihood at one point, which tells if a formula is still the same."""
    logliks, values = [], result._values()
    for factor in likelihood_of(result).factors:
        path, free = factor.component.path, factor.component.free()
        point = {name: np.nan_to_num(np.ravel(values[path + name])[0], nan=0.5) for name in free}
        logliks.append(float(np.sum(factor.loglik(point, 1))))
    return logliks


def _checked(result: Result, plain: dict[str, Any]) -> Result:
    if not np.allclose(_fingerprint(result), plain["logliks"], rtol=1e-8, equal_nan=True):
        raise ModelError(
            "this model does not give the likelihood that was saved, so a formula or a setting "
            "of it has changed. Pass the model as it was, or fit the new one to the data again."
        )
    return result


def _likelihood(plain: dict[str, Any], arrays: Arrays, decoder: Decoder) -> Likelihood:
    data, is_corrected = decode_data(plain["data"], arrays), plain.get("method") == "corrected"
    return observe(decoder(plain["model"]), data, first_is_exact=not is_corrected, is_saved=True)


def _write_fit(fit: Fit, arrays: Arrays) -> Saved:
    import xarray as xr

    solutions = [
        {
            "estimates": x.estimates,
            "pinned": dict(x.objective.pinned),
            "priors": {name: encode(prior) for name, prior in x.objective.priors.items()},
            "failure": x.failure,
            "value": x.value,
            # The optimiser's coordinates: each parameter's link is centre + axes @ x.
            "names": list(x.objective.names),
            "arrays": list(map(arrays.put, (x.objective.centre, x.objective.axes, x.x, x.hessian))),
        }
        for x in solutions_of(fit)
    ]
    names = np.array(list(fit.params.index), dtype=str)
    estimates = xr.Dataset(
        {"estimate": ("parameter", fit.params.values), "se": ("parameter", fit.se.values)},
        {"parameter": names},
    )
    description = _write_result(fit, arrays) | {"method": method_of(fit), "solutions": solutions}
    return description, {"observed_data": rows_of(fit.data), "fit": estimates}


def _read_fit(plain: dict[str, Any], arrays: Arrays, groups: Any, decoder: Decoder) -> Result:
    likelihood, solutions = _likelihood(plain, arrays, decoder), []
    factors = [objective_of(likelihood, plain["method"]), *likelihood.factors[1:]]
    for factor, saved in zip(factors, plain["solutions"], strict=True):
        priors = {name: decoder(prior) for name, prior in saved["priors"].items()}
        centre, axes, x, hessian = map(arrays.get, saved["arrays"])
        objective = replace(Objective.of(factor, priors, saved["pinned"]), centre=centre, axes=axes)
        if list(objective.names) != saved["names"]:
            raise ModelError(
                f"the saved parameters are {listing(saved['names'])}, in that order, and this "
                "model's differ. Pass the model as it was."
            )
        solutions.append(Solution(objective, x, saved["value"], hessian, saved["failure"]))
    return _checked(Fit(likelihood, solutions, plain["method"], plain["doubts"]), plain)


def _write_posterior(post: Posterior, arrays: Arrays) -> Saved:
    draws = {name: x.reshape(post._chains, -1) for name, x in post._draws.items()}
    description = _write_result(post, arrays) | {
        "priors": {name: encode(prior) for name, prior in post.priors.items()},
        "names": list(post._draws),
        "draws": arrays.put(list(draws.values())),
        "diagnostics": encode_frame(post.diagnostics, arrays),
    }
    if post._earlier:
        description["earlier"] = [
            {"model": encode(x.model), "data": encode_data(records_of(x.data), arrays), "weight": w}
            for x, w in post._earlier
        ]
        arrays.format = 2
    groups = compat.groups_of(post.idata)
    large = [k for k in _DERIVED if k in groups and groups[k].nbytes > _MOST_DERIVED_BYTES]
    if large and post._rng_state and post._rng_state["bit_generator"] == "PCG64":
        again = _derived(likelihood_of(post), draws, groups, post._rng_state)
        # A group that the user has changed is kept.
        if omitted := [
            name for name in large if name in again and again[name].equals(groups[name])
        ]:
            description |= {"omitted": omitted, "rng_state": post._rng_state}
            arrays.format = 2
            groups = {name: group for name, group in groups.items() if name not in omitted}
    return description, groups


def _derived(
    likelihood: Likelihood, draws: Any, groups: Any, state: dict[str, Any]
) -> dict[str, Any]:
    """The groups of ``idata`` that follow from the draws and the data."""
    rng = np.random.default_rng()
    rng.bit_generator.state = state
    return data_groups(likelihood, draws, groups["posterior"], rng)


def _read_posterior(plain: dict[str, Any], arrays: Arrays, groups: Any, decoder: Decoder) -> Result:
    likelihood = _likelihood(plain, arrays, decoder)
    draws = dict(zip(plain["names"], arrays.get(plain["draws"]), strict=True))
    if "omitted" in plain:
        again = _derived(likelihood, draws, groups, plain["rng_state"])
        groups = groups | {name: again[name] for name in plain["omitted"]}
    post = Posterior._restored(
        likelihood,
        {name: decoder(prior) for name, prior in plain["priors"].items()},
        draws,
        groups,
        decode_frame(plain["diagnostics"], arrays).set_axis(pd.Index(plain["names"])),
        plain["doubts"],
    )
    post._rng_state = plain.get("rng_state")
    post._earlier = tuple(
        Earlier(_likelihood(x, arrays, decoder), x["weight"]) for x in plain.get("earlier", ())
    )
    return _checked(post, plain)


_OF_STUDY = ("facts", "notes", "level", "legend")


def _write_study(study: Study, arrays: Arrays) -> Saved:
    description = {
        "summary": encode_frame(study._table, arrays),
        "failures": encode_frame(study.failures, arrays),
    }
    description |= {name: getattr(study, f"_{name}") for name in _OF_STUDY}
    return description, {"study": study.estimates}


def _read_study(plain: dict[str, Any], arrays: Arrays, groups: Any, decoder: Decoder) -> Study:
    failures, table = (decode_frame(plain[name], arrays) for name in ("failures", "summary"))
    return Study(groups["study"], failures, table, *(plain[name] for name in _OF_STUDY))


_KINDS: dict[str, tuple[type, Callable[..., Saved], Callable[..., Any]]] = {
    "fit": (Fit, _write_fit, _read_fit),
    "posterior": (Posterior, _write_posterior, _read_posterior),
    "plan": (Plan, plan_codec.write, plan_codec.read),
    "study": (Study, _write_study, _read_study),
}
