"""Versions of counts and results, stored as differences from a base."""
