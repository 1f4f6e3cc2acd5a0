"""How the state of a feed is shown."""

from typing import Any

from dash import dcc, html

from onsetmap_dashboard.components import notice
from onsetmap_dashboard.core.view import View


def feed_notices(view: View, link: bool = True) -> list[Any]:
    """A silent feed raises no alarms, which must never look like calm."""
    if view.dataset is None or not (cautions := view.store.freshness(view.dataset).cautions):
        return []
    more = dcc.Link("See its files", view.href("/data")) if link else None
    return [notice(html.Span(" ".join(cautions)), more, tone="warning")]
