"""The steps from a table of text to counts on a calendar, in order."""

import datetime as dt
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool
from onsetmap.data.case_ids import CaseIds
from onsetmap.data.cases import ListedCases
from onsetmap.data.counts import Counts
from onsetmap.data.reading.counts import (
    amounts,
    case_lists,
    duplicates,
    gaps,
    labels,
    outcome,
    rhythms,
    stratifying,
    triangles,
    unplaced,
)
from onsetmap.data.reading.counts.audit import Audit
from onsetmap.data.reading.counts.case_rows import listed_cases
from onsetmap.data.reading.counts.covariates import read_covariates, tally_visits
from onsetmap.data.reading.counts.cumulative import (
    continued_over_new_years,
    differenced,
    holds_running_totals,
    last_of_each_period,
)
from onsetmap.data.reading.counts.groups import read_variables
from onsetmap.data.reading.counts.idle_settings import flag_idle_settings
from onsetmap.data.reading.counts.indents import set_aside_subtotals, set_aside_whole
from onsetmap.data.reading.counts.parents import judge_parents
from onsetmap.data.reading.counts.statuses import judge_statuses
from onsetmap.data.reading.counts.streams import flag_handovers, sort_into_streams
from onsetmap.data.reading.counts.tally import Tally
from onsetmap.data.reading.counts.values import Values, read_values
from onsetmap.data.reading.dates.parse import read_dates
from onsetmap.data.reading.dates.reports import read_report_dates
from onsetmap.data.reading.dates.spans import (
    require_even_spans,
    require_one_period,
    require_own_period,
)
from onsetmap.data.reading.dates.timeline import Timeline, lay_out_time
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.selection import require_even_rows, select_records
from onsetmap.data.reading.maps.located import PLACED
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError, listing


class Feed(NamedTuple):
    """How a file stands to a stored data set. The fields are `examine`'s arguments."""

    continuing: bool
    known_cases: CaseIds | None
    stored_end: dt.date | None
    with_cases: bool


class Assembled(NamedTuple):
    """`kept` marks the regions of `places` that the counts are for."""

    places: Places
    kept: Bool[np.ndarray, "region"]
    counts: Counts
    visits: Visits | None
    timeline: Timeline
    triangle: Triangle | None
    strata: Strata | None
    case_ids: CaseIds | None
    cases: ListedCases | None


