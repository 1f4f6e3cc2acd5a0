"""Late reports, for every model that does not allow for them itself.

The model runs twice. The real-time pass scores each period as it was released, and a morning's
score is the strongest of the periods released on it. The revised pass scores the counts as they
stand now.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Int

from onsetmap.data.archive import arrays_under
from onsetmap.data.counts import Cells, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.models.common.late_passes import LATE_CHECK, packed, unpacked
from onsetmap.models.interface import Progress, no_progress
from onsetmap.nowcasting.cautions import cautions
from onsetmap.nowcasting.release import Release, present_counts, release, released_counts
from onsetmap.nowcasting.reports import Reports
from onsetmap.nowcasting.shares import DelayModel
from onsetmap.results import tables
from onsetmap.results.result import Check, Result

# Takes counts without a triangle, a progress callback, and a result to resume from or None.
Run = Callable[[Dataset, Progress, Result | None], Result]

# These tables give the evidence behind a score, so their rows move with it to its morning.
EVIDENCE = (
    tables.PERIODS,
    tables.TOP_SCORES,
    tables.CLUSTERS,
    tables.DRIVERS,
    tables.DISEASES,
    tables.SEVERITY,
    tables.DURATION,
)
_MOST_NAMED = 5


def allowing_for_delay(
    run: Run,
    data: Dataset,
    progress: Progress,
    previous: Result | None = None,
    *,
    obstacle: Callable[[Dataset], str | None] = lambda data: None,
    resumes: bool = True,
    follows_trend: bool = False,
) -> Result:
    """Score data that has a triangle with a model that would take every count as complete.

    Args:
        previous: What this function gave for the first periods of `data`.
        obstacle: Why the model cannot score some counts, or None if it can.
        resumes: Whether to keep both passes in the result's `state`, for `run` to resume from.
        follows_trend: The model would take a dip in its history for a rise that follows it.
    """
    models = [DelayModel(Reports.of(data, stream)) for stream in range(len(data.counts.streams))]
    kept = arrays_under("release", previous.state) if previous else {}
    done = len(previous.data.calendar) if previous and kept else 0
    found = release(models, Release(**kept).head(done) if kept else None)
    released = _with_counts(data, released_counts(data, found))
    waiting = len(data.calendar) - len(found.morning)
    if reason := obstacle(released) if len(found.morning) else "Wait for more reports.":
        raise InputError(
            f"{data.name} cannot be scored yet, since the last {waiting} of its "
            f"{len(data.calendar)} periods are too incomplete to count. {reason}"
        )

    def one_pass(name: str, counts: Dataset, start: float) -> Result:
        def report(done: float, message: str, interim: Result | None = None) -> None:
            progress(start + done / 2, message)

        earlier = previous and unpacked(name, previous, counts, _without_evidence(previous))
        return run(counts, report, earlier)

    real_time = revised = one_pass("real time", released, 0)
    present = _with_counts(data, present_counts(data, models, len(found.morning)))
    if present.fingerprint() != released.fingerprint():
        revised = one_pass("revised", present, 0.5)
    if follows_trend:
        real_time = _with_start_corrected(run, data, models, found, real_time)
    progress(1.0, "Scored")

    state = {f"release/{name}": array for name, array in found._asdict().items()}
    if resumes:
        state |= packed("real time", real_time)
        state |= {} if revised is real_time else packed("revised", revised)
    result = _by_morning(data, found, real_time, revised)
    result = replace(
        result, state=state, checks=(*real_time.checks, _check(data, present, waiting))
    )
    return _with_earlier_evidence(result, previous, done) if previous else result


def _with_start_corrected(
    run: Run, data: Dataset, models: list[DelayModel], found: Release, real_time: Result
) -> Result:
    """Periods that were released before the feed had shown its delays are too low.

    So on each of the first mornings with late reports, the periods released until then take their
    counts as known, if those have outgrown them. Later scores use that history.
    """
    released, first = real_time.data, min(model.reports.first_late for model in models)
    last = min(first + models[0].reports.scales.curve // 2, len(data.calendar) - 1)
    values, real_time = released.counts.values.copy(), real_time.with_cells(np.copy)
    for morning in range(first, last + 1):
        before, after = np.searchsorted(found.morning, [morning, morning + 1])
        known, own = data.head(morning + 1).counts.values[:before], values[:before]
        is_low = (np.nansum(known - own, axis=1, keepdims=True) > 0) & ~np.isnan(known + own)
        np.copyto(own, known, where=is_low)
        rows = slice(before, len(values) if morning == last else after)
        if not np.isnan(real_time.score[rows]).all():
            counts = replace(released.counts, values=values).head(rows.stop)
            anew = run(_with_counts(data, counts), no_progress, None)
            for name in ("expected", "score", *anew.columns):
                real_time.cells(name)[rows] = anew.cells(name)[rows]
            real_time.alarm[rows] = anew.alarm[rows]
    return real_time


def _with_counts(data: Dataset, counts: Counts) -> Dataset:
    plain = replace(data, triangle=None, strata=None)
    return replace(plain.head(len(counts.values)), counts=counts)


def _by_morning(data: Dataset, found: Release, real_time: Result, revised: Result) -> Result:
    """Move each real-time score, with what explains it, to the morning of its release."""
    assert data.triangle
    mornings = len(data.calendar)
    source = _strongest(found.morning, mornings, real_time.score, real_time.alarm)

    def moved(cells: np.ndarray, blank: float = np.nan) -> np.ndarray:
        return np.where(source >= 0, np.take_along_axis(cells, source, axis=0), blank)

    def own_period(name: str) -> Cells:
        return np.concatenate([real_time.cells(name), revised.cells(name)[len(found.morning) :]])

    hindsight = {layer.column for layer in revised.layers if layer.hindsight}
    columns = {}
    for name, cells in real_time.columns.items():
        if name in hindsight:
            columns[name] = revised.columns[name]
        else:
            columns[name] = own_period(name) if name.startswith("expected") else moved(cells)
    score, judged = moved(real_time.score), revised.data.counts.reported & ~np.isnan(revised.score)
    lag = np.arange(mornings)[:, None, None] - source
    columns |= {
        "reported_then": data.triangle.totals(data.counts.values, 0),
        "reported_share": found.first_share,
        "scored_lag": np.where(np.isnan(score), np.nan, lag),
        "scored_count": np.where(np.isnan(score), np.nan, moved(real_time.observed)),
        "score_revised": np.where(judged, revised.score, np.nan),
        "alarm_revised": np.where(judged, revised.alarm, np.nan),
    }
    return replace(
        real_time,
        data=data,
        expected=own_period("expected"),
        score=score,
        alarm=moved(real_time.alarm, False),
        columns=columns,
        tables={**revised.tables, **_moved_evidence(data, found, real_time)},
    )


def _strongest(
    released_on: Int[np.ndarray, "released"], mornings: int, score: np.ndarray, alarm: np.ndarray
) -> np.ndarray:
    """For each morning, the period released on it with an alarm, or else the highest score.

    It is -1 on a morning that released none.
    """
    source = np.full((mornings, *score.shape[1:]), -1)
    mornings_used, first, number = np.unique(released_on, return_index=True, return_counts=True)
    source.T[..., mornings_used] = first
    for morning, start, periods in np.stack([mornings_used, first, number], axis=1)[number > 1]:
        own = slice(start, start + periods)
        order = np.lexsort((np.nan_to_num(score[own], nan=-np.inf), alarm[own]), axis=0)
        source[morning] = start + order[-1]
    return source


def _moved_evidence(data: Dataset, found: Release, real_time: Result) -> dict[str, pd.DataFrame]:
    """The evidence for each morning's strongest period, dated by that morning."""
    dates, peak = data.calendar.iso_dates, np.fmax.reduce(real_time.score, axis=(1, 2))
    alarm = np.asarray(real_time.alarm.any(axis=(1, 2)))
    source = _strongest(found.morning, len(dates), peak, alarm)
    morning_of = {dates[period]: dates[at] for at, period in enumerate(source) if period >= 0}
    moved = {}
    for name, table in real_time.tables.items():
        if name in EVIDENCE and "date" in table:
            rows = table[table["date"].isin(morning_of)].reset_index(drop=True)
            on = rows["date"].map(morning_of).astype("str")
            moved[name] = rows.assign(date=on, scored_date=rows["date"].astype("str"))
    return moved


