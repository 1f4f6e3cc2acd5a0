"""Boundaries, populations, and matching a file's labels to regions."""
