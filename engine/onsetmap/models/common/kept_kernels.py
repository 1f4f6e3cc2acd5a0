"""Compiled functions that a later process loads without tracing them again.

JAX's own cache is looked up by the traced program, and tracing a large one takes over a second.
These are looked up by their source files and the shapes of their arguments instead.
"""

import contextlib
import hashlib
import math
import platform
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from onsetmap.models.common import jax_setup

_WORTH_CACHING = "jax_persistent_cache_min_compile_time_secs"
_USUALLY_WORTH = jax.config.values[_WORTH_CACHING]
# The threads that are compiling.
_COMPILING: set[int] = set()
_MARKING = threading.Lock()


@contextlib.contextmanager
def _outside_jax_cache() -> Iterator[None]:
    """Code that came out of JAX's own cache cannot be saved again, so it must never get in."""

    def mark(change: Callable[[int], None]) -> None:
        with _MARKING:
            change(threading.get_ident())
            jax.config.update(_WORTH_CACHING, math.inf if _COMPILING else _USUALLY_WORTH)

    mark(_COMPILING.add)
    try:
        yield
    finally:
        mark(_COMPILING.remove)


class KeptKernel:
    """A function of trees of arrays, whose result has the structure of `result_like`'s.

    Args:
        name: It must differ between functions that have the same `sources`.
        sources: Every file whose code the function runs, apart from JAX's.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        result_like: Callable[..., Any],
        sources: Iterable[Path],
    ) -> None:
        self._function, self._result_like = function, result_like
        # Compiled code suits only the processor that it was made on.
        self._digest = hashlib.sha256(f"{name} {jax.__version__} {platform.uname()}".encode())
        for path in sorted([*sources, Path(jax_setup.__file__)]):
            self._digest.update(path.read_bytes())
        self._loaded: dict[tuple, Any] = {}
        self._locks: dict[tuple, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        key = tree, *((leaf.shape, leaf.dtype) for leaf in leaves)
        if (kernel := self._loaded.get(key)) is None:
            with self._locks.setdefault(key, threading.Lock()):
                kernel = self._loaded.get(key) or self._load_or_compile(repr(key), arguments)
                self._loaded[key] = kernel
        return kernel(*arguments)

    def _load_or_compile(self, signature: str, arguments: tuple) -> Any:
        digest, folder = self._digest.copy(), jax.config.values["jax_compilation_cache_dir"]
        digest.update(signature.encode())
        path = Path(folder or "", f"kernel-{digest.hexdigest()}-cache")
        trees = map(jax.tree.structure, ((arguments, {}), self._result_like(*arguments)))
        # Whatever is wrong with a kept file, compiling again mends it.
        with contextlib.suppress(Exception):
            if folder:
                return serialize_executable.deserialize_and_load(path.read_bytes(), *trees)
        function = jax.jit(self._function, compiler_options=jax_setup.SMALL_ARRAYS)
        with _outside_jax_cache():
            compiled = function.lower(*arguments).compile()
        with contextlib.suppress(OSError):
            if folder:
                with tempfile.NamedTemporaryFile(dir=folder, suffix="-cache", delete=False) as file:
                    file.write(serialize_executable.serialize(compiled)[0])
                Path(file.name).replace(path)
        return compiled
