"""A deck as one HTML page that needs nothing else."""

from collections import Counter
from functools import cache
from typing import Any

import jinja2

from onsetmap_dashboard.briefing import chart_marks
from onsetmap_dashboard.briefing.deck import Deck, Map, Shapes, Trend
from onsetmap_dashboard.core import formatting


def as_html(deck: Deck) -> str:
    return _template().render(deck=deck)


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
        "sketch": chart_marks,
        "painting": _painting,
        "described": _described,
        "REAL_TIME": formatting.REAL_TIME,
    }
    return environment.get_template("deck.html")


def _painting(panel: Map, shapes: Shapes) -> dict[str, Any]:
    """The last frame. The commonest class is the whole map, so that few paths are repeated."""
    last = panel.frames[-1]
    ground = int(Counter(last.classes).most_common(1)[0][0])
    paths: list[list[str]] = [[] for _ in panel.legend]
    for path, digit in zip(shapes.paths, last.classes, strict=True):
        paths[int(digit)].append(path)
    return {
        "ground": ground,
        "layers": {place: "".join(own) for place, own in enumerate(paths) if place != ground},
        "outline": "".join(shapes.paths[region] for region in last.outlined),
        "frames": [frame.model_dump() for frame in panel.frames],
    }


def _described(panel: Any) -> str:
    """For a screen reader."""
    if isinstance(panel, Map):
        last = panel.frames[-1]
        tally = Counter(panel.legend[int(digit)].label for digit in sorted(last.classes))
        parts = [f"{label}: {formatting.plural(count, 'region')}" for label, count in tally.items()]
        names = [f"Named: {', '.join(label.text for label in panel.labels)}"] * bool(panel.labels)
        return f"Map. {panel.title}. {'; '.join([*parts, *names])}."
    if isinstance(panel, Trend):
        counts = (
            "hidden" if point.hidden else "none given" if point.count is None else str(point.count)
            for point in panel.points
        )
        return f"{panel.title} from {panel.points[0].label}: {', '.join(counts)}."
    return f"{panel.title} against {panel.across.lower()}."
