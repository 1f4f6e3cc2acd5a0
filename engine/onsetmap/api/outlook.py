"""Growth rates, seasons and forecasts as tables."""

import datetime as dt
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from numbers import Integral

import numpy as np
import pandas as pd

from onsetmap.api.nowcasts import WHOLE_MAP, mornings_asked
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError, suggestion
from onsetmap.outlook.forecast import regression
from onsetmap.outlook.forecast.quantiles import MOST_STEPS, STEP, USUAL_STEPS
from onsetmap.outlook.growth.filtering import WINDOW
from onsetmap.outlook.growth.rates import DIRECTIONS, GenerationInterval, Growth
from onsetmap.outlook.seasons.layout import Span
from onsetmap.outlook.seasons.seasons import LEVELS, Seasons
from onsetmap.outlook.seasons.wording import shortfall
from onsetmap.outlook.stream import Outlook, outlook_of
from onsetmap.results.layers import stream_named

Date = dt.date | str | None

SEASON_COLUMNS = (
    *("season", "region", "stream", "onset", "peak", "end", "peak_value", "total"),
    *("epidemic_threshold", "medium", "high", "very_high", "level", "p_past_peak"),
    *("current_level", "post_epidemic_threshold"),
)
_INFERENCES = ("grid", "nuts")


def trends(
    data: Dataset,
    *,
    stream: str | None = None,
    as_of: Date = None,
    since: Date = None,
    generation_interval: str | float | tuple[float, float] | None = None,
    inference: str = "grid",
) -> pd.DataFrame:
    """Estimate how fast each region's counts, and the map's, are growing.

    Args:
        as_of: Use only what had been reported by this date.
        since: Repeat the estimate for every period from this date, each from what was known then.
        generation_interval: Its mean in days, or its mean and standard deviation. It adds the
            columns `rt, rt_low, rt_high`.
        inference: `nuts` samples the model's parameters with NumPyro, for one date.

    Returns:
        Columns `date, region, stream, growth_rate, growth_low, growth_high, p_growing, trend,
        doubling_time, halving_time`. The rate is the change in log mean a period, with its 95%
        interval, and times are in periods. They are blank where cases were too few. The region
        `all` is the whole map.
    """
    mornings, parts = mornings_asked(data, "trends", as_of, since), []
    own = _columns(data)
    interval = None if generation_interval is None else GenerationInterval.of(generation_interval)
    if inference not in _INFERENCES:
        raise InputError(
            f"There is no inference {inference!r}. {suggestion(inference, _INFERENCES)}"
        )
    if inference == "nuts" and len(mornings) > 1:
        raise InputError("NUTS fits one date at a time. Leave out `since`, or use the grid.")
    for name, outlook in _outlooks(data, stream):
        growth = (
            _sampled(outlook, mornings[0]) if inference == "nuts" else _growth(outlook, mornings)
        )
        rate = np.where(np.isin(growth.classes, (0, len(DIRECTIONS) - 1)), growth.rate, np.nan)
        columns = {
            "growth_rate": growth.rate,
            "growth_low": growth.low,
            "growth_high": growth.high,
            "p_growing": growth.p_growing,
            "trend": _words(growth.classes, DIRECTIONS),
            "doubling_time": np.log(2) / np.where(rate > 0, rate, np.nan),
            "halving_time": np.log(2) / np.where(rate < 0, -rate, np.nan),
        }
        if interval:
            rates = {"rt": growth.rate, "rt_low": growth.low, "rt_high": growth.high}
            period = data.calendar.period
            columns |= {key: interval.reproduction(each, period) for key, each in rates.items()}
        dates = data.calendar.iso_dates[mornings.start : mornings.stop]
        rows = pd.MultiIndex.from_product([dates, _codes(data)[own], [name]])
        parts.append(pd.DataFrame({key: np.ravel(v[:, own]) for key, v in columns.items()}, rows))
    table = (
        pd.concat(parts)
        .astype({"trend": "str"})
        .rename_axis(["date", "region", "stream"])
        .reset_index()
    )
    return table.sort_values("date", kind="stable", ignore_index=True)


