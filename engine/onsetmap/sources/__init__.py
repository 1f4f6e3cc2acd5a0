"""Fetching a feed's table from a database or a web address."""
