"""The largest sizes that the verbs take. Each is checked before any work on it is done.

``docs/limits.md`` lists them, with those of the reader.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from progbayes.core.arguments import whole_number
from progbayes.core.errors import NoReplicates


class TooLarge(NoReplicates):
    """A size is past its limit. A verb for which replicates are only an extra goes on without."""


@dataclass(frozen=True)
class Limit:
    """The most that there may be of ``what``, and what to do about more."""

    most: int
    what: str
    remedy: str

    def check(self, size: float) -> None:
        if size > self.most:
            need = f"this needs {size:,.0f} {self.what}"
            raise TooLarge(f"{need}, and the limit is {self.most:,}. {self.remedy}.")

    def count(self, name: str, value: Any, least: int) -> int:
        """Check an argument that is such a size."""
        self.check(number := whole_number(name, value, least))
        return number


_FEWER = "Ask for fewer"
_FIT_ALONE = "pb.mle and pb.sample still take such data, with the removals as given"

FAILURES = Limit(10_000_000, "failures, one by one, in a test", _FIT_ALONE)
REPLICATED_UNITS = Limit(2_000_000, "units, one by one, in a replicate", _FIT_ALONE)
SIMULATED_TESTS = Limit(100_000_000, "draws", _FEWER)
DRAWS = Limit(2_000_000, "draws", _FEWER)
CHAINS = Limit(1_000, "chains", _FEWER)
KEPT_NUMBERS = Limit(100_000_000, "numbers in one result", "Ask for fewer draws or rows at a time")
SIMULATED_ROWS = Limit(20_000_000_000, "simulated rows in all", "Ask for fewer draws")
SEARCHED_UNITS = Limit(
    20_000, "units in a search for a design", "Scale the test down, or compare a few with pb.score"
)
STOPS = Limit(1_000, "stops in a timed design", "Stop less often, or watch the test")
CHOICES = Limit(40, "numbers to choose in one search", "Put numbers in place of some")
VECTOR_ROWS = Limit(
    1_000, "entries of a vector in a Posterior", "Use a formula, or pb.compute_log_likelihood"
)
GRID_CELLS = Limit(100_000, "designs or cells of a grid", "Take larger steps")
POINTS = Limit(1_000_000, "times or fractions", _FEWER)
SPARE_UNITS = Limit(
    100_000,
    "spare units under a SpacingRemoval or a rule of your own",
    "Use a smaller n, or a binomial rule",
)
SPACING_TABLE = Limit(
    60_000_000, "cells of memory for the tables of this SpacingRemoval", 'Use kind="mfc_sequential"'
)
