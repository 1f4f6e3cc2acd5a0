"""A feed, or some of its regions and diseases, that has stopped reporting while files go on."""

from collections.abc import Sequence

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing

# How many periods give the usual flow, and how many are searched for earlier silences.
_SPANS: dict[Period, tuple[int, int]] = {
    "day": (14, 182),
    "week": (6, 52),
    "month": (4, 24),
    "year": (3, 10),
}
# The negative binomial size of one period's reports, which allows for a good deal of scatter.
_SIZE = 4.0
# The chance that any one of a feed's steady series is named on a morning.
_FALSE_ALARMS = 1e-3


def unusual_silences(data: Dataset) -> list[str]:
    """A sentence each for the whole feed, its regions and its diseases, if they are silent."""
    usual, searched = _SPANS[data.calendar.period]
    first, sentences = max(len(data.calendar) - searched, 0), []
    arrivals = _arrivals(data, first)
    total, every_date = arrivals[0].sum(axis=1, keepdims=True), data.calendar.iso_dates[first:]
    for whole in _silent(total, ["The whole feed is unusually silent"], every_date, usual):
        sentences.append(f"{whole}. Check that its source is still being updated.")
    for kind, labels, arrived in zip(
        ("region", "disease"), (data.regions.labels, data.counts.streams), arrivals, strict=True
    ):
        # A day on which nothing at all came says nothing of any one series.
        active = np.flatnonzero(arrived.sum(axis=1) > 0)
        dates = [data.calendar.iso_dates[first + at] for at in active]
        if silent := _silent(arrived[active], labels, dates, usual):
            sentences.append(
                f"Unusually silent {kind}{'s' * (len(silent) > 1)}: {listing(silent)}. Check that "
                "reports are still coming."
            )
    return sentences


def _arrivals(data: Dataset, first: int) -> list[Float[np.ndarray, "period series"]]:
    """The cases reported in each period from `first` on, by region and by stream."""
    values = data.counts.values[first:]
    if (rows := data.triangle) is None:
        # A suppressed count is a report too.
        cases = np.nan_to_num(values) + (data.counts.reported[first:] & np.isnan(values))
        return [cases.sum(axis=2), cases.sum(axis=1)]
    own = rows.between(first, len(data.calendar))
    period, count = rows.reported[own].astype(np.intp) - first, np.maximum(rows.count[own], 0)
    hidden = data.counts.reported[first:] & np.isnan(values)
    return [
        np.bincount(period * size + index[own], count, len(values) * size).reshape(-1, size)
        + hidden.sum(axis=other)
        for index, size, other in (
            (rows.region, values.shape[1], 2),
            (rows.stream, values.shape[2], 1),
        )
    ]


def _silent(
    arrived: Float[np.ndarray, "period series"],
    labels: Sequence[str],
    dates: Sequence[str],
    span: int,
) -> list[str]:
    found = []
    for series in np.flatnonzero(arrived.any(axis=0) & ~arrived[-1:].any(axis=0)).tolist():
        heard = np.flatnonzero(arrived[:, series])
        silent, before = len(arrived) - 1 - heard[-1], arrived[: heard[-1] + 1, series]
        # Weekends and batches make gaps of their own.
        if len(before) < 2 * span or silent <= np.diff(heard).max(initial=1) - 1:
            continue
        # The lower of the latest rate and the usual one, so that an outbreak's end is no silence.
        spans = before[len(before) % span :].reshape(-1, span).mean(axis=1)
        rate = min(before[-span // 2 :].mean(), np.quantile(spans, 0.5, method="lower"))
        chance = (1 + rate / _SIZE) ** (-_SIZE * silent)
        if chance * arrived.shape[1] < _FALSE_ALARMS:
            found.append((chance, f"{labels[series]} (nothing since {dates[heard[-1]]})"))
    return [text for _, text in sorted(found)]
