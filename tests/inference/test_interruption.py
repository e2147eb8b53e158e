"""NUTS under a real Ctrl-C, and in threads. Each test has a fresh process."""

import json
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.slow

START = """
import json, sys, warnings
import progbayes as pb
warnings.simplefilter("ignore")
data = pb.datasets.load("fluid_progressive")
"""
ANNOUNCE = """
import nutpie, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
original = nutpie.sample
def sample(*arguments, **options):
    running = original(*arguments, **options)
    print("sampling", flush=True)
    return running
nutpie.sample = sample
"""


def interrupted(code, runs):
    """The standard error of a program that gets SIGINT once it has started NUTS so many times."""
    command = [sys.executable, "-c", START + ANNOUNCE + code]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        for _ in range(runs):
            assert run.stdout.readline() == "sampling\n"
        time.sleep(0.005)
        run.send_signal(signal.SIGINT)
        return run.communicate(timeout=120)[1]


def output(code):
    run = subprocess.run([sys.executable, "-c", START + code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.skipif(sys.platform == "win32", reason="there a process cannot be sent SIGINT")
def test_ctrl_c_gives_no_posterior():
    errors = interrupted("pb.sample(pb.Weibull(), data, draws=400_000, seed=1)", 1)
    assert errors.rstrip().endswith("KeyboardInterrupt")


@pytest.mark.skipif(sys.platform == "win32", reason="there a process cannot be sent SIGINT")
def test_a_checkpoint_resumes_to_the_undisturbed_table(tmp_path):
    call = (
        "pb.study(pb.Weibull(2, 6), pb.Design(12, 8), estimators='nuts', reps=40, cores=1, "
        "seed=1, checkpoint={!r})"
    )
    resumable = call.format(str(tmp_path / "study.db"))
    assert interrupted(resumable, 25).rstrip().endswith("KeyboardInterrupt")
    tables = f"[x.summary().to_csv() for x in ({resumable}, {call.format(None)})]"
    resumed, undisturbed = output(f"print(json.dumps({tables}))")
    assert resumed == undisturbed


def test_four_threads_give_the_serial_results():
    threaded, serial = output("""
from concurrent.futures import ThreadPoolExecutor
def run(seed):
    lifetime = pb.LogNormal() if seed == 3 else pb.Weibull()
    return pb.sample(lifetime, data, draws=200, seed=seed).params.tolist()
with ThreadPoolExecutor(4) as pool:
    print(json.dumps([list(pool.map(run, range(4))), list(map(run, range(4)))]))
""")
    assert threaded == serial
