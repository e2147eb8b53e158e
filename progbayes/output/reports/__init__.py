"""A result as one HTML file. Each kind of result has a file here, which fills in a ``Page``."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import ModelError, ProgbayesWarning, warn
from progbayes.core.files.atomic import replacing
from progbayes.data.lifedata import LifeData
from progbayes.inference.demonstration import fitted
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.result import At, Result
from progbayes.joint.simulation.source import model_of
from progbayes.output.destination import require_destination
from progbayes.output.levels import Levels
from progbayes.output.question import Question
from progbayes.output.reports.analysis import analysis_page
from progbayes.output.reports.page import Page, Request
from progbayes.output.reports.plan import plan_page
from progbayes.output.reports.render import render
from progbayes.output.reports.study import study_page
from progbayes.planning.plan import Plan
from progbayes.studies.results import Study

_PAGES: dict[type, Callable[[Any, Request], Page]] = {
    Result: analysis_page,
    Plan: plan_page,
    Study: study_page,
}


def report(
    result: Any,
    path: str | PathLike[str],
    *,
    at: At = None,
    title: str | None = None,
    seed: Seed = None,
    source: Any = None,
    mission: float | None = None,
    reliability: float | None = None,
    life: float | None = None,
    p: float = 0.1,
    level: float | None = None,
    side: str | None = None,
    contrast: str | None = None,
    data: LifeData | None = None,
) -> Path:
    """Write a result as one HTML file, which needs no network and no script.

    It starts with the answer in words: with a requirement, pass or fail as ``demonstrate`` judges
    it. Then come any warnings, the tables and figures, the data, and Python code that reproduces
    it. A part that cannot be made says why.

    Args:
        result: A fit, a posterior, a plan or a study; or a model, with ``data``.
        path: The file. It is replaced whole, or not at all.
        at: A regression's conditions of use; by default those that were tested.
        title: The page's heading.
        seed: For the checks. Give the one that ``sample`` or ``optimize`` had, so that the
            report's code starts from it too.
        source: For a plan, the fit or the posterior that it came from, so that the report can
            show the pilot test and its code can start there.
        mission: The time at which to give the reliability and the failure rate.
        reliability: The reliability that is required at that time.
        life: The required life, in place of ``reliability``.
        p: The fraction that may fail by ``life``.
        level: Of every interval. By default 0.95, or 0.9 with a requirement.
        side: "both", "lower" or "upper". By default "both", or "lower" with a requirement. With
            lower bounds on life, failure rates get upper ones.
        contrast: A factor of the formula, such as "design". Each level is compared with the first,
            or with the one that is named: "design=old".
        data: The test's outcome, if ``result`` is a model. It is fitted first. If its shape is
            fixed, no unit need have failed.

    Returns:
        The path.

    Example:
        >>> import progbayes as pb
        >>> import tempfile
        >>> fit = pb.mle(pb.Exponential(), pb.datasets.load("fluid_progressive"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = pb.report(fit, f"{folder}/fluid.html", seed=1)
    """
    rng = generator(seed)
    # The report's code states its seed, so that must be a number.
    number = None
    if seed is not None:
        number = int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(10**9))
    question = Question.of(level, side, mission=mission, reliability=reliability, life=life, p=p)
    if data is not None:
        if isinstance(result, tuple(_PAGES)):
            raise ModelError("data= is for a model that is yet to be fitted; leave it out.")
        result = fitted(result, data)
        if unused := ignored_priors(model_of(result)):
            warn(unused)
    is_asked = any(x is not None for x in (level, side, question.time, contrast))
    if is_asked and isinstance(result, Plan | Study):
        raise ModelError(
            "a level, a side, a mission, a requirement and a contrast are for the report of a fit "
            "or a posterior; leave them out."
        )
    levels = None
    if contrast is not None and isinstance(result, Result):
        levels = Levels.of(contrast, result.data)
        levels.require_modelled(model_of(result).lifetime, at)
    request = Request(at, title, number, source, question, levels)
    write_report(result, path, request)
    return Path(path).expanduser()


def require_page(path: str | PathLike[str], *results: Any) -> None:
    """Refuse a path that cannot be written, or whose name promises another format."""
    require_destination(path, *results)
    if (suffix := Path(path).suffix.lower()) in (".pdf", ".docx", ".xlsx", ".pptx", ".png"):
        raise ModelError(
            f"a report is HTML, not {suffix}; end its name in .html. A browser prints it to PDF."
        )


def write_report(result: Any, path: str | PathLike[str], request: Request) -> None:
    """``report``, for the command, whose request may hold tables that it has made already."""
    make = next((make for kind, make in _PAGES.items() if isinstance(result, kind)), None)
    if make is None:
        raise ModelError(
            f"a report is of a Fit, Posterior, Plan or Study, and this is a "
            f"{type(result).__name__}. Give what pb.mle, pb.sample, pb.optimize or pb.study "
            "returned; or a model, with data=."
        )
    require_page(path, result, request.source)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ProgbayesWarning)
        # The browser draws a figure's text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        page = make(result, request)
    raised = [
        str(x.message) for x in caught if issubclass(x.category, UserWarning | RuntimeWarning)
    ]
    page.doubts = list(dict.fromkeys([*(request.doubts or page.doubts), *raised]))
    page.title = page.title if request.title is None else str(request.title)
    with replacing(path) as temporary:
        temporary.write_text(render(page), "utf-8")
