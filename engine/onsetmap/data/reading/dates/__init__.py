"""From a column of dates to periods on a calendar."""
