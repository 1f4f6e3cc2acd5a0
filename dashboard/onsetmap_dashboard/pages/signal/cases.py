"""A signal's cases: the list, what they share, and where they are. It is all for analysts only."""

from typing import Any

import pandas as pd
from dash import Input, Output, html

from onsetmap.alarms.reviews import Review
from onsetmap.linelists.selection import COORDINATES, cell_table, last_review
from onsetmap.linelists.shared_values import FEWEST_CASES, LEVEL, SharedValue
from onsetmap_dashboard.components import (
    card,
    dates_in_words,
    download_link,
    grid,
    notice,
    region_map,
    table,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, may_change, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.dot_maps import dot_map
from onsetmap_dashboard.pages.signal.subject import Subject, required_subject
from onsetmap_dashboard.situation.line_lists import LineList, as_text, exported, line_list

_MOST_ROWS, _MOST_SHARED, _MOST_ACCESSES = 20_000, 8, 10
_ENDINGS = {"csv": "CSV", "xlsx": "Excel"}
_HEADINGS = {"id": "Id", "date": "Date", "report_date": "Reported", "region": "Region"}
_HOW_SHARED = (
    "Each kept column's values are compared with those of the disease's other cases, allowing for "
    "what is usual in the signal's regions. A value is named if it is in at least "
    f"{FEWEST_CASES} cases, its odds are three times the usual or more, and chance would name "
    f"anything in fewer than {LEVEL:.0%} of signals. Blanks and dates are left out. It is a lead "
    "to follow, not a cause."
)
_HOW_DENSEST = (
    "The dashed circle marks where the cases are most concentrated, compared with an even spread. "
    "It does not allow for where people live, so there is a densest cluster even when the cases "
    "share no source."
)


def cases_place(subject: Subject) -> Any:
    """A viewer's page holds nothing that asks for the cases, and the request would be refused."""
    if may_change():
        return html.Div(id="signal-cases", className="columns span-12 awaited")
    dataset = subject.view.dataset
    assert dataset
    if not subject.view.store.cases.kept_columns(dataset.id):
        return None
    return card("Its cases", html.P("Only analysts can see the list of cases."), holds=None)


def register(site: Site) -> None:
    @site.changes(
        Output("signal-cases", "children"), Input("signal-cases", "id"), prevent_initial_call=False
    )
    def open_list(view: View, _drawn: str) -> list[Any]:
        subject = required_subject(view)
        if (found := _recorded(subject, "opened")) is None:
            return [_counts_card(subject)]
        review = last_review(subject.signal, subject.situation.reviews)
        shared = [_shared_card(found)] if found.kept else []
        dots = [_map_card(found, review)] if found.is_located else []
        return [*shared, _list_card(subject, found, review), *dots]

    for ending in _ENDINGS:
        site.download(f"signal-cases.{ending}", "analyst")(
            lambda view, ending=ending: exported(_export(required_subject(view)), ending)
        )


def _recorded(subject: Subject, action: str) -> LineList | None:
    """The only way to the cases from this page, so that every use of them is recorded."""
    view, _, signal = subject
    run = view.known.fit
    if found := line_list(view.store, run, signal):
        view.store.cases.note_access(run.dataset_id, signed_in(), action, signal.id)
    return found


def _export(subject: Subject) -> pd.DataFrame:
    if (found := _recorded(subject, "exported")) is None:
        return cell_table(subject.signal)
    if review := last_review(subject.signal, subject.situation.reviews):
        return found.table.assign(new_since_review=found.new_since(review).astype(int))
    return found.table


def _export_buttons(what: str) -> list[html.Button]:
    return [
        download_link(f"{what} ({name})", f"signal-cases.{ending}", "button")
        for ending, name in _ENDINGS.items()
    ]


def _counts_card(subject: Subject) -> html.Section:
    cases = formatting.plural(subject.signal.observed, "case")
    text = (
        "This data set keeps no details of its cases. Export the signal's regions and dates, and "
        f"join them to your own file to find its {cases}."
    )
    buttons = html.Div(_export_buttons("Regions and dates"), className="row")
    return card("Its cases", html.P(text), buttons, holds=None)


def _list_card(subject: Subject, found: LineList, review: Review | None) -> html.Section:
    _, situation, signal = subject
    rows, is_new = as_text(found.table), found.new_since(review)
    said = f"{formatting.plural(len(rows), 'case')}, as known on {situation.day(situation.period)}."
    if review:
        when = formatting.moment(review.reviewed)
        said += (
            f" {f'{is_new.sum():,}' if is_new.any() else 'None'} new since the review of {when}."
        )
    remarks = []
    if len(rows) != signal.observed:
        stated = formatting.number(signal.observed)
        text = f"The signal has {stated} cases, but {len(rows):,} are on record one by one."
        remarks.append(notice(text, tone="warning"))
    if len(rows) > _MOST_ROWS:
        remarks.append(notice(f"The newest {_MOST_ROWS:,} are shown. An export has them all."))
    regions = situation.result.data.regions
    names = dict(zip(regions.codes, regions.labels, strict=True))
    rows["region"] = found.place[rows.index].astype(str).map(names)
    own = [name for name in _HEADINGS if rows[name].notna().any()]
    shown = rows[[*own, *found.kept]].astype("str").fillna("")
    columns: list[dict[str, Any]] = [
        {"headerName": _HEADINGS[name]} | (dates_in_words("day") if "date" in name else {})
        for name in own
    ]
    columns += [{"headerName": name} for name in found.kept]
    # Short keys keep a long list small, and a column's own name may hold anything.
    shown.columns = keys = [f"c{at}" for at in range(len(columns))]
    columns = [
        each | {"field": key, "tooltipField": key, "filter": True}
        for key, each in zip(keys, columns, strict=True)
    ]
    if is_new.any():
        shown["new"] = is_new.map({True: "New", False: ""})
        columns.insert(0, {"field": "new", "headerName": "Since review", "cellClass": "new-case"})
    # New cases come first, and then the latest.
    shown = shown.loc[is_new.sort_values(kind="stable").index[::-1][:_MOST_ROWS]]
    return card(
        "Its cases",
        *remarks,
        html.Div(_export_buttons("Export"), className="row"),
        grid("signal-line-list", shown, columns, enableCellTextSelection=True),
        _accesses(subject),
        subtitle=f"{said} For analysts only: each opening and export is recorded.",
        holds=None,
        span=7 if found.is_located else 12,
    )


def _accesses(subject: Subject) -> html.Details:
    view, _, signal = subject
    ids = set(signal.ids)
    own = [each for each in view.store.cases.accesses(view.feed.id) if each.signal in ids]
    rows = [
        {"When": formatting.moment(each.time), "Who": each.who or "This machine's user"}
        | {"What": each.action.capitalize()}
        for each in own[:_MOST_ACCESSES]
    ]
    return html.Details([html.Summary("Who last opened or exported this list"), table(rows)])


def _shared_card(found: LineList) -> html.Section:
    shared, columns, values = found.compare()
    body: Any = html.P("No value is far commoner here than in the disease's other cases.")
    if shared:
        more = len(shared) - _MOST_SHARED
        items = [*map(_shared_item, shared[:_MOST_SHARED]), more > 0 and html.Li(f"{more:,} more")]
        body = html.Ul([*filter(None, items)], className="notes")
    elif not columns:
        body = html.P("There are too few cases with values, here or elsewhere, to compare.")
    looked_at = f"{formatting.plural(values, 'value')} in {formatting.plural(columns, 'column')}"
    return card(
        "What its cases share",
        body,
        subtitle=f"Allowing for having looked at {looked_at}" if columns else None,
        how_to_read=_HOW_SHARED,
        holds=None,
        id="signal-shared",
    )


def _shared_item(each: SharedValue) -> html.Li:
    here = formatting.percent(each.cases / each.total)
    text = (
        f"{each.cases:,} of {each.total:,} cases here ({here}), against {each.other_cases:,} of "
        f"{each.other_total:,} other cases."
    )
    return html.Li([html.Strong(f"{each.column}: {each.value}"), html.P(text)])


def _map_card(found: LineList, review: Review | None) -> html.Section:
    points, signal = found.table[COORDINATES[::-1]].dropna(), found.signal
    body: Any = html.P("None of its cases has a latitude and longitude.")
    said = None
    if len(points):
        regions, is_new = signal.known.result.data.regions, found.new_since(review)[points.index]
        members = signal.cells.max(axis=0)
        drawn = dot_map(regions, members, points.to_numpy(), is_new.to_numpy())
        body = region_map("signal-dots", drawn.geometry, drawn.frame, height=420)
        said = f"{len(points):,} of its {len(found.table):,} cases are located. {drawn.sentence}"
    return card(
        "Where its cases are",
        body,
        subtitle=said,
        how_to_read=_HOW_DENSEST,
        holds=None,
        span=5,
    )
