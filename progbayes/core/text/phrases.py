"""How times, rates and intervals are put into words. A ``unit`` of "" is one that is not known."""

from __future__ import annotations

import re

OTHER_SIDE = {"both": "both", "lower": "upper", "upper": "lower"}
"""A lower bound on life is an upper bound on the failure rate, and on the share that fails."""


def with_unit(number: str, unit: str) -> str:
    """``500 hours``; ``5 × 1000 hours``; ``500``."""
    if not unit:
        return number
    if unit[0].isdigit():
        return f"{number} × {unit}"
    return f"{number} {_singular(unit) if number == '1' else unit}"


def moment(number: str, unit: str) -> str:
    """What follows "at" or "by": ``500 hours``, or ``time 500``."""
    return with_unit(number, unit) if unit else f"time {number}"


def in_unit(title: str, unit: str) -> str:
    """``Time (hours)``."""
    return f"{title} ({unit})" if unit else title


def per(unit: str) -> str:
    """``per hour``."""
    return f"per {_singular(unit) or 'unit of time'}"


def _singular(unit: str) -> str:
    if unit.isalpha() and len(unit) > 3:
        return re.sub(r"(?<=ch|sh|ss)es$|(?<!s)s$", "", unit)
    return re.sub(r"^(thousand|million)s of ", r"\1 ", unit)


def percent(share: float) -> str:
    """A share that the user stated, with all its digits: ``99.9%``."""
    return f"{share * 100:.12g}%"


def intervals(level: float, side: str) -> str:
    """``95% intervals``, or ``90% lower bounds``."""
    return f"{percent(level)} {'intervals' if side == 'both' else f'{side} bounds'}"


def intervals_heading(level: float, side: str) -> str:
    """How a table's note on them starts: ``Intervals: 95%``."""
    kind = "Intervals" if side == "both" else f"One-sided {side} bounds"
    return f"{kind}: {percent(level)}"
