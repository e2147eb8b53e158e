"""The report of a fit, against drawing its figures alone."""

import io
import tempfile
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

import progbayes as pb
from progbayes.output.plots.canvas import SIZE
from tests.benchmarks.harness import best_times, report


def main():
    fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
    table, plots = pb.check(fit, seed=1), pb.plots
    of_fit = (plots.probability, plots.survival, plots.hazard, plots.likelihood, plots.timeline)
    calls = [*((plot, fit) for plot in of_fit), (plots.check, table)]
    calls.append((plots.check, table, (table["p_value"] - 0.5).abs().idxmax()))

    @rc_context({"svg.fonttype": "none"})
    def figures():
        for plot, *arguments in calls:
            figure = Figure(SIZE, layout="constrained")
            plot(*arguments, ax=figure.subplots())
            figure.savefig(io.StringIO(), format="svg")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        best = best_times({"report": lambda: pb.report(fit, path, seed=1), "figures": figures})
        assert path.read_text("utf-8").count("<figure") == len(calls)
    rival = f"its {len(calls)} figures alone"
    report("The report of a Weibull fit", best["report"], best["figures"], rival, 1 / 1.5)


if __name__ == "__main__":
    main()
