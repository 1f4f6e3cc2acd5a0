"""Figures, as plain functions of data."""
