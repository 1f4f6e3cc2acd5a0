"""JAX as every model uses it. Importing this module configures it.

Double precision stays off for the process; a model that needs it works inside
`with jax.enable_x64():`.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

from onsetmap.resources import cache_folder

P = ParamSpec("P")
R = TypeVar("R")

# For kernels that take longer to compile than further optimising would save.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 1}

# For loops over small arrays: XLA's plain code generator, and a call compiled as a single kernel.
# These switches are not a stable interface, so other releases of JAX get its slower defaults.
_IS_TESTED = jax.__version_info__[:2] == (0, 10)
SMALL_ARRAYS: dict[str, str | int] = (
    {
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_enable_fast_min_max": True,
        "xla_cpu_multi_thread_eigen": False,
        "xla_backend_optimization_level": 2,
    }
    if _IS_TESTED
    else {}
)
_ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"} if _IS_TESTED else {}

CACHE_BYTES = 500_000_000


def as_one_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For many operations on small arrays, where dispatching each costs more than its work."""

    def call(*arguments: P.args, **options: P.kwargs) -> R:
        # Marking one result marks the call that made it.
        (first, *rest), tree = jax.tree.flatten(jax.jit(function)(*arguments, **options))
        return jax.tree.unflatten(tree, [set_xla_metadata(first, **_ONE_KERNEL), *rest])

    return call


def trim_cache(folder: Path, most: int) -> None:
    """Delete the compiled code that was used longest ago, until `most` bytes are left.

    JAX's own limit locks the folder on every read, and cannot count what was cached without it.
    """
    entries = []
    for path in folder.glob("*-cache"):
        with contextlib.suppress(OSError):
            facts = path.stat()
            entries.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        if (most := most - size) < 0:
            with contextlib.suppress(OSError):
                path.unlink()


def _keep_compiled_code() -> None:
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    # Without a writable folder, fits only take longer to start.
    with contextlib.suppress(OSError):
        folder = cache_folder() / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)

        def make_room(event: str, **_: str | int) -> None:
            # JAX reports this just before it adds to the cache.
            if event == "/jax/compilation_cache/cache_misses":
                trim_cache(folder, CACHE_BYTES)

        jax.monitoring.register_event_listener(make_room)


_keep_compiled_code()
# JAX's own queue runs one call at a time. Without it, each thread runs its own.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def random_key(seed: int) -> jax.Array:
    """The root of all a fit's randomness."""
    return jax.random.key(seed)
