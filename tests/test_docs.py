"""The examples in the README, the docs and the docstrings run."""

import doctest
import importlib
import pkgutil
import re

import pytest

import progbayes
from tests.support import HERE

PAGES = [HERE.parent / "README.md", *sorted((HERE.parent / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_of_a_page(page):
    names = {"__name__": "example"}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(code, names)
    shape = 3.0727225 if page.name == "regression.md" else 0.97432336
    assert names["fit"].params["shape"] == pytest.approx(shape)


def test_the_examples_in_docstrings():
    names = [module.name for module in pkgutil.walk_packages(progbayes.__path__, "progbayes.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["progbayes", *names]]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)
