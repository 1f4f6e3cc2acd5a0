"""The detection methods, behind the interface in `interface`."""
