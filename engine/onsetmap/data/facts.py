"""A few labelled lines, as text or as a notebook's HTML."""

import html

Facts = dict[str, str]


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
