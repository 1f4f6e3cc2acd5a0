"""Expected counts before relative risks: supplied, from populations, or internal."""

from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Bool

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing, suggestion
from onsetmap.models.common.day_of_week import running_weekday_factors
from onsetmap.models.common.known_outbreaks import Known
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.disease_mapping.settings import BaselineSettings

Source = Literal["supplied", "population", "internal"]

# Half a case, so that a disease unseen in training still has a rate.
_PRIOR_CASES = 0.5


def expected_source(data: Dataset, settings: BaselineSettings) -> Source:
    if settings.expected != "auto":
        return settings.expected
    training = settings.training_periods(data.calendar)
    if settings.rates:
        return "population"
    if "expected" in data.counts.covariates:
        return "supplied"
    people = at_risk(data, training)
    return "internal" if people is None or np.isnan(people[:training]).any() else "population"


def has_known_level(data: Dataset, settings: BaselineSettings) -> Bool[np.ndarray, "stream"]:
    """Where the user set the expected counts' level, rather than a few training periods."""
    supplied = expected_source(data, settings) == "supplied"
    return np.array([supplied or stream in settings.rates for stream in data.counts.streams])


def expected_counts(data: Dataset, settings: BaselineSettings, known: Known | None = None) -> Cells:
    """After training, a period's values use nothing later. NaN where a supplied one is unknown.

    The rate, the regions' sizes and the weekday pattern are learnt without the `known` cells.
    """
    training, source = settings.training_periods(data.calendar), expected_source(data, settings)
    if source == "supplied":
        return _carried_forward(data.counts.covariates["expected"], training)
    values = weekly = filled_counts(data.counts)
    if known is not None:
        weekly = np.where(_whole_weeks(known), np.nan, values)
        rest = np.where(known, np.nan, values)
        # A stream whose whole training was an outbreak has no other source for its rate.
        values = np.where(np.isnan(rest[:training]).all(axis=(0, 1)), values, rest)
    people = at_risk(data, training) if source == "population" else None
    size = _relative_size(values, training) if people is None else people
    if data.calendar.period == "day":
        size = size * running_weekday_factors(weekly, size, training)
    seen = ~np.isnan(values[:training])
    cases = np.maximum(np.nansum(values[:training], axis=(0, 1)), _PRIOR_CASES)
    rate = cases / np.nansum(size[:training] * seen, axis=(0, 1))
    for stream, given in settings.rates.items():
        if stream in data.counts.streams:
            rate[data.counts.streams.index(stream)] = given / 100_000
    return size * rate


def why_no_expected(data: Dataset, settings: BaselineSettings, section: str) -> str | None:
    training, source = settings.training_periods(data.calendar), expected_source(data, settings)
    streams = data.counts.streams
    if settings.rates and source != "population":
        return f"{section}.rates needs {section}.expected to be population or auto."
    # With one stream chosen, the rates of the others are no mistake.
    if len(streams) > 1 and (unknown := set(settings.rates) - set(streams)):
        name = min(unknown)
        return f"{section}.rates names {name!r}, which is no stream. {suggestion(name, streams)}"
    if source == "internal":
        return None
    if source == "supplied":
        what, given = "expected count", data.counts.covariates.get("expected")
    else:
        what, given = "population", at_risk(data, training)
    remedy = f"or set {section}.expected=internal"
    if given is None:
        return f"The data have no {what}s. Add them, {remedy}."
    if len(negative := np.argwhere(given < 0)):
        period, region, _ = negative[0]
        place = f"{data.regions.codes[region]} on {data.calendar.iso_dates[period]}"
        return f"The {what} of {place} is negative. Correct it, {remedy}."
    if source == "population" and (lacking := np.isnan(given[:training]).any(axis=(0, 2))).any():
        codes = listing(np.array(data.regions.codes)[lacking])
        return f"There is no population for {codes}. Add it, {remedy}."
    seen = ~np.isnan(filled_counts(data.counts)[:training])
    if (empty := ~((given[:training] > 0) & seen).any(axis=(0, 1))).any():
        names = listing(np.array(streams)[empty])
        return f"No {what} of {names} is above zero in the training periods. Add some, {remedy}."
    return None


def at_risk(data: Dataset, training: int) -> Cells | None:
    """The file's `denominator` or `population` column, or else the map's populations."""
    columns, residents = data.counts.covariates, data.regions.population
    if "denominator" in columns:
        return _carried_forward(columns["denominator"], training)
    mapped = np.nan if residents is None else residents[:, None]
    if "population" in columns:
        people = _carried_forward(columns["population"], training)
        return np.where(np.isnan(people), mapped, people)
    return None if residents is None else np.broadcast_to(mapped, data.counts.values.shape)


def _carried_forward(cells: Cells, training: int) -> Cells:
    """A file that leaves out rows with no cases leaves gaps in its other columns."""
    table = pd.DataFrame(cells.reshape(len(cells), -1)).ffill()
    table.iloc[:training] = table.iloc[:training].bfill()
    return table.to_numpy().reshape(cells.shape)


def _whole_weeks(known: Known) -> Known:
    """Leaving a busy region out on some days of a week would make those days look quiet."""
    weeks = np.logical_or.reduceat(known, np.arange(0, len(known), 7))
    return np.repeat(weeks, 7, axis=0)[: len(known)]


def _relative_size(values: Cells, training: int) -> Cells:
    """Each region's cases of all diseases in training.

    With one disease that would explain the whole map away and leave the risks falsely certain,
    so regions are taken as equal and the risks carry their size.
    """
    if values.shape[2] == 1:
        return np.ones_like(values)
    seen = ~np.isnan(values[:training])
    usual = np.nansum(values[:training], axis=(0, 1)) / seen.sum(axis=(0, 1))
    size = (np.nansum(values[:training], axis=(0, 2)) + 1) / (seen.sum(axis=0) @ usual + 1)
    return np.broadcast_to(size[:, None], values.shape)
