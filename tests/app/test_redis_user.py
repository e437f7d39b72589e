"""The manual's restricted Redis user, made by the manual's own command, can do all that the service does."""

import re
import shutil
import socket

import pytest
import redis

from benchmarks.rig import Rig
from structride.store.backups import restoring, taking
from tests.support.service import ROOT, eventually


def test_a_ride_a_backup_and_a_restore_are_refused_nothing(deployment, tmp_path, corner):
    if not (binary := shutil.which("redis-server")):
        pytest.skip("needs redis-server on PATH")
    command = re.search(r"(?m)^ACL SETUSER .*", (ROOT / "docs/service/deployment.md").read_text())[0]
    with Rig(tmp_path, binary=binary) as rig:
        server = rig.start_server({"repl-diskless-sync-delay": 0})
        rig.ask(server, *command.split())
        replica = rig.start_server({"masterauth": rig.password})
        rig.ask(replica, "REPLICAOF", "127.0.0.1", server.port)
        eventually(lambda: "online" in str(rig.ask(server, "INFO", "replication")))
        url = f"redis://structride:PASSWORD@127.0.0.1:{server.port}"
        closed = rig.enter_context(socket.socket())  # a port of ours that takes no calls, so webhooks stay pending
        closed.bind(("127.0.0.1", 0))
        hooks = f"--webhook-url=http://127.0.0.1:{closed.getsockname()[1]}", "--webhook-secret=" + "s" * 16
        process, api = deployment.serve("--redis", url, "--batch-seconds=0.2", *hooks, key=rig.api_key)
        api.register("cab", corner(0, 0))
        api.post("/vehicles/cab/tokens").raise_for_status()
        api.ping("cab", corner(0, 0))
        api.post("/quotes", json={"origin": corner(0, 0), "destination": corner(0, 4), "riders": 1}).raise_for_status()
        api.board(ride := api.book(corner(0, 0), corner(0, 4)))
        api.complete("cab", f"{ride}.dropoff").raise_for_status()
        for path in ("/metrics", "/requests", "/vehicles", "/trips.csv", "/console/frame"):
            api.get(path).raise_for_status()
        process.says("Will retry")
        taking.back_up(url, tmp_path / "backup")
        api.delete(f"/requests/{ride}").raise_for_status()
        process.end()
        restoring.restore(f"{url}/1", tmp_path / "backup", ["default"])
        assert rig.ask(server, "ACL", "LOG") == []
        with redis.Redis.from_url(url) as client:
            for refused in (("FLUSHALL",), ("GET", "theirs")):
                with pytest.raises(redis.exceptions.NoPermissionError):
                    client.execute_command(*refused)
