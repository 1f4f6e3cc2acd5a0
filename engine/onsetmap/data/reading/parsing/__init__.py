"""Text, numbers, dates and column names as people write them, and the reader's report."""
