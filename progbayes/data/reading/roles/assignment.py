"""Which column of a table plays which role."""

from __future__ import annotations

from progbayes.core.errors import DataError, warn
from progbayes.data.reading.grid.dates import holds_dates, holds_durations
from progbayes.data.reading.grid.table import Sheet
from progbayes.data.reading.grid.tidy import is_row_number
from progbayes.data.reading.roles import contents, units
from progbayes.data.reading.roles.headers import (
    CENSORED,
    FAILURE_TIMES,
    WEAK,
    Named,
    is_among,
    may_be_time,
    plain,
    quoted,
    usual_role,
)
from progbayes.data.reading.roles.naming import find_column, listed, rivalry
from progbayes.data.reading.roles.wording import speaks_of_inspections

_OWN = (["time", "failed", "removed"], ["lower", "upper", "failed", "removed"])
_BOUNDS = ("start", "from", "begin")
_PROGRESSIVE = {"removed", "failed"}


def own_columns(table: Sheet) -> list[str]:
    """The columns that ``LifeData.to_frame`` starts with, if the table starts with them."""
    headers = table.headers[1:] if table.headers[0] == "test" else table.headers
    return next((own for own in _OWN if headers[: len(own)] == own), [])


def assign_roles(table: Sheet, named: Named) -> dict[str, str]:
    """The header of each role: as the user named it, or else by its usual names.

    Besides the arguments of ``read``, there are the roles "failing" and "working": two lists of
    times, side by side. An "upper" without a "lower" holds the times of inspections.
    """
    roles = {role: find_column(name, role, table) for role, name in named.items()}
    # The causes may be in the column of statuses.
    apart = [h for role, h in roles.items() if role != "cause" or h != roles.get("status")]
    if len(set(apart)) < len(apart) or set(apart) & set(table.spared):
        raise DataError(
            f"one column of {table.name} is named twice; give each role its own column."
        )
    own = own_columns(table)
    if (
        named.keys() <= {"test", "entry", "cause"}
        and own
        and not {*roles.values(), *table.spared} & set(own)
    ):
        return roles | {header: header for header in own}
    found: dict[str, list[str]] = {}
    for header in table.headers:
        is_free = header not in (*roles.values(), *table.spared)
        if is_free and (role := usual_role(table.with_unit(header))):
            found.setdefault(role, []).append(header)
    chooser = _Chooser(table, roles, found)
    if chooser.take_lists():
        return roles
    if not chooser.take_interval():
        chooser.take_times()
    chooser.take_outcomes()
    return roles


