"""A study's finished blocks, in an SQLite file. Each is committed whole, to survive a kill."""

from __future__ import annotations

import hashlib
import io
import json
import os
import platform
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, ModelError, listing, warn
from progbayes.core.files.atomic import protect
from progbayes.inference.bayes.losses import Entropy, Linex, Loss
from progbayes.joint.codec import encode
from progbayes.studies.block import Outcome, Task, run_block
from progbayes.studies.fingerprint import fingerprint
from progbayes.studies.spec import Spec

FORMAT = 2
"""Version 2 adds the versions of progbayes and Python, and a fingerprint of the user's code."""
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
    file = os.path.expanduser(path)
    is_new = not os.path.lexists(file)
    try:
        with closing(sqlite3.connect(file, timeout=60)) as connection:
            settled = _settle(connection, path, spec, has_seed)
            protect(file, "a study's checkpoint")
            yield Checkpoint(connection, settled)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise DataError(
                f"cannot write to the checkpoint {path}: {error}. The disk may be full. What the "
                "file holds is safe: free some space, and run the study again."
            ) from error
        raise DataError(
            f"cannot use {path} as a checkpoint: {error}. Give a new file in a folder that exists."
        ) from error
    finally:
        with suppress(OSError):
            if is_new and not os.path.getsize(file):
                os.remove(file)


def _settle(connection: sqlite3.Connection, path: Any, spec: Spec, has_seed: bool) -> Spec:
    """The study as the file has it, after describing it in a new file or checking an old one."""

    def one(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    if not one("SELECT count(*) FROM sqlite_master"):
        before, probe, code = _code(spec), _probe(spec, twice=True), _code(spec)
        # What changes merely by running, such as a counter or a cache, is no part of the code.
        state = [key for key in before if before[key] != code.get(key)]
        more = {"block": spec.block, "probe": probe, "code": code, "state": state} | _versions()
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
    described = _describe(spec).items()
    differing = [key for key, x in described if json.dumps(x) != json.dumps(stored.get(key))]
    if differing := differing or _changed_code(spec, stored, path):
        raise ModelError(
            f"{path} is the checkpoint of a different study: its {listing(differing)} differ. Give "
            "this study another file, or delete that one."
        )
    if (old := stored.get("progbayes")) not in (None, new := _versions()["progbayes"]):
        warn(
            f"{path} was begun by progbayes {old}, and this is {new}, whose numbers may differ. "
            "To have them all from one version, delete the file."
        )
    return spec


def _changed_code(spec: Spec, stored: dict[str, Any], path: Any) -> list[str]:
    """What of the user's code is not as it was. The probe goes first, as it did then."""
    if stored["probe"] is None and "python" not in stored:
        return []
    now, then = np.array(_probe(spec, twice=False) or []), np.array(stored["probe"] or [])
    is_steady = ~np.isnan(then)
    if "python" not in stored:
        if stored["code"] != _code_of_format_1(spec):
            return ["own functions (or the versions of Python)"]
        doubt = "is in an old format, which records only part of your code"
    elif stored["python"] != _versions()["python"] and stored["probe"] is not None:
        doubt = f"was begun under {stored['python']}, so your code cannot be compared"
    else:
        code, doubt = _code(spec), ""
        state = tuple(f"{key} > " for key in stored["state"])
        changed = [k for k in code | stored["code"] if code.get(k) != stored["code"].get(k)]
        if changed := [key for key in changed if not f"{key} > ".startswith(state)]:
            return [f"own functions ({min(changed, key=len)})"]
    if now.shape != then.shape or not np.allclose(now[is_steady], then[is_steady], rtol=1e-6):
        return ["own functions or formulas"]
    if doubt:
        warn(f"{path} {doubt}. If any of it has changed, delete the file.")
    elif (~is_steady & ~np.isnan(now)).any():
        warn(
            "your function gives other numbers each time, so only its text was compared with that "
            f"behind {path}. If something that it uses has changed, delete the file."
        )
    return []


def _versions() -> dict[str, str]:
    python = f"{platform.python_implementation()} {'.'.join(platform.python_version_tuple()[:2])}"
    return {"progbayes": version("progbayes"), "python": python}


def _describe(spec: Spec) -> dict[str, Any]:
    def digest(draws: Any) -> dict[str, str]:
        return {name: hashlib.sha256(x.tobytes()).hexdigest() for name, x in draws.items()}

    return {
        "truths": [
            [x.truth, encode(x.simulator.model.lifetime), digest(x.simulator.draws)]
            for x in spec.cells
        ],
        "designs": [[x.design, encode(x.simulator.model.owner.design)] for x in spec.cells],
        "models": [encode(x.model) for x in spec.cells],
        "estimators": [[x.label, x.method, repr(x.loss)] for x in spec.estimators],
        "intervals": [spec.level, *(x.intervals for x in spec.estimators)],
        "quantities": [
            encode(list((spec.at or {}).items())),
            *([k, None if callable(x) else x] for k, x in spec.quantities.items()),
            *map(list, spec.forecasts.items()),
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
    small, runs = replace(spec, reps=3, estimators=tuple(quick), is_compiled=False), []
    for _ in range(2 if twice else 1):
        outcomes = [
            run_block(small.only(i), Task(i, 0, True)).arrays for i in range(len(spec.cells))
        ]
        figures = [x[k].ravel() for x in outcomes for k in ("estimate", "test_time", "true")]
        runs.append(np.concatenate(figures))
    return np.where(runs[0] == runs[-1], runs[0], np.nan).tolist()


def _code(spec: Spec) -> dict[str, str]:
    """The fingerprint of the user's estimators, losses, quantities, families and rules."""
    roots: dict[str, Any] = {
        f"estimator {x.label}": x.function
        or (x.loss.function if isinstance(x.loss, Loss) else x.loss)
        for x in spec.estimators
    }
    roots |= {f"quantity {name}": x for name, x in spec.quantities.items()}
    for i, cell in enumerate(spec.cells):
        parts = [cell.simulator.model.lifetime, *cell.model.components()]
        parts += [test.removal for test in cell.simulator.model.schedules]
        for j, part in enumerate(parts):
            if re.search('"is": "(own|unlisted)"', json.dumps(encode(part))):
                roots[f"{part.title} {i}.{j}"] = part.owner
    ours = (str, type(None), Linex, Entropy)
    return fingerprint({name: x for name, x in roots.items() if type(x) not in ours})


def _code_of_format_1(spec: Spec) -> str:
    """A digest of the estimators' own bytecode, which is all that such a file has."""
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
