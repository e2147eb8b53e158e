"""A checkpoint goes on only with the code that began it."""

import hashlib
import json
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import ModuleType, SimpleNamespace

import pytest

import progbayes as pb
from progbayes.studies.fingerprint import fingerprint
from tests.studies.test_running import assert_same, count_blocks
from tests.support import HERE

# Each 500 is a cap that the first replicates never reach, so that only the code shows a change.
CODE = '''
import functools, types
import numpy as np, pandas as pd, progbayes as pb, scipy.stats, own_tools

CAP = 500.0
SETTINGS = {"caps": [500.1], "names": {"a", "b", "c"}, "calls": 0}
OPTIONS = types.SimpleNamespace(cap=500.2)
ARRAY, FRAME = np.array([500.3]), pd.DataFrame({"cap": [500.4]})
LAW, KNOWN = scipy.stats.norm(500.5), pb.Exponential(500.6)
UNUSED = times = 1
calls, rng = [], np.random.default_rng()

@functools.cache
def helper(x, depth=1):
    return helper(x, 0) if depth else min(x, 500.7)

def capper(cap):
    return lambda x: min(x, cap)

class Capper:
    def __init__(self):
        self.cap = 501.1
    def __call__(self, x):
        return min(x, self.cap, 501.2)

closed, bound, instance = capper(500.8), functools.partial(min, 500.9), Capper()

def estimator(data, default=501.3):
    """Words."""
    from own_tools import inner
    calls.append(rng.random())
    SETTINGS["calls"] += 1
    shape = float(data.times.mean())  # a comment
    shape = min(shape, CAP, SETTINGS["caps"][0], OPTIONS.cap, ARRAY[0], FRAME["cap"][0], default)
    shape = min(shape, LAW.mean(), KNOWN.scale, own_tools.outer(), inner())
    return {"scale": instance(bound(closed(helper(shape)))) if "a" in {"a", "b", "c"} else 0}

class Family(pb.Lifetime):
    scale = pb.Positive(unit="time")
    @staticmethod
    def log_sf(t, scale):
        return -pb.math.minimum(t / scale, 501.4 + t / scale)

class Rule(pb.Removal):
    p = pb.Probability()
    def __init__(self, p, setting):
        super().__init__(p)
        self.setting = setting
    @staticmethod
    def log_pmf(count, stage, p):
        return pb.math.binomial_log_pmf(count, stage.spare, p * min(1, 501.5))

def study(path):
    return pb.study(
        Family(2), {"d": pb.Design(6, 3, Rule(0.3, 501.6))}, estimators=[estimator], reps=4, seed=1,
        quantities={"q": lambda life: life.quantile(min(0.1, 501.7))}, checkpoint=path,
    )
'''
TOOLS = "def outer(): return 501.8\ndef inner(): return 501.9\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs that code afresh, with one change."""

    def run(old="", new=""):
        for name, code in {"own_tools": TOOLS, "own_script": CODE}.items():
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(code.replace(old, new), vars(module))
        return module.study(tmp_path / "study.db")

    return run


def rewrite(path, change, version=2):
    with closing(sqlite3.connect(path)) as file, file:
        assert file.execute("PRAGMA user_version").fetchone() == (2,)
        stored = json.loads(file.execute("SELECT description FROM study").fetchone()[0])
        file.execute("UPDATE study SET description = ?", [json.dumps(change(stored))])
        file.execute(f"PRAGMA user_version = {version}")


def test_any_change_of_code_is_refused(study):
    study()
    changes = [(cap, "999.0") for cap in re.findall(r"50\d\.\d", CODE + TOOLS)]
    for change in [*changes, ("float(data.times.mean())", "min(float(data.times.mean()), 99)")]:
        with pytest.raises(pb.ModelError, match="its own functions"):
            study(*change)
            pytest.fail(f"{change} was not noticed")
    with pytest.raises(pb.ModelError, match=r"\(estimator estimator > CAP\)"):
        study("CAP = 500.0", "CAP = 600.0")


def test_comments_lines_and_state_do_not_count(study, tmp_path, monkeypatch):
    first, done = study(), count_blocks(monkeypatch)
    assert_same(sys.modules["own_script"].study(tmp_path / "study.db"), first)
    for change in [
        ("# a comment", "\n\n    # another"),
        ("Words", "More"),
        ("times = 1", "times = 2"),
    ]:
        assert_same(study(*change), first)
    assert not done


@pytest.mark.slow
def test_another_process_goes_on(tmp_path):
    (tmp_path / "own_tools.py").write_text(TOOLS)
    for seed in "12":
        (tmp_path / "script.py").write_text("\n" * int(seed) + CODE + "study('study.db')")
        path = os.pathsep.join([str(HERE.parent), os.environ.get("PYTHONPATH", "")])
        env = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": path}
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, env=env, capture_output=True
        )
        assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("key", "words"), [("progbayes", f"this is {pb.__version__}"), ("python", "cannot be compared")]
)
def test_another_version_goes_on_with_a_warning(study, tmp_path, key, words):
    first = study()
    rewrite(tmp_path / "study.db", lambda stored: stored | {key: "0.0"})
    with pytest.warns(pb.ProgbayesWarning, match=words):
        assert_same(study(), first)


def test_a_prior_is_compared_past_the_digits_that_print(tmp_path):
    import pymc as pm

    def study(beta):
        model, path = pb.Exponential(pm.Weibull.dist(2, beta)), tmp_path / "study.db"
        return pb.study(pb.Exponential(2), pb.Design(6, 3), model=model, reps=4, checkpoint=path)

    assert_same(study(3.0), study(3.0))
    with pytest.raises(pb.ModelError, match="different study"):
        study(3.0001)


def test_objects_that_all_refer_to_each_other():
    nodes = [SimpleNamespace(cap=1) for _ in range(30)]
    for node in nodes:
        node.others = list(nodes)
    before = fingerprint({"f": lambda: nodes})
    assert fingerprint({"f": lambda: nodes}) == before
    nodes[-1].cap = 2
    assert fingerprint({"f": lambda: nodes}) != before


def test_a_newer_format_is_refused(study, tmp_path):
    study()
    rewrite(tmp_path / "study.db", dict, version=3)
    with pytest.raises(pb.DataError, match="newer progbayes"):
        study()


def test_format_1_with_an_estimator(tmp_path):
    """Its digest is of bytecode, so no one file serves every version of Python."""

    def study(estimator):
        options = {"estimators": {"own": estimator}, "reps": 4, "checkpoint": tmp_path / "study.db"}
        return pb.study(pb.Exponential(2), pb.Design(6, 3), **options)

    def as_format_1(stored):
        code = plain.__code__
        digest = hashlib.sha256(repr([(code.co_code, code.co_names, ["scale"])]).encode())
        old = {k: x for k, x in stored.items() if k not in ("progbayes", "python", "state")}
        return old | {"code": digest.hexdigest()}

    def plain(data):
        return {"scale": data.times.mean()}

    first = study(plain)
    rewrite(tmp_path / "study.db", as_format_1, version=1)
    with pytest.warns(pb.ProgbayesWarning, match="old format"):
        assert_same(study(plain), first)
    with pytest.raises(pb.ModelError, match="own functions"):
        study(lambda data: {"scale": min(data.times.mean(), 500)})
