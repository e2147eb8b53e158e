"""No output destroys another file, and none is lost to a full disk or a narrow encoding."""

import os
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import pandas as pd
import pytest

import progbayes as pb
from progbayes.core.files import atomic
from tests.cli.test_cli import run
from tests.support import FLUID, HERE

SPEC = """truth = "weibull(2, 6)"
reps = 5
seed = 1
design = [{label = "Δβ", n = 8, m = 4}, {label = "other", n = 8, m = 5}]
"""
WRITERS = {
    "save": pb.save,
    "report": pb.report,
    "csv": lambda fit, path: fit.summary().to_csv(path),
    "latex": lambda fit, path: fit.summary().to_latex(path),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLUID.to_frame().to_csv("data.csv", index=False)
    (tmp_path / "spec.toml").write_text(SPEC, "utf-8")
    return tmp_path


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("progbayes.output.reports.page.Section.figure", lambda *_, **__: None)


@contextmanager
def disk_full_at(size):
    """The system refuses to let any file of this process grow past a size."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python might keep half of a .pyc
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def command(*arguments, stdout=subprocess.PIPE, stdin=None, **env):
    env = os.environ | env
    env["PYTHONPATH"] = os.pathsep.join([str(HERE.parent), env.get("PYTHONPATH", "")])
    line = [sys.executable, "-m", "progbayes", *arguments]
    return subprocess.run(line, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE, env=env)


@pytest.mark.parametrize(
    ("kind", "size"), [("save", 4096), ("report", 4096), ("csv", 50), ("latex", 50)]
)
def test_a_full_disk_leaves_the_old_file(folder, kind, size):
    fit = pb.mle(pb.Weibull(), FLUID)
    WRITERS[kind](fit, "old")
    before = contents(folder)
    for name in ("old", "new"):
        with pytest.raises(pb.ProgbayesError, match=r"no room.*Free some"), disk_full_at(size):
            WRITERS[kind](fit, name)
    assert contents(folder) == before


def test_a_checkpoint_on_a_full_disk(folder):
    def study(**options):
        return pb.study(pb.Exponential(1), pb.Design(5, 3), reps=40_000, seed=1, cores=1, **options)

    before = contents(folder)
    with pytest.raises(pb.DataError, match="disk may be full"), disk_full_at(4096):
        study(checkpoint="study.db")
    assert contents(folder) == before
    with pytest.raises(pb.DataError, match="disk may be full"), disk_full_at(700_000):
        study(checkpoint="study.db")
    assert contents(folder).keys() - before.keys() == {"study.db"}
    assert (folder / "study.db").stat().st_size > 200_000
    assert study(checkpoint="study.db").summary().equals(study().summary())


def test_a_file_is_flushed_before_it_is_renamed(folder, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "os.fsync", lambda x: seen.append((os.fstat(x).st_size, os.path.exists("a")))
    )
    pb.save(pb.mle(pb.Weibull(), FLUID), "a")
    assert seen == [(os.path.getsize("a"), False)]


@pytest.mark.parametrize("kind", WRITERS)
def test_the_data_are_never_replaced(folder, monkeypatch, kind):
    fit = pb.mle(pb.Weibull(), pb.concat({"a": pb.read("data.csv"), "b": FLUID}))
    (folder / "link").symlink_to("data.csv")
    (folder / "inner").mkdir()
    monkeypatch.chdir("inner")
    before = contents(folder)
    for name in ("../data.csv", folder / "data.csv", "../link"):
        with pytest.raises(pb.ProgbayesError, match="would replace the data"):
            WRITERS[kind](fit, name)
    assert contents(folder) == before


def test_the_data_of_an_open_file_a_plan_and_a_loaded_fit(folder, monkeypatch):
    with open("data.csv") as file:
        fit = pb.mle(pb.Weibull(), pb.read(file))
    with pytest.raises(pb.ProgbayesError, match="would replace the data"):
        pb.save(pb.optimize(fit, pb.Design(4, 4)), "data.csv")
    pb.save(fit, "fit.nc")
    monkeypatch.setattr(atomic, "_kept", {})  # as in another process
    for write in (pb.save, pb.report):
        with pytest.raises(pb.ProgbayesError, match="would replace the data"):
            write(pb.load("fit.nc"), "data.csv")
    assert pb.read("data.csv") == FLUID


def test_a_checkpoint_is_never_replaced(folder):
    study = pb.study(pb.Weibull(2, 6), pb.Design(8, 4), reps=5, checkpoint="study.db")
    with pytest.raises(pb.ProgbayesError, match="would replace a study's checkpoint"):
        pb.save(study, "study.db")


@pytest.mark.parametrize(
    "options",
    [
        "--csv out --latex ./out",
        "--save out --report link",
        "--report out --checkpoint here/out",
        "--csv ~/out --checkpoint out",
        "--checkpoint spec.toml",
        "--report here/spec.toml",
    ],
)
def test_one_file_for_two_purposes(folder, monkeypatch, options):
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.delattr("progbayes.cli.studying.run_study")
    (folder / "link").symlink_to("out")
    (folder / "here").symlink_to(".")
    before = contents(folder)
    outcome = run("study", "spec.toml", *options.split())
    assert outcome.exit_code == 2 and "a file of its own" in outcome.stderr
    assert contents(folder) == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/stdin to be a link")
def test_standard_input_is_never_replaced(folder):
    with open("data.csv") as file:
        done = command("fit", "-", "--report", "data.csv", stdin=file)
    assert done.returncode == 2 and b"would replace the data" in done.stderr
    assert pb.read("data.csv") == FLUID


@pytest.mark.slow
def test_a_name_that_the_output_cannot_encode(folder):
    options = "study", "spec.toml", "--csv", "all.csv"
    done = command(*options, "--format", "csv", PYTHONIOENCODING="cp1252")
    assert done.stdout == (folder / "all.csv").read_bytes()
    assert pd.read_csv("all.csv")["design"][0] == "Δβ"
    line = "plan --n 4 --m 4 --data data.csv --formula ΔT --at ΔT=1"
    FLUID.to_frame().assign(ΔT=[1, 2] * 4).to_csv("data.csv", index=False)
    done = command(*line.split(), PYTHONIOENCODING="cp1252")
    assert done.returncode == 0 and rb"\u0394T" in done.stdout


@pytest.mark.parametrize("start", ["fit data.csv", "study spec.toml"])
def test_files_are_written_before_anything_is_printed(folder, monkeypatch, start):
    def full(text, err=False, **_):
        if not err:
            raise OSError(28, "No space left on device")
        said.append(text)

    said = []
    monkeypatch.setattr("click.echo", full)
    assert run(*start.split(), "--report", "out.html").exit_code == 2
    assert (folder / "out.html").read_text("utf-8").rstrip().endswith("</html>")
    assert said[-1] == "Cannot write the output: No space left on device. Free some space."


@pytest.mark.parametrize("start", ["fit data.csv", "study spec.toml"])
def test_the_table_is_printed_if_a_file_cannot_be_written(folder, start):
    with disk_full_at(4096):
        outcome = run(*start.split(), "--report", "out.html")
    assert outcome.exit_code == 2 and "no room" in outcome.stderr and "shape" in outcome.stdout


def test_simulated_rows_hold_no_formula(folder):
    FLUID.to_frame().assign(lot=["@A1", "b"] * 4).to_csv("data.csv", index=False)
    line = "simulate --data data.csv --formula lot --at lot=@A1 --n 4 --m 2"
    assert [row.split(",")[-1] for row in run(*line.split()).stdout.split()[1:]] == ["'@A1"] * 2
