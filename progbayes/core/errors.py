"""The errors and the warning that progbayes raises."""

import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_kept: ContextVar[dict[str, None] | None] = ContextVar("kept", default=None)
_WRAPPERS = ("progbayes.", "contextlib", "functools", "numpy._core._ufunc_config")


class ProgbayesError(Exception):
    """The base of every error that progbayes raises."""


class DataError(ProgbayesError, ValueError):
    """The data are malformed, or contradict the model."""


class ModelError(ProgbayesError, ValueError):
    """A lifetime, rule, design, prior or option makes no sense."""


class NoReplicates(ModelError):
    """Data like these cannot be simulated."""


class FitError(ProgbayesError):
    """The likelihood has no maximum, or the search for it did not converge."""


class ProgbayesWarning(UserWarning):
    """A result was returned, but there is reason to doubt it."""


def warn(message: str) -> None:
    """Raise a doubt, and point it at the user's own line."""
    if (kept := _kept.get()) is not None:
        kept[message] = None
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_WRAPPERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ProgbayesWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[Collection[str]]:
    """Keep the doubts for the caller, and raise none. Other threads are not affected."""
    kept: dict[str, None] = {}
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def listing(words: Iterable[object], joiner: str = "and") -> str:
    """Join words as a sentence would: ``a, b and c``."""
    *first, last = [str(word) for word in words] or ["none"]
    return f"{', '.join(first)} {joiner} {last}" if first else last


def counted(count: float, noun: str) -> str:
    """``1 failure``, ``2 failures``."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"
