"""The functions behind the names in `onsetmap.__all__`."""
