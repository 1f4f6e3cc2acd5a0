"""Everything a model is given."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from onsetmap.axes import Bool, Int
from onsetmap.data.calendar import Calendar, as_date
from onsetmap.data.case_ids import CaseIds
from onsetmap.data.counts import Counts
from onsetmap.data.facts import Facts, as_html, as_text
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.regions import Regions
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError, listing, suggestion
from onsetmap.remembering import recall, remembered

_HASHED_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Dataset:
    """Validated counts on a map.

    Attributes:
        visits: Present when the file listed complaints. `counts` then holds the total visits,
            with NaN in periods when the feed was down.
        simulated: The counts are made up, and must be labelled so wherever they appear.
        notes: What the reader assumed, one sentence each.
        triangle: When each count became known, if that was kept.
        strata: The counts by age group, sex and so on, if they were kept.
        last_day: The last day that it covers, if its weeks, months or years are dated by their
            first day and hold what came on the days after.
        case_ids: Kept for a feed whose lists of cases have ids. No model is given them.
    """

    name: str
    regions: Regions
    counts: Counts
    visits: Visits | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()
    triangle: Triangle | None = None
    strata: Strata | None = None
    known_outbreaks: tuple[KnownOutbreak, ...] = ()
    last_day: dt.date | None = None
    case_ids: CaseIds | None = None

    def __repr__(self) -> str:
        return as_text("onsetmap.Dataset", dataset_facts(self), self.notes)

    def _repr_html_(self) -> str:
        return as_html("onsetmap.Dataset", dataset_facts(self), self.notes)

    @property
    def calendar(self) -> Calendar:
        return self.counts.calendar

    def head(self, periods: int) -> "Dataset":
        """The first periods, as they were known when the last of them ended."""
        triangle = self.triangle
        counts = (
            triangle.counts_then(self.counts, periods) if triangle else self.counts.head(periods)
        )
        last = self.calendar.iso_dates[:periods][-1] if periods and self.known_outbreaks else ""
        return replace(
            self,
            counts=counts,
            visits=self.visits and self.visits.head(periods),
            triangle=triangle and triangle.head(periods),
            strata=self.strata and self.strata.head(periods),
            known_outbreaks=tuple(each for each in self.known_outbreaks if each.marked < last),
            last_day=self.last_day and min(self.last_day, self.calendar.eve_of(periods)),
        )

    def known_on(self, period: int) -> "Dataset":
        """The `head` that ends with a period. Pages, alarms and outlooks share the latest few."""
        if period + 1 == len(self.calendar):
            return self
        return recall(self, "known", period, lambda: self.head(period + 1), most=2)

    def first_counted(self) -> int:
        """The first period that had a count on its own morning. Any before were filled in later."""
        counts, rows = self.counts, self.triangle
        if rows and len(rows.earlier):
            counts = rows.with_gaps_on(
                np.arange(len(self.calendar)), counts, np.zeros_like(counts.values)
            )
        reported = counts.reported
        if rows and rows.joined is not None:
            reported = reported & (rows.joined == rows.joined.min(axis=0))
        return int(reported.any(axis=(1, 2)).argmax())

    def as_of(self, date: dt.date) -> "Dataset":
        """What had been reported by `date`. A note says so if its periods are too long to tell."""
        periods = self.periods_known_on(date)
        notes = filter(None, [self.rounding_of(date)])
        return replace(self.head(periods), notes=(*self.notes, *notes))

    def periods_known_on(self, date: dt.date | str | None) -> int:
        """With report dates, those that hold no later report. Otherwise, those dated by then."""
        if date is None:
            return len(self.calendar)
        date = as_date(date)
        periods = self.calendar.periods_known_on(date, self.last_day if self.triangle else None)
        if periods == 0:
            begun = "and has no whole period by" if date >= self.calendar.start else "after"
            raise InputError(
                f"{self.name} starts on {self.calendar.start}, {begun} {date}. Choose a later date."
            )
        return periods

    def rounding_of(self, date: dt.date) -> str | None:
        """What to tell someone who asks for a date that lies within a period."""
        return self.calendar.rounding_of(date, self.last_day, bool(self.triangle))

    def only(self, stream: str, *more: str) -> "Dataset":
        """Those streams, in the data's own order."""
        streams, wanted = self.counts.streams, (stream, *more)
        for name in wanted:
            if name not in streams:
                raise InputError(f"{self.name} has no stream {name!r}. {suggestion(name, streams)}")
        indices = [index for index, name in enumerate(streams) if name in wanted]
        outbreaks = tuple(each for each in self.known_outbreaks if each.stream in (None, *wanted))
        if len(streams) == len(indices):
            return replace(self, known_outbreaks=outbreaks)
        return replace(
            self,
            counts=self.counts.only(*(streams[index] for index in indices)),
            triangle=self.triangle and self.triangle.only(*indices),
            strata=self.strata and self.strata.only(*indices),
            known_outbreaks=outbreaks,
        )

    def in_known_outbreak(self) -> Bool[np.ndarray, "period region stream"]:
        """With hindsight. A real-time score must use `known_outbreak_from`."""
        return self.known_outbreak_from() <= len(self.calendar)

    def known_outbreak_from(self) -> Int[np.ndarray, "period region stream"]:
        """For each cell, the first period whose score may treat it as part of a known outbreak.

        It lies far past the calendar's end for a cell that is in none.
        """
        dates, streams = np.array(self.calendar.iso_dates), self.counts.streams
        first = np.full(self.counts.values.shape, np.iinfo(np.int32).max, np.int32)
        for outbreak in self.known_outbreaks:
            cells = np.ix_(
                (dates >= outbreak.start) & (dates <= outbreak.end),
                np.isin(self.regions.codes, outbreak.regions or self.regions.codes),
                np.array([outbreak.stream in (None, stream) for stream in streams]),
            )
            first[cells] = np.minimum(first[cells], np.sum(dates <= outbreak.marked))
        return first

    @remembered
    def fingerprint_of_first(self, periods: int) -> str:
        """That of `head`, which a run asks for twice: to choose its start, and to check it."""
        return self.head(periods).fingerprint()

    def fingerprint(self) -> str:
        """A SHA-256 hash of all that can change a result."""
        counts, regions, visits = self.counts, self.regions, self.visits
        covariates = sorted(counts.covariates)
        labels = [str(self.calendar), regions.codes, counts.streams, covariates]
        arrays = [counts.values, regions.centres, *regions.neighbour_rows]
        arrays += [*(counts.suppressed or ()), *(counts.covariates[name] for name in covariates)]
        if regions.population is not None:
            arrays.append(regions.population)
        if visits:
            labels.append(visits.complaints)
            arrays += [visits.period, visits.region, visits.complaint, visits.count]
        if self.triangle:
            arrays += self.triangle.arrays().values()
        if self.strata:
            labels.append([json.dumps(dict(self.strata.groups)), *self.strata.ordered])
            arrays += self.strata.arrays().values()
        if self.known_outbreaks:
            labels.append([str(replace(each, name="")) for each in self.known_outbreaks])
        digest = hashlib.sha256(json.dumps(labels).encode())
        for array in arrays:
            flat = np.ravel(array)
            for start in range(0, len(flat), _HASHED_AT_ONCE):
                part = flat[start : start + _HASHED_AT_ONCE].astype("<f8")
                if flat.dtype.kind == "f":
                    # NaN has many bit patterns.
                    part[np.isnan(part)] = -np.inf
                digest.update(part.data)
        return digest.hexdigest()


def dataset_facts(data: Dataset) -> Facts:
    calendar, counts = data.calendar, data.counts
    dates, missing = calendar.iso_dates, int(np.isnan(counts.values).sum())
    facts = {
        "Data": data.name
        + (" (simulated)" if data.simulated and "imulated" not in data.name else ""),
        f"{calendar.period.capitalize()}s": f"{len(dates):,}, from {dates[0]} to {dates[-1]}"
        if dates
        else "0",
        "Regions": f"{len(data.regions):,}: {listing(data.regions.names, 3)}",
        "Streams": listing(counts.streams),
        "Cases": f"{np.nansum(counts.values):,.0f}"
        + (
            f"; {missing:,} of {counts.values.size:,} counts missing or suppressed"
            if missing
            else ""
        ),
    }
    if data.triangle:
        facts["Report dates"] = "Kept"
    for variable, groups in data.strata.groups.items() if data.strata else ():
        facts[f"Groups of {variable}"] = listing(groups, 8)
    return facts
