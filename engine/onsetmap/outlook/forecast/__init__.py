"""The next weeks' counts, as quantiles."""
