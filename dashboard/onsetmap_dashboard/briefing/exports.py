"""A deck as a file of each kind."""

from onsetmap_dashboard.briefing.deck import Deck
from onsetmap_dashboard.briefing.html_file import as_html


def page_count(deck: Deck) -> int:
    """A slide may take several pages."""
    from onsetmap_dashboard.briefing.layout.pages import pages_of

    return len(pages_of(deck))


def exported(deck: Deck, kind: str) -> tuple[str, bytes]:
    """A file's name and content."""
    name = f"briefing-{deck.standing.date}.{kind}"
    if kind == "html":
        return name, as_html(deck).encode()
    if kind == "pptx":
        from onsetmap_dashboard.briefing.pptx_file import as_pptx

        return name, as_pptx(deck)
    # Matplotlib is slow to load, and most days nobody asks for a PDF.
    from onsetmap_dashboard.briefing.pdf_file import as_pdf

    return name, as_pdf(deck)
