"""Workers and schedulers that die, come late, or lack the user's code."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import ModuleType, SimpleNamespace

import pytest

import progbayes as pb
from progbayes.studies import workers
from progbayes.studies.gatherer import Gatherer
from tests.studies.test_running import assert_same, blocks_in, run, started


def after_blocks(monkeypatch, count, action):
    add = Gatherer.add

    def add_and_act(self, *block):
        add(self, *block)
        if len(self.done) == count:
            action()

    monkeypatch.setattr(Gatherer, "add", add_and_act)


def own_study(estimator, **options):
    options = {"estimators": {"own": estimator}, "reps": 1000, "seed": 1} | options
    return pb.study(pb.Exponential(2), pb.Design(4, 2), **options)


@pytest.fixture
def unimportable(monkeypatch):
    """An estimator from a module that only this process has."""
    monkeypatch.setitem(sys.modules, "only_here", module := ModuleType("only_here"))
    exec("def estimator(data): return {'scale': 1.0}", vars(module))
    return module.estimator


@pytest.mark.slow
def test_a_killed_worker_is_replaced(monkeypatch):
    import loky

    expected, pools, make = run(), [], loky.ProcessPoolExecutor
    monkeypatch.setattr(
        loky, "ProcessPoolExecutor", lambda *a, **k: pools.append(make(*a, **k)) or pools[-1]
    )
    after_blocks(monkeypatch, 3, lambda: os.kill(min(pools[0]._processes), signal.SIGKILL))
    assert_same(run(cores=2), expected)
    assert len(pools) == 2


@pytest.mark.slow
def test_workers_that_keep_dying(tmp_path, monkeypatch):
    parent, sign = os.getpid(), tmp_path / "die"

    def estimator(data):
        if os.getpid() != parent and sign.exists():
            os._exit(1)
        return {"scale": data.times.mean()}

    monkeypatch.setattr(workers, "_MOST_DEATHS", 1)
    after_blocks(monkeypatch, 1, sign.touch)
    options = {"reps": 5000, "checkpoint": tmp_path / "study.db"}
    with pytest.raises(pb.ProgbayesError, match=r"died.*fewer cores.*checkpoint has"):
        own_study(estimator, cores=2, **options)
    assert 1 <= blocks_in(tmp_path / "study.db") < 20
    assert (own_study(estimator, cores=1, **options).summary()["used"] == 5000).all()


def test_without_a_checkpoint_what_was_finished_is_returned(monkeypatch):
    def lose():
        raise workers.WorkersLost("they died.")

    after_blocks(monkeypatch, 4, lose)
    with pytest.warns(pb.ProgbayesWarning, match="they died. This study has only"):
        assert (run().summary()["used"] == 1000).all()


def test_code_that_cannot_be_sent():
    lock = threading.Lock()
    with pytest.raises(pb.ModelError, match=r"cannot be sent.*cores=1"):
        own_study(lambda data: lock and {"scale": 1.0}, cores=2)


@pytest.mark.slow
def test_a_local_worker_that_lacks_a_module_and_no_pgrep(unimportable, monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(pb.ModelError, match=r"worker lacks.*only_here"):
        own_study(unimportable, cores=2)
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
def test_a_cluster_that_lacks_a_module_and_then_its_scheduler(unimportable, tmp_path, monkeypatch):
    from distributed import Client

    file = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", file]
    worker = ["worker", *shared, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    with ExitStack() as stack:
        scheduler = stack.enter_context(started("-m", "dask", "scheduler", *shared, "--port", 0))
        stack.enter_context(started("-m", "dask", *worker))
        with Client(scheduler_file=file, timeout=120) as client:
            client.wait_for_workers(1, timeout=120)
            address = client.scheduler.address
        with pytest.raises(pb.ModelError, match=r"worker lacks.*only_here"):
            own_study(unimportable, client=address)
        with monkeypatch.context() as patch:
            after_blocks(patch, 3, scheduler.kill)
            with pytest.raises(pb.ProgbayesError, match=r"scheduler was lost.*checkpoint has"):
                run(client=address, checkpoint=tmp_path / "study.db")
    assert 3 <= blocks_in(tmp_path / "study.db") < 40
    assert_same(run(checkpoint=tmp_path / "study.db"), run())


def test_workers_that_join_late_are_used(monkeypatch):
    """No block finishes until 32 have been sent."""
    sent, enough, threads = [], threading.Event(), iter([{}])

    class Executor(ThreadPoolExecutor):
        def submit(self, function, parcel):
            sent.append(parcel)
            if len(sent) == 32:
                enough.set()
            return super().submit(lambda: enough.wait(60) and function(parcel))

    client = SimpleNamespace(
        status="running",
        get_executor=lambda pure: Executor(1),
        nthreads=lambda: next(threads, {"late": 32}),
    )
    monkeypatch.setattr(workers, "_PATIENCE", -1)
    with pytest.warns(pb.ProgbayesWarning, match="has no worker"):
        study = own_study(lambda data: {"scale": 1.0}, reps=8000, client=client)
    assert (study.summary()["used"] == 8000).all()
