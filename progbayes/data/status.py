"""Which rows of a status column are failures. Tools disagree on what 0 and 1 mean."""

from __future__ import annotations

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing
from progbayes.data.columns import Origin
from progbayes.data.headers import is_among, quoted

_FAILED = {"f", "fail", "failed", "failure"}
_WORKING = {"c", "s", "censored", "survived", "suspended", "suspension", "removed", "withdrawn"}
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "no", "n"}


def code(cell: object) -> str:
    """A status in one spelling: ``1.0`` and ``" 1"`` are both ``"1"``."""
    if pd.isna(cell):
        return ""
    text = str(cell).strip().casefold()
    try:
        return f"{float(text):g}"
    except ValueError:
        return text


def is_failure(cells: pd.Series, failure_code: object, origin: Origin) -> np.ndarray:
    """True for the rows that are failures."""
    header = str(cells.name)
    index, distinct = pd.factorize(cells, use_na_sentinel=False)
    codes = np.array([code(cell) for cell in distinct])[index]
    seen = set(codes.tolist())
    if "" in seen:
        raise origin.refuse(int(np.argmax(codes == "")), header, "", "a status")
    shown = listing(map(quoted, sorted(seen)[:6]))
    if failure_code is not None:
        others = seen - {code(failure_code)}
        if len(others) > 1 or (len(seen) == 1 and others - _WORKING - _YES - _NO):
            raise DataError(
                f"{quoted(header)} holds {shown}. With failure_code={failure_code!r} it must hold "
                "that code, and one other for the units that had not failed."
            )
        return codes == code(failure_code)

    inverted = is_among(header, "censored, suspended")
    # F is a failure in Minitab and Weibull++, and false in R.
    if seen <= _FAILED | _WORKING and seen != {"f"}:
        return np.isin(codes, list(_FAILED))
    if seen <= _YES | _NO or seen == {"t", "f"}:
        if is_among(header, "censor, cens, c, censor code"):
            raise DataError(
                f"under {quoted(header)}, some tools write 1 for a failure and others write 0. "
                "Say which this file does, with failure_code=1 or failure_code=0."
            )
        return np.isin(codes, list(_YES)) != inverted
    codes_due = "1 for a unit that had not failed" if inverted else "1 for a failure"
    raise DataError(
        f"{_first_oddity(codes, origin)}: {quoted(header)} holds {shown}, and it is not clear "
        f"which means a failure. Use {codes_due} and 0 otherwise, or give failure_code=."
    )


def _first_oddity(codes: np.ndarray, origin: Origin) -> str:
    known = (_YES | _NO) if codes[0] in _YES | _NO else (_FAILED | _WORKING)
    return origin.place(int(np.argmin(np.isin(codes, list(known)))))
