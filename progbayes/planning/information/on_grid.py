"""What a design promises, if its rule or its clock reads the time. Its parameters are numbers."""

from __future__ import annotations

import numpy as np

from progbayes.planning.information.design_moments import TIMES, TOTAL_TIME, DesignMoments
from progbayes.planning.information.fisher import Estimation
from progbayes.planning.information.nodes import NODES, WEIGHTS
from progbayes.planning.time.course import Course
from progbayes.planning.time.ending import Ending


def grid_moments(
    estimation: Estimation | None, needs: frozenset[str], course: Course
) -> tuple[tuple[DesignMoments, Ending], np.ndarray]:
    """Its figures and its end; and what another grid must confirm."""
    ending, panels = Ending.of(course, is_end=True), course.panels
    failures = np.array([np.sum(ending.on_test * panels.weights)])
    checks = [ending.figures() if needs & TIMES else ending.figures()[2:], np.log1p(failures)]
    information, total = None, None
    if estimation:
        # Failures come at the rate on_test, and each adds ∇log h ∇log hᵀ.
        first = panels.edges[1]
        x = np.r_[first * NODES, panels.nodes[1:].ravel() * (1 - 1e-12)]
        weights = np.r_[first * WEIGHTS, panels.weights[1:].ravel()] * panels.at(ending.on_test, x)
        hazard = x[:, None] / course.design.group_size
        terms = course.lifetime.gradients(np.log(hazard)).terms("log_hazard")
        products = estimation.products(terms, hazard.shape) / hazard
        information = list(weights @ np.where(np.isfinite(products), products, 0.0))
        checks.append(np.log(np.diagonal(estimation.matrix(np.ravel(information))) + 1e-300))
    if TOTAL_TIME in needs:
        checks.append(np.log(total := np.array([ending.total_time()])))
    time, variance = np.array([[ending.mean], [ending.variance]])
    moments = DesignMoments(course.design, estimation, information, time, variance, None, total)
    return (moments._replace(failures=failures), ending), np.concatenate(checks)
