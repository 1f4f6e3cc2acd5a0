"""Validated data, and the readers that build it."""
