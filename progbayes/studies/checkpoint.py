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
    def one(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    if not one("SELECT count(*) FROM sqlite_master"):
        description = json.dumps(
            _describe(spec)
            | {"block": spec.block, "probe": _probe(spec, True), "code": _code(spec)}
        )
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
    differing = [
        k for k, x in _describe(spec).items() if json.dumps(x) != json.dumps(stored.get(k))
    ]
    if not differing and stored["probe"] is not None:
        now, then = np.array(_probe(spec, False) or []), np.array(stored["probe"])
        if now.shape != then.shape or not np.allclose(
            now[~np.isnan(then)], then[~np.isnan(then)], 1e-6
        ):
            differing = ["own functions or formulas"]
        elif (np.isnan(then) & ~np.isnan(now)).any():
            if stored["code"] != _code(spec):
                differing = ["own functions"]
            else:
                warn(
                    "your function gives other numbers each time, so only its text was compared "
                    f"with that behind {path}. If something that it uses has changed, "
                    "delete the file."
                )
    if differing:
        raise ModelError(
            f"{path} is the checkpoint of a different study: its {listing(differing)} differ. Give "
            "this study another file, or delete that one."
        )
    return spec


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
    """A few replicates' figures, which show if a user's code has changed. NaN marks one that is
    not the same from run to run."""
    has_code = any(x.function for x in spec.estimators) or any(
        map(callable, spec.quantities.values())
    )
    if not has_code and '"is": "own"' not in json.dumps(_describe(spec)):
        return None
    quick = [
        x._replace(intervals=("none",), method=x.method if x.function else "likelihood", loss=None)
        for x in spec.estimators
    ]
    small, runs = replace(spec, reps=3, estimators=tuple(quick)), []
    for _ in range(1 + twice):
        outcomes = [
            run_block(small.only(i), Task(i, 0, True)).arrays for i in range(len(spec.cells))
        ]
        runs.append(
            np.concatenate(
                [x[k].ravel() for x in outcomes for k in ("estimate", "test_time", "true")]
            )
        )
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
    return (
        hashlib.sha256(arrays + counts.encode()).hexdigest()
        if isinstance(arrays, bytes) and isinstance(counts, str)
        else ""
    )
