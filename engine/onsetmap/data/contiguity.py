"""Which regions are next to each other."""

import numpy as np
import shapely
from jaxtyping import Shaped
from scipy import sparse


def natural_neighbours(shapes: Shaped[np.ndarray, "region"]) -> sparse.csr_array:
    """A symmetric 0/1 matrix of the regions that share a border."""
    first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    apart = first != second
    first, second = first[apart], second[apart]
    return sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(shapes),) * 2)
