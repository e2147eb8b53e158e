"""The ``progbayes`` command."""

from progbayes.cli.commands import main

__all__ = ["main"]
