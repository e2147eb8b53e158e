"""The column of causes of failure, which may also say which units had not failed."""

from __future__ import annotations

import re

import numpy as np

from progbayes.core.errors import DataError, warn
from progbayes.data.reading.assemble.clock import Ends
from progbayes.data.reading.grid.numbers import MISSING
from progbayes.data.reading.grid.table import Cells, Sheet
from progbayes.data.reading.roles import status
from progbayes.data.reading.roles.headers import quoted

_NO_CAUSE = {"0", "none", "ok", "no", "nil", "pass"}
"""What survivors have in a column of causes. Each may also be the label of a cause."""
_OUTCOMES = {"status", "failed", "removed"}


def take_as_status(table: Sheet, roles: dict[str, str], code: object) -> None:
    """With no other column of outcomes, one that has words of survival is the status too."""
    if "cause" not in roles or roles.keys() & _OUTCOMES:
        return
    if code is not None or status.survivals(status.codes_of(table[roles["cause"]])[0]):
        roles["status"] = roles["cause"]


def read_causes(
    table: Sheet, roles: dict[str, str], ends: Ends, failed: np.ndarray
) -> np.ndarray | None:
    """Each row's cell, with None where it names no cause."""
    if "cause" not in roles:
        return None
    cells = table[roles["cause"]]
    codes, index = status.codes_of(cells)

    def among(words: set[str]) -> np.ndarray:
        return np.array([code in words for code in codes])[index]

    is_blank = cells.empty | cells.matches(MISSING) | among({"?"})
    is_alive = among(status.survivals(codes) - _NO_CAUSE)
    need = "a cause, because the row is read as a failure. Correct either"
    table.require(~is_alive | (failed == 0), cells, need)
    if not (roles.keys() & _OUTCOMES or ends.is_marked.any() or np.isinf(ends.upper).any()):
        _require_all_failed(table, cells, (is_blank & ~among({"?"})) | among(_NO_CAUSE))
        if (is_letter := among({"c", "s"})).any():
            warn(
                f"{table.cell(int(np.argmax(is_letter)), cells)}, which was read as a cause of "
                "failure. If it marks units that had not failed, list the causes in failure_code=."
            )
    is_named = ~(is_blank | is_alive | among(_NO_CAUSE | {"c", "s"}))
    is_odd = is_named & (failed == 0) & among({codes[i] for i in np.unique(index[failed > 0])})
    if roles.get("status", cells.header) != cells.header and "count" not in roles and is_odd.any():
        warn(
            f"{table.cell(int(np.argmax(is_odd)), cells)}, but by {quoted(roles['status'])} the "
            "unit had not failed, and so it was read. If it did fail, correct its status."
        )
    if cells.series is not None and not cells.matches(r"\d+[.,]0+").any():
        return np.where(is_blank, None, cells.series.to_numpy(object))
    coded = cells.text.dictionary_encode()
    words = [re.sub(r"^(\d+)[.,]0+$", r"\1", x) for x in coded.dictionary.to_pylist()]
    return np.where(is_blank, None, np.array(words, object)[coded.indices.to_numpy()])


def _require_all_failed(table: Sheet, cells: Cells, is_doubtful: np.ndarray) -> None:
    if is_doubtful.any():
        raise DataError(
            f"{table.cell(int(np.argmax(is_doubtful)), cells)}, and no other column says whether "
            "that unit failed. If it had not, write Censored there, or list the causes in "
            "failure_code=. If it did, add a status column, or write unknown for a cause that is "
            "not known."
        )
