"""The columns that the user names, and the messages that ask for a name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from progbayes.core.errors import DataError, listing
from progbayes.data.reading.grid.table import Sheet
from progbayes.data.reading.roles.headers import is_called, quoted
from progbayes.data.reading.roles.wording import speaks_of_entry


def spare(table: Sheet, names: Iterable[object]) -> Sheet:
    """The table, with these columns set aside as covariates."""
    return replace(table, spared=tuple(find_column(str(n), "a covariate", table) for n in names))


def rivalry(table: Sheet, role: str, headers: list[str]) -> DataError:
    """The error for several columns that suit one role."""
    inspected = ", or with upper= if it holds the times of inspections" if role == "time" else ""
    return DataError(
        f"in {table.name}, {listing(map(quoted, headers))} could each be the {role} column. Say "
        f"which, as in {role}={quoted(min(headers, key=speaks_of_entry))}{inspected}."
    )


def listed(table: Sheet) -> str:
    """A table's headers, as a message shows them."""
    shown = [quoted(header) for header in table.headers[:12]]
    return listing([*shown, "more"] if len(table.headers) > 12 else shown)


def find_column(name: str, role: str, table: Sheet) -> str:
    """The header that the user means by a name."""
    headers = table.headers
    for matches in (
        [header for header in headers if header == name],
        [header for header in headers if header.casefold() == name.strip().casefold()],
        [header for header in headers if is_called(header, name)],
    ):
        if len(matches) == 1:
            return matches[0]
    raise DataError(
        f"{table.name} has no column {quoted(name)} to take as {role}; it has {listed(table)}."
    )
