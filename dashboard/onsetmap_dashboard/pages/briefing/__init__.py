"""The Briefing page: prepare slides for a screen share, then present, save or export them."""

from typing import Any

import flask
from dash import Input, Output, State, ctx, dcc, html, no_update

from onsetmap import InputError
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap_dashboard.briefing.exports import exported
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.components import button, card, field, heading, notice, segmented, timeline
from onsetmap_dashboard.components.cards import data_attributes
from onsetmap_dashboard.core.callbacks import Site, notify
from onsetmap_dashboard.core.formatting import LONGEST_NOTE
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.briefing import saved
from onsetmap_dashboard.pages.briefing.draft import disclosure_of, draft
from onsetmap_dashboard.pages.briefing.pins import Pin

_HOW_TO_READ = [
    html.P(
        "Present fills the screen. The arrow keys move between slides, P pauses the playing map, "
        "and Escape leaves. The slides use only what was known on the date."
    ),
    html.P(
        "Small counts are taken out of the slides and the files, not merely covered. A number with "
        "+ is a lower bound, expected counts are rounded, and a place with a hidden count shows "
        "only whether it is in alarm. Sparse counts are added up over weeks until they can be "
        "shown."
    ),
]
_NOTHING_HIDDEN = "Nothing is hidden, even in files and saved briefings. Take care where they go."
_SCREENS = {"hidden": "Hide small counts", "exact": "Exact counts"}
# The size comes from its box, as the address may not have caught up with it.
_CONTENT = (
    State("briefing-hide", "value"),
    State("briefing-note", "value"),
    State("briefing-pins", "data"),
)


def _layout(view: View) -> list[Any]:
    present = html.Button(
        "Present", type="button", className="button primary", **data_attributes(present="")
    )
    actions = [
        button("Export HTML", "briefing-html"),
        button("Export PDF", "briefing-pdf"),
        button("Export PowerPoint", "briefing-pptx"),
        button("Save and get a link", "briefing-save", changes=True),
        present,
    ]
    preview = card(
        "Slides",
        html.Iframe(id="briefing-slides", title="The slides", allow="fullscreen"),
        how_to_read=_HOW_TO_READ,
        holds=None,
        span=8,
    )
    past = card(
        "Saved briefings", html.Div(saved.listing(view), id="briefing-saved"), holds="table"
    )
    slider = timeline("briefing-timeline", view, True, hindsight=False, plays=False)
    return [
        heading("Briefing", "Slides that a room can read over a screen share.", *actions),
        html.Div(id="briefing-problem"),
        html.Div(id="briefing-link"),
        html.Div(slider, className="card date-bar"),
        html.Div([preview, _options_card(view), past], className="columns"),
        # The browser keeps the pins, so that viewers have them too; see `assets/briefing.js`.
        dcc.Store(id="briefing-pins", storage_type="local"),
        dcc.Store(id="briefing-doomed"),
        dcc.ConfirmDialog(id="briefing-confirm", message="Delete it? Its link will stop working."),
        dcc.Download(id="briefing-file"),
    ]


def _options_card(view: View) -> html.Section:
    size = view.params.get("hide", str(USUAL_SIZE))
    hide = dcc.Input(size, id="briefing-hide", type="text", inputMode="numeric", debounce=True)
    note = dcc.Input(
        id="briefing-note",
        type="text",
        maxLength=LONGEST_NOTE,
        debounce=True,
        persistence=view.pins["data"],
        persistence_type="session",
    )
    return card(
        "What to show",
        field("Hide counts under", hide, "0 hides none, in files too."),
        field(
            "On screen",
            segmented("briefing-screen", _SCREENS, "hidden"),
            "Exact counts are marked as internal. Files and saved briefings still hide small ones.",
        ),
        field("Note on the first slide", note, "Notes appear as typed, so name no patient."),
        html.H3("Pinned views"),
        html.Div(id="briefing-pinned", className="stack"),
        holds=None,
        span=4,
    )


