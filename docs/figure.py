"""Draws the figure of the README and of the manual's first page."""

from pathlib import Path

from matplotlib.figure import Figure

import progbayes as pb

fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
design = pb.Design(30, 10)

figure = Figure((12, 3.3), layout="constrained")
left, middle, right = figure.subplots(1, 3)
pb.plots.timeline(fit, ax=left).set(title="The test", xlabel="Minutes")
pb.plots.probability(fit, ax=middle).set(title="The fit", xlabel="Minutes")
pb.plots.frontier(pb.frontier(fit, design), pb.optimize(fit, design, deadline=15), ax=right)
right.set(title="The next test", xlabel="Mean test time, in minutes")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120, metadata={"Software": None})
