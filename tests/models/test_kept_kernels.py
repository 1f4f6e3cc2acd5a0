"""Compiled code that outlives its process."""

import jax
import numpy as np
import pytest

from onsetmap.models.common.kept_kernels import KeptKernel


@pytest.fixture
def folder(tmp_path):
    usual = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path
    jax.config.update("jax_compilation_cache_dir", usual)


def test_a_kernel_is_traced_again_only_if_its_source_or_shape_changed_or_its_file_is_damaged(
    folder,
):
    source, traces = folder / "source.py", []

    def is_traced(length=3):
        traces.clear()
        kernel = KeptKernel("twice", lambda x: traces.append(1) or 2 * x, lambda x: x, [source])
        assert kernel(np.ones(length, np.float32)).tolist() == [2] * length
        return bool(traces)

    source.write_text("one")
    assert is_traced() and not is_traced()
    assert is_traced(4)
    source.write_text("two")
    assert is_traced() and not is_traced()
    for kept in folder.glob("kernel-*"):
        kept.write_bytes(kept.read_bytes()[:100])
    assert is_traced() and not is_traced()
