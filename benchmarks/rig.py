"""Real servers, API processes and workers on loopback, which can be killed, paused and, on Linux, measured."""

import os
import random
import secrets
import signal
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import redis
from redis.crc import key_slot

from structride.runtime.processes import Child, own_command
from structride.store.layout import Keys
from structride.store.server_programs import bundled_binary

SLOTS = 16_384
NODE_TIMEOUT_MS = 2000
DURABLE = {"save": "", "appendonly": "yes", "appendfsync": "always"}


def wait_until(check: Callable[[], object], what: str, within: float = 120) -> None:
    deadline = time.monotonic() + within
    while True:
        try:
            if check():
                return
        except redis.RedisError:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {within:g} s for {what}.")
        time.sleep(0.05)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    """Return the resident memory."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Part(Child):
    port = 0
    redis_address = "127.0.0.1"

    def kill(self) -> None:
        self.process.kill()
        self.stop()

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)


class Rig(ExitStack):
    """Everything ends with the block. With `tls`, a certificate for localhost and its key, servers speak only TLS."""

    def __init__(self, folder: Path, *, binary: str | None = None, tls: tuple[Path, Path] | None = None) -> None:
        super().__init__()
        self.folder, self._binary, self._tls = folder, binary or bundled_binary(), tls
        self.api_key, self.password = secrets.token_hex(16), secrets.token_hex(16)
        self.servers: list[Part] = []
        self.apis: list[Part] = []
        self.workers: list[Part] = []
        self.addresses: list[str] = []  # more for the server to listen on. Each API process and worker then takes one

    @property
    def redis_url(self) -> str:
        return self._url(self.servers)

    @property
    def url(self) -> str:
        return ",".join(f"http://127.0.0.1:{api.port}" for api in self.apis)

    def start_server(self, options: Mapping[str, object] | None = None) -> Part:
        port, folder = self._free_port(), self.folder / f"redis-{len(self.servers)}"
        folder.mkdir(parents=True)
        given = {
            "bind": " ".join(["127.0.0.1", *self.addresses]),
            "port": port,
            "dir": folder,
            "requirepass": self.password,
            **DURABLE,
        }
        if self._tls:
            given |= {"port": 0, "tls-port": port, "tls-cluster": "yes", "tls-replication": "yes"}
            given |= {"tls-cert-file": self._tls[0], "tls-ca-cert-file": self._tls[0], "tls-key-file": self._tls[1]}
            given |= {"tls-auth-clients": "no"}
        words = (word for name, value in (given | dict(options or {})).items() for word in (f"--{name}", str(value)))
        server = self._start("redis", self.servers, [self._binary, *words], {}, port)
        wait_until(lambda: self.ask(server, "PING"), server.name)
        return server

    def start_cluster(self, primaries: int = 3) -> None:
        """Each primary has one replica."""
        options = {"cluster-enabled": "yes", "cluster-node-timeout": NODE_TIMEOUT_MS, "masterauth": self.password}
        options |= {"repl-diskless-sync-delay": 0, "cluster-require-full-coverage": "no"}
        options |= {"cluster-replica-validity-factor": 0, "cluster-allow-replica-migration": "no"}
        if self._tls:
            options |= {"cluster-announce-hostname": "localhost", "cluster-preferred-endpoint-type": "hostname"}
        buses = [self._free_port() for _ in range(2 * primaries)]
        nodes = [self.start_server(options | {"cluster-port": bus}) for bus in buses]
        for number, node in enumerate(nodes):
            self.ask(node, "CLUSTER", "SET-CONFIG-EPOCH", number + 1)
            if number < primaries:
                first, end = (SLOTS * part // primaries for part in (number, number + 1))
                self.ask(node, "CLUSTER", "ADDSLOTSRANGE", first, end - 1)
        for number, node in enumerate(nodes):
            for other, bus in zip(nodes[:number], buses, strict=False):
                self.ask(node, "CLUSTER", "MEET", "127.0.0.1", other.port, bus)
        for primary, replica in zip(nodes, nodes[primaries:], strict=False):
            name = self.ask(primary, "CLUSTER", "MYID")
            wait_until(lambda: self.ask(replica, "CLUSTER", "REPLICATE", name), "the nodes to meet")  # noqa: B023
        self.await_whole_cluster()

    def await_whole_cluster(self) -> None:
        def whole() -> bool:
            states = [self.ask(node, "CLUSTER", "INFO") for node in self.servers]
            copies = sum(str(self.ask(node, "INFO", "replication")).count("online") for node in self.servers)
            ranges = [each for node in self.servers for each in self.ask(node, "CLUSTER", "SLOTS")]
            known = all(len(each) == 4 for each in ranges)  # its ends, its primary and its replica
            return known and all("cluster_state:ok" in state for state in states) and 2 * copies == len(self.servers)

        wait_until(whole, "every primary to have its replica")

    def holders(self, region: str) -> list[Part]:
        """Return a region's primary and then its replica, in a whole cluster."""
        slot, by_port = key_slot(Keys(region).meta.encode()), {node.port: node for node in self.servers}
        ranges = self.ask(self.servers[0], "CLUSTER", "SLOTS")
        return [by_port[port] for first, last, *nodes in ranges if first <= slot <= last for _, port, *_ in nodes]

    def ask(self, server: Part, *command: object) -> Any:
        with redis.Redis.from_url(self._url([server]), decode_responses=True, protocol=2, socket_timeout=5) as client:
            return client.execute_command(*command)

    def start_api(self, *flags: str) -> Part:
        port = self._free_port()
        command = own_command("serve", "--no-worker", f"--port={port}", *flags)
        return self._start("api", self.apis, command, {"REDIS": self.redis_url, "API_KEY": self.api_key}, port)

    def start_worker(self, *flags: str) -> Part:
        return self._start("worker", self.workers, own_command("worker", *flags), {"REDIS": self.redis_url})

    def log(self, part: Part) -> str:
        return (self.folder / f"{part.name}.log").read_text()

    def _url(self, servers: Sequence[Part]) -> str:
        host = "localhost" if self._tls else "127.0.0.1"
        hosts = f":{self.password}@" + ",".join(f"{host}:{server.port}" for server in servers)
        return f"rediss://{hosts}?ssl_ca_certs={self._tls[0]}" if self._tls else f"redis://{hosts}"

    def _start(self, kind: str, group: list[Part], command: list[str], flags: dict[str, str], port: int = 0) -> Part:
        name = f"{kind}-{len(group)}"
        env = {k: v for k, v in os.environ.items() if not k.startswith("STRUCTRIDE_") or k == "STRUCTRIDE_CACHE_DIR"}
        env |= {f"STRUCTRIDE_{flag}": value for flag, value in flags.items()}
        address = self.addresses.pop() if self.addresses and "REDIS" in flags else Part.redis_address
        if "REDIS" in flags:
            env["STRUCTRIDE_REDIS"] = flags["REDIS"].replace(Part.redis_address, address)
        part = Part(name, command, env=env, output=self.enter_context((self.folder / f"{name}.log").open("ab")))
        part.port, part.redis_address = port, address
        self.callback(part.kill)
        group.append(part)
        return part

    def _free_port(self) -> int:
        """Take one below those given to clients, so that it is still free after a restart. UDP marks it as ours."""
        for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
            mark = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            try:
                mark.bind(("127.0.0.1", port))
                socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                continue
            return port
        raise OSError("No port is free.")
