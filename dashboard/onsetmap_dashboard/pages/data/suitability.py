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


def models_table(found: dict[str, str | None]) -> html.Div:
    models = all_models()
    rows = [
        {
            "Model": models[name].title,
            "Suits": badge("No", "warning") if obstacle else badge("Yes", "good"),
            "What it does, or why not": obstacle or models[name].summary,
        }
        for name, obstacle in found.items()
    ]
    return table(pd.DataFrame(rows))
