"""What each column of a table holds, and any layout as one list of records."""
