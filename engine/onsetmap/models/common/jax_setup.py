"""JAX as every model uses it. Importing this module configures it.

Double precision stays off for the process; a model that needs it works inside
`with jax.enable_x64():`.
"""

import contextlib

import jax

from onsetmap.resources import cache_folder

# For kernels that take longer to compile than further optimising would save.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 1}


def _keep_compiled_code() -> None:
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    # Without a writable folder, fits only take longer to start.
    with contextlib.suppress(OSError):
        folder = cache_folder() / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


_keep_compiled_code()


def random_key(seed: int) -> jax.Array:
    """The root of all a fit's randomness."""
    return jax.random.key(seed)
