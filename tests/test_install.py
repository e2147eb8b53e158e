"""The package works where it is installed, and declares what it needs."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from progbayes.core.files import caches
from tests.support import HERE

PACKAGE = HERE.parent / "progbayes"
VARIABLES = ("PYTENSOR_FLAGS", "PYTENSORRC", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
VARIABLES += ("XDG_CACHE_HOME", "XDG_CONFIG_HOME")


def test_every_import_is_declared():
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in needs}
    declared |= {"bs4"} if "beautifulsoup4" in declared else set()
    imported = set()
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [x.name for x in node.names]
                imported |= {name.partition(".")[0] for name in names}
    # IPython is imported only where it is running already.
    assert imported - declared - sys.stdlib_module_names == {"progbayes", "IPython"}


@pytest.fixture
def env(tmp_path, monkeypatch):
    """With a home that not even root can write to, since it is a file."""
    (tmp_path / "home").touch()
    env = {k: x for k, x in os.environ.items() if k not in VARIABLES}
    monkeypatch.setattr(os, "environ", env | {"HOME": str(tmp_path / "home")})
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(caches, "_folder", caches._folder.__wrapped__)
    return os.environ


def test_caches_move_only_if_they_must(env, tmp_path):
    home, env["HOME"] = env["HOME"], str(tmp_path)
    caches.relocate()
    assert not env.keys() & VARIABLES
    env |= {"HOME": home, "PYTENSOR_FLAGS": "cxx=,base_compiledir=/mine"}
    caches.relocate()
    assert env["PYTENSOR_FLAGS"] == "cxx=,base_compiledir=/mine"
    assert env["XDG_CACHE_HOME"] == str(tmp_path / f"progbayes-{os.getuid()}")


def test_a_folder_that_others_can_write_is_not_used(env, tmp_path):
    (shared := tmp_path / f"progbayes-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    caches.relocate()
    assert env["XDG_CACHE_HOME"] != str(shared)
    assert os.stat(env["XDG_CACHE_HOME"]).st_mode & 0o777 == 0o700


@pytest.mark.slow
def test_a_gamma_posterior_with_a_read_only_home_and_install(env, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "progbayes", ignore=lambda *_: ["__pycache__"])
    for folder in {file.parent for file in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    line = ["fit", HERE.parent / "docs/examples/fluid.csv", "--lifetime", "gamma", "--bayes"]
    line += ["--seed", "1", "--report", "report.html"]
    env |= {"TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "progbayes", *line], cwd=tmp_path, env=env, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert b"Posterior" in done.stdout and b"atplotlib" not in done.stderr


def imported_by(code):
    """The modules that a fresh process has imported after this code."""
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_the_help_imports_no_library_of_numbers():
    found = imported_by("from progbayes.cli import main; main(['--help'])")
    assert "click" in found
    assert not found & {"numpy", "pandas", "scipy"}


def test_a_plain_fit_imports_no_compiler_no_plots_and_no_planner(tmp_path):
    (file := tmp_path / "test.csv").write_text("time,removed\n1,0\n2,3\n4,0\n7,2\n")
    found = imported_by(f"from progbayes.cli import main; main(['fit', {str(file)!r}])")
    assert "progbayes.inference.mle" in found
    assert not found & {"llvmlite", "numba", "pymc", "pytensor", "matplotlib", "jinja2", "xarray"}
    assert not found & {"progbayes.studies", "progbayes.planning.scoring"}


def test_each_module_can_be_the_first_to_be_imported():
    """Names load lazily, so none may rely on what another has imported before it."""
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8"))
    names = {x.module: x.names[0].name for x in stub.body if isinstance(x, ast.ImportFrom)}
    forget = "[sys.modules.pop(x) for x in list(sys.modules) if x.startswith('progbayes')]"
    code = "; ".join(f"{forget}; from progbayes import {name}" for name in names.values())
    assert "progbayes.studies.study" in imported_by(code)
