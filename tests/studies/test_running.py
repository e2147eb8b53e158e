"""The same numbers wherever a study runs, and however often it is stopped."""

import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from random import random
from types import SimpleNamespace

import pytest

import progbayes as pb
from progbayes.studies import workers
from tests.support import HERE

SETTINGS = {"intervals": "profile", "reps": 10_000, "seed": 1}
DESIGNS = {k: pb.Design(12, k, pb.BinomialRemoval(0.3)) for k in (5, 6, 7, 8)}


def run(**options):
    return pb.study(pb.Weibull(2, 6), DESIGNS, **{"cores": 1} | SETTINGS | options)


@pytest.fixture(scope="module")
def expected():
    return run()


def assert_same(one, other):
    assert one.summary().equals(other.summary())
    assert one.estimates.identical(other.estimates)
    assert repr(one) == repr(other)


@contextmanager
def started(*arguments):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], cwd=HERE.parent)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def blocks_in(path):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as file,
    ):
        return file.execute("SELECT count(*) FROM blocks").fetchone()[0]
    return 0


def count_blocks(monkeypatch, stop_at=None):
    done, real = [], workers.run_block

    def counting(spec, task):
        if len(done) == stop_at:
            raise KeyboardInterrupt
        done.append(task)
        return real(spec, task)

    monkeypatch.setattr(workers, "run_block", counting)
    return done


def test_two_cores_and_a_family_that_workers_cannot_import():
    class Own(pb.Lifetime):
        rate = pb.Positive()

        @staticmethod
        def log_sf(t, rate):
            return -rate * t * t

    options = {"estimators": ["mle", "bayes"], "reps": 600, "seed": 2}
    assert_same(*(pb.study(Own(0.1), DESIGNS[8], cores=k, **options) for k in (1, 2)))


def test_a_cluster_that_loses_a_worker(expected, tmp_path, monkeypatch):
    from distributed import Client

    from progbayes.studies.gatherer import Gatherer

    file = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", file]
    worker = ["worker", *shared, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    with ExitStack() as stack:
        stack.enter_context(started("-m", "dask", "scheduler", *shared, "--port", 0))
        victim, _ = (stack.enter_context(started("-m", "dask", *worker)) for _ in range(2))
        client = stack.enter_context(Client(scheduler_file=file, timeout=120))
        client.wait_for_workers(2, timeout=120)
        add, alive = Gatherer.add, []

        def add_and_kill(self, *block):
            add(self, *block)
            if len(self.done) == 5:
                alive.append(victim.poll() is None)
                victim.kill()

        monkeypatch.setattr(Gatherer, "add", add_and_kill)
        assert_same(run(client=client.scheduler.address), expected)
        assert alive == [True]
        assert len(client.nthreads()) == 1


def test_a_killed_driver_resumes(expected, tmp_path, monkeypatch):
    path = tmp_path / "study.db"
    # Each block waits, so that the kill comes in the middle on any machine.
    code = (
        "import sys, time; from tests.studies.test_running import run, workers as w; f = "
        "w.run_block;"
        "w.run_block = lambda *a: time.sleep(0.2) or f(*a); run(checkpoint=sys.argv[1])"
    )
    with started("-c", code, path) as driver:
        while blocks_in(path) < 3 and driver.poll() is None:
            time.sleep(0.05)
    assert driver.returncode != 0
    done = count_blocks(monkeypatch)
    assert_same(run(checkpoint=path), expected)
    assert 0 < len(done) <= 37


def test_an_interruption_loses_nothing(expected, tmp_path, monkeypatch):
    count_blocks(monkeypatch, 4)
    with pytest.warns(pb.ProgbayesWarning, match="interrupted"):
        part = run()
    assert (part.summary()["used"] == 1000).all()
    assert "stopped with 36,000 replicates to do" in repr(part)
    first = {"rep": slice(1000)}
    assert part.estimates.isel(first).equals(expected.estimates.isel(first))
    monkeypatch.undo()
    count_blocks(monkeypatch, 2)
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path / "study.db")
    assert blocks_in(tmp_path / "study.db") == 2


def test_a_checkpoint_belongs_to_one_study(tmp_path, monkeypatch):
    def estimator(value):
        return {"own": lambda data: {"shape": value}}

    base = {"truth": pb.Weibull(2, 6), "designs": DESIGNS[5], "estimators": estimator(1.0)}
    base |= {"reps": 5, "checkpoint": tmp_path / "study.db"}
    first, done = pb.study(**base), count_blocks(monkeypatch)
    assert_same(pb.study(**base), first)
    assert not done
    for change, word in [
        ({"truth": pb.Weibull(2, 6.0000001)}, "truths"),
        ({"designs": DESIGNS[6]}, "designs"),
        ({"model": pb.Gamma()}, "models"),
        ({"estimators": estimator(2.0)}, "own functions"),
        ({"level": 0.9}, "intervals"),
        ({"quantities": "B10"}, "quantities"),
        ({"reps": 6}, "reps"),
        ({"seed": 1}, "seed"),
    ]:
        with pytest.raises(pb.ModelError, match=f"different study: its {word}"):
            pb.study(**base | change)
    (other := tmp_path / "data.csv").write_text("time,removed\n1,2\n")
    with pytest.raises(pb.DataError, match="cannot use"):
        pb.study(**base | {"checkpoint": other})
    assert other.read_text() == "time,removed\n1,2\n"


def test_the_progress_bar(capsys):
    run(reps=10, progressbar=True)
    assert "40/40" in capsys.readouterr().err


def test_a_random_function_is_compared_by_its_text(tmp_path):
    options = {"reps": 3, "checkpoint": tmp_path / "study.db"}
    one, other = (lambda _: {"shape": random() + 1.5}), (lambda _: {"shape": random() + 2.5})
    first = run(estimators={"own": one}, **options)
    with pytest.warns(pb.ProgbayesWarning, match="only its text"):
        assert_same(run(estimators={"own": one}, **options), first)
    with pytest.raises(pb.ModelError, match="own functions"):
        run(estimators={"own": other}, **options)


def test_the_progress_bar_in_a_notebook_needs_no_widgets(monkeypatch):
    shown = []

    def display(picture, **_):
        shown.append(picture)
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    run(reps=10, progressbar=True)
    assert '<progress max="40" value="0">' in shown[0]["text/html"]
    assert shown[-1]["text/plain"] == "Replicates 40/40"
    run(reps=10)
    assert shown[-1] == {"text/plain": ""}
