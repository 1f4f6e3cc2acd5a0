"""What every model returns, and how it is saved."""
