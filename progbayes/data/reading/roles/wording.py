"""Headers that count units, in whatever words: ``No. failed``, ``# removed``, ``Qty of units``."""

from __future__ import annotations

import re
from itertools import takewhile

from progbayes.data.reading.roles.units import is_physical, of_time, stated, words_of

_AMOUNT = {"count", "counts", "qty", "quantity"}
_NUMBER = {"number", "no", "nos", "nr", "num", "nb", "nbr", "n"}
_THINGS = {"units", "items", "samples", "specimens", "parts", "pieces", "pcs", "devices"}
_FATES = {
    "failed": "failed failing failures fails dead died deaths",
    "removed": "removed removals withdrawn withdrawals censored suspended suspensions",
}
_NOUNS = {"failure": "failed", "fail": "failed"}
_NOUNS |= dict.fromkeys(("removal", "withdrawal", "suspension"), "removed")
_HINTS = {
    r"fail.*|dead|deaths?|died": "the units that failed (failed=) or a status (status=)",
    r"remov.*|withdr.*|cens|censor.*|susp|suspen[ds].*|surviv.*": (
        "the units removed (removed=) or a status (status=)"
    ),
    "|".join(sorted(_AMOUNT | _THINGS)): "a count of units (count=)",
}
_FILLER = _AMOUNT | _NUMBER | _THINGS | {"of"}
_PURPOSE = r"tear ?downs?|dpa|fa|analysis|inspection|examination|autopsy|sectioning"
_PHRASES = {
    "failed": r"(found|new|newly) (failed|failures|dead)|(failed|failures) found",
    "removed": r"(pulled|pulls|sacrificed|removed|withdrawn|(taken|pulled) (off|out))"
    rf"( (from )?(the )?(test|rig|chamber|oven))?( (for|to)( \w+){{1,2}}| early| unfailed)?"
    rf"|(sent )?(for|to) ({_PURPOSE})|tear ?downs?|torn down",
    "inspected": r"(total )?(inspected|examined|tested|checked|sampled|trials)|sample size",
}
_RUNNING = re.compile(
    r"\b(surviv\w*|running|remain\w*|(on|in|under) test|(at|n) risk|alive|working|operating"
    r"|unfailed|not failed|still \w+|(units|no|number) left|^left$)\b"
)
_INSPECTION = re.compile(r"\b(inspect(ions?|ed)?|read ?(outs?|points?)|check(s|ed|points?)?)\b")
_CLOCK = re.compile(r"times?|hours?|hrs?|h|days?|weeks?|wk|months?|years?|cycles?|life|dates?|age")
_REMARK = re.compile(
    r"comments?|notes?|remarks?|observations?|inspector|operator|technician|initials|by|serial|sn"
    r"|mode|cause"
)
_CONDITION = re.compile(
    r"volt.*|temp.*|load|stress|strain|current|pressure|humidity|rh|freq.*|speed|force|power|dose"
    r"|amplitude|torque|v|kv|mpa|lot|batch|group|rig|chamber|oven|test|run|leg|model|type|design"
    r"|material|supplier|vendor|treatment|condition"
)


def counted_role(header: str) -> str | None:
    """The role of a header that says that it is a number of units, if it does."""
    words = [word for word in words_of(header) if word != "of"]
    rest = [word for word in words if word not in _AMOUNT | _NUMBER | _THINGS]
    if len(words) < 2 or len(rest) > 1 or rest == words:
        return None
    if not rest:
        return "count" if set(words) & _THINGS else None
    if set(words) & _AMOUNT and rest[0] in _NOUNS:  # "Failure count", but not "Failure no."
        return _NOUNS[rest[0]]
    return next((role for role, fates in _FATES.items() if rest[0] in fates.split()), None)


def phrased_role(header: str) -> str | None:
    """The role of a phrase such as ``Pulled for teardown``, provided that its cells are counts."""
    words = words_of(header)
    if is_serial(header) or not is_about_counting(stated(header)):
        return None
    if words in (["n"], ["n", "events"], ["n", "obs"], ["number", "in", "group"]):
        return "count"
    phrase = " ".join(word for word in words if word not in _FILLER)
    return next((role for role, text in _PHRASES.items() if re.fullmatch(text, phrase)), None)


def speaks_of_survivors(header: str) -> bool:
    """Whether a header may count the units on test: ``Still running``, ``At risk``."""
    words, unit = words_of(header), stated(header)
    if is_physical(unit) or of_time(unit) or "%" in header:
        return False
    # "Running time" and "Operating temp" measure something; "Running at end of week" does not.
    subject = takewhile(lambda word: word not in ("at", "in", "on", "after", "under"), words)
    if any(_CLOCK.fullmatch(word) or _CONDITION.fullmatch(word) for word in subject):
        return False
    return bool(_RUNNING.search(" ".join(words)))


def speaks_of_inspections(header: str) -> bool:
    """Whether a header names inspections, or their times: ``Readout``, ``Checked at (h)``."""
    rest, found = _INSPECTION.subn("", " ".join(words_of(header)))
    plain = all(_CLOCK.fullmatch(w) or w in _NUMBER | {"at", "of", "on"} for w in rest.split())
    return bool(found) and plain and not is_physical(stated(header))


def is_cumulative(header: str) -> bool:
    """Whether a header says that its counts take in those of the rows before."""
    return bool(re.search(r"(?i)(?<![a-z])(cum(ul\w*)?|so far|to date)(?![a-z])", header[:200]))


def is_condition(header: str) -> bool:
    """Whether a header names a stress or a group, which a set of units would share."""
    if is_bookkeeping(header):
        return False
    return is_physical(stated(header)) or any(map(_CONDITION.fullmatch, words_of(header)))


def is_bookkeeping(header: str) -> bool:
    """Whether a header names remarks, or the test's progress: ``Comments``, ``Week``."""
    words = words_of(header)
    return (
        any(_REMARK.fullmatch(word) or _CLOCK.fullmatch(word) for word in words)
        or speaks_of_inspections(header)
        or speaks_of_survivors(header)
    )


def is_serial(header: str) -> bool:
    """Whether a header numbers things one by one: ``Failure no.``, ``Unit #``."""
    words = words_of(header)
    return len(words) == 2 and words[1] in _NUMBER | {"id"} and not counted_role(header)


def is_about_counting(unit: str) -> bool:
    """Whether a header's brackets suit a count: ``(units)``, ``(n)``, ``(-)``."""
    return set(words_of(unit)) <= _AMOUNT | _NUMBER | _THINGS | {"of", "i", "ni", "unit", "ea"}


def hinted_meaning(header: str) -> str | None:
    """What a header may stand for, if it speaks of failures, removals or numbers of units."""
    words = words_of(header)
    if is_serial(header):
        return None
    for pattern, meaning in _HINTS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return meaning
    return "a count of units (count=)" if words and words[0] in _NUMBER else None


def are_samples(header: str) -> bool:
    """Whether removals are called samples taken for a purpose, as those left at the end are not."""
    return bool(re.search(rf"\b(pull\w*|sacrificed|torn|{_PURPOSE})\b", " ".join(words_of(header))))


def speaks_of_entry(header: str) -> bool:
    """Whether a header hints at the start of a unit's observation."""
    return bool(re.search(r"(?i)entr|enter|trun|start|begin|initial|prior|^t[l0]$", header))
