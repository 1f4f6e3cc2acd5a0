"""A disease's yearly season: when it began, how intense it is, and whether it has peaked."""
