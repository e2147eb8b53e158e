"""Writing a file so that it is either complete or untouched."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path

from progbayes.core.errors import ProgbayesError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_kept: dict[str, str] = {}
"""The files that no output may replace, each with what it holds."""


class WriteError(ProgbayesError, OSError):
    """A file cannot be written."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty file, which takes the place of ``path`` if the block succeeds.

    A path that cannot be written is refused before the block runs.
    """
    target = _target(path)
    for file, content in list(_kept.items()):
        if not os.path.exists(file):
            _kept.pop(file, None)
        elif _is_same(file, target):
            raise would_replace(path, content)
    try:
        _require_replaceable(target)
        with tempfile.TemporaryDirectory(".tmp", ".", target.parent, True) as folder:
            # Under its own name, from which pandas chooses the compression.
            temporary = Path(folder, Path(path).name)
            temporary.touch()
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except OSError as error:
        raise WriteError(f"cannot write {os.fspath(path)}: {_reason(error, target)}.") from error


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now a path that ``replacing`` would refuse after a long computation."""
    with suppress(_Abandoned), replacing(path):
        raise _Abandoned


def protect(source: object, content: str = "the data") -> None:
    """From now on, let no output replace this path, open file, or "-" for standard input."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if isinstance(name, str | os.PathLike):
        with suppress(WriteError):
            _kept[str(_target("/dev/stdin" if name == "-" else name))] = content


def would_replace(path: str | os.PathLike[str], content: str) -> WriteError:
    return WriteError(f"that would replace {content} in {os.fspath(path)}; give another name.")


def require_distinct(paths: Mapping[str, str | None]) -> None:
    """Refuse one file for two purposes. The keys name the purposes."""
    given = [(purpose, _target(path)) for purpose, path in paths.items() if path]
    for (one, file), (other, second) in combinations(given, 2):
        if _is_same(file, second):
            raise WriteError(f"{one} and {other} are both {file}; give each a file of its own.")


def _is_same(one: str | Path, other: str | Path) -> bool:
    """Of resolved paths, which need not exist yet."""
    with suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.normcase(one) == os.path.normcase(other)


class _Abandoned(Exception):
    """Leaves a block without replacing anything."""


def _target(path: object) -> Path:
    """The file itself, so that a link to it stays a link."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise WriteError(f"the path is {path!r}; give the name of a file.")
    target = Path(os.path.realpath(os.path.expanduser(name)))
    if name.endswith(("/", os.sep)) or os.path.isdir(target):
        raise WriteError(f"cannot write {name}: it is a folder. Give the name of a file in it.")
    return target


def _require_replaceable(target: Path) -> None:
    """A rename would replace a device, or a file that is read-only."""
    with suppress(FileNotFoundError):
        target.stat()
        if not target.is_file():
            raise OSError(0, "it is not an ordinary file")
        if not os.access(target, os.W_OK):
            raise PermissionError


def _reason(error: OSError, target: Path) -> str:
    if isinstance(error, PermissionError):
        return "there is no permission, or another program has it open. Choose another place"
    if not os.path.isdir(target.parent):
        return f"there is no folder {target.parent}. Create it, or choose another place"
    if error.errno in NO_ROOM:
        return f"there is no room ({error.strerror}). Free some space, or choose another place"
    return f"{error.strerror or error}. Choose another place"
