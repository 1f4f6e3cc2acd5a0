"""Reading a page without a browser."""

from dash.development.base_component import Component


def text_of(part):
    """Its words, run together as a browser's `textContent` has them."""
    if isinstance(part, Component):
        return text_of(getattr(part, "children", None))
    if isinstance(part, list | tuple):
        return "".join(map(text_of, part))
    return "" if part is None else str(part)
