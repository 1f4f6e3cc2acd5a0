"""Reporting delays: how complete the recent counts are, and what they will come to."""
