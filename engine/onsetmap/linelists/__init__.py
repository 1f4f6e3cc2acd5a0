"""A signal's cases, what they have in common, and where they lie closest together."""
