"""Every example of the README and the manual runs, and so does each script in ``models``."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import progbayes as pb
from tests.support import HERE

pytestmark = pytest.mark.slow

ROOT = HERE.parent
PAGES = {x.name: x.read_text("utf-8") for x in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.fixture(autouse=True)
def among_the_example_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples"))
    yield
    plt.close("all")


def run(page):
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(code, names)
    return names


@pytest.mark.parametrize(
    "page", sorted({x for x in PAGES if blocks(x, "python")} - {"tutorial.md", "teaching.md"})
)
def test_the_python_of_a_page(page):
    shape = {"regression.md": 3.0727225, "modes.md": 1.18121337, "timed.md": 1.22969244}.get(
        page, 0.97432336
    )
    assert run(page)["fit"].params["shape"] == pytest.approx(shape)


def test_the_tutorial_tells_what_its_code_finds(capsys):
    names = run("tutorial.md")
    with open("fluid.csv") as file:
        assert file.read() in blocks("tutorial.md", "text")
    assert names["fit"].interval().loc["shape"].round(2).tolist() == [0.39, 1.5]
    assert names["fit"].quantile(0.1).iloc[0].round(2).tolist() == [0.92, 0.08, 2.31]
    assert names["plan"].design.scheme == (0, 0, 16, 0, 0, 0, 0, 0, 0, 4)
    assert names["plan"].proved
    assert re.findall(r"(?m)^(Not demonstrated|Demonstrated)", capsys.readouterr().out) == [
        "Not demonstrated",
        "Demonstrated",
    ]


def test_the_explanation_is_the_one_shown(capsys):
    run("teaching.md")
    assert capsys.readouterr().out == "".join(blocks("teaching.md", "text"))


def test_every_public_function_has_an_example():
    """``test_interface`` runs them."""
    modules = {"": pb, "plots": pb.plots, "datasets": pb.datasets}
    lacking = {
        f"{prefix}.{name}".lstrip(".")
        for prefix, module in modules.items()
        for name in module.__all__
        if inspect.isroutine(verb := getattr(module, name)) and ">>>" not in inspect.getdoc(verb)
    }
    assert not lacking


# The README's own two commands are run by .ci/run.
COMMANDS = [x for page in PAGES for code in blocks(page, "sh") for x in code.splitlines()]


@pytest.mark.parametrize("command", sorted({x for x in COMMANDS if not x.startswith("python3 ")}))
def test_a_command(command):
    program, *arguments = shlex.split(command.partition(" > ")[0])
    done = subprocess.run([sys.executable, "-m", program, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout
    assert all(os.path.getsize(x) for x in arguments if x.endswith((".html", ".csv", ".tex")))


@pytest.mark.parametrize("script", sorted(ROOT.glob("models/*.py")), ids=lambda x: x.name)
def test_a_model_runs_alone(script, c_compiler):
    """In this process, since a new one would spend a third of its time importing PyMC."""
    with c_compiler:
        names = runpy.run_path(shutil.copy(script, "."), run_name="__main__")
    assert names["prior"].prior_predictive.sizes["draw"] == 100
    assert names["idata"].posterior["shape"].std() > 0
