"""Working out a table's layout, and what each column holds."""

import re
from dataclasses import dataclass

import numpy as np

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.count_columns import DISEASES_ACROSS, guess_count
from onsetmap.data.reading.layout.date_columns import dates_across, guess_date
from onsetmap.data.reading.layout.offers import note_offers
from onsetmap.data.reading.layout.profile import Survey, ask
from onsetmap.data.reading.layout.region_columns import (
    audit_headings,
    guess_region,
    guess_state,
    kind_of_headings,
    regions_across,
)
from onsetmap.data.reading.layout.unpivot import GROUP
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import Layout, ReadOptions
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import (
    MEANINGFUL_COVARIATES,
    heading_words,
    names_a_count,
    says,
)
from onsetmap.data.reading.parsing.text import is_total, words
from onsetmap.errors import InputError, listing

_ALL_VISITS = re.compile(
    r"(total|all)( cause)? (ed |er |outpatient )?"
    r"(patients|visits|consultations|encounters|attendances)"
)


@dataclass(frozen=True)
class Columns:
    """Column names by what they hold.

    Attributes:
        counts: In a wide layout, the columns that run across. Empty for a list of cases.
        region: None when the regions run across, or there is only one.
        parents: The larger areas that a region's label is unique within, widest first.
        state: Tells apart US counties of the same name.
    """

    layout: Layout
    date: tuple[str, ...]
    region: str | None
    state: str | None
    counts: tuple[str, ...]
    stream: str | None
    complaint: str | None
    covariates: dict[str, str]
    report_date: str | None
    strata: tuple[str, ...]
    parents: tuple[str, ...] = ()
    date_fallback: tuple[str, ...] = ()

    @property
    def used(self) -> set[str]:
        singles = filter(None, (self.region, self.stream, self.complaint))
        lists = (self.date, self.date_fallback, self.parents, self.counts, self.splitting)
        return {*singles, *self.covariates.values()}.union(*lists)

    @property
    def splitting(self) -> tuple[str, ...]:
        """The columns that the user named as telling apart the rows of one cell."""
        return (*filter(None, [self.report_date]), *self.strata)

    @property
    def omits_zeros(self) -> bool:
        """Whether a cell with no row surely had no cases."""
        return self.is_list or self.report_date is not None

    @property
    def is_list(self) -> bool:
        """Whether the file lists cases or visits, so that what is absent did not happen."""
        return self.layout == "cases" or self.complaint is not None


def choose_columns(
    table: Table, options: ReadOptions, places: Places | None, report: Report
) -> Columns:
    """Each choice is recorded in the report as it is made."""
    survey, choices = Survey(table, options, places, report), report.choices
    date, region = survey.named("date"), survey.named("region")
    counts, stream, complaint = map(survey.named, ("count", "stream", "complaint"))
    date_fallback = survey.named("date_fallback")
    survey.named("case_id")
    coordinates = [choices[axis] for axis in ("latitude", "longitude") if axis in choices]
    survey.claim(coordinates)
    covariates = {
        name: table.find(column, "covariates") for name, column in options.covariates.items()
    }
    survey.claim(covariates.values())
    report_date, strata = survey.named("report_date"), survey.named("strata")
    choices["report_date"], choices["strata"] = "".join(report_date) or None, strata or None
    if options.across == "groups":
        survey.roles[GROUP] = "stratum"
    note_offers(survey)
    layout = options.layout
    across = dates_across(survey) if layout in (None, "dates-across") and not counts else []
    if across:
        layout, counts = "dates-across", survey.claim(across)
        for name in survey.having("date"):
            # The corner of a cross table may name its row of dates, and not the column below it.
            if name == table.names[0] and not survey.share(name, spelled):
                survey.roles[name] = None
        if all((spelled(table.heading(name), "week") or [0, 0])[1] is None for name in across):
            years = [name for name in survey.having(None, "other") if survey.kind(name) == "years"]
            date = date or survey.claim([*survey.having("year"), *years][:1])
    elif layout == "dates-across":
        raise InputError("data.layout is dates-across, but no column is named by a date.")
    else:
        date = date or survey.claim(guess_date(survey))
    choices["date"] = date or None
    may_run_across = layout == "regions-across" or not (layout or region or counts)
    across = regions_across(survey, date, required=layout is not None) if may_run_across else []
    kind = None if layout else kind_of_headings(survey, across)
    if kind == "diseases":
        counts = survey.claim(name for name in across if not is_total(name))
        report.assumptions.append(DISEASES_ACROSS)
    elif across and kind is None:
        layout, counts = "regions-across", survey.claim(across)
        if not places:
            audit_headings(survey, across)
    elif layout == "regions-across":
        raise InputError("data.layout is regions-across, but no column holds counts.")
    if layout != "regions-across" and options.region is None:
        region = survey.claim(guess_region(survey, date))
    if options.region == "" and places and len(places.codes) > 1 and layout != "regions-across":
        raise InputError("data.region = '' makes one series. Leave the map out.")
    choices["region"] = region if len(region) > 1 else "".join(region) or None
    if layout in (None, "long", "cases") and options.complaint is None and not stream:
        # Complaints are shown to viewers, so a list with kept columns is not searched for them.
        complaint = survey.claim(_complaint(survey) if options.keep is None else [])
    if options.stream is None and not complaint:
        stream = survey.claim(_stream(survey, date, region, layout))
    if not (report_date or region or options.layout or complaint):
        report_date = survey.claim(
            [n for n in survey.having(None) if survey.kind(n) == "delays"][:1]
        )
        choices["report_date"] = "".join(report_date) or None
    choices["stream"], choices["complaint"] = "".join(stream), "".join(complaint)
    if complaint and stream:
        raise InputError("Visits with complaints have no streams. Unset one of the two.")
    if complaint and report_date:
        raise InputError(
            "Complaints are not kept by report date. Unset data.report_date, or count only the "
            "visits with data.complaint = ''."
        )
    # A kept number, such as an age, counts nothing.
    survey.named("keep")
    if layout in (None, "long") and not counts:
        counts = survey.claim(guess_count(survey, date, region, stream, bool(complaint)))
    if layout == "cases":
        counts = ()
    layout = layout or ("long" if counts else "cases")
    choices["layout"] = layout
    if layout == "long":
        choices["count"] = counts
    if layout == "long" and not complaint:
        for name in MEANINGFUL_COVARIATES:
            found = [column for column in survey.having(name) if survey.is_numeric(column)]
            if len(found) == 1 and (name != "population" or len(words(found[0]).split()) == 1):
                covariates.setdefault(name, found[0])
        if "denominator" not in covariates and (visits := _all_visits(survey, counts)):
            covariates["denominator"] = visits
            report.assumptions.append(
                f"{quoted(visits)} is kept as the denominator: the counts are a share of it."
            )
    return Columns(
        layout=layout,
        date=date,
        region=region[-1] if region else None,
        state=None if len(region) > 1 else guess_state(survey),
        counts=counts,
        stream=stream[0] if stream else None,
        complaint=complaint[0] if complaint else None,
        covariates=covariates,
        report_date=report_date[0] if report_date else None,
        strata=strata,
        parents=region[:-1],
        date_fallback=date_fallback,
    )


