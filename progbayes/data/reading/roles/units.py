"""The unit that a header states, and what kind of thing it measures."""

from __future__ import annotations

import re
import unicodedata

from progbayes.core.errors import DataError

_SPELLINGS = {
    "microseconds": "μs us microsecond",
    "milliseconds": "ms msec millisecond",
    "seconds": "s sec secs second",
    "minutes": "min mins minute minuten",
    "hours": "h hr hrs hour stunden heures horas",
    "thousands of hours": "kh khr khrs",
    "days": "d day tage jours",
    "weeks": "wk wks week",
    "months": "mo month",
    "years": "y yr yrs year",
    "cycles": "cycle cyc",
    "kilocycles": "kcycles",
    "megacycles": "mcycles",
    "revolutions": "rev revs",
    "millions of revolutions": "mrev mrevs",
    "kilometres": "km kilometers",
    "miles": "mi mile",
}
_OF_TIME = {word: name for name, words in _SPELLINGS.items() for word in (name, *words.split())}
_SCALES = {"k": 1e3, "kilo": 1e3, "thousand": 1e3, "hundred": 1e2, "mega": 1e6, "million": 1e6}
_PHYSICAL = re.compile(
    r"[pnμumckg]?(hz|v|vdc|vac|w|a|ω|ohms?|pa|g|m|j|l|f|bar|wh|ah|nm)|[km]n|k|c|rpm|psi|ksi|db"
    r"|(centi|milli)?met(er|re)s?|(kilo)?newtons?|ppm|lbs?|lbf|inch(es)?|volts?|amps?|watts?"
    r"|hertz|kelvin|celsius|fahrenheit|percent"
    r"|deg(rees?)? ?[cfk]?|.*[%°].*|(.* )?per .*|.*/ ?(s|sec|min|h|hr|day|mm|cm|m|kg)[23]?"
)


def words_of(header: str) -> list[str]:
    """The words of a header outside its brackets, in lower case. ``#`` is the word "no"."""
    text = re.sub(r"[(\[].*?[)\]]", " ", header[:200])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return re.findall(r"[^\W_]+", re.sub(r"#|№|\bn[°º]", " no ", text))


def stated(header: str) -> str:
    """What a header holds in brackets, or its sign of percent or degrees, in lower case."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    inside = re.findall(r"[(\[](.*?)[)\]]", text) or re.findall(r"^\D*(%|(?<!\bn)°)", text)
    # Neither the conditions of a test nor the codes of a status are a unit.
    unit = re.sub(r"(\bat\b|@).*|\d[\d.]* ?(°\w?|%\w*)|^f ?/ ?s$", "", inside[-1]) if inside else ""
    return unit.strip(" ,;/")


def is_physical(unit: str) -> bool:
    """Whether a unit is of temperature, load, rate or the like: neither a time nor a count."""
    return bool(_PHYSICAL.fullmatch(unit))


def of_time(unit: str) -> str | None:
    """A unit of time or use in one spelling, with any multiple: "1000 hr" is "1000 hours"."""
    words = re.findall(r"[^\W\d_]+", unit)
    words = [part for word in words for part in _without_prefix(word)]
    names = {_OF_TIME[word] for word in words if word in _OF_TIME}
    if len(names) != 1 or is_physical(unit) or re.search(r"[=_]|\D/\D", unit):
        return None
    scale, name = 1.0, names.pop()
    if power := re.search(r"(?:10 ?\^ ?|1e|10(?=[3-9]\b))(\d)", unit):
        scale = 10.0 ** int(power[1])
    elif number := re.search(r"(?<!\d)10+\b", re.sub(r"(?<=\d)[ ,.](?=000)", "", unit)):
        scale = float(number[0])
    for word in words:
        scale *= _SCALES.get(word.removesuffix("s"), 1)
    return name if scale == 1 else f"{scale:.0f} {name}"


def named_unit(unit: object) -> str:
    """A unit of time that a user names. A known abbreviation is spelt out: "h" is "hours"."""
    text = " ".join(unit.split()) if isinstance(unit, str) else ""
    if len(text) > 40 or not any(map(str.isalpha, text)):
        raise DataError(f'unit is {unit!r}; give a short name, such as "hours" or "cycles".')
    return _OF_TIME.get(text.lower(), text)


def _without_prefix(word: str) -> list[str]:
    parts = re.fullmatch(r"(kilo|mega|k)(\w{4,})", word)
    return list(parts.groups()) if parts and word not in _OF_TIME else [word]


def is_multiple(header: str) -> bool:
    """Whether a header is only a multiple of a unit of time: ``Kilomiles``, ``Thousand hours``."""
    words = [word for word in words_of(header) if word != "of"]
    unit = of_time(" ".join(words_of(header))) or ""
    is_bare = all(word.removesuffix("s") in _SCALES for word in words[:-1])
    return (
        is_bare and not stated(header) and unit.startswith(("1", "kilo", "mega", "thou", "milli"))
    )


def time_unit(header: str) -> str | None:
    """The unit of a column of times: ``Time (h)``, ``time_hr``, ``Hours to failure``."""
    if is_multiple(header):
        return of_time(" ".join(words_of(header)))
    unit = stated(header)
    words = [word for word in words_of(header) if len(word) > 1] + words_of(header)[1:][-1:]
    named = " ".join(word for word in dict.fromkeys(words) if word in _OF_TIME)
    return of_time(unit) or (of_time(f"{named} {unit}") if named else None)


def ends_in_time_unit(header: str) -> bool:
    """Whether a header is a name and a unit of time: ``Breakdown (h)``, ``breakdown_hours``."""
    words = words_of(header)
    if unit := stated(header):
        return bool(words and of_time(unit))
    is_spelt_out = len(words) > 1 and words[-1] in (*_SPELLINGS, "h", "hr", "hrs", "km")
    return is_spelt_out and "per" not in words
