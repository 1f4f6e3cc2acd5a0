"""One module for each change to the schema. None is edited once released."""
