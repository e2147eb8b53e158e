"""A result as one HTML file. Each kind of result has a file here, which fills in a ``Page``."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import ModelError, ProgbayesWarning, listing
from progbayes.core.files.atomic import replacing
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import At
from progbayes.output.destination import require_destination
from progbayes.output.reports.analysis import analysis_page
from progbayes.output.reports.page import Page, Request
from progbayes.output.reports.plan import plan_page
from progbayes.output.reports.render import render
from progbayes.output.reports.study import study_page
from progbayes.planning.plan import Plan
from progbayes.studies.results import Study

_PAGES: dict[type, Callable[[Any, Request], Page]] = {
    Fit: analysis_page,
    Posterior: analysis_page,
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
) -> Path:
    """Write a result as one HTML file, which needs no network and no script.

    It starts with the answer in words. Then come any warnings, the tables and figures, the data,
    and Python code that reproduces it. A part that cannot be made says why.

    Args:
        result: A fit, a posterior, a plan or a study.
        path: The file. It is replaced whole, or not at all.
        at: A regression's conditions of use; by default those that were tested.
        title: The page's heading.
        seed: For the checks. Give the one that ``sample`` or ``optimize`` had, so that the
            report's code starts from it too.
        source: For a plan, the fit or the posterior that it came from, so that the report can
            show the pilot test and its code can start there.

    Returns:
        The path.
    """
    rng = generator(seed)
    # The report's code states its seed, so that must be a number.
    number = None
    if seed is not None:
        number = int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(10**9))
    write_report(result, path, Request(at=at, title=title, seed=number, source=source))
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
            f"a report is of a {listing((kind.__name__ for kind in _PAGES), 'or')}, and this is a "
            f"{type(result).__name__}. Give what pb.mle, pb.sample, pb.optimize or "
            "pb.study returned."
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
