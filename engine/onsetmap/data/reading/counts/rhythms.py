"""Signs, in the numbers themselves, that a period's count is not that period's new cases."""

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import Cells
from onsetmap.data.reading.parsing.report import Report, quoted

Series = Float[np.ndarray, "period series"]

# Six zeros are hardly chance before a day with this many cases.
_BATCH = 14
_USUAL_WINDOWS = {"day": (7, 14, 28), "week": (3, 4, 6, 8, 12, 13), "month": (3, 6, 12)}
_LONGEST_WINDOW = 60
_MOST_SERIES, _FEWEST_STEPS = 40, 100


def flag_weekly_batches(
    calendar: Calendar, cases: Cells, names: tuple[str, ...], cumulative: bool, report: Report
) -> None:
    """A feed that turns weekly but keeps its daily rows has six false zeros, then a false peak."""
    if calendar.period != "day" or len(calendar) < 14:
        return
    by_region = cases.sum(axis=2)
    whole = _first_batch(by_region.sum(axis=1, keepdims=True), 2)
    if not (found := whole or _first_batch(by_region, 3)):
        return
    subject = "" if whole else f" of {quoted(names[found[1]])}"
    change = f"totals{subject} change" if cumulative else f"cases{subject} come"
    report.warnings.append(
        f"The {change} only every 7 days from {calendar.iso_dates[found[0]]}. Read by day, each "
        "week's cases look like one day's outbreak: set data.period = 'week'."
    )


def _first_batch(series: Series, weeks: int) -> tuple[int, int] | None:
    """The day and series at which `weeks` batches in a row begin."""
    day, own = np.nonzero(series[6 : len(series) - 7 * (weeks - 1)] >= _BATCH)
    day += 6
    for week in range(0, 7 * weeks, 7):
        for back in range(7):
            cases = series[day + week - back, own]
            fits = cases == 0 if back else cases >= _BATCH
            day, own = day[fits], own[fits]
    return (int(day[0]), int(own[0])) if len(day) else None


def flag_carried_cases(
    calendar: Calendar, counts: Cells, streams: tuple[str, ...], report: Report
) -> None:
    """Warn of figures that hold the same cases again and again, or that count no cases at all."""
    period = calendar.period
    for at, stream in enumerate(streams[:_MOST_SERIES]):
        own = counts[:, np.argsort(-np.nansum(counts[:, :, at], axis=0))[:_MOST_SERIES], at]
        if window := _window_of(own, period):
            cause = (
                f"move like sums over the last {window} {period}s. If they are, each case is "
                f"counted {window} times and"
            )
        elif _is_steadier_than_chance(own):
            cause = (
                f"change less from {period} to {period} than new cases would by chance. If they "
                "are patients under care, running totals, averages or percentages,"
            )
        else:
            continue
        report.warnings.append(
            f"The counts{f' of {quoted(stream)}' if len(streams) > 1 else ''} {cause} the models "
            f"will be too sure of any rise: export each {period}'s new cases."
        )
        return


def _is_steadier_than_chance(series: Series) -> bool:
    """Poisson counts' second differences have a median size of 0.67 standard deviations."""
    bends = np.abs(np.diff(series, 2, axis=0))
    variance = series[:-2] + 4 * series[1:-1] + series[2:]
    # Small counts are too coarse to tell, and made-up ones may lie on a straight line.
    telling = (bends > 0) & (variance >= 60)
    sizes = bends[telling] / np.sqrt(variance[telling])
    return bool(len(sizes) and np.median(sizes) < min(0.5, 0.67 - 3 / np.sqrt(len(sizes))))


def _window_of(series: Series, period: Period) -> int | None:
    """In a sum over k periods, each chance rise is undone exactly k periods later."""
    # Square roots even out the variance, and second differences take out the trend.
    steps, bends = (_tamed(np.diff(np.sqrt(series + 1), order, axis=0)) for order in (1, 2))
    # New counts zigzag, while a sum's steps do not undo each other at once.
    if np.count_nonzero(bends) < _FEWEST_STEPS or _correlation(steps, 1) < -0.1:
        return None

    def dip(lag: int) -> float:
        """For a sum over k periods, the correlation is -1/2 at lag k and 1/4 on either side."""
        before, at, after = (_correlation(bends, lag + offset) for offset in (-1, 0, 1))
        return min(before, after) - at

    def margin(window: int) -> float:
        """How far its dip is beyond what chance, or the days of the week, would make."""
        pairs = np.count_nonzero(bends[window + 1 :])
        is_usual = window in _USUAL_WINDOWS.get(period, ())
        if pairs < _FEWEST_STEPS / 2 or len(bends) < window + 10:
            return -1
        if is_usual and len(bends) > 2 * window + 20:
            return dip(window) - max(0.4, 6.5 / np.sqrt(pairs))
        if period == "day" and window % 7 and max(dip(window + 7), dip(window + 14)) > 0.25:
            return -1
        return dip(window) - max(0.5, (5.5 if is_usual else 9) / np.sqrt(pairs))

    margins = {window: margin(window) for window in range(3, _LONGEST_WINDOW + 1)}
    window = max(margins, key=margins.__getitem__)
    if margins[window] > 0:
        return window
    # In a sum of two, the dip at lag 2 merges with the zigzag at lag 1, so the steps must tell.
    is_undone = _correlation(steps, 2) < -max(0.35, 6 / np.sqrt(np.count_nonzero(steps)))
    return 2 if is_undone and max(abs(_correlation(steps, lag)) for lag in (3, 7)) < 0.2 else None


def _tamed(changes: Series) -> Series:
    """A few corrections or backlogs must not decide a correlation."""
    changes = np.where(np.isfinite(changes), changes, 0)
    limit = np.quantile(np.abs(changes[changes != 0]), 0.9) if changes.any() else 0
    return changes.clip(-limit, limit)


def _correlation(changes: Series, lag: int) -> float:
    earlier, later = changes[:-lag], changes[lag:]
    scale = np.sqrt((earlier**2).sum() * (later**2).sum())
    return float((earlier * later).sum() / scale) if scale else 0.0
