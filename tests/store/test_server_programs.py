import shutil

import pytest

from structride.errors import StoreError
from structride.store.connection import connect
from structride.store.embedded import embedded_server
from structride.store.layout import Keys
from structride.store.server_programs import program_for

REDIS_6, REDIS_7, REDIS_74 = (f"Redis server v={version} sha=0" for version in ("6.2.1", "7.0.15", "7.4.7"))
VALKEY_8, VALKEY_10 = (f"Valkey server v={version} sha=0" for version in ("8.1.1", "10.0.0"))
BASE = "appendonlydir/appendonly.aof.1.base.rdb"


def test_a_folder_stays_on_the_kind_of_server_that_wrote_it(tmp_path, monkeypatch):
    def start(folder):
        with embedded_server(tmp_path / folder) as (url, _), connect(url, Keys()) as client:
            return client.info().get("server_name", "redis"), client.incr("starts")

    if not shutil.which("redis-server") or shutil.which("valkey-server"):
        pytest.skip("needs redis-server on PATH, and no valkey-server")
    assert start("one") == ("redis", 1)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert start("other") == ("valkey", 1)
        with pytest.raises(StoreError, match=r"written by Redis \d.* Put a redis-server"):
            start("one")
    assert (start("one"), start("other")) == (("redis", 2), ("valkey", 2))


@pytest.mark.parametrize(
    ("on_path", "file", "writer", "chosen"),
    [
        ({"redis-server": REDIS_7, "valkey-server": VALKEY_8}, None, None, "valkey-server"),
        ({"redis-server": REDIS_6}, None, None, "bundled"),
        ({"redis-server": "no version"}, None, None, "bundled"),
        ({"redis-server": REDIS_74, "valkey-server": VALKEY_8}, BASE, "redis-ver\x067.0.15", "redis-server"),
        ({"valkey-server": VALKEY_8}, BASE, "valkey-ver\x059.1.2", "bundled"),
        ({"redis-server": VALKEY_10}, BASE, "valkey-ver\x059.1.2", "redis-server"),
        ({"redis-server": REDIS_7}, BASE, "redis-ver\x057.4.7", None),
        ({}, "dump.rdb", "redis-ver\x067.0.15", "bundled"),
        ({}, "dump.rdb", "redis-ver\x057.4.7", None),
    ],
)
def test_the_choice_among_versions(tmp_path, monkeypatch, on_path, file, writer, chosen):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name, version in on_path.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho {version}\n")
        (tmp_path / name).chmod(0o755)
    if file:
        (tmp_path / "appendonlydir").mkdir()
        (tmp_path / file).write_bytes(b"REDIS0011\xfa\x09" + writer.encode())
    if chosen is None:
        with pytest.raises(StoreError, match=r"Redis 7\.4.*structride backup"):
            program_for(tmp_path)
    else:
        program = program_for(tmp_path)
        assert program.is_bundled if chosen == "bundled" else program.path == str(tmp_path / chosen)
