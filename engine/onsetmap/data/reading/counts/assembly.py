"""The steps from a table of text to counts on a calendar, in order."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from onsetmap.data.counts import Counts
from onsetmap.data.reading.counts import duplicates, gaps, labels, stratifying, triangles
from onsetmap.data.reading.counts.covariates import read_covariates, tally_visits
from onsetmap.data.reading.counts.cumulative import (
    differenced,
    is_cumulative,
    names_a_running_total,
)
from onsetmap.data.reading.counts.groups import read_variables
from onsetmap.data.reading.counts.tally import CellMask, Tally
from onsetmap.data.reading.counts.values import Values, read_values
from onsetmap.data.reading.dates.parse import Dates, read_dates
from onsetmap.data.reading.dates.reports import read_report_dates
from onsetmap.data.reading.dates.spans import require_even_spans, require_own_period
from onsetmap.data.reading.dates.timeline import OUT_OF_SPAN, Timeline, lay_out_time
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.columns import Columns, choose_columns
from onsetmap.data.reading.layout.filters import (
    FILTERED,
    NOT_COUNTS,
    filtered_out,
    rate_rows,
    require_only_cases,
)
from onsetmap.data.reading.layout.records import NOTE_ROWS, Records, records_of
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.overlaps import sum_to
from onsetmap.data.reading.parsing.report import Report, SetAside, quoted
from onsetmap.data.reading.parsing.synonyms import names_a_rate, role_of
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError, listing


class Assembled(NamedTuple):
    """`kept` marks the regions of `places` that the counts are for."""

    places: Places
    kept: Bool[np.ndarray, "region"]
    counts: Counts
    visits: Visits | None
    starts_late: bool
    triangle: Triangle | None
    strata: Strata | None


def assemble(
    table: Table, places: Places | None, options: ReadOptions, continuing: bool, report: Report
) -> Assembled:
    records = _records(table, places, options, report)
    columns = records.columns
    dates = read_dates(records, options, report)
    _require_even_rows(records)
    reported = read_report_dates(records, options, report)
    if reported:
        options = _for_report_dates(options)
    timeline = lay_out_time(records, dates, reported, options, continuing, report)
    labels.require_labels(records, options)
    require_even_spans(records, dates, timeline.fine.period, options, report)
    require_own_period(records, timeline.fine.period, options, report)
    places = places or labels.places_in_file(records, options)
    region = labels.place(records, places, report)
    streams, stream = labels.sort_into_streams(records, report)
    values = read_values(records, options, report)
    labels.judge_unmatched(records, region, values.cases, places, options, report)
    if not records.live.any():
        raise InputError(f"No row can be used. They are: {listing(records.reasons)}.")
    labels.judge_namesakes(records, region, options, report)

    kept = np.ones(len(places.codes), bool)
    if options.crop:
        kept = np.bincount(region[records.live], minlength=len(kept)) > 0
        region = (np.cumsum(kept) - 1)[region]
    shape = (len(timeline.fine), int(kept.sum()), len(streams))
    limits.require_at_most(
        shape[0] * shape[1] * shape[2],
        limits.GRID_CELLS,
        "cells ({:,} periods × {:,} regions × {:,} streams)".format(*shape),
        "Use data.crop, data.start or data.filter, or a smaller map.",
    )
    cell = (timeline.period * shape[1] + region) * shape[2] + stream
    grouped = stratifying.rows_without_totals(records, cell, values, dates.has_times, options)
    if columns.is_list:
        duplicates.drop_repeated_cases(records, options, report)
    else:
        duplicates.resolve_repeats(records, cell, values, dates.has_times, options, report)
    since = 0
    if reported and triangles.holds_versions(records, cell, reported.day, values, options, report):
        values = triangles.as_changes(records, cell, reported.day, values)
        timeline, since = _with_first_version_as_snapshot(timeline, records.live)
        # Only the rows in use were turned into changes.
        grouped = None

    live = records.live
    tally = Tally.of(cell[live], Values(*(part[live] for part in values)), shape)
    listed = (np.bincount(cell[live], minlength=tally.low.size) > 0).reshape(shape)
    cumulative = _is_cumulative(tally, listed, streams, columns, options, report)
    names = tuple(name for name, keep in zip(places.names, kept, strict=True) if keep)
    _fill_gaps(tally, listed, timeline, names, columns, cumulative, options, report)
    _account_for_rows(records, values, dates, cumulative, report)
    _flag_a_region_that_is_the_whole(tally, names, report)
    tally = _by_period(tally, timeline, cumulative, options, report)
    plain, ranges = tally.finished(report)
    if np.isnan(plain).all() and ranges is None:
        cause = "Running totals need two periods in a row. " if cumulative else ""
        raise InputError(f"Every count is missing. {cause}{' '.join(report.warnings)}".strip())

    covariates = {}
    if columns.covariates:
        covariates = read_covariates(records, cell, shape, timeline.starts, options)
    visits = None
    if columns.complaint:
        counted = live.copy()
        counted[live] = np.isfinite(plain.ravel()[cell[live]])
        visits = tally_visits(
            records, columns.complaint, counted, timeline.period, region, values.cases
        )
    counts = Counts(timeline.calendar, streams, plain, ranges, covariates)
    triangle = strata = None
    if columns.splitting:
        period = timeline.summed_period()
        summed_cell = (period * shape[1] + region) * shape[2] + stream
        known = period if timeline.reported is None else timeline.reported
    if reported:
        parts = (known[live], summed_cell[live], values.cases[live])
        triangle = triangles.triangle_of(*parts, plain, since)
    if columns.strata:
        used, cases = live if grouped is None else grouped, values.cases
        variables = read_variables(records, used, dates.day, options, report)
        if cumulative:
            exact = used & (values.low == values.high)
            cases = stratifying.rises_by_group(cases, exact, cell, plain[0].size, variables)
        strata = stratifying.strata_of(
            variables, used, known, summed_cell, cases, plain, triangle, report
        )
        if "population" in columns.covariates and not columns.is_list:
            people = _population_on_each_row(records, used, options)
            by_group = stratifying.people_by_group(people, used, cell, shape, variables, strata)
            strata = replace(strata, population=by_group)
    return Assembled(places, kept, counts, visits, timeline.starts_late, triangle, strata)


def _for_report_dates(options: ReadOptions) -> ReadOptions:
    """A triangle has no row where nothing was reported, and withdrawals can outrun its cases."""
    if options.cumulative:
        raise InputError(
            "Running totals are not read by report date. If each row holds its own date's count "
            "as then known, set data.report_counts = 'so-far' in place of data.cumulative."
        )
    options = options.settled(absent_rows="zero", absent_dates="zero")
    return options.model_copy(update={"negatives": "zero"})


def _with_first_version_as_snapshot(timeline: Timeline, live: np.ndarray) -> tuple[Timeline, int]:
    """The first version holds all that came before it, and so says nothing of delays."""
    assert timeline.reported is not None
    since = int(timeline.reported[live].min())
    reported = np.where(timeline.reported == since, timeline.summed_period(), timeline.reported)
    return replace(timeline, reported=reported), since


def _population_on_each_row(records: Records, used: np.ndarray, options: ReadOptions) -> np.ndarray:
    wanted = np.bincount(records.source[used], minlength=len(records.table)) > 0
    people = np.full(len(wanted), np.nan)
    column = records.columns.covariates["population"]
    people[wanted] = records.table.take(wanted).numbers(column, True, options.decimal)
    return people[records.source]


def _records(table: Table, places: Places | None, options: ReadOptions, report: Report) -> Records:
    unwanted = filtered_out(table, options, report)
    rates = rate_rows(table, unwanted)
    columns = choose_columns(table.take(~unwanted & ~rates), options, places, report)
    if unused := [name for name in table.names if name not in {*columns.used, columns.state}]:
        numeric = any(all(map(is_number, table.sample(name, 20).labels)) for name in unused[:20])
        advice = " data.covariates keeps numeric ones." if numeric and not columns.is_list else ""
        report.assumptions.append(f"Columns not kept: {listing(map(quoted, unused), 8)}.{advice}")
    report.offers = {
        option: value
        for option, value in report.offers.items()
        if {*([value] if isinstance(value, str) else value)} <= {*unused}
    }
    if columns.layout == "dates-across":
        _flag_stray_dates(table, columns, unused, report)
    if columns.layout == "cases" and not columns.complaint:
        require_only_cases(table, unused, options)
    if columns.layout.endswith("across") and names_a_rate(table.title):
        report.warnings.append("The title speaks of rates or percentages. Are these truly counts?")
    records = records_of(table, columns)
    records.set_aside(unwanted[records.source], FILTERED)
    records.set_aside(rates[records.source], NOT_COUNTS)
    labels.set_aside_notes(records)
    if not records.live.any():
        raise InputError("There are no rows of data below the column names.")
    return records


def _flag_stray_dates(table: Table, columns: Columns, unused: list[str], report: Report) -> None:
    first = table.position[columns.counts[0]]
    if strays := [
        name
        for name in unused
        if table.position[name] > first
        and re.search(r"\d|^$", table.heading(name))
        and role_of(name) in (None, "week", "month", "date")
        and any(map(is_number, table.sample(name, 20).labels))
    ]:
        report.warnings.append(
            f"Left out, since the heading is not a date: {listing(map(quoted, strays))}. If those "
            "are counts for a period, correct the heading."
        )


def _require_even_rows(records: Records) -> None:
    """Spare fields shift the columns, unless they are the commas of a closing complaint."""
    table = records.table
    if not table.overlong or records.columns.complaint == table.names[-1]:
        return
    uneven = np.isin(table.rows, table.overlong)[records.source] & records.live
    if uneven.any():
        raise InputError(
            f"Row {records.row(uneven.argmax())} has more fields than there are column names. Put "
            f"quotation marks around any value that contains {table.separator!r}."
        )


def _is_cumulative(
    tally: Tally,
    listed: CellMask,
    streams: tuple[str, ...],
    columns: Columns,
    options: ReadOptions,
    report: Report,
) -> bool:
    if columns.is_list:
        if options.cumulative:
            raise InputError("data.cumulative is set, but the file lists cases and has no totals.")
        return False
    if columns.report_date:
        if not options.report_counts and names_a_running_total(columns.counts[0]):
            raise InputError(
                f"By its name, {quoted(columns.counts[0])} holds running totals. If each is its "
                "own date's count as then known, set data.report_counts = 'so-far'."
            )
        return False
    if options.cumulative is not None:
        return options.cumulative
    exact = np.where(listed & (tally.low == tally.high), tally.low, np.nan)
    heading = columns.counts[0] if len(columns.counts) == 1 else ""
    report.choices["cumulative"] = is_cumulative(exact, streams, heading, report)
    return report.choices["cumulative"]


def _fill_gaps(
    tally: Tally,
    listed: CellMask,
    timeline: Timeline,
    names: tuple[str, ...],
    columns: Columns,
    cumulative: bool,
    options: ReadOptions,
    report: Report,
) -> None:
    covered = timeline.covered
    if options.absent_rows:
        rows_are_zero = options.absent_rows == "zero"
    elif cumulative:
        # A file that never writes a zero lists a region from its first case on.
        rows_are_zero = not (tally.high[listed] == 0).any()
    else:
        rows_are_zero = columns.is_list or (
            columns.layout == "long" and gaps.omits_zeros(tally, listed)
        )
    report.choices["absent_rows"] = "zero" if rows_are_zero else "missing"
    if options.absent_dates == "zero" and not cumulative:
        down = np.zeros_like(covered)
    elif options.absent_dates is None and columns.is_list:
        down = gaps.feed_was_down(tally, covered, columns.complaint is not None)
    else:
        down = ~covered
    absent = ~listed & covered[:, None, None]
    if cumulative and rows_are_zero:
        not_yet = ~np.logical_or.accumulate(listed) & listed.any(axis=0)
        tally.blank(absent & ~not_yet)
        if (absent & not_yet).any():
            report.assumptions.append("A running total is zero until a region's first row.")
        listed, rows_are_zero = listed | not_yet, False
    elif not rows_are_zero:
        tally.blank(absent)
    tally.blank(down)
    if columns.omits_zeros and rows_are_zero:
        listed = np.broadcast_to(listed.any(axis=(0, 2), keepdims=True), listed.shape)
    if columns.report_date and not down.any():
        covered = np.ones_like(covered)
    gaps.describe_gaps(timeline.fine, names, listed, covered, down, rows_are_zero, report)


def _flag_a_region_that_is_the_whole(tally: Tally, names: tuple[str, ...], report: Report) -> None:
    by_region = tally.held.sum(axis=2)
    largest = int(by_region.sum(axis=0).argmax())
    total = by_region[:, largest]
    rest = by_region.sum(axis=1) - total
    if len(names) > 3 and total.sum() >= 100 and sum_to(total[total > 0], rest[total > 0]):
        report.warnings.append(
            f"{quoted(names[largest])} equals the other regions together. If it is their total, "
            "every case is counted twice: leave it out with data.exclude."
        )


def _account_for_rows(
    records: Records, values: Values, dates: Dates, cumulative: bool, report: Report
) -> None:
    cases = values.cases
    if cumulative:
        # A running total counts the same cases again each day, so only the last day's are read.
        # Those of the rows in use are added when they are turned into rises.
        final = dates.day == dates.day[records.live].max()
        cases = np.where(final & ~records.live & ~records.aside_as(OUT_OF_SPAN), cases, 0)
    rows = np.bincount(records.fate, minlength=len(records.reasons) + 1)
    totals = np.bincount(records.fate, cases, len(rows))
    report.rows_read, report.cases_read = len(cases), int(cases.sum())
    for fate, reason in enumerate(records.reasons, 1):
        if reason == NOTE_ROWS:
            found = np.unique(records.table.rows[records.source[records.fate == fate]])
            report.assumptions.append(f"Skipped as notes, not data: row {listing(found)}.")
        else:
            report.set_aside.append(SetAside(reason, int(rows[fate]), int(totals[fate])))
        if reason in (labels.UNKNOWN_REGION, labels.NO_STREAM) and not cumulative:
            share = totals[fate] / max(totals[fate] + totals[0], 1)
            if share > 0.1 and totals[fate] > 20:
                report.warnings.append(f"{share:.0%} of the cases are not counted: {reason}.")
    if cumulative and report.unmatched:
        latest = np.bincount(records.where.codes, cases)
        by_label = dict(zip(records.where.labels, latest, strict=False))
        report.unmatched = [
            item._replace(cases=int(by_label[item.label])) for item in report.unmatched
        ]


def _by_period(
    tally: Tally, timeline: Timeline, cumulative: bool, options: ReadOptions, report: Report
) -> Tally:
    """New cases in each period of the final calendar."""
    starts, calendar = timeline.starts, timeline.calendar
    if cumulative:
        if starts is not None:
            ends = np.append(starts[1:], len(timeline.fine)) - 1
            tally = Tally(tally.low[ends], tally.high[ends], tally.held[ends])
        tally = differenced(tally, report)
    elif starts is not None:
        tally = tally.summed(starts)
    tally.settle_negatives(options.negatives, report)
    for at in np.flatnonzero(timeline.partial):
        effect = "so its counts are too low. data.partial = 'missing' leaves it out"
        report.warnings.append(
            f"The {'last' if at == len(calendar) - 1 else 'first'} {calendar.period} "
            f"({calendar.iso_dates[at]}) is partial: the file covers only some of it, "
            f"{effect if options.partial == 'keep' else 'so it is treated as missing'}."
        )
    if options.partial == "missing":
        tally.discard(timeline.partial, f"in a partial {calendar.period}", report)
    if not timeline.partial[-1] and timeline.reported is None:
        gaps.flag_thin_ending(calendar, tally, report)
    return tally