def id_columns(table: Table, options: ReadOptions) -> list[str]:
    """Those that may name each case, the likeliest first."""
    if options.case_id is not None:
        return [table.find(options.case_id, "case_id")] if options.case_id else []
    kinds = "(case|visit|record|encounter|notification) (id|no|number)|caseid"
    return [name for name in table.names if says(name, kinds) or name.lower() == "id"]


def describe_columns(columns: Columns) -> str:
    """Which column was used for what."""

    def named(*names: str | None) -> str:
        return listing(quoted(name) for name in names if name)

    across = columns.layout.endswith("across")
    uses = {
        "date": named(*columns.date),
        "fallback date": named(*columns.date_fallback),
        "report date": named(columns.report_date),
        "region": named(*columns.parents, columns.region, columns.region and columns.state),
        "stream": named(columns.stream),
        "complaint": named(columns.complaint),
        "count": "the cells" if across else named(*columns.counts) or "one for each row",
        "groups": named(*columns.strata),
    } | {name: named(column) for name, column in columns.covariates.items()}
    if across:
        uses["date" if columns.layout == "dates-across" else "region"] = "the headings"
    return f"Columns used: {'; '.join(f'{use} = {names}' for use, names in uses.items() if names)}."


def _all_visits(survey: Survey, counts: tuple[str, ...]) -> str | None:
    """A column of everyone who was seen, if there is one and it is never below a count."""
    found = [name for name in survey.free if _ALL_VISITS.fullmatch(heading_words(name))]
    if len(found) != 1 or survey.options.cumulative or survey.options.report_date:
        return None
    try:
        visits, *cases = (survey.table.numbers(name, True) for name in (*found, *counts))
    except InputError:
        return None
    is_whole = not (visits < 0).any() and not any((visits < own).any() for own in cases)
    return found[0] if is_whole and np.nansum(visits) > np.nansum(cases) else None


def _complaint(survey: Survey) -> list[str]:
    found = [name for name in survey.having("complaint") if not survey.is_numeric(name)]
    found = [name for name in found if words(name) == "complaint"] or found
    if len(found) > 1:
        raise ask("Which column holds the complaints", "complaint", found)
    return found


def _stream(
    survey: Survey, date: tuple[str, ...], region: tuple[str, ...], layout: Layout | None
) -> list[str]:
    found = [
        name
        for name in survey.having("stream")
        if words(name) == "stream"
        or (not survey.holds_counts(name) and survey.share(name, names_a_count) < 1)
    ]
    if not found and layout != "regions-across":
        found = [n for n in survey.having(None, "region") if survey.kind(n) == "diseases"]
        # Beside regions, diseases with no heading to say so are streams only in a table of them.
        if region and found:
            is_table = survey.having("count") and survey.options.duplicates is None
            is_split = is_table and survey.rows_for_each(*date, *region) > 1.5
            found = [n for n in found if is_split and survey.is_key(*date, *region, n)]

    def merit(name: str) -> tuple[bool, ...]:
        varies = survey.variety(name) > 1
        return words(name) == "stream", varies, says(name, "disease|syndrome|pathogen")

    return [max(found, key=merit)] if found else []