def _without_evidence(result: Result) -> dict[str, pd.DataFrame]:
    return {
        name: table.iloc[:0].drop(columns="scored_date") if "scored_date" in table else table
        for name, table in result.tables.items()
    }


def _with_earlier_evidence(result: Result, previous: Result, done: int) -> Result:
    """A resumed pass has evidence only for its new periods. The rest is in `previous`."""
    last = result.data.calendar.iso_dates[done - 1] if done else ""
    joined = {
        name: pd.concat([old[old["date"] <= last], new[new["date"] > last]], ignore_index=True)[
            new.columns
        ]
        for name, new in result.tables.items()
        if "scored_date" in new and "scored_date" in (old := previous.tables.get(name, ()))
    }
    return replace(result, tables={**result.tables, **joined})


def _check(data: Dataset, present: Dataset, waiting: int) -> Check:
    """Say which counts are too incomplete to be scored now."""
    dates, unit = data.calendar.iso_dates, data.calendar.period
    sentences = cautions(data)
    if waiting:
        which = dates[-1] if waiting == 1 else f"{dates[-waiting]} to {dates[-1]}"
        sentences.append(
            f"Under half of the cases of {which} are in, so the latest scores are those of an "
            f"earlier {unit}: `scored_lag` says which."
        )
    left_out = (data.counts.reported & ~present.counts.reported)[: len(dates) - waiting]
    if behind := [data.regions.names[at] for at in np.flatnonzero(left_out.any(axis=(0, 2)))]:
        more = f" and {len(behind) - _MOST_NAMED} more" if len(behind) > _MOST_NAMED else ""
        names = ", ".join(behind[:_MOST_NAMED]) + more
        sentences.append(f"Recent counts are left out where reports are behind: {names}.")
    if data.triangle and data.triangle.delay.any():
        sentences.append("Counts that were partly reported were scaled: `scored_count` gives them.")
    return Check(LATE_CHECK, True, " ".join(sentences))
