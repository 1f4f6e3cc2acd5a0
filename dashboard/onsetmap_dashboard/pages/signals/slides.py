"""The slide pinned on the Signals page."""

from onsetmap_dashboard.pages.signal.slides import SLIDES

__all__ = ["SLIDES"]
