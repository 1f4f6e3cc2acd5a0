"""The port, the queue's certificate and the cache of compiled code."""

import os
import shutil
import socket
import sys

import pytest

from onsetmap.jobs.broker import Broker
from onsetmap_dashboard.cli.serve import listening_socket
from tests.support.builders import run_cli
from tests.support.processes import Started, free_port
from tests.support.receivers import self_signed


def test_a_second_server_cannot_share_the_port(jobs):
    with listening_socket("localhost", 0) as first:
        outcome = run_cli("--port", first.getsockname()[1], "--no-browser")
    assert (outcome.status, "Choose another --host or --port" in outcome.err) == (1, True)


def test_the_port_is_held_exclusively_where_the_system_can_share_one(monkeypatch):
    # Windows has this option. Another that can be read back stands in for it here.
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with listening_socket("127.0.0.1", 0) as listener:
        assert listener.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not listener.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


@pytest.mark.skipif(not all(map(shutil.which, ["redis-server", "openssl"])), reason="no Redis")
def test_a_self_signed_redis_is_named_as_such_and_can_be_trusted(tmp_path, monkeypatch, caplog):
    (certificate, key), port = self_signed(tmp_path), free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", 0, "--tls-port", port, "--save", ""]
    command += ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    with Started(command) as redis:
        redis.says("Ready to accept connections")
        for ending in ("", f"?ssl_ca_certs={certificate}", "?ssl_cert_reqs=none"):
            monkeypatch.setenv("REDIS_URL", f"rediss://127.0.0.1:{port}/0{ending}")
            assert Broker.from_environment().is_reachable() == bool(ending)
    assert "self-signed, end REDIS_URL with ?ssl_ca_certs=" in caplog.text


def test_the_code_used_longest_ago_leaves_a_full_cache(tmp_path):
    from onsetmap.models.common.jax_setup import trim_cache

    for name, written, read in (("old", 1, 2), ("read", 1, 9), ("new", 8, 8)):
        (tmp_path / f"{name}-cache").write_bytes(b"x" * 100)
        os.utime(tmp_path / f"{name}-cache", (read, written))
    trim_cache(tmp_path, 250)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new-cache", "read-cache"]


@pytest.mark.slow
def test_compiling_keeps_the_cache_within_its_cap(tmp_path):
    (tmp_path / "jax").mkdir()
    with (tmp_path / "jax" / "old-cache").open("wb") as file:
        file.truncate(2000)
    script = """
import jax
from onsetmap.models.common import jax_setup
jax_setup.CACHE_BYTES = 1000
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(lambda x: x + 1)(1)
"""
    with Started([sys.executable, "-c", script], {"ONSETMAP_CACHE": str(tmp_path)}) as child:
        assert child.process.wait() == 0, child.log
    [entry] = (tmp_path / "jax").iterdir()
    assert entry.name.startswith("jit_")
    assert entry.name.endswith("-cache")
