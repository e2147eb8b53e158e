"""The column of causes of failure, which may also say which units had not failed."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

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
    """With no other column of outcomes, one that marks survivors is the status too."""
    if "cause" not in roles or any(
        roles.get(x, roles["cause"]) != roles["cause"] for x in _OUTCOMES
    ):
        return
    roles.pop("status", None)
    if code is not None or status.survivals(status.codes_of(table[roles["cause"]])[0]):
        roles["status"] = roles["cause"]


def fates(table: Sheet, cells: Cells, failure_code: Any) -> np.ndarray:
    """From a column of causes that is the status too. Left and Right are causes like any other."""
    codes, index = status.codes_of(cells)
    working = status.survivals(codes)
    if failure_code is not None:
        is_list = pd.api.types.is_list_like(failure_code)
        listed = set(map(status.code, failure_code if is_list else str(failure_code).split(",")))
        if lacking := sorted(listed - set(codes)):
            raise DataError(
                f"failure_code lists {quoted(lacking[0])}, but {quoted(cells.header)} in "
                f"{table.name} has no such cell. Correct it, or leave it out."
            )
        working = {x for x in codes if x not in listed | {"unknown", "?"} and "|" not in x}
    return np.array([status.WORKING if x in working else status.FAILED for x in codes])[index]


def read_causes(
    table: Sheet, roles: dict[str, str], ends: Ends, failed: np.ndarray, has_code: bool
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
    is_letter = among({"c", "s"}) & (failed > 0)
    if (
        is_letter.any()
        and not has_code
        and {roles.get(x) for x in _OUTCOMES} <= {None, cells.header}
    ):
        warn(
            f"{table.cell(int(np.argmax(is_letter)), cells)}, which was read as a cause of "
            "failure. To confirm it, or if it marks survivors, list the causes in failure_code=."
        )
    is_named = ~(is_blank | is_alive | among(_NO_CAUSE | {"c", "s"}))
    is_odd = is_named & (failed == 0) & among({codes[i] for i in np.unique(index[failed > 0])})
    if roles.get("status", cells.header) != cells.header and "count" not in roles and is_odd.any():
        warn(
            f"{table.cell(int(np.argmax(is_odd)), cells)}, but by {quoted(roles['status'])} the "
            "unit had not failed, and so it was read. If it did fail, correct its status."
        )
    if cells.series is not None and not cells.matches(r"\d+[.,]0+").any():
        return _blanked(cells.series.to_numpy(object, copy=True), is_blank)
    coded = cells.text.dictionary_encode()
    words = [re.sub(r"^(\d+)[.,]0+$", r"\1", x) for x in coded.dictionary.to_pylist()]
    return _blanked(np.array(words, object)[coded.indices.to_numpy()], is_blank)


def _blanked(cells: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    cells[is_blank] = None
    return cells


def _require_all_failed(table: Sheet, cells: Cells, is_doubtful: np.ndarray) -> None:
    if is_doubtful.any():
        raise DataError(
            f"{table.cell(int(np.argmax(is_doubtful)), cells)}, and no other column says whether "
            "that unit failed. If it had not, write Censored there, or list the causes in "
            "failure_code=. If it did, add a status column, or write unknown for a cause that is "
            "not known."
        )
