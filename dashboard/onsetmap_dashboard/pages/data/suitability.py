"""Which models can score a data set, and why the others cannot."""

from dash import html

from onsetmap import Dataset
from onsetmap.models.choosing import obstacle_to, suitable_models
from onsetmap.models.registry import all_models
from onsetmap_dashboard.components import badge, table


def models_table(data: Dataset) -> html.Div:
    """The recommended model leads, and those with the same obstacle share a row."""
    models, suitable, rows = all_models(), suitable_models(data), dict[str, list[str]]()
    for name in dict.fromkeys([*suitable, *models]):
        rows.setdefault(obstacle_to(data, name) or models[name].summary, []).append(name)
    verdicts = dict.fromkeys(suitable, badge("Can run"))
    verdicts |= dict.fromkeys(suitable[:1], badge("Recommended", "good"))
    cells = [
        {
            "Model": ", ".join(models[name].title for name in names),
            "Verdict": verdicts.get(names[0], badge("Cannot run", "warning")),
            "What it does, or why not": text,
        }
        for text, names in rows.items()
    ]
    return table(cells)
