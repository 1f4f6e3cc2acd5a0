"""Briefings: a situation becomes a `Deck` of slides, and a deck becomes HTML or a PDF."""
