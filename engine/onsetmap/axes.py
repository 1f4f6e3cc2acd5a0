"""Annotations that name an array's axes, as in `Float[np.ndarray, "period region"]`.

They are what a type checker makes of jaxtyping's. Importing jaxtyping takes a tenth of a short
command's time, so the modules that every command loads take them from here.
"""

from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Int
from typing import Annotated as Shaped

__all__ = ["Bool", "Float", "Int", "Shaped"]