def assemble(
    table: Table,
    places: Places | None,
    options: ReadOptions,
    feed: Feed,
    report: Report,
) -> Assembled:
    continuing, known_cases, stored_end, with_cases = feed
    is_update = stored_end is not None
    report.guesses_regions = places is None
    records = select_records(table, places, options, is_update, report)
    columns = records.columns
    lists_cases = columns.layout == "cases" and not columns.complaint
    if options.keep is not None and not lists_cases:
        raise InputError(
            "data.keep needs a list with one row for each case, and this is a table of "
            f"{'complaints' if columns.complaint else 'counts'}."
        )
    if with_cases and not lists_cases and known_cases is None:
        known_cases = CaseIds()
    dates = read_dates(records, options, report, stored_end)
    require_even_rows(records)
    if not is_update:
        flag_idle_settings(records, options, report)
    spans = require_one_period(records, dates, options, report)
    reported = read_report_dates(records, dates, options, report)
    if reported:
        options = triangles.triangle_options(options)
    timeline = lay_out_time(records, dates, reported, options, continuing, report)
    labels.require_labels(records, options)
    require_even_spans(records, spans, timeline.fine.period, options, report)
    require_own_period(records, timeline.fine.period, options, report)
    set_aside_subtotals(records, places, options, report)
    set_aside_whole(records, timeline.period, places, options, report)
    places = places or labels.places_in_file(records, options)
    region = labels.place(records, places, options, report)
    streams, stream = sort_into_streams(records, options, report)
    values = read_values(records, options, is_update, report)
    unplaced.judge_unmatched(records, region, values.cases, places, options, report)
    if not records.live.any():
        raise InputError(f"No row can be used. They are: {listing(records.reasons)}.")
    judge_statuses(records, values.cases, options, is_update, report)
    amounts.judge_counts(records, options, report)
    amounts.judge_units(records, values.cases, options, report)
    if columns.region != PLACED:
        judge_parents(records, region, values.cases, options, report)

    case_ids = None
    if columns.is_list:
        case_lists.drop_repeated_cases(records, options, report)
    if columns.is_list and known_cases is not None:
        case_ids = case_lists.drop_known_cases(
            records,
            dates.day,
            (places.codes, region),
            (streams, stream),
            known_cases,
            options,
            report,
        )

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
    added = []
    if not columns.is_list:
        added = duplicates.resolve_repeats(records, cell, values, dates.has_times, options, report)
    # The first file of a feed has settled what is added.
    added, since = [] if is_update else added, 0
    if reported and triangles.holds_versions(records, cell, reported.day, values, options, report):
        values = triangles.as_changes(records, cell, reported.day, values)
        timeline, since = triangles.with_first_version_as_snapshot(timeline, records.live)
        # Only the rows in use were turned into changes.
        grouped = None

    live = records.live
    # A slice copies nothing, which counts when there are millions of rows.
    rows = slice(None) if live.all() else live
    tally = Tally.of(cell[rows], Values(*(part[rows] for part in values)), shape)
    listed = np.zeros(shape, bool)
    listed.ravel()[cell[rows]] = True
    cumulative = holds_running_totals(tally, listed, streams, columns, options, report)
    names = tuple(compress(places.names, kept))
    if len(streams) > 1:
        present = (listed & ~np.isnan(tally.low)).any(axis=1)
        flag_handovers(present, streams, timeline.fine, options, report)
    gaps.fill_gaps(tally, listed, timeline, names, columns, cumulative, options, report)
    cases_read = outcome.account_for_rows(records, values, dates, cumulative, report)
    unplaced.name_the_uncoded(records, values.cases, cumulative, report)
    codes = tuple(compress(places.codes, kept))
    audit = Audit(records, cell, tally, report)
    audit.run(added, codes, names, streams, options)
    if not cumulative:
        outcome.flag_unequal_totals(records, cases_read, options, report)
    tally = _by_period(tally, timeline, cumulative, options, report)
    if not (timeline.partial[-1] or reported or continuing):
        gaps.flag_thin_ending(timeline.calendar, tally, report)
    plain, ranges = tally.finished(report)
    calendar = timeline.calendar
    rhythms.flag_weekly_batches(calendar, tally.held, names, cumulative, report)
    if not columns.omits_zeros:
        rhythms.flag_carried_cases(calendar, plain, streams, report)
    outcome.check_outcome(records, calendar.period, options, continuing, report)
    if options.region is None and columns.region and len(places.codes) > 1 and not continuing:
        audit.require_spread(places, names)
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
    triangle = strata = listed_rows = None
    variables = []
    if columns.splitting:
        period = timeline.summed_period()
        known = period if timeline.reported is None else timeline.reported
        placed = stratifying.Placed(cell, (period * shape[1] + region) * shape[2] + stream, known)
    if reported:
        parts = (known[live], placed.cell[live], values.cases[live])
        triangle = triangles.triangle_of(*parts, plain, since)
        triangle = replace(triangle, elapsed=timeline.elapsed)
    if columns.strata:
        used = live if grouped is None else grouped
        variables = read_variables(records, used, dates.day, options, report)
        cases = values.cases
        if cumulative:
            cases = stratifying.rises_by_group(values, used, placed, plain[0].size, variables)
        strata = stratifying.strata_of(variables, used, placed, cases, plain, triangle, report)
        if "population" in columns.covariates and not columns.is_list:
            people = stratifying.population_on_each_row(records, used, options)
            by_group = stratifying.people_by_group(people, used, cell, shape, variables, strata)
            strata = replace(strata, population=by_group)
    if lists_cases and (with_cases or options.keep is not None):
        where, what = (codes, region), (streams, stream)
        listed_rows = listed_cases(
            records, dates, reported, timeline, where, what, variables, options, report
        )
    return Assembled(
        places, kept, counts, visits, timeline, triangle, strata, case_ids, listed_rows
    )


def _by_period(
    tally: Tally, timeline: Timeline, cumulative: bool, options: ReadOptions, report: Report
) -> Tally:
    """New cases in each period of the final calendar."""
    starts, calendar = timeline.starts, timeline.calendar
    if cumulative:
        if starts is not None:
            tally = last_of_each_period(tally, starts, calendar.period, report)
        tally = differenced(continued_over_new_years(tally, calendar, report), report)
    elif starts is not None:
        tally = tally.summed(starts)
    tally.settle_negatives(options.negatives, report)
    for at in np.flatnonzero(timeline.partial & ~np.isnan(tally.low).all(axis=(1, 2))):
        effect = "so its counts are too low. data.partial = 'missing' leaves it out"
        report.warnings.append(
            f"The {'last' if at == len(calendar) - 1 else 'first'} {calendar.period} "
            f"({calendar.iso_dates[at]}) is partial: the file covers only some of it, "
            f"{effect if options.partial == 'keep' else 'so it is treated as missing'}."
        )
    if options.partial == "missing":
        tally.discard(timeline.partial, f"in a partial {calendar.period}", report)
    return tally
