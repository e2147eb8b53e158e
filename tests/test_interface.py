"""The public interface is pinned, described in the manual, and true to its docstrings."""

import doctest
import importlib
import pkgutil
import re

import matplotlib.pyplot as plt

import progbayes as pb
from tests.interface import interface
from tests.support import HERE


def test_the_interface_is_the_pinned_one():
    """A release may add to the file, and give a signature more optional arguments. No more."""
    assert interface() == (HERE / "interface.txt").read_text("utf-8").splitlines()


def test_the_manual_describes_just_what_is_exported():
    page = (HERE.parent / "docs" / "interface.md").read_text("utf-8")
    described = re.findall(r"(?m)^\.\. auto\w+:: progbayes\.(?:\w+\.)*(\w+)", page)
    assert sorted(described) == sorted(pb.__all__)
    assert all(getattr(pb, name).__doc__ for name in pb.__all__)


def test_the_citation_has_this_version():
    assert f"\nversion: {pb.__version__}\n" in (HERE.parent / "CITATION.cff").read_text("utf-8")


def test_the_examples_in_docstrings():
    names = [module.name for module in pkgutil.walk_packages(pb.__path__, "progbayes.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["progbayes", *names]]
    plt.close("all")
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)
