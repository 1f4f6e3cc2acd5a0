"""A tree of arrays as one vector, and back. Storing many small arrays is slow."""

from typing import TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def packed(tree: object) -> np.ndarray:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)] or [[]])


def unpacked(vector: np.ndarray, like: Tree) -> Tree:
    leaves, structure = jax.tree.flatten(like)
    parts = np.split(vector, np.cumsum([np.size(leaf) for leaf in leaves])[:-1])
    shaped = [part.reshape(np.shape(leaf)) for part, leaf in zip(parts, leaves, strict=True)]
    tree: Tree = structure.unflatten(shaped)
    return tree
