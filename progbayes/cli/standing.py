"""What ``status`` says of a running test, as text and as JSON."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from progbayes.cli.analysis import sample_aloud
from progbayes.cli.messages import _with_flags, in_flags
from progbayes.cli.specs import (
    parse_conditions,
)
from progbayes.core.arguments import generator
from progbayes.core.errors import FitError, ModelError, counted, warn
from progbayes.core.text.characters import printable
from progbayes.core.text.display import WIDTH, Table, figure
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import BaseDesign
from progbayes.inference.demonstration import demonstrate
from progbayes.inference.mle import mle
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.result import Result
from progbayes.joint.model import Model, joint_of
from progbayes.joint.observe import observe
from progbayes.joint.simulation.source import Source, model_of
from progbayes.output.lives import lives
from progbayes.planning.forecasts import gains
from progbayes.planning.forecasts.forecast import checked_times, survivors_of
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.planning.forecasts.running import INSTEAD, NotOneTest, Running
from progbayes.planning.forecasts.unfailed import Unfailed
from progbayes.planning.scoring.assurance import Assurance
from progbayes.records.records import records_of

_FURTHER = (0.25, 0.5, 1.0)
"""With no design, the further times to look at, as shares of the time so far."""
_MOST_UPCOMING = 10


@dataclass
class Standing:
    """The answer, as blocks of text and as JSON."""

    given: dict[str, Any]
    data: LifeData
    on_test: OnTest
    blocks: list[str] = field(default_factory=list)
    contents: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What could not be given, and why; and what the forecasts assume."""

    def stand(self) -> None:
        """The counts, which need no model."""
        data, units = records_of(self.data), int(self.on_test.units.sum())
        withdrawn, ages = data.n - data.m - units, self.on_test.ages(data).tolist()
        self.contents |= {"n": data.n, "m": data.m, "withdrawn": withdrawn, "on_test": units}
        self.contents["ages"] = ages[:1] + ages[-1:]
        when = f"As of {printable(self.given['as_of'])}" if self.given["as_of"] else "So far"
        unit = f" Times are in {printable(data.origin.unit)}." if data.origin.unit else ""
        self.blocks.append(
            f"{when}: {counted(data.n, 'unit')}, of which {data.m:,} failed and {withdrawn:,} "
            f"withdrawn.{unit}\nOn test: {self.on_test.describe(data)}."
        )

    def estimate(self, model: Model) -> Source | None:
        """The life and the verdict, if the test stopped now. None if there is no estimate."""
        source: Result | None = None
        given, data = self.given, self.data
        asked = {name: given[name] for name in ("p", "level", "seed")}
        asked["at"], priors = parse_conditions(given["at"]), ignored_priors(joint_of(model))
        with self._unless(FitError, "There is no estimate yet, and so no forecast"):
            if given["bayes"] or (priors and not data.m):
                source = sample_aloud(model, data, given["seed"])
            elif data.m or not joint_of(model).lifetime.free():
                if priors:
                    warn(priors)
                source = mle(model, data)
            else:
                life = given["life"] or float(data.times.max())
                shown = demonstrate(model, life, data=data, **asked)
                self._verdict(shown)
                self.notes.append(
                    "With no failure there is no estimate. The forecasts are cautious: like the "
                    "bound, they take a failure to be due now. A prior on the scale replaces that."
                )
                return Unfailed(observe(model, data))
        if source is None:
            return None
        if model_of(source).lifetime.formulas() and asked["at"] is None:
            self.notes.append("For the life at the conditions of use, add --at NAME=VALUE.")
            return source
        self._add("life", lives(source, asked["at"], mean=False))
        if given["life"] is not None:
            with self._unless(FitError, "There is no verdict yet"):
                self._verdict(demonstrate(source, given["life"], **asked))
        return source

    def look_ahead(self, source: Source, design: BaseDesign | None) -> None:
        """Under the design; or with none, for each further time."""
        tests: dict[Any, Running] = {}
        given, on_test, running = self.given, self.on_test, None
        if not on_test.units.any():
            self.notes.append("No unit is on test. If some are, name them with --on-test.")
            return
        waits = checked_times("--within", given["within"] or None)
        with self._unless(NotOneTest, "The end, the chance of passing and the gain are not given"):
            if design is None:
                waits = self._usual_waits() if waits is None else waits
                tests = Running.extended(source, on_test, waits)
                self.notes.append(
                    "To say when the test will end, give its design: --m, --time-limit, --readouts "
                    "or --stops. These forecasts assume that no unit is withdrawn."
                )
            elif not (running := Running.of(source, design, on_test)):
                self.notes.append(f"By its design, {design!r}, this test has ended.")
                return
        survivors = survivors_of(source, rng := generator(given["seed"]), 0.95, draws=2000)
        if running:
            tables, tests = running.forecast(survivors, rng), {"at the end": running}
            self._add("end", tables["end"])
            self._date(tables["end"], running.past.now)
            self._add("stops", tables.get("stops"))
            self._add("upcoming", tables.get("upcoming"), _MOST_UPCOMING)
        if waits is not None or not running:
            waits = self._usual_waits() if waits is None else waits
            self._add("within", survivors.failures_within(on_test, waits, bool(running), rng))
        if given["life"] is not None:
            wanted = Assurance(given["life"], given["p"], given["level"])
            if isinstance(source, Unfailed):
                self._wait(source.wait_to_pass(on_test, wanted, parse_conditions(given["at"])))
            with self._unless(ModelError, "The chance of passing is not given"):
                if tests and given["at"]:
                    raise ModelError("it is for the life at the test's conditions, and not --at.")
                if tests:
                    self._add("passing", gains.passing(tests, wanted, survivors, rng))
        if running:
            self._add("precision", gains.precision(running, survivors, rng))
        elif tests:
            self._add("precision", gains.precision_by_wait(tests, survivors, rng))

    def text(self) -> str:
        return "\n\n".join(self.blocks + [textwrap.fill(printable(x), WIDTH) for x in self.notes])

    def _usual_waits(self) -> np.ndarray:
        so_far = self.on_test.ages(records_of(self.data))[-1]
        return np.array([float(f"{share * so_far:.2g}") for share in _FURTHER])

    def _add(self, key: str, table: Table | None, most: int | None = None) -> None:
        if table is not None and len(table):
            self.contents[key] = table.to_dict("index")
            shown = Table(table.iloc[:most])
            shown._frame, shown._endless = in_flags(table)._frame, table._endless
            shown._look = table._look
            self.blocks.append(repr(shown))

    def _verdict(self, shown: Any) -> None:
        if self.given["life"] is None:
            self.contents["bound"] = shown.bound
            self.blocks.append(
                f"With {shown.level * 100:g}% confidence the B{shown.p * 100:g} life is at least "
                f"{figure(shown.bound, 4)}."
            )
        else:
            self.contents["verdict"] = asdict(shown) | {"passed": shown.passed}
            self.blocks.append(f"If the test stopped now\n{shown!r}")

    def _wait(self, wait: float) -> None:
        self.contents["wait_to_pass"] = wait
        if 0 < wait < np.inf:
            self.blocks.append(f"If none fails, the life is shown after a further {wait:.5g}.")

    def _date(self, end: Table, now: float) -> None:
        """The end in the calendar, if the present is a date that begins with its year."""
        as_of, waits = self.given["as_of"] or "", (end.iloc[0] - now).clip(0)
        if re.match(r"\s*\d{4}-\d\d?-\d", as_of) and (waits < 36_500).all():
            dates = {
                k: f"{pd.Timestamp(as_of) + pd.Timedelta(days=x):%F}" for k, x in waits.items()
            }
            self.contents["end_date"] = dates
            self.blocks[-1] += "\n\n  That is {estimate}, or from {lower} to {upper}.".format(
                **dates
            )

    @contextmanager
    def _unless(self, kind: type[Exception], lacking: str) -> Iterator[None]:
        try:
            yield
        except kind as reason:
            self.notes.append(f"{lacking}: {_with_flags(str(reason).removesuffix(INSTEAD))}")
