"""A few labelled lines about a data set, as text or as a notebook's HTML."""

import html
from typing import TYPE_CHECKING

import numpy as np

from onsetmap.errors import listing

if TYPE_CHECKING:
    from onsetmap.data.dataset import Dataset

Facts = dict[str, str]


def dataset_facts(data: "Dataset") -> Facts:
    calendar, counts = data.calendar, data.counts
    dates, missing = calendar.iso_dates, int(np.isnan(counts.values).sum())
    facts = {
        "Data": data.name
        + (" (simulated)" if data.simulated and "imulated" not in data.name else ""),
        f"{calendar.period.capitalize()}s": f"{len(dates):,}, from {dates[0]} to {dates[-1]}"
        if dates
        else "0",
        "Regions": f"{len(data.regions):,}: {listing(data.regions.names, 3)}",
        "Streams": listing(counts.streams),
        "Cases": f"{np.nansum(counts.values):,.0f}"
        + (
            f"; {missing:,} of {counts.values.size:,} counts missing or suppressed"
            if missing
            else ""
        ),
    }
    if data.triangle:
        facts["Report dates"] = "Kept"
    for variable, groups in data.strata.groups.items() if data.strata else ():
        facts[f"Groups of {variable}"] = listing(groups, 8)
    return facts


def as_text(title: str, facts: Facts, notes: tuple[str, ...] = ()) -> str:
    lines = [f"{label}: {value}" for label, value in facts.items()]
    return "\n  ".join([title, *lines, *notes])


def as_html(title: str, facts: Facts, notes: tuple[str, ...] = ()) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(value)}</td></tr>"
        for label, value in facts.items()
    )
    listed = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    return f"<div><b>{title}</b><table>{rows}</table>{f'<ul>{listed}</ul>' if notes else ''}</div>"
