"""``python -m progbayes`` is the ``progbayes`` command."""

from progbayes.cli import main

if __name__ == "__main__":
    main(prog_name="progbayes")
