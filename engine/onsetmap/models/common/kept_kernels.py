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
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from onsetmap.models.common import jax_setup

_WORTH_CACHING = "jax_persistent_cache_min_compile_time_secs"
_COMPILING = threading.Lock()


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

    def __call__(self, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        key = tree, *((leaf.shape, leaf.dtype.name) for leaf in leaves)
        with _COMPILING:
            if key not in self._loaded:
                self._loaded[key] = self._load_or_compile(repr(key), arguments)
        return self._loaded[key](*arguments)

    def _load_or_compile(self, signature: str, arguments: tuple) -> Any:
        digest, folder = self._digest.copy(), jax.config.values["jax_compilation_cache_dir"]
        digest.update(signature.encode())
        path = Path(folder or "", f"kernel-{digest.hexdigest()}-cache")
        trees = (
            jax.tree.structure(each) for each in ((arguments, {}), self._result_like(*arguments))
        )
        # Whatever is wrong with a kept file, compiling again mends it.
        with contextlib.suppress(Exception):
            if folder:
                return serialize_executable.deserialize_and_load(path.read_bytes(), *trees)
        function = jax.jit(self._function, compiler_options=jax_setup.SMALL_ARRAYS)
        lowered, usual = function.lower(*arguments), jax.config.values[_WORTH_CACHING]
        # Code that came out of JAX's own cache cannot be saved again, so it must never get in.
        jax.config.update(_WORTH_CACHING, math.inf)
        try:
            compiled = lowered.compile()
        finally:
            jax.config.update(_WORTH_CACHING, usual)
        with contextlib.suppress(OSError):
            if folder:
                with tempfile.NamedTemporaryFile(dir=folder, suffix="-cache", delete=False) as file:
                    file.write(serialize_executable.serialize(compiled)[0])
                Path(file.name).replace(path)
        return compiled
