"""A study's background, and the outbreaks that are added to it."""
