"""Which models can score a data set, and why the others cannot."""

import pandas as pd
from dash import html

from onsetmap import Dataset
from onsetmap.models.registry import all_models
from onsetmap_dashboard.components import badge, table


def obstacles(data: Dataset) -> dict[str, str | None]:
    """For each model with its default settings. Those that suit come first."""
    found = {
        name: model.why_unsuitable(data, model.settings()) for name, model in all_models().items()
    }
    return dict(sorted(found.items(), key=lambda item: item[1] is not None))


def models_table(found: dict[str, str | None], best: str | None) -> html.Div:
    """The recommended model leads, and those with the same obstacle share a row."""
    models, rows = all_models(), dict[str, tuple[list[str], html.Span]]()
    for name in sorted(found, key=lambda name: name != best):
        verdict = badge("Recommended", "good") if name == best else badge("Can run")
        row: tuple[list[str], html.Span] = (
            [],
            badge("Cannot run", "warning") if found[name] else verdict,
        )
        rows.setdefault(found[name] or models[name].summary, row)[0].append(models[name].title)
    columns = ["Model", "Verdict", "What it does, or why not"]
    cells = [(", ".join(titles), verdict, text) for text, (titles, verdict) in rows.items()]
    return table(pd.DataFrame(cells, columns=columns))
