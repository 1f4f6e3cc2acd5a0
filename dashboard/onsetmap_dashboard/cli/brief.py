"""`onsetmap brief`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import onsetmap
from onsetmap import InputError, Result
from onsetmap.alarms.decide import require_valid_rules
from onsetmap.alarms.rules import Policy
from onsetmap.data.calendar import as_date
from onsetmap.results.folder import is_result_folder
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap.staging import staging_folder
from onsetmap_dashboard.cli.options import SourceArgument, latest_result, open_store, say

if TYPE_CHECKING:
    from onsetmap.store import DatasetRecord, Store
    from onsetmap_dashboard.briefing.deck import Deck
    from onsetmap_dashboard.core.view import View


_KINDS = {".html": "html", ".htm": "html", ".pdf": "pdf", ".pptx": "pptx"}
DateOption = Annotated[
    str | None, typer.Option(metavar="D", help="Show what was known then. By default, the last.")
]
HideOption = Annotated[
    int, typer.Option(metavar="N", help="Hide counts under this size. 0 hides none.")
]


def brief(
    source: SourceArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .html, .pdf or .pptx.")],
    date: DateOption = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="D", help="Compare with this date. By default, a week ago."),
    ] = None,
    hide_under: HideOption = USUAL_SIZE,
    threshold: Annotated[
        float | None, typer.Option(help="Alarm above this score, not by the model's own rule.")
    ] = None,
    days: Annotated[int | None, typer.Option(help="Periods in a row above the threshold.")] = None,
    note: Annotated[str, typer.Option(help="A remark for the first slide.")] = "",
) -> None:
    """Write a briefing as one self-contained HTML file, a PDF or a PowerPoint file."""
    # Imported here, so that other commands start without them.
    from onsetmap.alarms.situation import Situation
    from onsetmap_dashboard.briefing.changes import standing_before
    from onsetmap_dashboard.briefing.compose import compose
    from onsetmap_dashboard.briefing.exports import page_count
    from onsetmap_dashboard.briefing.panels import Panels
    from onsetmap_dashboard.briefing.suppression import Suppression
    from onsetmap_dashboard.pages.briefing.draft import draft

    if out.suffix.lower() not in _KINDS:
        raise InputError(f"Name a file that ends in .html, .pdf or .pptx, not {out}.")
    suppression, view, has_rule = Suppression(hide_under), None, (threshold, days) != (None, None)
    if is_result_folder(Path(source)) or _names_a_folder(source):
        result, policies = onsetmap.open_result(source), list[Policy]()
        if has_rule:
            rule = result.threshold if threshold is None else threshold, 1 if days is None else days
            require_valid_rules(result, [rule[0]], [rule[1]])
            policies.append(Policy("As given", result.provenance.model, *rule))
        period, cautions = _period(result, date)
        situation = Situation(result, tuple(policies), period, ranked_from=hide_under)
    elif has_rule:
        raise InputError("A data set is briefed under its own rules. See `onsetmap rule`.")
    else:
        view, cautions = dated_view(store := open_store(), store.datasets.require(source), date)
        result, situation = view.result, view.situation
    earlier = None if since is None else _period(result, since)[0]
    if earlier is not None and earlier >= situation.period:
        raise InputError(f"--since must be before the briefing's date, {situation.date}.")
    then = standing_before(situation, earlier)
    if view:
        deck = draft(view.changed(hide=hide_under), note, None, then if since else None).deck
    else:
        deck = compose(Panels(situation, suppression), earlier=then, note=note, cautions=cautions)
    write_whole(out, _rendered(deck, out))
    say(*cautions, *([] if result.trustworthy else [result.verdict]))
    say(f"Wrote {page_count(deck)} slides for {situation.date} to {out}.")


def _names_a_folder(source: str) -> bool:
    """A path that no data set is named after gets the error for a folder."""
    is_path = Path(source).exists() or Path(source).name != source
    return is_path and open_store().datasets.named(source) is None


def dated_view(
    store: "Store", dataset: "DatasetRecord", date: str | None
) -> tuple["View", list[str]]:
    """A data set as its pages show it on a date, and what to say of that date."""
    from onsetmap_dashboard.core.cache import Library
    from onsetmap_dashboard.core.view import View

    run, _ = latest_result(store, dataset, None)
    view = View(Library(store), {"data": run.dataset_id, "run": run.id})
    period, cautions = _period(view.result, date)
    return view.changed(date=view.result.data.calendar.iso_dates[period]), cautions


def _period(result: Result, text: str | None) -> tuple[int, list[str]]:
    """The period that holds a date. Past the end, the last one and a caution."""
    calendar = result.data.calendar
    if text is None:
        return len(calendar) - 1, []
    date = as_date(text)
    if date < calendar.start:
        raise InputError(f"The data starts on {calendar.start}, after {date}. Choose a later date.")
    if date >= calendar.following_date:
        last = calendar.iso_dates[-1]
        return len(calendar) - 1, [f"The counts end on {last}, so nothing is known of {date}."]
    rounding = result.data.triangle and result.data.rounding_of(date)
    return result.data.periods_known_on(date) - 1, [rounding] if rounding else []


def _rendered(deck: "Deck", out: Path) -> bytes:
    from onsetmap_dashboard.briefing.exports import exported

    if (kind := _KINDS[out.suffix.lower()]) == "pdf":
        from onsetmap_dashboard.briefing.pdf_file import font_warning

        say(*filter(None, [font_warning(deck)]))
    return exported(deck, kind)[1]


def write_whole(out: Path, content: bytes) -> None:
    """An earlier file is replaced only by a whole one."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(out.parent) as staging:
            (draft := staging / out.name).write_bytes(content)
            draft.replace(out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Is it open elsewhere?") from error
