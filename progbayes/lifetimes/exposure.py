"""Units on the clock of their own cumulative hazard, on which failures are a Poisson process."""

from __future__ import annotations

import numpy as np

from progbayes.core.jet import Array
from progbayes.lifetimes.protocol import Law
from progbayes.records.observations import Events


def hazard_at_entry(lifetime: Law, entry: Array) -> Array:
    """What units had run before they were observed. One that was seen from new had run none."""
    return np.where(entry > 0, lifetime.cumulative_hazard(entry), 0.0) if np.any(entry) else 0.0


def on_hazard_scale(lifetime: Law, events: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cumulative hazard, the failures and the units at risk just before, at each event.

    The events run along the last axis, in order of the hazard. An entry is an event too, and hazard
    that no unit ran is left out.
    """
    hazard = lifetime.cumulative_hazard(events.upper) * events.group_size
    fields = np.broadcast_arrays(hazard, events.failed, events.failed + events.removed)
    if has_entries := np.any(events.entry):
        entries = hazard_at_entry(lifetime, events.entry) * events.group_size, False, -fields[2]
        pairs = zip(np.broadcast_arrays(*entries), fields, strict=True)
        fields = tuple(np.concatenate(pair, -1) for pair in pairs)
    order = np.argsort(fields[0], -1, kind="stable")
    hazard, failed, leaving = (np.take_along_axis(x, order, -1) for x in fields)
    at_risk = np.cumsum(leaving[..., ::-1], -1)[..., ::-1]
    if has_entries:
        hazard = np.cumsum(np.diff(hazard, prepend=0.0) * (at_risk > 0), -1)
    return hazard, failed, at_risk


def exposure(hazard: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """The hazard that all units have run, by each of those events."""
    return np.cumsum(at_risk * np.diff(hazard, prepend=0.0), -1)
