"""A study's progress bar."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(total: int, left: int, is_shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished replicates."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    is_notebook = hasattr(shell, "kernel")
    if not (is_shown or (is_shown is None and (is_notebook or sys.stderr.isatty()))):
        yield lambda _: None
        return
    if is_notebook:
        with _in_notebook(total, left, is_kept=bool(is_shown)) as advance:
            yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=is_shown is None) as bar:
        task = bar.add_task("Replicates", total=total, completed=total - left)
        yield lambda count: bar.advance(task, count)


@contextmanager
def _in_notebook(total: int, left: int, is_kept: bool) -> Iterator[Callable[[int], None]]:
    """A bar in plain HTML, since Rich's needs ipywidgets in a notebook."""
    from IPython.display import display

    done, shown_at = total - left, time.monotonic()

    def picture() -> dict[str, str]:
        words = f"Replicates {done}/{total}"
        bar = f'<progress max="{total}" value="{done}"></progress>'
        return {"text/plain": words, "text/html": f"{bar} {words}"}

    def advance(count: int) -> None:
        nonlocal done, shown_at
        done += count
        if time.monotonic() - shown_at > 0.2:
            shown_at = time.monotonic()
            handle.update(picture(), raw=True)

    handle = display(picture(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update(picture() if is_kept else {"text/plain": ""}, raw=True)
