"""A tree of arrays as one vector, and back. Storing many small arrays is slow."""

from typing import TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def packed(tree: object) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.float32), *map(np.ravel, jax.tree.leaves(tree))])


def unpacked(vector: np.ndarray, like: Tree) -> Tree:
    leaves, structure = jax.tree.flatten(like)
    parts = np.split(vector, np.cumsum([np.size(leaf) for leaf in leaves])[:-1])
    shaped = [part.reshape(np.shape(leaf)) for part, leaf in zip(parts, leaves, strict=True)]
    tree: Tree = jax.tree.unflatten(structure, shaped)
    return tree
