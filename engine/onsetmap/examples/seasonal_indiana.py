"""Six winters of a made-up seasonal disease. The last is early and severe, with one hotspot."""

import datetime as dt

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.reading import read_regions
from onsetmap.examples import Example

_START, _WEEKS = dt.date(2019, 5, 6), 297
# Each winter's peak: its week from the start, and its weekly cases for every 100,000 people.
_PEAKS = ((40, 42), (93, 30), (143, 55), (197, 38), (248, 47), (297, 95))
_ENDEMIC, _WIDTH_WEEKS = 1.2, 4.0
_HOTSPOT, _HOTSPOT_FACTORS = "18105", (1.6, 2.6, 3.4)


def _load() -> Dataset:
    regions, random = read_regions("us-counties/indiana"), np.random.default_rng(2025)
    assert regions.population is not None
    week, rate = np.arange(_WEEKS)[:, None], np.full((_WEEKS, len(regions)), _ENDEMIC)
    north = regions.centres[:, 1] - regions.centres[:, 1].mean()
    for peak, height in _PEAKS:
        # Each winter crosses the state from south to north.
        own = peak + 1.2 * north + random.normal(0, 0.4, len(regions))
        rate += height / np.cosh((week - own) / _WIDTH_WEEKS) ** 2
    mean = rate * regions.population / 100_000 * random.lognormal(0, 0.2, len(regions))
    mean[-len(_HOTSPOT_FACTORS) :, regions.position[_HOTSPOT]] *= _HOTSPOT_FACTORS
    counts = random.poisson(mean * random.gamma(60, 1 / 60, mean.shape)).astype(float)
    cases = Counts(Calendar(_START, "week", _WEEKS), ("influenza",), counts[:, :, None])
    first, *_, last = cases.calendar.iso_dates[-len(_HOTSPOT_FACTORS) :]
    hotspot = KnownOutbreak("Simulated hotspot in Monroe", first, last, (_HOTSPOT,), marked=last)
    return Dataset(EXAMPLE.title, regions, cases, simulated=True, known_outbreaks=(hotspot,))


EXAMPLE = Example(
    name="seasonal-indiana",
    title="Simulated influenza in Indiana",
    summary="Six made-up winters of weekly counts. The last is severe, with a hotspot in Monroe.",
    model="stcar",
    load=_load,
)
