"""The group that holds every command. A command's module is imported only when it is run."""

import io
import sys
from collections import UserDict
from importlib import import_module
from typing import Any

import click

COMMANDS = {
    "fit": ("fitting", "Fit a lifetime to the life test in a file."),
    "demonstrate": ("demonstrating", "Say whether a test shows that a requirement is met."),
    "status": ("status", "Say where a running test stands, and when it will end."),
    "time": ("planning", "Say how long a test will take."),
    "plan": ("planning", "Find the best test, and print how to run it."),
    "simulate": ("planning", "Simulate a test, as CSV that `progbayes fit` reads."),
    "study": ("studying", "Run the simulation study that a TOML file describes."),
    "demo": ("fitting", "Analyse a real progressive test, as an example."),
}
"""By name, the module of each command, and its line in the help."""


class _Imported(UserDict[str, Any]):
    def __getitem__(self, name: str) -> click.Command:
        return getattr(import_module(f"progbayes.cli.{self.data[name][0]}"), name)


class _Group(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in COMMANDS.items()])


@click.group(
    cls=_Group,
    commands=_Imported(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="progbayes", prog_name="progbayes")
def main() -> None:
    """Likelihood and Bayesian analysis of progressively censored life tests."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
