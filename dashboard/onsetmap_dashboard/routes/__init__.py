"""Routes that serve data, not pages."""
