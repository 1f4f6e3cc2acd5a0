"""What analysts have decided of a signal."""

from dash import ALL, Output, State, html

from onsetmap.alarms.reviews import Action, Review, is_accepted, reviews_of
from onsetmap_dashboard.components import button, card, note_field
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.signal.subject import Subject, required_subject
from onsetmap_dashboard.pages.signals.assigning import assignee_form

# Each button's label, and what is said once it has been pressed.
_ACTIONS: dict[Action, tuple[str, str]] = {
    "investigating": ("Investigate", "Marked as under investigation."),
    "confirmed": (
        "Confirm",
        "Confirmed. It is a known outbreak, kept out of baselines from now on.",
    ),
    "dismissed": ("Dismiss", "Dismissed. It returns if it clearly worsens."),
    "accepted": (
        "Accept as the baseline",
        "Accepted. From the next update its level is the baseline. Reopen it to undo that.",
    ),
    "reopened": ("Reopen", "Reopened."),
    "note": ("Add the note", "The note is kept."),
}


def review_card(subject: Subject) -> html.Section:
    view, situation, signal = subject
    decision = situation.decision(signal)
    left_out: set[str] = {decision or "reopened"}
    if signal.ended or (decision == "dismissed" and is_accepted(signal, situation.reviews)):
        left_out.add("accepted")
    buttons = [
        button(label, {"signal_action": action}, primary=action == "investigating", changes=True)
        for action, (label, _) in _ACTIONS.items()
        if action not in left_out
    ]
    entries = [_entry(review) for review in reviews_of(signal, situation.reviews)[::-1]]
    return card(
        "What we decided",
        assignee_form(view, signal),
        note_field("signal-note", signal.id),
        html.Div(buttons, className="row"),
        html.Ul(entries, className="notes") if entries else html.Small("Nothing is decided yet."),
        holds=None,
    )


def register(site: Site) -> None:
    @site.presses(
        {"signal_action": ALL}, Output("signal-note", "value"), State("signal-note", "value")
    )
    def decide(view: View, which: dict[str, Action], note: str | None) -> str:
        action, signal = which["signal_action"], required_subject(view).signal
        site.store.signals.review(view.feed, signal, action, str(note or ""), signed_in())
        notify(_ACTIONS[action][1])
        go(redraw=True)
        return ""


def _entry(review: Review) -> html.Li:
    what = (
        review.action.capitalize()
        + " as the baseline" * (review.action == "accepted")
        + (" (one alarm)" if review.of_alarm else "")
    )
    who = f" by {review.reviewer}" if review.reviewer else ""
    when = html.Small(f"{who}, {formatting.moment(review.reviewed)}")
    return html.Li([html.Strong(what), when, html.P(review.note) if review.note else None])
