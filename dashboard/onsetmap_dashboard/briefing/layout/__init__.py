"""Where everything goes on a slide. The three formats draw the same marks."""
