"""A lasting step in the counts, such as a hospital joining, that becomes the new baseline."""

import numpy as np

from onsetmap.alarms.signals import Signal
from onsetmap.data.calendar import Period
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.errors import InputError

# The step is measured over at most the first of these many periods, and needs the second.
_MEASURED_OVER: dict[Period, tuple[int, int]] = {
    "day": (14, 7),
    "week": (4, 2),
    "month": (3, 2),
    "year": (2, 1),
}


def steps_of(signal: Signal, last_date: str) -> list[KnownOutbreak]:
    """For each region still in the signal, the factor by which its baseline rises from now on."""
    data = signal.known.result.data
    most, least = _MEASURED_OVER[data.calendar.period]
    if signal.ended or signal.known.date < last_date:
        raise InputError("Only a signal that is open on the latest date can become the baseline.")
    if len(signal.cells) < least:
        raise InputError(
            f"It is too early to call this a lasting step. Wait until it has lasted {least} "
            f"{data.calendar.period}s, or dismiss it."
        )
    if signal.phase == "rising" or (signal.trend and signal.trend.direction == "growing"):
        raise InputError("It is still growing, so it is no lasting step yet. Wait, or dismiss it.")
    counts, expected = signal.counts[-most:], signal.expected_counts[-most:]
    is_used = signal.cells[-most:] & np.isfinite(counts + expected)
    cases, usual = (np.sum(each, axis=0, where=is_used) for each in (counts, expected))
    # A region with few cases takes the step of the signal as a whole.
    overall = (cases.sum() + 1) / (usual.sum() + 1)
    factors = (cases + 1) / (usual + 1 / overall)
    return [
        KnownOutbreak(
            "", signal.start, "", (data.regions.codes[at],), signal.stream, last_date, step
        )
        for at in np.flatnonzero(signal.cells[-1])
        if (step := float(factors[at])) > 1
    ]
