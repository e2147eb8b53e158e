"""A study's finished blocks, in an SQLite file. Each is committed whole, to survive a kill."""

from __future__ import annotations

import hashlib
import io
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, ModelError, listing, warn
from progbayes.joint.codec import encode
from progbayes.studies.block import Outcome, Task, run_block
from progbayes.studies.spec import Spec

FORMAT = 1
_APPLICATION = int.from_bytes(b"pgby")


class Checkpoint:
    """An open file, which belongs to ``spec``."""

    def __init__(self, connection: sqlite3.Connection, spec: Spec) -> None:
        self._connection, self.spec = connection, spec

    def finished(self) -> Iterator[tuple[tuple[int, int], Outcome]]:
        for cell, block, arrays, counts, digest in self._connection.execute("SELECT * FROM blocks"):
            # A block that has been damaged is simply done again.
            if digest == _digest(arrays, counts):
                yield (cell, block), Outcome(dict(np.load(io.BytesIO(arrays))), json.loads(counts))

    def add(self, task: Task, outcome: Outcome) -> None:
        buffer, counts = io.BytesIO(), json.dumps(outcome.counts)
        np.savez(buffer, allow_pickle=False, **outcome.arrays)
        row = task.cell, task.block, buffer.getvalue(), counts, _digest(buffer.getvalue(), counts)
        with self._connection:
            self._connection.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", row)


@contextmanager
def opened(path: Any, spec: Spec, has_seed: bool) -> Iterator[Checkpoint]:
    """A new checkpoint, or this study's old one. Without a seed, the study takes the file's."""
    if not isinstance(path, str | os.PathLike) or os.fspath(path) in ("", ":memory:"):
        raise ModelError(f"checkpoint is {path!r}; give the name of a file.")
    try:
        with closing(sqlite3.connect(os.path.expanduser(path), timeout=60)) as connection:
            yield Checkpoint(connection, _settle(connection, path, spec, has_seed))
    except sqlite3.Error as error:
        raise DataError(
            f"cannot use {path} as a checkpoint: {error}. Give a new file in a folder that exists."
        ) from error


def _settle(connection: sqlite3.Connection, path: Any, spec: Spec, has_seed: bool) -> Spec:
    """The study as the file has it, after describing it in a new file or checking an old one."""

    def one(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    if not one("SELECT count(*) FROM sqlite_master"):
        more = {"block": spec.block, "probe": _probe(spec, twice=True), "code": _code(spec)}
        description = json.dumps(_describe(spec) | more)
        connection.executescript(
            f"BEGIN; PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT};"
            "CREATE TABLE study (description TEXT);"
            "CREATE TABLE blocks (cell, block, arrays, counts, digest, PRIMARY KEY (cell, block));"
        )
        with connection:
            connection.execute("INSERT INTO study VALUES (?)", (description,))
        return spec
    if one("PRAGMA application_id") != _APPLICATION:
        raise DataError(
            f"{path} is another program's database; give the checkpoint a file of its own."
        )
    if one("PRAGMA user_version") > FORMAT:
        raise DataError(f"{path} is a checkpoint from a newer progbayes. Upgrade progbayes.")
    try:
        stored = json.loads(one("SELECT description FROM study"))
        spec = replace(spec, block=stored["block"], seed=spec.seed if has_seed else stored["seed"])
    except (KeyError, TypeError, ValueError):
        raise DataError(f"the checkpoint {path} is damaged. Delete it to start again.") from None
    if differing := _differences(spec, stored, path):
        raise ModelError(
            f"{path} is the checkpoint of a different study: its {listing(differing)} differ. Give "
            "this study another file, or delete that one."
        )
    return spec


def _differences(spec: Spec, stored: dict[str, Any], path: Any) -> list[str]:
    """What is not as it was in the study that is stored."""
    described = _describe(spec).items()
    differing = [key for key, x in described if json.dumps(x) != json.dumps(stored.get(key))]
    if differing or stored["probe"] is None:
        return differing
    now, then = np.array(_probe(spec, twice=False) or []), np.array(stored["probe"])
    is_steady = ~np.isnan(then)
    if now.shape != then.shape or not np.allclose(now[is_steady], then[is_steady], rtol=1e-6):
        return ["own functions or formulas"]
    if (~is_steady & ~np.isnan(now)).any():
        if stored["code"] != _code(spec):
            return ["own functions"]
        warn(
            "your function gives other numbers each time, so only its text was compared with that "
            f"behind {path}. If something that it uses has changed, delete the file."
        )
    return []


def _describe(spec: Spec) -> dict[str, Any]:
    def digest(draws: Any) -> dict[str, str]:
        return {name: hashlib.sha256(x.tobytes()).hexdigest() for name, x in draws.items()}

    return {
        "truths": [
            [x.truth, encode(x.plan.model.lifetime), digest(x.plan.draws)] for x in spec.cells
        ],
        "designs": [[x.design, encode(x.plan.model.design)] for x in spec.cells],
        "models": [encode(x.model) for x in spec.cells],
        "estimators": [[x.label, x.method, repr(x.loss)] for x in spec.estimators],
        "intervals": [spec.level, *(x.intervals for x in spec.estimators)],
        "quantities": [
            encode(list((spec.at or {}).items())),
            *([k, None if callable(x) else x] for k, x in spec.quantities.items()),
        ],
        "reps": spec.reps,
        "seed": spec.seed,
    }


def _probe(spec: Spec, twice: bool) -> list[float] | None:
    """A few replicates' figures, which show if a user's code has changed; None if there is none.

    Run ``twice``, it gives NaN for a figure that is not the same from run to run.
    """
    functions = [*(x.function for x in spec.estimators), *spec.quantities.values()]
    if not any(map(callable, functions)) and '"is": "own"' not in json.dumps(_describe(spec)):
        return None
    quick = [
        x._replace(intervals=("none",), method=x.method if x.function else "likelihood", loss=None)
        for x in spec.estimators
    ]
    small, runs = replace(spec, reps=3, estimators=tuple(quick)), []
    for _ in range(2 if twice else 1):
        outcomes = [
            run_block(small.only(i), Task(i, 0, True)).arrays for i in range(len(spec.cells))
        ]
        figures = [x[k].ravel() for x in outcomes for k in ("estimate", "test_time", "true")]
        runs.append(np.concatenate(figures))
    return np.where(runs[0] == runs[-1], runs[0], np.nan).tolist()


def _code(spec: Spec) -> str:
    """A digest of the user's estimators, as they are written."""
    codes = [getattr(x.function, "__code__", None) for x in spec.estimators]
    parts = [
        (
            x.co_code,
            x.co_names,
            [c for c in x.co_consts if isinstance(c, str | float | int | tuple)],
        )
        for x in codes
        if x
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _digest(arrays: Any, counts: Any) -> str:
    if not (isinstance(arrays, bytes) and isinstance(counts, str)):
        return ""
    return hashlib.sha256(arrays + counts.encode()).hexdigest()
