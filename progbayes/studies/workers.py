"""Running blocks here, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from progbayes.core.errors import ModelError
from progbayes.studies.block import Outcome, Task, run_block
from progbayes.studies.spec import Spec

_WORTH_WORKERS = 5.0
"""Seconds of work left. Below that, starting processes costs about what they would save."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Receiver = Callable[[Task, Outcome], None]


def run_tasks(
    spec: Spec, tasks: Sequence[Task], receive: Receiver, client: Any, cores: int | None
) -> None:
    """Hand each block's outcome to ``receive`` as it is finished, in any order."""
    waiting = deque(tasks)
    if client is not None and waiting:
        with _cluster(client) as (executor, threads):
            _farm_out(spec, waiting, receive, executor, 4 * threads + 8)
    seconds: list[float] = []
    while waiting:
        # The first block pays for imports and caches, so the pace is judged from the later ones.
        pace = sum(seconds[1:]) / len(seconds[1:]) if len(seconds) > 1 else sum(seconds) / 4
        if len(waiting) > 1 and cores != 1 and (cores or pace * len(waiting) > _WORTH_WORKERS):
            with _processes(cores) as (executor, count):
                if count > 1:
                    _farm_out(spec, waiting, receive, executor, 3 * count)
            cores = 1
            continue
        task, start = waiting.popleft(), time.perf_counter()
        receive(task, run_block(spec.only(task.cell), task))
        seconds.append(time.perf_counter() - start)


def _farm_out(
    spec: Spec, waiting: deque[Task], receive: Receiver, executor: Any, window: int
) -> None:
    running: dict[Future[Outcome], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                task = waiting.popleft()
                running[executor.submit(run_block, spec.only(task.cell), task)] = task
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                receive(running[future], future.result())
                del running[future]
    finally:
        for future, task in running.items():
            if future.done() and not future.cancelled() and not future.exception():
                receive(task, future.result())


@contextmanager
def _processes(cores: int | None) -> Iterator[tuple[Any, int]]:
    """Loky's workers take classes from a notebook, and never run a script's top level again."""
    import loky

    count = cores or loky.cpu_count()
    executor = loky.ProcessPoolExecutor(
        count, timeout=20, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield executor, count
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    import threading

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(client: Any) -> Iterator[tuple[Any, int]]:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not hasattr(client, "get_executor"):
            raise ModelError(
                f"client is {client!r}; give a dask.distributed.Client, or its address."
            )
        executor = client.get_executor(pure=False)
        try:
            yield executor, sum(client.nthreads().values())
        finally:
            executor.shutdown(wait=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('a cluster needs Dask: pip install "progbayes[cluster]".') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"there is no scheduler at {address} ({error}). Start one with `dask scheduler`, and "
            "its workers with `dask worker ADDRESS`."
        ) from None
