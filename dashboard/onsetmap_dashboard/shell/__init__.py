"""What surrounds every page: navigation, the choosers, and the state of the chosen run."""

from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.pages import examples, starting
from onsetmap_dashboard.shell import choosers, content
from onsetmap_dashboard.shell.frame import layout, register_view

__all__ = ["layout", "register"]


def register(site: Site) -> None:
    """Call this after the pages, which say what keys of the URL they watch."""
    for part in (content, choosers, examples, starting):
        part.register(site)
    register_view(site)
