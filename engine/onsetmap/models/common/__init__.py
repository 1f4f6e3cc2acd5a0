"""Baselines, densities and set-up that several models share."""