class _Chooser:
    """Adds to the roles that the user named those that the headers show."""

    def __init__(self, table: Sheet, roles: dict[str, str], found: dict[str, list[str]]) -> None:
        self.table, self.roles, self.found, self.named = table, roles, found, set(roles)
        self.by_contents: list[str] = []

    @property
    def unused(self) -> list[str]:
        """The columns that have no role yet, and were not named as covariates."""
        taken = (*self.roles.values(), *self.table.spared)
        return [header for header in self.table.headers if header not in taken]

    def has(self, *roles: str) -> bool:
        """Whether each of these roles has a column, or a candidate."""
        return all(role in self.roles or self.found.get(role) for role in roles)

    def pick(self, role: str, like: str | None = None) -> str | None:
        """The column for a role, among those whose names are usual for it or for ``like``."""
        if role in self.roles:
            return self.roles[role]
        free = [h for h in self.found.get(like or role, []) if h not in self.roles.values()]
        free = [header for header in free if not is_among(header, WEAK)] or free
        if len(free) > 1:
            raise rivalry(self.table, role, free)
        return free[0] if free else None

    def take(self, role: str, like: str | None = None) -> bool:
        """Give a role its column, if there is one."""
        if header := self.pick(role, like):
            self.roles[role] = header
        return bool(header)

    def take_lists(self) -> bool:
        """Take a list of failure times, and one of the times of units still working."""
        if self.named - {"failed", "removed"} or self.has("upper") or self.has("end"):
            return False
        times = self.found.get("time", [])
        if len(times) > 1:
            return False
        if times and (self.has("failed") or not is_among(times[0], FAILURE_TIMES)):
            return False
        failing = times[0] if times else self.pick("failed")
        free = [header for header in self.table.headers if header not in self.table.spared]
        lists = [header for header in free if is_among(header, f"{CENSORED}, suspensions")]
        working = self.roles.get("removed") or self.pick("working") or next(iter(lists), None)
        if failing is None or (times and working is None):
            return False
        pair = [header for header in (failing, working) if header]
        others = [c for c in self.table.columns if c.header not in pair and not is_row_number(c)]
        if any(cells.header in headers for cells in others for headers in self.found.values()):
            return False
        is_uneven = bool((self.table[pair[0]].empty != self.table[pair[-1]].empty).any())
        is_plainly_a_list = is_uneven and is_among(pair[-1], "right censored")
        if times and not self.has("working"):
            # "Censored" beside a time is a status, unless it holds times of its own.
            if not is_uneven or self.table[pair[-1]].matches(r"[012]?|\D*").all() or self.named:
                return False
        elif others and not self.has("working") and not is_plainly_a_list:
            return False  # these may be counts, beside a time of an unknown name
        self.roles.clear()
        self.roles.update(zip(("failing", "working"), pair, strict=False))
        return True

    def take_interval(self) -> bool:
        """Take the two ends of intervals, if the user named one or the headers show them."""
        table, roles = self.table, self.roles
        inspected = any(is_among(h, "last inspected") for h in self.found.get("lower", []))
        is_shown = self.has("lower") and (inspected or not self.has("time"))
        is_shown = is_shown or self.is_log()
        is_asked = bool(self.named & {"lower", "upper"})
        if not is_asked and ("time" in self.named or not is_shown):
            return False
        if "time" in roles and "upper" not in roles:
            roles["upper"] = roles.pop("time")
        if "upper" in self.named and usual_role(roles["upper"]) not in ("upper", "end"):
            # Beside the times of inspections, "Left" is likelier to count the units left.
            self.found["lower"] = [h for h in self.found.get("lower", []) if plain(h) != "left"]
        has_lower = any(self.take("lower", like) for like in ("lower", "start"))
        has_upper = any(self.take("upper", like) for like in ("upper", "end", "time"))
        if has_upper and not has_lower and "time" not in roles:
            self.take_time_as_lower()
        if not has_upper or "time" in roles:
            raise DataError(
                f"intervals in {table.name} need two columns, and no other time. Name them with "
                f"lower= and upper=, among {listed(table)}; or, if one column holds the times of "
                "inspections, give upper= alone."
            )
        if holds_dates(table[roles["upper"]]):
            self.take("start")
        return True

    def is_log(self) -> bool:
        """Whether failures are counted beside the ends of intervals, with no other time."""
        ends = [header for header in self.found.get("upper", []) if not is_among(header, "right")]
        return bool(ends) and self.has("failed") and not (self.has("time") or self.has("start"))

    def take_time_as_lower(self) -> None:
        """Beside the ends of intervals, a column of times in the same unit is where they start."""
        table = self.table
        unit = units.time_unit(table.with_unit(self.roles["upper"]))
        self.found["time"] = [
            header
            for header in self.found.get("time", [])
            if not is_among(header, WEAK)
            and (not unit or units.time_unit(table.with_unit(header)) in (None, unit))
        ]
        if self.take("lower", "time"):
            header = quoted(self.roles["lower"])
            warn(
                f"in {table.name}, {header} was taken as the start of each interval. Confirm it "
                f"with lower={header}; or give covariates={header}, and each interval starts at "
                "the inspection before."
            )

    def take_times(self) -> None:
        """Take a column of times, or else a start and an end."""
        table, roles = self.table, self.roles
        self.weigh_units()
        if self.take("time"):
            if holds_dates(table[roles["time"]]):
                self.take("start")
            return
        if not self.has("start", "end"):
            raise DataError(
                f"{table.name} has no time column among {listed(table)}. Name it with time=, the "
                "times of inspections with upper=, or the ends of intervals with lower= and upper=."
            )
        self.take("time", "end")
        start, end = str(self.pick("start")), roles["time"]
        is_dated = "date" in start.casefold() or any(holds_dates(table[h]) for h in (start, end))
        if is_dated or "start" in self.named:
            roles["start"] = start
        elif (
            self.has("status")
            or holds_durations(table[end])
            or not plain(start).startswith(_BOUNDS)
        ):
            raise DataError(
                f"in {table.name}, {quoted(start)} and {quoted(end)} may be readings of a clock, "
                f"or the ends of an interval. For a clock, give start={quoted(start)}; for "
                f"intervals, lower={quoted(start)}; for the ages between which each unit was "
                f"observed, entry={quoted(start)} and time={quoted(end)}."
            )
        else:
            roles["lower"], roles["upper"] = start, roles.pop("time")

    def weigh_units(self) -> None:
        """A unit of time marks the time column, where no name does so beyond doubt."""
        table, known = self.table, self.found.get("time", [])
        if "time" in self.roles or (not known and self.has("start", "end")):
            return
        if any(not is_among(h, WEAK) or units.time_unit(table.with_unit(h)) for h in known):
            return
        timed = [header for header in self.unused if may_be_time(table.with_unit(header))]
        if not timed and not known:
            timed = [header for header in self.unused if contents.holds_inspections(table, header)]
        if timed and len(rivals := timed + known) > 1:
            raise rivalry(table, "time", rivals)
        if timed:
            self.roles["time"] = timed[0]
        # Inspections draw a warning of their own.
        if timed and not (speaks_of_inspections(timed[0]) or units.is_multiple(timed[0])):
            warn(
                f"in {table.name}, {quoted(timed[0])} was taken as the time, for its unit. Confirm "
                f"it with time={quoted(timed[0])}, or with upper= if it holds the times of "
                "inspections; or name another column."
            )

    def take_outcomes(self) -> None:
        """Take the columns that say what became of each row's units."""
        roles, found = self.roles, self.found
        found["failed"] = [
            h for h in found.get("failed", []) if not may_be_time(self.table.with_unit(h))
        ]
        self.weigh_contents()
        if self.has("failed") and not self.has("removed"):  # then "censored" is a count too
            counts = [h for h in found.get("status", []) if is_among(h, CENSORED)]
            if counts and "status" not in roles:
                found["removed"] = counts
                found["status"] = [h for h in found["status"] if h not in counts]
        wanted = ["status", "count", "removed", "failed"]
        if "status" in self.named or self.named & _PROGRESSIVE:  # what the user named comes first
            wanted = ["count"] if "status" in self.named else ["removed", "failed"]
            if self.named & _PROGRESSIVE == {"failed"} and not self.has("removed"):
                wanted.append("count")
        for role in wanted:
            self.take(role)
        if "status" in roles and roles.keys() & _PROGRESSIVE:
            # The layouts exclude each other, so a name that often means something else yields. If
            # both are such names, and no "failed" decides, the user has to say.
            guessed = [role for role in ("status", "removed") if role in roles.keys() - self.named]
            weak = [role for role in guessed if is_among(roles[role], WEAK)]
            if len(weak) == 1 or (weak and "failed" in roles):
                del roles[weak[0]]
        for role in ("status", "removed"):
            if role in roles.keys() - self.named and roles[role] in self.by_contents:
                contents.warn_of_guess(self.table, role, roles)

    def weigh_contents(self) -> None:
        """Find the outcomes that no usual header names, by what their cells hold."""
        table, found = self.table, self.found
        free = [header for header in self.unused if not usual_role(table.with_unit(header))]
        timed = table[self.roles.get("time") or self.roles["upper"]]
        guesses: dict[str, list[str]] = {}
        if not (self.named & {"status", *_PROGRESSIVE} or self.has("failed")):
            rivals = found.get("status", [])
            if all(is_among(header, WEAK) for header in rivals):
                statuses = contents.statuses(table, free, self.roles, self.has("removed"))
                guesses["status"] = [h for h in statuses if not rivals or contents.is_result(h)]
        statuses = [h for h in found.get("status", []) if not is_among(h, CENSORED)]
        if not ("status" in self.named or statuses or guesses.get("status") or self.has("count")):
            if not self.has("failed"):
                guesses["failed"] = contents.counts(table, free, timed, "failed")
            if not (self.has("removed") or self.has("status")):
                guesses["removed"] = contents.counts(table, free, timed, "removed")
        if not any(self.has(role) or guesses.get(role) for role in ("count", *_PROGRESSIVE)):
            guesses["count"] = contents.counts(table, free, timed, "count")
        for role, headers in guesses.items():
            found.setdefault(role, []).extend(headers)
            self.by_contents += headers
