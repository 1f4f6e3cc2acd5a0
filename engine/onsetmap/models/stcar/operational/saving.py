"""A tree of arrays as one flat mapping, and back."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np


def flattened(tree: Any) -> dict[str, np.ndarray]:
    return {_key(path): np.array(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def rebuilt(like: Any, state: Mapping[str, np.ndarray]) -> Any:
    return jax.tree.map_with_path(lambda path, _: state[_key(path)], like)


def _key(path: tuple) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")
