"""Where a result may be written."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from progbayes.core.files.atomic import require_writable, would_replace
from progbayes.inference.results.result import Result
from progbayes.records.records import records_of


def require_destination(path: str | os.PathLike[str], *results: Any) -> None:
    """Refuse a path that cannot be written, or that holds the data of one of these results.

    A result that was loaded knows its data's file by name only.
    """
    require_writable(path)
    names = [records_of(x.data).file for x in results if isinstance(x, Result)]
    if (file := Path(path).expanduser().resolve()).name in names and file.exists():
        raise would_replace(path, "the data")
