"""The type of a value that both NumPy and JAX code handle."""

from typing import Any

# A NumPy value outside compiled code, and a traced one inside it.
Numeric = Any
