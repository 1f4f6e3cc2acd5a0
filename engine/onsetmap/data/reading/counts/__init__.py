"""From records to a grid of counts."""
