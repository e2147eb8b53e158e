"""Figures, in matplotlib. Each takes the keyword ``ax``, draws on it, and returns it.

Without ``ax`` a new figure is made. Save it with ``ax.figure.savefig("name.pdf")``.
"""

from progbayes.output.plots.check import check
from progbayes.output.plots.frontier import frontier
from progbayes.output.plots.hazard import hazard
from progbayes.output.plots.incidence import incidence
from progbayes.output.plots.life_stress import life_stress
from progbayes.output.plots.likelihood import likelihood
from progbayes.output.plots.probability import probability
from progbayes.output.plots.removal import removal
from progbayes.output.plots.sensitivity import sensitivity
from progbayes.output.plots.study import study
from progbayes.output.plots.survival import survival
from progbayes.output.plots.test_time import test_time
from progbayes.output.plots.timeline import timeline

__all__ = [
    "check",
    "frontier",
    "hazard",
    "incidence",
    "life_stress",
    "likelihood",
    "probability",
    "removal",
    "sensitivity",
    "study",
    "survival",
    "test_time",
    "timeline",
]