def _pin_list(pins: list[tuple[Pin, str]]) -> Any:
    if not pins:
        text = "None. On any other page, press a card's pin, or “Pin to briefing”."
        return html.P(text, className="muted")
    return [_pin_entry(pin, outcome) for pin, outcome in pins]


def _pin_entry(pin: Pin, outcome: str) -> html.Div:
    place = str(pin.place)
    remove = html.Button("Remove", type="button", className="link", **data_attributes(unpin=place))
    attributes: dict[str, Any] = {"aria-label": f"Note on {outcome}"} | data_attributes(note=place)
    note = html.Textarea(
        pin.note, maxLength=LONGEST_NOTE, placeholder="Add a note", rows=2, **attributes
    )
    title = html.Span([html.Strong(f"{pin.page_title}: "), outcome])
    return html.Div([title, remove, note], className="pin", key=repr((pin.view.params, pin.note)))


def _register(site: Site) -> None:
    site.bind("briefing-timeline", "date", "date")
    site.bind("briefing-hide", "value", "hide")
    saved.register(site)

    @site.reads(
        Output("briefing-slides", "srcDoc"),
        Output("briefing-pinned", "children"),
        Output("briefing-problem", "children"),
        Output("briefing-link", "children"),
        Input("briefing-note", "value"),
        Input("briefing-pins", "data"),
        Input("briefing-screen", "value"),
        on=["date", "hide"],
    )
    def preview(view: View, note: str | None, pins: Any, screen: str) -> tuple[Any, ...]:
        try:
            is_bare = not disclosure_of(view).size
            found = draft(view.changed(hide=0) if screen == "exact" else view, note, pins)
        except InputError as error:
            return "", no_update, notice(str(error), tone="bad"), None
        warning = notice(_NOTHING_HIDDEN, tone="warning") if is_bare else None
        return as_html(found.deck), _pin_list(found.pins), warning, None

    @site.reads(
        Output("briefing-file", "data"),
        Input("briefing-html", "n_clicks"),
        Input("briefing-pdf", "n_clicks"),
        Input("briefing-pptx", "n_clicks"),
        *_CONTENT,
        prevent_initial_call=True,
        running=[(Output("briefing-pdf", "children"), "Writing…", "Export PDF")],
    )
    def export(
        view: View, as_page: int, as_pdf: int, as_slides: int, hide: str, *content: Any
    ) -> Any:
        if not (as_page or as_pdf or as_slides):
            return no_update
        deck, kind = (
            draft(view.changed(hide=hide), *content).deck,
            ctx.triggered_id.removeprefix("briefing-"),
        )
        name, written = exported(deck, kind)
        if kind == "pdf":
            from onsetmap_dashboard.briefing.pdf_file import font_warning

            if warning := font_warning(deck):
                notify(warning, "problem")
        return dcc.send_bytes(written, name)

    @site.changes(
        Output("briefing-link", "children", allow_duplicate=True),
        Output("briefing-saved", "children"),
        Input("briefing-save", "n_clicks"),
        *_CONTENT,
    )
    def save(view: View, clicks: int, hide: str, *content: Any) -> Any:
        if not (clicks and view.dataset):
            return no_update
        deck, author = draft(view.changed(hide=hide), *content).deck, str(flask.g.get("user") or "")
        number = site.store.briefings.add(
            view.dataset.id,
            deck.standing.date,
            deck.slides[0].title,
            deck.model_dump_json(),
            author,
        )
        link = html.A(f"Briefing {number}", href=saved.address(number), target="_blank")
        copy = html.Button(
            "Copy the link",
            type="button",
            className="button",
            **data_attributes(copy=saved.address(number)),
        )
        text = html.Span(["Saved. ", link, " will always open exactly these slides."])
        return notice(text, copy, tone="good"), saved.listing(view)


PAGE = Page("/briefing", "Briefing", 70, _layout, _register, choosers=("data", "run"))