def seasons(
    data: Dataset,
    *,
    stream: str | None = None,
    region: str | None = None,
    as_of: Date = None,
    weeks: str | tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Describe each season of each region, and of the map, by the Moving Epidemic Method.

    Args:
        region: Only this region, by its code or its name, or `all` for the whole map.
        as_of: Use only what had been reported by this date.
        weeks: A season's first and last weeks, like `40-20`. By default they are found.

    Returns:
        Columns `season, region, stream, onset, peak, end, peak_value, total, epidemic_threshold,
        medium, high, very_high, level, p_past_peak, current_level, post_epidemic_threshold`.
        Values are weekly counts, and `level` is that of the peak. A season's thresholds come from
        the seasons before it. `attrs["notes"]` says which streams have no season, or too few.
    """
    morning = mornings_asked(data, "seasons", as_of, None)[-1]
    span = None if weeks is None else Span.of(weeks, 12 if data.calendar.period == "month" else 52)
    columns, parts, notes = _columns(data, region), [], []
    for name, outlook in _outlooks(data, stream):
        found = outlook.seasons(morning, span)
        if note := shortfall(found):
            notes.append(f"{name}: {note}" if len(data.counts.streams) > 1 else note)
        if found and found.finding != "no season":
            parts += [
                _season_rows(found, index).assign(region=_codes(data), stream=name).iloc[columns]
                for index in range(len(found.all))
            ]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    table = table.reindex(columns=list(SEASON_COLUMNS))
    table.attrs["notes"] = notes
    return table


def forecast(
    data: Dataset,
    *,
    stream: str | None = None,
    as_of: Date = None,
    since: Date = None,
    periods: int | None = None,
) -> pd.DataFrame:
    """Forecast each region's counts, and the map's.

    Args:
        as_of: Use only what had been reported by this date.
        since: Repeat the forecast as of every period from this date, each from what was known then.
        periods: How far ahead. By default 28 days, or else 4 periods, and at most twice that.

    Returns:
        Columns `as_of, date, horizon, region, stream, quantile, value`, for the 23 quantiles that
        forecast hubs use. Horizon 1 is the next period. `attrs["notes"]` says what was left out for
        want of counts.
    """
    mornings = mornings_asked(data, "forecast", as_of, since)
    length, parts, notes = STEP[data.calendar.period], list[pd.DataFrame](), list[str]()
    most = MOST_STEPS * length
    periods = USUAL_STEPS * length if periods is None else periods
    if not isinstance(periods, Integral) or not 1 <= periods <= most:
        raise InputError(f"A forecast covers 1 to {most} {data.calendar.period}s, not {periods!r}.")
    steps, own = max(-(-periods // length), USUAL_STEPS), _columns(data)
    dates = np.array(data.calendar.resized(len(data.calendar) + periods).iso_dates, object)
    for name, outlook in _outlooks(data, stream):
        values = np.array([outlook.forecast(each, steps).periods[:periods] for each in mornings])
        values = values[:, :, own]
        morning, ahead, column, level = np.nonzero(np.isfinite(values))
        rows = {
            "as_of": dates[mornings.start + morning],
            "date": dates[mornings.start + morning + ahead + 1],
            "horizon": ahead + 1,
            "region": _codes(data)[own][column],
            "stream": name,
            "quantile": np.array(regression.LEVELS)[level],
            "value": values[morning, ahead, column, level].astype(np.int64),
        }
        parts.append(pd.DataFrame(rows))
        if lacking := int(np.isnan(values[:, 0, :, 0]).sum()):
            notes.append(
                f"{name}: {lacking:,} of {values[:, 0, :, 0].size:,} forecasts are left out. Each "
                "needs three weeks of counts, and a count in the last three."
            )
    table = pd.concat(parts).sort_values("as_of", kind="stable", ignore_index=True)
    table.attrs["notes"] = notes
    return table


def _outlooks(data: Dataset, stream: str | None) -> Iterator[tuple[str, Outlook]]:
    names = data.counts.streams
    for index in range(len(names)) if stream is None else [stream_named(data, stream)]:
        yield names[index], outlook_of(data, index)


def _codes(data: Dataset) -> np.ndarray:
    return np.array([*data.regions.codes, WHOLE_MAP], object)


def _columns(data: Dataset, region: str | None = None) -> list[int]:
    """By default all. A series with no map has the whole map's code, and so only its column."""
    columns = {code: column for column, code in enumerate(_codes(data))}
    if region is None:
        return sorted(columns.values())
    columns = {label: column for column, label in enumerate(data.regions.labels)} | columns
    if (region := str(region)) not in columns:
        raise InputError(f"{data.name} has no region {region!r}. {suggestion(region, columns)}")
    return [columns[region]]


def _growth(outlook: Outlook, mornings: range) -> Growth:
    """By morning and column. A window's mornings are taken at a time, to bound the memory."""
    size, whole = WINDOW[outlook.known.period], outlook.growth.whole_map
    edges = [mornings.start, *(each for each in mornings[1:] if each % size == 0), mornings.stop]
    parts = [outlook.growth.each_morning(*ends) for ends in pairwise(edges)]
    own = map(np.concatenate, zip(*parts, strict=True))
    return Growth(*(np.column_stack([a, b[mornings]]) for a, b in zip(own, whole, strict=True)))


def _sampled(outlook: Outlook, morning: int) -> Growth:
    # The web process must never import JAX, and it never asks for this.
    sampler = import_module("onsetmap.outlook.growth.model").sampled_posterior
    return outlook.growth.by_sampling(morning, sampler)


def _season_rows(found: Seasons, index: int) -> pd.DataFrame:
    season, summary = found.all[index], found.summary(index)
    # A week of `NONE` takes the last entry.
    dates, limits = np.array([*found.weekly.dates, None], object), summary.thresholds
    is_over = np.where(np.isnan(summary.peak_value), np.nan, 1)
    return pd.DataFrame(
        {
            "season": season.name,
            **{name: dates[getattr(summary, name)] for name in ("onset", "peak", "end")},
            "peak_value": pd.array(summary.peak_value.round(), "Int64"),
            "total": pd.array(summary.total.round(), "Int64"),
            "epidemic_threshold": limits.epidemic,
            "medium": limits.medium,
            "high": limits.high,
            "very_high": limits.very_high,
            "level": _words(summary.level, LEVELS),
            "p_past_peak": found.p_past_peak if index == found.current else is_over,
            "current_level": _words(summary.current_level, LEVELS),
            "post_epidemic_threshold": limits.post_epidemic,
        }
    ).astype(dict.fromkeys(("onset", "peak", "end", "level", "current_level"), "str"))


def _words(indices: np.ndarray, words: tuple[str, ...]) -> np.ndarray:
    return np.array([*words, None], object)[np.nan_to_num(indices, nan=-1).astype(int)]
