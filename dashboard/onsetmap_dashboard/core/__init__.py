"""What every page builds on: the view, callbacks, cached results and formatting."""
