"""The model's laws and its filter, as pure JAX functions. Regions lie along each last axis."""
