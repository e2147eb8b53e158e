"""The group that holds every command."""

import io
import sys

import click

from progbayes.cli.demonstrating import demonstrate
from progbayes.cli.fitting import demo, fit
from progbayes.cli.planning import plan, simulate, time
from progbayes.cli.status import status
from progbayes.cli.studying import study


@click.group(
    commands=[time, plan, simulate, study, fit, demo, demonstrate, status],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="progbayes", prog_name="progbayes")
def main() -> None:
    """Likelihood and Bayesian analysis of progressively censored life tests."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
