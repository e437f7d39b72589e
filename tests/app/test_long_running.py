"""What goes wrong only now and then: wrong clocks, dying tasks, full disks, renamed regions and erasure."""

import asyncio
import contextlib
import logging
import random

import numpy as np
import pytest

from structride.app.supervisor import LONGEST_PAUSE, Supervisor
from structride.errors import StoreError
from structride.runtime.processes import Child, own_command
from structride.store.compaction import keep_compacting
from structride.store.connection import connect
from structride.store.layout import Keys
from structride.workers.device_clocks import DeviceClocks
from tests.store.test_store import store  # noqa: F401
from tests.support.service import Process, eventually


def test_a_slow_clock_is_corrected_and_pings_that_were_held_up_are_not():
    def correct(*ping):
        return clocks.correct(*np.array([ping]).T)[0]

    clocks, draw = DeviceClocks(), random.Random(0)
    moments = range(100_000, 103_000, 50)
    corrected = [correct(0, moment - 3000, moment + draw.randrange(15)) for moment in moments]
    assert all(abs(time - moment) < 15 for time, moment in zip(corrected[1:], moments[1:], strict=True))
    assert abs(correct(0, 104_000 - 3000, 109_000) - 104_000) < 15  # slow, and held up as well
    assert [correct(1, moment, 110_000 + index) for index, moment in enumerate(moments)] == list(moments)
    assert correct(0, 120_000, 110_000) == 110_000


@pytest.mark.parametrize("option", ["protocol=3", "retry_on_timeout=true", "encoding=latin-1", "socket_timeout=0.5"])
def test_a_redis_option_that_would_break_the_service_is_named(redis_url, option):
    with pytest.raises(StoreError, match=option.partition("=")[0]):
        connect(f"{redis_url}?{option}", Keys())
    with connect(f"{redis_url}?protocol=2&retry_on_timeout=false&socket_timeout=9&client_name=a", Keys()) as client:
        assert client.ping()


def test_a_child_that_keeps_dying_is_started_less_often_and_not_while_something_is_in_its_way(caplog):
    obstacles, starts = [], []
    child = Child("Redis", ["false"], obstacle=lambda: next(iter(obstacles), None))
    supervisor = Supervisor(child)

    def look(seconds):
        for second in seconds:
            before = child.process
            before.wait()
            supervisor.look(second)
            if child.process is not before:
                starts.append(second)

    look(range(130))
    assert starts[:5] == [0, 2, 5, 10, 19]
    assert starts[-1] - starts[-2] == LONGEST_PAUSE + 1
    obstacles.append("The disk is full.")
    look(range(130, 400))
    obstacles.clear()
    look([400])
    child.stop()
    assert [second for second in starts if second >= 130] == [400]
    assert [line.getMessage().count("disk is full") for line in caplog.records if line.levelno == logging.ERROR] == [1]


def test_an_erased_ride_leaves_the_append_only_file(store, redis_url, tmp_path):  # noqa: F811
    def on_disk():
        with contextlib.suppress(FileNotFoundError):
            return {b'"origin_node":"3"' in file.read_bytes() for file in tmp_path.glob("redis/appendonlydir/*")}

    def erase():
        eventually(lambda: store.client.info()["aof_rewrites"] and not store.client.info()["aof_rewrite_in_progress"])
        store.book("r", "3", "5")
        store.cancel("r")
        store.new_worker().batch()
        assert True in on_disk()
        assert store.forget("request", "r") == "done"
        eventually(lambda: on_disk() == {False}, within=10)

    async def both():
        compacting = asyncio.create_task(keep_compacting(redis_url, ["default"], every=0.3))
        await asyncio.to_thread(erase)
        compacting.cancel()
        await asyncio.wait([compacting])

    store.client.config_set("rdbcompression", "no")
    asyncio.run(both())


def test_a_region_left_unserved_is_named_and_a_task_that_dies_ends_the_process(store, redis_url, town_folder, tmp_path):  # noqa: F811
    store.book("r", "1", "5")
    flags = f"--region=paris={town_folder}", f"--redis={redis_url}", "--no-worker", "--port=0", "--log-format=text"
    process = Process(own_command("serve", *flags), tmp_path / "log", {})
    try:
        process.says('region "default" is not being served. Open requests: 1. Vehicles: 1.')
        process.says("Listening")
        eventually(lambda: store.client.xadd(Keys("paris").events, {"not": "an event"}) and process.popen.poll())
    finally:
        status = process.end()
    assert (status, "KeyError" in process.log, "A background task has died" in process.log) == (1, True, True)
