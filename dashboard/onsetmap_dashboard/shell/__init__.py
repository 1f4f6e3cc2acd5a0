"""What surrounds every page: navigation, the choosers, and the state of the chosen run."""

from onsetmap_dashboard.shell import choosers, content, examples, files, geometry
from onsetmap_dashboard.shell.frame import layout, register_view
from onsetmap_dashboard.site import Site

__all__ = ["layout", "register"]


def register(site: Site) -> None:
    """Call this after the pages, which say what keys of the URL they watch."""
    for part in (content, choosers, examples, files, geometry):
        part.register(site)
    register_view(site)
