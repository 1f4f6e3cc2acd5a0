"""Everything a model is given."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Counts
from onsetmap.data.regions import Regions
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Dataset:
    """Validated counts on a map.

    Attributes:
        visits: Present when the file listed complaints. `counts` then holds the total visits,
            with NaN in periods when the feed was down.
        simulated: The counts are made up, and must be labelled so wherever they appear.
        notes: What the reader assumed, one sentence each.
    """

    name: str
    regions: Regions
    counts: Counts
    visits: Visits | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()

    @property
    def calendar(self) -> Calendar:
        return self.counts.calendar

    def head(self, periods: int) -> "Dataset":
        visits = self.visits.head(periods) if self.visits else None
        return replace(self, counts=self.counts.head(periods), visits=visits)

    def as_of(self, date: dt.date) -> "Dataset":
        """Only the periods dated on or before `date`."""
        periods = self.calendar.periods_through(date)
        if periods == 0:
            raise InputError(
                f"{self.name} starts on {self.calendar.start}, after {date}. Choose a later date."
            )
        return self.head(periods)

    def only(self, stream: str) -> "Dataset":
        streams = self.counts.streams
        if stream not in streams:
            raise InputError(f"{self.name} has no stream {stream!r}. {suggestion(stream, streams)}")
        return replace(self, counts=self.counts.only(stream))

    def fingerprint(self) -> str:
        """A SHA-256 hash of all that can change a result."""
        counts, regions, visits = self.counts, self.regions, self.visits
        covariates = sorted(counts.covariates)
        labels = [str(self.calendar), regions.codes, counts.streams, covariates]
        links = regions.neighbours.sorted_indices()
        arrays = [counts.values, regions.centres, links.indptr, links.indices, links.data]
        arrays += [*(counts.suppressed or ()), *(counts.covariates[name] for name in covariates)]
        if regions.population is not None:
            arrays.append(regions.population)
        if visits:
            labels.append(visits.complaints)
            arrays += [visits.period, visits.region, visits.complaint, visits.count]
        digest = hashlib.sha256(json.dumps(labels).encode())
        for array in arrays:
            # NaN has many bit patterns.
            digest.update(np.where(np.isnan(array), -np.inf, array).astype("<f8").tobytes())
        return digest.hexdigest()
