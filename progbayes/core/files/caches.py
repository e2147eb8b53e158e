"""A place for the compilers' caches, when the home folder cannot be written."""

from __future__ import annotations

import os
import re
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def relocate() -> None:
    """Point each cache that has nowhere to go at a temporary folder.

    PyTensor, Numba, ArviZ and matplotlib read these variables as they are imported, and all but
    the last crash on a folder that they cannot write. Workers inherit the variables.
    """
    env, home = os.environ, Path(os.path.expanduser("~"))
    with suppress(OSError):  # with no temporary folder either, fits by likelihood still work
        if not _is_writable(home / ".pytensor") and not _has_chosen_compiledir():
            flag = f'base_compiledir="{(_folder() / "pytensor").as_posix()}"'
            env["PYTENSOR_FLAGS"] = ",".join(filter(None, [env.get("PYTENSOR_FLAGS"), flag]))
        caches = Path(env.get("XDG_CACHE_HOME") or home / ".cache")
        if not all(_is_writable(caches / name) for name in ("arviz", "numba")):
            env["XDG_CACHE_HOME"] = str(_folder())
            if not _is_writable(Path(__file__).parent / "__pycache__"):
                env.setdefault("NUMBA_CACHE_DIR", str(_folder() / "numba"))
        if not _is_writable(Path(env.get("XDG_CONFIG_HOME") or home / ".config", "matplotlib")):
            env.setdefault("MPLCONFIGDIR", str(_folder() / "matplotlib"))


def _is_writable(folder: Path) -> bool:
    """Whether it can be written, or made."""
    nearest = next((x for x in (folder, *folder.parents) if os.path.exists(x)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _has_chosen_compiledir() -> bool:
    settings = os.environ.get("PYTENSOR_FLAGS", "")
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError):
            settings += "\n" + Path(os.path.expanduser(name)).read_text(errors="replace")
    return re.search(r"(?m)^[^#;\n]*compiledir\s*[=:]", settings) is not None


@cache
def _folder() -> Path:
    """The same one in each run, provided that no other user could have put code in it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"progbayes-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
                return folder
    return Path(tempfile.mkdtemp(prefix="progbayes-"))
