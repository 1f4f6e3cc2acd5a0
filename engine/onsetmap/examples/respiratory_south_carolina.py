"""Made-up weekly emergency visits, shaped like the case study of Corberán-Vallet (2012)."""

import datetime as dt

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.reading import read_regions
from onsetmap.data.regions import Regions
from onsetmap.examples import Example
from onsetmap.models.shared_component.simulate import Outbreak, Simulation, simulate_shared

STREAMS = ("asthma", "bronchitis", "influenza", "pneumonia", "upper respiratory")
CALENDAR = Calendar(dt.date(2009, 6, 28), "week", 27)

_WEEKLY_RATES = np.array([9.0, 8.0, 3.0, 8.0, 32.0]) / 100_000
# One field for all but influenza, which has its own.
_LOADINGS = [[0.45, 0.6, 0, 0.4, 0.55], [0, 0, 0.9, 0, 0]]
_ASTHMA, _BRONCHITIS, _INFLUENZA, _PNEUMONIA, _UPPER = range(5)


def simulate(regions: Regions, seed: int = 2009) -> Simulation:
    """Influenza spreads from Charleston and Greenville, and the other diseases follow it."""
    outbreaks = []
    for name, first, rings in (("Charleston County", 7, 3), ("Greenville County", 17, 2)):
        reached = np.zeros(len(regions), bool)
        ring = np.array(regions.names) == name
        for step in range(rings):
            here, start = np.flatnonzero(ring).tolist(), first + 2 * step
            outbreaks += [
                Outbreak(here, _INFLUENZA, start, 2.5, 1.2, 9),
                Outbreak(here, _UPPER, start + 1, 0.25, 1.15, 7),
                Outbreak(here, _ASTHMA, start + 2, 0.35, 1.1, 5),
                Outbreak(here, _BRONCHITIS, start + 2, 0.35, 1.1, 6),
                Outbreak(here, _PNEUMONIA, start + 3, 0.35, 1.1, 6),
            ]
            reached |= ring
            ring = (regions.neighbours @ ring > 0) & ~reached
    people = np.asarray(regions.population)
    expected = np.tile(np.outer(people, _WEEKLY_RATES), (len(CALENDAR), 1, 1))
    rng = np.random.default_rng(seed)
    return simulate_shared(regions.neighbours, expected, _LOADINGS, rng, outbreaks=outbreaks)


def _load() -> Dataset:
    regions = read_regions("us-counties/south-carolina")
    counts = Counts(CALENDAR, STREAMS, simulate(regions).counts)
    dates = CALENDAR.iso_dates
    waves = KnownOutbreak("Simulated influenza waves", dates[7], dates[-1], marked=dates[-1])
    return Dataset(EXAMPLE.title, regions, counts, simulated=True, known_outbreaks=(waves,))


EXAMPLE = Example(
    name="respiratory-south-carolina",
    title="Five diseases in South Carolina",
    summary="Simulated weekly counts for 46 counties: two influenza waves, and what follows them.",
    model="mscpo",
    load=_load,
)
