"""The parts that pages are built from."""

from onsetmap_dashboard.components.cards import (
    badge,
    card,
    folded,
    heading,
    headline,
    notice,
    pin_menu,
    stat,
    timing_badge,
)
from onsetmap_dashboard.components.controls import (
    button,
    confirmed,
    download_link,
    dropdown,
    field,
    note_field,
    region_chooser,
    segmented,
    view_link,
)
from onsetmap_dashboard.components.displays import (
    chart,
    chart_after_map,
    dates_in_words,
    grid,
    table,
)
from onsetmap_dashboard.components.states import (
    awaited,
    empty_state,
    fit_button,
    needs_model,
    progress_bar,
    state_badge,
)
from onsetmap_dashboard.components.widgets import region_map, timeline, titled_map
from onsetmap_dashboard.core.callbacks import pressed

__all__ = [
    "awaited",
    "badge",
    "button",
    "card",
    "chart",
    "chart_after_map",
    "confirmed",
    "dates_in_words",
    "download_link",
    "dropdown",
    "empty_state",
    "field",
    "fit_button",
    "folded",
    "grid",
    "heading",
    "headline",
    "needs_model",
    "note_field",
    "notice",
    "pin_menu",
    "pressed",
    "progress_bar",
    "region_chooser",
    "region_map",
    "segmented",
    "stat",
    "state_badge",
    "table",
    "timeline",
    "timing_badge",
    "titled_map",
    "view_link",
]
