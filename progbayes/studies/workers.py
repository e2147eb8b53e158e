"""Running blocks here, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from typing import Any

from progbayes.core.errors import ModelError, ProgbayesError, warn
from progbayes.studies.block import Outcome, Task, run_block
from progbayes.studies.spec import Spec

_WORTH_WORKERS = 5.0
"""Seconds of work left. Below that, starting processes costs about what they would save."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_DEATHS = 3
"""Sets of local workers that may die in a row, with no block finished."""
_PATIENCE = 30.0
"""Seconds that a cluster may have no worker before that is worth saying."""

Receiver = Callable[[Task, Outcome], None]


class WorkersLost(ProgbayesError):
    """The study cannot go on where it was running."""


def run_tasks(
    spec: Spec, tasks: Sequence[Task], receive: Receiver, client: Any, cores: int | None
) -> None:
    """Hand each block's outcome to ``receive`` as it is finished, in any order."""
    waiting = deque(tasks)
    if client is not None and waiting:
        with _cluster(client) as (executor, window):
            _farm_out(spec, waiting, receive, executor, window)
    seconds: list[float] = []
    while waiting:
        # The first block pays for imports and caches, so the pace is judged from the later ones.
        pace = sum(seconds[1:]) / len(seconds[1:]) if len(seconds) > 1 else sum(seconds) / 4
        if len(waiting) > 1 and cores != 1 and (cores or pace * len(waiting) > _WORTH_WORKERS):
            _on_cores(spec, waiting, receive, cores)
            cores = 1
            continue
        task, start = waiting.popleft(), time.perf_counter()
        receive(task, run_block(spec.only(task.cell), task))
        seconds.append(time.perf_counter() - start)


def _farm_out(
    spec: Spec, waiting: deque[Task], receive: Receiver, executor: Any, window: Callable[[], int]
) -> None:
    """Keep ``window()`` blocks with the workers. On an error, the unfinished go back to waiting."""
    running: dict[Future[Outcome], Task] = {}
    try:
        while waiting or running:
            for _ in range(min(window() - len(running), len(waiting))):
                future = executor.submit(pickle.loads, _Parcel(spec, waiting[0]).pickled())
                running[future] = waiting.popleft()
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                outcome = _result(future)
                receive(running.pop(future), outcome)
    finally:
        for future, task in running.items():
            if future.done() and not future.cancelled() and not future.exception():
                receive(task, future.result())
            else:
                waiting.appendleft(task)


class _Parcel:
    """A block that runs as it is unpickled.

    So a module that a worker lacks is an error of the task, and comes back. Dask would meet it in
    its own messages, and hang.
    """

    def __init__(self, spec: Spec, task: Task) -> None:
        self._call = run_block, (spec.only(task.cell), task)

    def __reduce__(self) -> Any:
        return self._call

    def pickled(self) -> bytes:
        import cloudpickle

        try:
            return cloudpickle.dumps(self)
        except (TypeError, pickle.PicklingError) as error:
            raise ModelError(
                f"your own code cannot be sent to other processes ({error}). Make that object "
                "inside the function that uses it, or run the study here with cores=1."
            ) from None


def _result(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (ImportError, AttributeError) as error:
        if isinstance(error, AttributeError) and "Can't get attribute" not in str(error):
            raise
        raise ModelError(
            f"a worker lacks code that the study needs ({error}). Install the same version of it "
            "for every worker, or define your own code in the script or notebook itself."
        ) from error


def _on_cores(spec: Spec, waiting: deque[Task], receive: Receiver, cores: int | None) -> None:
    """Loky's workers take classes from a notebook, and never run a script's top level again."""
    import loky

    count, deaths = cores or loky.cpu_count(), 0
    while waiting and count > 1:
        left = len(waiting)
        executor = loky.ProcessPoolExecutor(
            count, timeout=20, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            _farm_out(spec, waiting, receive, executor, lambda: 3 * count)
        except BrokenExecutor:
            deaths = deaths + 1 if len(waiting) == left else 0
            if deaths == _MOST_DEATHS:
                raise WorkersLost(
                    f"a worker process died {deaths} times in a row. It may have run out of "
                    "memory, or your own code may crash it. Use fewer cores; with cores=1, a crash "
                    "shows its cause."
                ) from None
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
def _cluster(client: Any) -> Iterator[tuple[Any, Callable[[], int]]]:
    """Yields the executor, and a function that gives the number of blocks to keep with it."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not hasattr(client, "get_executor"):
            raise ModelError(
                f"client is {client!r}; give a dask.distributed.Client, or its address."
            )
        from distributed import KilledWorker

        executor = client.get_executor(pure=False)
        try:
            yield executor, _Window(client)
        except KilledWorker:
            raise WorkersLost(
                "every Dask worker that tried one of the blocks died. They may have run out of "
                "memory, or your own code may crash them. See their logs."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise WorkersLost(
                "the connection to the Dask scheduler was lost, or it cancelled the work. Start "
                "the scheduler and its workers again, and run the study again."
            ) from None
        finally:
            with suppress(Exception):  # with no scheduler, there is nothing to cancel
                executor.shutdown(wait=False)


class _Window:
    """Enough blocks for the threads that a cluster has now. It asks twice a second at most."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads = client, 0
        self._asked, self._seen = -inf, time.monotonic()

    def __call__(self) -> int:
        if (now := time.monotonic()) - self._asked >= 0.5:
            try:
                self._asked, self._threads = now, sum(self._client.nthreads().values())
            except OSError:
                raise CancelledError from None
            if self._threads:
                self._seen = now
            elif now - self._seen > _PATIENCE:
                self._seen = inf
                warn("the cluster has no worker, so the study waits. Run `dask worker ADDRESS`.")
        return 4 * self._threads + 8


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
