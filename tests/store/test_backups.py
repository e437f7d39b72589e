"""Backups between the bundled Valkey and the Redis on PATH, whose own dumps do not move from one to the other."""

import gzip
import shutil
from contextlib import ExitStack

import pytest
import redis

from structride.errors import InputError, StoreError
from structride.store.backups import restoring, taking
from structride.store.backups.file import read_backup
from structride.store.connection import connect, open_region
from structride.store.embedded import embedded_server
from structride.store.layout import Keys
from tests.store.test_store import KEYS, ROAD, store  # noqa: F401
from tests.support.service import run


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server on PATH")
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setenv("PATH", "")
            url, _ = stack.enter_context(embedded_server(tmp_path / "bundled"))
        yield url


@pytest.fixture
def busy(store):  # noqa: F811
    """A store with rides at every stage, unsent webhooks, and values of every kind."""
    worker, client = store.new_worker(), store.client
    client.xgroup_create(KEYS.statuses, "hooks", "0", mkstream=True)
    for name in ("ended", "erased", "assigned"):
        store.book(name, "1", "5")
    store.cancel("ended")
    store.cancel("erased")
    worker.batch()
    store.book("unread", "2", "6")
    ((_, (_, (second, _), *_)),) = client.xreadgroup("hooks", "sender", {KEYS.statuses: ">"}, count=3)
    client.xack(KEYS.statuses, "hooks", second)
    client.xtrim(KEYS.events, maxlen=0, approximate=False)
    client.set(KEYS.answer("bytes"), bytes(range(256)) + "é🚌".encode() + b"\xed\xa0\xbd", ex=600)
    client.sadd(KEYS.list("set"), "a", "b")
    client.rpush(KEYS.list("long"), *range(4321))
    client.zadd(KEYS.list("scores"), {"low": float("-inf"), "third": 1 / 3, "large": 2**53 - 1})
    client.delete(KEYS.lease)
    return store


def contents(url):
    """Read every key in the obvious way, as bytes."""

    def stream(key):
        groups = {group["name"]: group["last-delivered-id"] for group in client.xinfo_groups(key)}
        pending = [[each["message_id"] for each in client.xpending_range(key, name, "-", "+", 99)] for name in groups]
        return client.xrange(key), client.xinfo_stream(key)["last-generated-id"], groups, pending

    with redis.Redis.from_url(url, protocol=2) as client:
        reads = {b"hash": client.hgetall, b"string": client.get, b"set": client.smembers, b"stream": stream}
        reads[b"list"] = lambda key: client.lrange(key, 0, -1)
        reads[b"zset"] = lambda key: client.zrange(key, 0, -1, withscores=True)
        return {key: (reads[client.type(key)](key), client.ttl(key) > 0) for key in client.keys("*")}


def test_every_key_goes_from_redis_to_valkey_and_back(busy, redis_url, bundled, tmp_path):
    with connect(bundled, KEYS) as client:
        assert (client.info().get("server_name"), busy.client.info().get("server_name")) == ("valkey", None)
    with connect(redis_url, Keys("north")) as client:
        open_region(client, Keys("north"), network=ROAD.network, clock_speed=1)
    with embedded_server(tmp_path / "third") as (third, _):
        for source, target in ((redis_url, bundled), (bundled, third)):
            assert taking.back_up(source, tmp_path / "backup") == ["default", "north"]
            restoring.restore(target, tmp_path / "backup", restoring.regions_to_restore(tmp_path / "backup"))
            assert contents(target) == contents(redis_url)
    assert (tmp_path / "backup").stat().st_mode & 0o777 == 0o600


def test_a_backup_is_of_one_moment_though_requests_change_while_it_is_made(busy, redis_url, bundled, tmp_path):
    def entries():
        for entry in taking.region_entries(redis_url, KEYS):
            yield entry
            if busy.request("erased"):  # once, when the ended requests have been read
                assert busy.forget("request", "erased") == "done"
                busy.cancel("assigned")
                busy.book("late", "3", "7")

    taking.write_backup(tmp_path / "backup", ["default"], entries())
    assert KEYS.request("erased") in {entry.key for entry in read_backup(tmp_path / "backup")}
    restoring.restore(bundled, tmp_path / "backup", ["default"])
    assert contents(bundled) == contents(redis_url)


def test_an_interrupted_restore_is_not_served_and_can_be_run_again(busy, redis_url, bundled, tmp_path, monkeypatch):
    def cut_short(path):
        yield from read_backup(path)
        raise KeyboardInterrupt

    taking.back_up(redis_url, tmp_path / "backup")
    with monkeypatch.context() as patch:
        patch.setattr(restoring, "read_backup", cut_short)
        patch.setattr(restoring, "COMMANDS_AT_ONCE", 7)
        with pytest.raises(KeyboardInterrupt):
            restoring.restore(bundled, tmp_path / "backup", ["default"])
    with connect(bundled, KEYS) as client, pytest.raises(StoreError, match="partly restored"):
        open_region(client, KEYS, network=ROAD.network, clock_speed=1)
    assert busy.forget("request", "erased") == "done"
    taking.back_up(redis_url, tmp_path / "backup")
    restoring.restore(bundled, tmp_path / "backup", ["default"])
    assert contents(bundled) == contents(redis_url)

    busy.cancel("assigned")
    before = contents(redis_url)
    with pytest.raises(StoreError, match="already has"):
        restoring.restore(redis_url, tmp_path / "backup", ["default"])
    assert contents(redis_url) == before


def test_a_file_that_is_not_a_whole_backup_is_refused(busy, redis_url, tmp_path):
    taking.back_up(redis_url, path := tmp_path / "backup")
    with pytest.raises(InputError, match='no region "south"'):
        restoring.regions_to_restore(path, ["south"])
    whole = path.read_bytes()
    header, *lines = gzip.decompress(whole).splitlines(keepends=True)
    for content, words in (
        (whole[:-4], "damaged"),
        (whole[:500] + bytes(8) + whole[508:], "damaged"),
        (b"", "not a file from"),
        (b"REDIS0012", "not a file from"),
        (gzip.compress(b"a,b\n"), "not a file from"),
        (gzip.compress(header), "a region is missing"),
        (gzip.compress(b"".join([header, *lines, b'["theirs","string",-1,"x"]\n'])), "not a region's"),
        (gzip.compress(b'{"structride_backup": 2}\n'), "later release"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=words):
            restoring.regions_to_restore(path)


def test_the_commands_move_a_running_services_folder_to_a_new_one(busy, redis_url, tmp_path):
    file, new = tmp_path / "monday.jsonl.gz", tmp_path / ("long" * 30)
    assert run("backup", "--data-dir", tmp_path / "redis", "--out", file).returncode == 0
    assert run("restore", file, "--data-dir", new).returncode == 0
    with embedded_server(new) as (url, _):
        assert contents(url) == contents(redis_url)
        assert run("backup", "--data-dir", new, "--out", file).returncode == 0  # its socket is elsewhere
    mistaken = run("backup", "--data-dir", tmp_path / "typo", "--out", file)
    assert (mistaken.returncode, "typo" in mistaken.stderr, (tmp_path / "typo").exists()) == (2, True, False)
