"""How fast the counts are growing: a level and a slope on their log mean."""
