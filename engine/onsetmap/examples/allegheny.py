"""Simulated emergency-department visits on the real ZIP centres of Allegheny County."""

import datetime as dt
from dataclasses import replace

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.reading import ReadOptions, read_regions
from onsetmap.examples import Example
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import add_visits, simulate_visits
from onsetmap.models.zones.candidates import nearest_regions

_CALENDAR = Calendar(dt.date(2024, 1, 1), "day", 140)
_QUIET_DAYS = 84
# Disease, the ZIP code at its centre, ZIP codes affected, first day, and each day's extra visits.
_OUTBREAKS = (
    ("influenza", "15227", 8, 100, (3, 6, 10, 14, 18, 20, 18, 14, 9, 5, 2)),
    ("cryptosporidium", "15218", 5, 132, (1, 3, 4, 6, 8, 10, 12, 14)),
)


def _load() -> Dataset:
    rng = np.random.default_rng(2008)
    regions = read_regions("us-zips/allegheny", ReadOptions())
    data = simulate_visits(regions, _CALENDAR, rng)
    usual, notes = data.counts.values[:, :, 0].mean(axis=0), []
    dates, known = _CALENDAR.iso_dates, []
    for disease, centre, size, start, curve in _OUTBREAKS:
        members = np.sort(nearest_regions(regions, size)[0][regions.position[centre]])
        extra = np.zeros((len(_CALENDAR), len(regions)), int)
        share = usual[members] / usual[members].sum()
        extra[start : start + len(curve), members] = rng.multinomial(curve, share)
        data = add_visits(data, extra, read_knowledge().profile_of(disease), rng)
        codes = tuple(regions.codes[member] for member in members)
        span = dates[start], dates[start + len(curve) - 1]
        known.append(KnownOutbreak(f"Simulated {disease}", *span, codes, marked=dates[-1]))
        notes.append(
            f"A simulated outbreak of {disease} starts on {dates[start]} in {', '.join(codes)}."
        )
    return replace(data, name=EXAMPLE.title, notes=tuple(notes), known_outbreaks=tuple(known))


EXAMPLE = Example(
    name="allegheny",
    title="Emergency visits in Allegheny County (simulated)",
    summary="Simulated chief complaints for 99 real ZIP codes, with two local outbreaks.",
    model="pcts",
    load=_load,
    settings={"pc.training": _QUIET_DAYS},
)
