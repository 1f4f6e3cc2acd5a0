"""The sets of regions that can start an outbreak together.

Each link from a region to a neighbour gives four, so any map has clusters of every size from two
regions to about a dozen, in every direction. A region with one neighbour or none is also a cluster
by itself, and every region is about as likely as any other to be in one.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse

# The share of a region's cluster onsets that each shape supplies.
_PAIR, _OVERLAP, _ALL_BUT_ONE, _UNION = 0.1, 0.15, 0.4, 0.35
# These bound the work on a dense network. A hub's only shapes are itself and its neighbourhood.
_HUB, _LARGEST = 12, 40


class Clusters(NamedTuple):
    """Every cluster of a map.

    Attributes:
        members: One row for each cluster, with a 1 for each of its regions.
        holding: Its transpose.
        rate: Each cluster's probability a period, as a multiple of `p_cluster`.
    """

    members: sparse.csr_array
    holding: sparse.csr_array
    rate: Float[np.ndarray, "cluster"]


def find_clusters(links: sparse.csr_array) -> Clusters:
    """Two neighbours; the overlap and union of their neighbourhoods; and one without the other."""
    itself = sparse.eye_array(links.shape[0], dtype=bool, format="csr")
    near = sparse.csr_array((links != 0) + itself)
    directed = _link_shares(links != 0)
    mutual = sparse.triu(directed + sparse.tril(directed, -1).T, format="coo")
    one, other = mutual.coords
    centre, left_out = directed.coords
    shapes = (
        (itself[one] + itself[other], _PAIR * mutual.data),
        (near[one] * near[other], _OVERLAP * mutual.data),
        (near[one] + near[other], _UNION * mutual.data),
        ((near[centre] > itself[left_out]) + itself[centre], _ALL_BUT_ONE * directed.data),
    )
    members = sparse.vstack([regions for regions, _ in shapes], format="csr", dtype=float)
    sizes, shares = np.diff(members.indptr), np.concatenate([share for _, share in shapes])
    kept = sizes <= _LARGEST
    members = members[kept]
    return Clusters(members, members.T.tocsr(), (shares / sizes)[kept])


def _link_shares(is_linked: sparse.csr_array) -> sparse.coo_array:
    """Each region's equal shares of its links. An island or a hub has one link, to itself."""
    degree = is_linked.sum(axis=1)
    is_usual = (degree > 0) & (degree <= _HUB)
    shares = sparse.diags_array(is_usual / degree.clip(1)) @ is_linked
    shares = sparse.coo_array(shares + sparse.diags_array(1.0 * ~is_usual))
    shares.eliminate_zeros()
    return shares
