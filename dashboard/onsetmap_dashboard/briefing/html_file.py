"""A deck as one HTML page that needs nothing else."""

from collections import Counter
from functools import cache
from typing import Any

import jinja2

from onsetmap_dashboard.briefing.deck import Chart, Deck
from onsetmap_dashboard.briefing.layout.marks import Area, Drawing
from onsetmap_dashboard.core import formatting


def as_html(deck: Deck) -> str:
    # Matplotlib is slow to load, so the dashboard starts without it.
    from onsetmap_dashboard.briefing.layout.maps import is_crowded
    from onsetmap_dashboard.briefing.layout.pages import pages_of
    from onsetmap_dashboard.briefing.plotting import chart_svg

    pages = pages_of(deck, can_play=True)
    return _template().render(deck=deck, pages=pages, chart_svg=chart_svg, is_crowded=is_crowded)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "at": _at,
        "kind_of": lambda mark: type(mark).__name__,
        "painting": _painting,
        "map_in_words": _map_in_words,
        "chart_in_words": _chart_in_words,
    }
    return environment.get_template("deck.html")


def _at(area: Area) -> str:
    sides = zip(("left", "top", "width", "height"), area, strict=True)
    return ";".join(f"{side}:{pixels:.1f}px" for side, pixels in sides)


def _painting(drawing: Drawing) -> dict[str, Any]:
    """The last frame. The commonest class is the whole map, so that few paths are repeated."""
    last, shapes = drawing.frame, drawing.shapes
    ground = int(Counter(last.classes).most_common(1)[0][0])
    paths: list[list[str]] = [[] for _ in drawing.panel.legend]
    for path, digit in zip(shapes.paths, last.classes, strict=True):
        paths[int(digit)].append(path)
    return {
        "ground": ground,
        "layers": {place: "".join(own) for place, own in enumerate(paths) if place != ground},
        "outline": "".join(shapes.paths[region] for region in last.outlined),
        "frames": [frame.model_dump() for frame in drawing.panel.frames],
    }


def _map_in_words(drawing: Drawing) -> str:
    """For a screen reader."""
    panel = drawing.panel
    tally = Counter(panel.legend[int(digit)].label for digit in sorted(drawing.frame.classes))
    parts = [f"{label}: {formatting.plural(count, 'region')}" for label, count in tally.items()]
    return f"Map. {panel.title}. {'; '.join(parts)}."


def _chart_in_words(chart: Chart) -> str:
    if not (bars := [series.values for series in chart.series if series.mark == "bars"]):
        return f"{chart.title}: {', '.join(series.name for series in chart.series)}."
    counts = (
        next((formatting.number(value) for value in own if value is not None), "not shown")
        for own in zip(*bars, strict=True)
    )
    return f"{chart.title} from {chart.categories[0]}: {', '.join(counts)}."
