"""An outbreak spreading from Wake County, drawn from the STCAR model."""

import datetime as dt
from dataclasses import replace

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.reading import read_regions
from onsetmap.examples import Example
from onsetmap.models.stcar.simulate import Simulation, Truth, simulate

_WAKE = "37183"
_QUIET_DAYS, _OUTBREAK_DAYS = 56, 35
_WEEKDAY_PATTERN = (1.25, 1.05, 1.0, 0.95, 0.9, 0.85, 1.0)
_VISITS_A_PERSON = 1e-4


def _load() -> Dataset:
    regions, random = read_regions("us-counties/north-carolina"), np.random.default_rng(2010)
    assert regions.population is not None
    usual = regions.population * _VISITS_A_PERSON * random.lognormal(0, 0.25, len(regions))
    truth = Truth(
        beta_mu=0, beta_lambda=0, rho_time=0.4, p_spontaneous=0, p_contagion=0.06, p_recovery=0.02
    )
    parts = [
        simulate(
            regions,
            days,
            truth,
            random,
            source=source,
            baseline_factor=np.resize(_WEEKDAY_PATTERN, days)[:, None] * usual,
            outbreak_factor=4 * np.sqrt(usual + (0.1 * usual) ** 2),
        )
        for days, source in ((_QUIET_DAYS, None), (_OUTBREAK_DAYS, regions.position[_WAKE]))
    ]
    whole = Simulation(*map(np.concatenate, zip(*parts, strict=True)))
    data = whole.dataset(regions, dt.date(2024, 9, 2), EXAMPLE.title)
    start, last = data.calendar.iso_dates[_QUIET_DAYS], data.calendar.iso_dates[-1]
    outbreak = KnownOutbreak("Simulated outbreak from Wake", start, last, marked=last)
    return replace(data, known_outbreaks=(outbreak,))


EXAMPLE = Example(
    name="simulated-north-carolina",
    title="Simulated North Carolina",
    summary="Made-up daily counts for 100 counties. An outbreak starts in Wake on 28 October.",
    model="stcar",
    load=_load,
)
