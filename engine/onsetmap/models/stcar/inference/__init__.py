"""The sampler and the filter, and the map and transitions that they work on."""
