"""Briefings: a situation becomes a `Deck` of slides, which becomes HTML, PDF or PowerPoint."""
